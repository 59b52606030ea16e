"""Steady states, and linear models around them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from frazil.blocks.block import Block
from frazil.blocks.errors import FrazilError, ModelError, SimulationError, warn
from frazil.blocks.series import Series
from frazil.blocks.system import System
from frazil.blocks.units import from_si
from frazil.compiler import graphs
from frazil.compiler.family import Kind
from frazil.compiler.flattening.balance import element_name
from frazil.compiler.hooks import Clock, Delay, Switch
from frazil.compiler.program import Program
from frazil.runtime.engine.sensitivity import equation_jacobian
from frazil.runtime.engine.settings import items
from frazil.runtime.model import Model, compile
from frazil.runtime.stepper import Stepper, Values

LONGEST_STEP = 1e10  # seconds
ITERATIONS = 2000
STILL = 1e-10


class OperatingPoint:
    """The value of every variable at one point, in SI."""

    def __init__(self, model: Model, stepper: Stepper) -> None:
        self._model, self._stepper = model, stepper

    def __getitem__(self, name: str) -> Any:
        return self._stepper[name]

    def get(self, name: str, unit: str | None = None) -> Any:
        """A variable in the unit asked for, such as `"degC"`."""
        return self[name] if unit is None else from_si(self[name], self.unit(name), unit, name)

    def unit(self, name: str) -> str | None:
        return self._model.unit(name)

    @property
    def names(self) -> list[str]:
        return self._model.variables

    def __repr__(self) -> str:
        names = (self._model.outputs or self._model.states or self.names)[:12]
        shown = (
            f"{name}={np.array2string(np.array(self[name]), precision=6, threshold=4)}"
            for name in names
        )
        return f"<OperatingPoint {', '.join(shown)}>"


def steady_state(
    system: System | Block | Model,
    *,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
) -> OperatingPoint:
    """The point, reached from the start values, where no state changes.

    Time stands at 0. Conserved totals keep their start value, and a meter, a state that no rate
    depends on, is left where it starts.
    """
    model = compile(system)
    for name, value in items(inputs, "inputs"):
        if isinstance(value, Series):
            raise ModelError(f"A steady state needs a constant for {name}, not a series.")
    stepper = model.stepper(parameters=parameters, start=start, inputs=inputs)
    program, moving = model._program, _feeding_rates(model._program)
    if program.dae.hooked(Clock) and (moving & (program.dae.kinds == Kind.ASSIGNED)).any():
        held = program.naming.variables(
            np.flatnonzero(moving & (program.dae.kinds == Kind.ASSIGNED))
        )
        warn(
            f"Clocks do not tick in a steady state, so {held} is held at its first value. "
            "Simulate to see where a sampled loop settles."
        )
    with stepper._driver.trying():
        _continue_to_rest(stepper, moving[program.plan.states])
    stepper.set()  # for the warnings that hold at the point itself
    _refuse_timers(stepper, ~moving[program.plan.states])
    return OperatingPoint(model, stepper)


def _feeding_rates(program: Program) -> np.ndarray:
    """Marks the variables that some rate depends on."""
    return _feeding(program, program.plan.rates)


def _feeding(program: Program, targets: np.ndarray) -> np.ndarray:
    order = program.plan.dynamic.order
    rows, variables = graphs.entries(order.families)
    feeding = np.zeros(len(program.dae.kinds), bool)
    feeding[variables[order.upstream(np.isin(order.unknown, targets))[rows]]] = True
    return feeding


def _refuse_timers(stepper: Stepper, meters: np.ndarray) -> None:
    """A meter may run on in a steady state, but not one that sets off a `when`."""
    program, states = stepper._program, stepper._program.plan.states
    hooks = program.dae.hooked(Switch)
    if not (gaps := [hook.columns.gap for hook in hooks if hook.detail.sets_off_when]):
        return
    rates = stepper.rates
    running = np.abs(rates) > STILL * np.maximum(np.abs(stepper.state), stepper.state_scale)
    for i in np.flatnonzero(meters & running & _feeding(program, np.concatenate(gaps))[states]):
        raise SimulationError(
            f"There is no steady state: {program.naming.variable(states[i])} keeps changing, at "
            f"{rates[i]:g} per second, and sets off events. Simulate until the plant settles."
        )


def _continue_to_rest(stepper: Stepper, fed_back: np.ndarray) -> None:
    """Implicit Euler steps that lengthen while the model stays linear, and so end as Newton's."""
    program, plan = stepper._program, stepper._program.plan
    free = np.flatnonzero(fed_back | ~fed_back.any())
    unknown = plan.dynamic.order.unknown
    columns = graphs.inverse(unknown, len(program.dae.kinds))[plan.rates[free]]
    spread = graphs.graph(np.arange(len(free)), columns, (len(free), len(unknown)))
    step, longest = 1e-3, LONGEST_STEP
    pace, drifting = np.inf, 0
    for _ in range(ITERATIONS if len(free) else 0):
        state, rates = stepper.state, stepper.rates[free]
        scale = np.maximum(np.abs(state), stepper.state_scale)[free]
        jacobian = equation_jacobian(stepper._driver)
        by_state = jacobian[:, plan.states[free]]
        try:
            factors = linalg.splu(sparse.csc_array(jacobian[:, unknown] + step * by_state @ spread))
        except RuntimeError:
            longest = step = step / 7
            continue
        change = _solve(factors, jacobian[:, plan.rates[free]], rates, columns, step)
        size, trial = np.max(np.abs(change) / scale), state.copy()
        trial[free] += change
        saved = stepper.save()
        try:
            stepper.state = trial
            surprise = stepper.rates[free] - change / step
            error = np.max(
                np.abs(_solve(factors, jacobian[:, plan.rates[free]], surprise, columns, step))
                / scale
            )
        except (SimulationError, ModelError):
            error = np.inf
        if not error <= max(0.5 * size, 1e-5):
            stepper.restore(saved)
            step /= 5
        elif step >= longest and size < STILL and longest > 1e3:
            return
        else:
            last_pace, pace = pace, np.max(np.abs(change) / stepper.state_scale[free])
            drifting = drifting + 1 if step >= LONGEST_STEP and pace > 0.9999 * last_pace else 0
            step = min(step * (10 if error <= max(0.05 * size, 1e-6) else 1.5), longest)
            if np.abs(trial).max() > 1e30 or drifting > 20:
                break
    if len(free):
        drift = (
            np.abs(stepper.rates[free])
            / np.maximum(np.abs(stepper.state), stepper.state_scale)[free]
        )
        worst = free[np.argmax(drift)]
        raise SimulationError(
            "No steady state was found: "
            f"{program.naming.variable(plan.states[worst])} keeps changing, "
            f"at {stepper.rates[worst]:g} per second. Check that what enters the plant can leave "
            "it, or give a start nearer to the steady state."
        )


