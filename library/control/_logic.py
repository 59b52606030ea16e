"""Plant logic: a timer against short cycles, and a sequence of steps."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import sympy

import frazil.blocks as fz
from frazil.blocks.errors import listing, suggestion
from frazil.blocks.expressions import as_condition
from frazil.blocks.statements import patient_when
from frazil.blocks.units import to_si

_NO_STEPS = "A Sequence needs a method steps that yields self.step(name, ...)."


class Timer(fz.Block):
    """Follows an on-off demand, but stays on for `min_on` and off for `min_off` after a switch.

    It guards a compressor against short cycles. A demand that has gone again by the end of the
    wait is dropped. At the start it follows the demand at once.
    """

    min_on: fz.Parameter = fz.parameter("s", default=0.0, at_least=0, doc="Shortest run")
    min_off: fz.Parameter = fz.parameter("s", default=0.0, at_least=0, doc="Shortest rest")
    u: fz.Input = fz.Input(doc="Demand, which is on above 0.5")
    y = fz.Output("1", start=0, doc="Command, 0 or 1")
    free_at = fz.discrete("s", start=0, doc="Time from which it may switch again")

    def equations(self) -> fz.Equations:
        wanted, running, free = self.u > 0.5, self.y > 0.5, fz.time >= self.free_at
        yield fz.when(wanted & ~running & free, {self.y: 1, self.free_at: fz.time + self.min_on})
        yield fz.when(~wanted & running & free, {self.y: 0, self.free_at: fz.time + self.min_off})


class _Step(NamedTuple):
    name: str
    duration: Any
    until: Any
    then: str | None
    timeout: Any
    on_timeout: str | None
    outputs: Mapping[str, Any]


class Sequence(fz.Block):
    """Steps, of which one is active at a time. Subclass it, and yield `self.step(...)` in `steps`.

    It starts in the first step, and goes on from the last to the first. A step whose condition
    holds on entry is left in the same instant. An output with a step's name is 1 during that step.
    """

    active = fz.Output("1", start=0, doc="Number of the active step, from 0")
    elapsed = fz.Output("s", doc="Time in the active step")
    cycles = fz.Output("1", start=0, doc="Returns to the first step")
    timeouts = fz.Output("1", start=0, doc="Steps that were ended by their time-out")
    entered = fz.discrete("s", start=0, doc="Time at which the active step began")

    def steps(self) -> Iterable[Any]:
        """Yield the steps, in their order."""
        raise fz.ModelError(_NO_STEPS)

    def step(
        self,
        name: str,
        /,
        *,
        duration: Any = None,
        until: Any = None,
        then: str | None = None,
        timeout: Any = None,
        on_timeout: str | None = None,
        **outputs: Any,
    ) -> Any:
        """A step that ends once `duration` has passed and `until` holds, or else at its `timeout`.

        `then` and `on_timeout` name the step to go to in place of the next. To branch, `until`
        maps names of steps to conditions, of which the first that holds wins. With none of these
        the step never ends. Further keywords set outputs; in other steps they have their `start`.
        """
        return _Step(name, duration, until, then, timeout, on_timeout, outputs)

    def equations(self) -> fz.Equations:
        steps = _checked(self, list(self.steps()))
        names = [step.name for step in steps]
        during = [(self.active > i - 0.5) & (self.active < i + 0.5) for i in range(len(steps))]
        yield fz.Eq(self.elapsed, fz.time - self.entered)
        idle = [self.active, self.cycles, self.timeouts, self.entered]
        for i, step in enumerate(steps):
            is_open = during[i]
            for condition, name, is_late in self._exits(step, names[(i + 1) % len(names)]):
                changes = {self.active: names.index(name), self.entered: fz.time}
                if name == names[0]:
                    changes[self.cycles] = fz.pre(self.cycles) + 1
                if is_late:
                    changes[self.timeouts] = fz.pre(self.timeouts) + 1
                yield patient_when(is_open & condition, changes)
                if name != step.name or step.duration not in (
                    None,
                    0,
                ):  # or it would go on holding, and bar the rest
                    is_open &= ~condition
                idle = [each for each in idle if each not in changes]
            if step.name in self._members:
                yield fz.Eq(getattr(self, step.name), during[i])
        yield from (fz.Eq(each, 0) for each in idle)
        for name in dict.fromkeys(name for step in steps for name in step.outputs):
            levels = [
                (self._level(step, name), self.active < i + 0.5) for i, step in enumerate(steps)
            ]
            yield fz.Eq(getattr(self, name), sympy.Piecewise(*levels[:-1], (levels[-1][0], True)))

    def _exits(self, step: _Step, following: str) -> Iterator[tuple[Any, str, bool]]:
        """The ways out of a step, the strongest first, and whether each is its time-out."""

        def after(wait: Any, what: str) -> Any:
            if not isinstance(wait, sympy.Basic):
                wait = fz.parameter("s", at_least=0).convert(wait, f"The {what} of {step.name}")
            return fz.time >= self.entered + wait

        then = step.then or following
        ready = sympy.true if step.duration is None else after(step.duration, "duration")
        if step.until is not None:
            for name, condition in _branches(step, then).items():
                yield ready & (condition is True or as_condition(condition) > 0.5), name, False
        elif step.duration is not None:
            yield ready, then, False
        if step.timeout is not None:
            yield after(step.timeout, "timeout"), step.on_timeout or then, True

    def _level(self, step: _Step, name: str) -> Any:
        declared = self._members[name]
        value = step.outputs.get(name, declared.start)
        if value is None and declared.unit in ("K", "Pa"):
            raise fz.ModelError(
                f"The step {step.name} does not set {name}, and 0 {declared.unit} cannot be meant. "
                f"Set it there, or declare {name} with a start."
            )
        if name not in step.outputs and (callable(value) or value in self._members):
            value = value(self) if callable(value) else getattr(self, value)
        if isinstance(value, sympy.Basic):
            return fz.array(value)
        return fz.array(
            to_si(0 if value is None else value, declared.unit, f"{name} in {step.name}")
        )


def _branches(step: _Step, then: str) -> Mapping[str, Any]:
    return step.until if isinstance(step.until, Mapping) else {then: step.until}


def _checked(block: Sequence, steps: list[Any]) -> list[_Step]:
    if not steps or not all(isinstance(step, _Step) for step in steps):
        raise fz.ModelError(_NO_STEPS)
    names = [step.name for step in steps]
    if twice := [name for name in names if names.count(name) > 1]:
        raise fz.ModelError(f"Several steps are called {listing(twice)}.")
    outputs = [n for n, each in block._members.items() if each.kind in ("output", "variable")]
    outputs = [name for name in outputs if name not in Sequence._members]
    for step in steps:
        about = f"The step {step.name}"
        for name in step.then, step.on_timeout, *_branches(step, step.name):
            if name is not None and name not in names:
                raise fz.ModelError(f"{about} leads to no step {name!r}. {suggestion(name, names)}")
        for name in step.outputs.keys() - (set(outputs) - set(names)):
            hint = suggestion(name, [*outputs, *_Step._fields[1:-1]])
            raise fz.ModelError(f"{about} cannot set {name!r}: declare it as an fz.Output. {hint}")
        if step.name in block._members and step.name not in outputs:
            raise fz.ModelError(f"{about} has the name of a member that is not an output.")
        if step.on_timeout and step.timeout is None:
            raise fz.ModelError(f"{about} has on_timeout, but no timeout.")
        if step.then and step.duration is step.until is step.timeout is None:
            raise fz.ModelError(f"{about} never ends. Give it a duration, an until or a timeout.")
    return steps
