"""The Modelica models, compiled and run by rumoca."""

import numpy as np
import rumoca

from benchmarks import problems
from benchmarks.engines import modelica


def warm_up():
    rumoca.Session().loads(modelica.DECAY, model="Decay").simulate(1.0)


def display_case(hours, *, method):
    model = rumoca.Session().loads(modelica.display_case(), model="DisplayCase")
    times = problems.case_times(hours)

    def solve(rtol):
        config = rumoca.SimConfig(solver=method, rtol=rtol, atol=rtol)
        result = model.simulate(times[-1], dt=times[1], config=config)
        # Its result also has rows at events.
        columns = [result[name] for name in ("goods", "air", "wall")]
        return np.column_stack([np.interp(times, result.time, column) for column in columns])

    return solve


def chain(pairs, stop, *, method):
    model = rumoca.Session().loads(modelica.chain(pairs), model="Chain")

    def solve(rtol):
        config = rumoca.SimConfig(solver=method, rtol=rtol, atol=rtol)
        return model.simulate(stop, dt=stop, config=config)["mass0.T"][-1:]

    return solve
