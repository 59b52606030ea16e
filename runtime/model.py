"""A compiled model, and the two functions that most programs start with."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import FrazilError
from frazil.blocks.system import System
from frazil.compiler.flattening.listing import FlatEquations
from frazil.compiler.program import Program, compile_program
from frazil.runtime.engine import rescaling
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.settings import VARIABLES, Settings, convert
from frazil.runtime.engine.workspace import Workspace
from frazil.runtime.results.checkpoint import Checkpoint, program_for
from frazil.runtime.results.result import Result, given_values, own_outputs
from frazil.runtime.stepper import Stepper, Values


class Model:
    """A system compiled to native code. Threads may share it, and it pickles as its system."""

    def __init__(self, system: System | Block) -> None:
        self._program = compile_program(system)
        self._system = _snapshot(system, {})
        self._idle: dict[Program, list[Workspace]] = defaultdict(list)

    def simulate(
        self,
        stop: Any = None,
        *,
        times: Any = None,
        parameters: Values = None,
        start: Values = None,
        inputs: Values = None,
        rtol: float | None = None,
        atol: float | None = None,
        outputs: Iterable[str] | None = None,
        until: Values = None,
        progress: Callable[[float], Any] | None = None,
    ) -> Result:
        """Run from time 0 to `stop`, or to the last of `times`.

        times: the instants to record, each after any event there. By default, 501 even ones.
        parameters, start, inputs: values by name. An input may be an `fz.Series`.
        rtol, atol: the error allowed in a step. By default 1e-7, and scaled by nominal sizes.
        outputs: the only variables to record, where memory matters.
        until: levels by name. The run ends, with a last row, when a variable reaches its level.
        progress: called now and then with the fraction done.
        """
        settings = Settings(self._program).changed(parameters, inputs).refitted()
        outputs = outputs if outputs is None or isinstance(outputs, str) else list(outputs)

        def begin() -> Driver:
            steppers.append(Stepper(workspace, rtol, atol)._begin(settings, start))
            return steppers[-1]._driver

        def attempt() -> Result:
            shown = progress if len(steppers) == 1 else None
            return steppers[-1]._record(stop, times, outputs, until, shown)

        steppers: list[Stepper] = []
        with self._workspace(settings.program) as workspace:
            return rescaling.resolved(begin(), attempt, begin)

    @contextlib.contextmanager
    def _workspace(self, program: Program) -> Iterator[Workspace]:
        """Lends one, since making it is most of a short run. An interrupted one is dropped."""
        idle = self._idle[program]
        try:
            workspace = idle.pop()
        except IndexError:
            workspace = Workspace(program)
        try:
            yield workspace
        except FrazilError:
            idle.append(workspace)
            raise
        idle.append(workspace)

    def stepper(
        self,
        *,
        parameters: Values = None,
        start: Values = None,
        inputs: Values = None,
        rtol: float | None = None,
        atol: float | None = None,
        resume: Checkpoint | None = None,
    ) -> Stepper:
        """A run to be advanced piece by piece, from time 0 or from the checkpoint `resume`.

        A resumed run keeps its parameters, inputs and states, apart from those given here.
        """
        if resume is not None:
            stepper = Stepper(Workspace(program_for(self._program, resume)), rtol, atol)
            return stepper._resume(resume, parameters=parameters, inputs=inputs, states=start)
        settings = Settings(self._program).changed(parameters, inputs).refitted()
        return Stepper(Workspace(settings.program), rtol, atol)._begin(settings, start)

    def equations(self) -> Sequence[Any]:
        """The flat DAE with the user's names: print it, or read it as a sequence of `sympy.Eq`."""
        return FlatEquations(self._program.general.flat)

    @property
    def system(self) -> System | Block:
        """What was compiled, as it was then."""
        return self._system

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's value in SI."""
        return given_values(self._program, self._program.starts.flat)

    @property
    def inputs(self) -> list[str]:
        """The system's own inputs."""
        return list(Settings(self._program).own_inputs)

    @property
    def outputs(self) -> list[str]:
        """The system's own outputs and variables."""
        return own_outputs(self._program)

    @property
    def variables(self) -> list[str]:
        """Every variable that a result holds."""
        return list(dict.fromkeys(self._program.layout.names("input", *VARIABLES)))

    @property
    def states(self) -> list[str]:
        """The continuous states, one name for each element."""
        return [self._program.naming.variable(each) for each in self._program.plan.states]

    def unit(self, name: str) -> str | None:
        """The SI unit of a variable, input or parameter, or None if it has none declared."""
        return self._program.layout.resolve(name)[0].unit

    def shape(self, name: str) -> tuple[int, ...]:
        return self._program.layout.resolve(name)[0].numbers.shape

    def to_si(self, name: str, value: Any) -> Any:
        """A value for a variable, input or parameter in SI, checked against its unit and range."""
        return convert(self._program.layout.resolve(name)[0], value, name)

    def __reduce__(self) -> tuple:
        return Model, (self._system,)

    def __repr__(self) -> str:
        program, order = self._program, self._program.plan.instant.order
        counts = {
            "blocks": len(program.layout.instances),
            "equations": len(self.equations()),
            "states": len(program.plan.states),
            "algebraic loops": len(np.unique(order.block[order.implicit])),
            "unknowns in loops": order.implicit.sum(),
            "index": program.index,
            "kernels": len(program.kernels),
        }
        return f"<Model {program.layout.name}: {', '.join(f'{k} {v}' for k, v in counts.items())}>"


def _snapshot(part: Any, seen: dict[int, System]) -> Any:
    """A copy that later changes to the system, or to one inside it, do not reach."""
    if not isinstance(part, System):
        return part
    if id(part) not in seen:
        twin = seen[id(part)] = part.copy()
        for node in twin._graph._node.values():
            node["block"] = _snapshot(node["block"], seen)
    return seen[id(part)]


def compile(system: System | Block | Model) -> Model:
    """Check a system or one closed block, and turn it into native code."""
    return system if isinstance(system, Model) else Model(system)


def simulate(
    system: System | Block | Model,
    stop: Any = None,
    *,
    times: Any = None,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
    rtol: float | None = None,
    atol: float | None = None,
    outputs: Iterable[str] | None = None,
    until: Values = None,
    progress: Callable[[float], Any] | None = None,
) -> Result:
    """Compile and run in one call. See `Model.simulate`."""
    return compile(system).simulate(
        stop,
        times=times,
        parameters=parameters,
        start=start,
        inputs=inputs,
        rtol=rtol,
        atol=atol,
        outputs=outputs,
        until=until,
        progress=progress,
    )