def _solve(factors: Any, by_rate: Any, rates: np.ndarray, columns: np.ndarray, step: float) -> Any:
    """The change x with (1 / step - A) x = rates."""
    return step * factors.solve(by_rate @ rates)[columns]


@attrs.frozen(eq=False)
class LinearModel:
    """dx/dt = A x + B u and y = C x + D u, for deviations in SI from an operating point."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    states: list[str]
    inputs: list[str]
    outputs: list[str]

    def to_scipy(self) -> Any:
        """A `scipy.signal.StateSpace`."""
        from scipy import signal

        return signal.StateSpace(self.A, self.B, self.C, self.D)

    def to_control(self) -> Any:
        """A python-control `StateSpace`, whose labels have underscores for dots."""
        try:
            import control
        except ImportError:
            raise FrazilError("to_control needs python-control: pip install control") from None
        groups = {"states": self.states, "inputs": self.inputs, "outputs": self.outputs}
        labels = {key: [name.replace(".", "_") for name in names] for key, names in groups.items()}
        return control.ss(self.A, self.B, self.C, self.D, **labels)


def linearize(
    system: System | Block | Model,
    *,
    inputs: Iterable[str],
    outputs: Iterable[str],
    at: OperatingPoint | None = None,
) -> LinearModel:
    """The exact linear model at an operating point, by default the steady state.

    `inputs` may name parameters too. Discrete variables are held, and meters that no output reads
    are left out of the states.
    """
    model = compile(system)
    at = steady_state(model) if at is None else at
    if (
        not isinstance(at, OperatingPoint)
        or at._model._program.fingerprint != model._program.fingerprint
    ):
        raise ModelError("at must be the result of fz.steady_state for the same system.")
    if model._program.dae.hooked(Delay):
        raise ModelError("A model with a transport delay has no linear state-space form.")
    inputs, outputs = (
        [each] if isinstance(each, str) else list(each) for each in (inputs, outputs)
    )
    A, B, C, D = at._stepper.jacobians(inputs, outputs)
    kept = np.flatnonzero(
        _feeding_rates(model._program)[model._program.plan.states] | C.any(axis=0)
    )

    def elements(names: list[str]) -> list[str]:
        shapes = ((name, model.shape(name)) for name in names)
        return [
            element_name(n, shape, i) for n, shape in shapes for i in range(int(np.prod(shape)))
        ]

    states = model.states
    return LinearModel(
        A[kept][:, kept],
        B[kept],
        C[:, kept],
        D,
        [states[i] for i in kept],
        elements(inputs),
        elements(outputs),
    )
