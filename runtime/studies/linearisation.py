"""Linear models around an operating point."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import FrazilError, ModelError, listing, warn
from frazil.blocks.system import System
from frazil.compiler.hooks import Delay
from frazil.runtime.engine.influence import feeding
from frazil.runtime.engine.sensitivity import Slopes, elements, slopes
from frazil.runtime.model import Model, compile
from frazil.runtime.studies.operating_point import OperatingPoint, find_rest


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
        """A python-control `StateSpace`, whose labels have underscores for dots.

        Where two would then be the same, the one that had dots gains `_2`, `_3` and so on.
        """
        try:
            import control
        except ImportError:
            raise FrazilError("to_control needs python-control: pip install control") from None
        labels = {"states": _labels(self.states), "outputs": _labels(self.outputs)}
        if self.inputs:
            return control.ss(self.A, self.B, self.C, self.D, inputs=_labels(self.inputs), **labels)
        # Its constructor takes a matrix of one row and no columns for one of no rows.
        B, D = np.zeros((len(self.A), 1)), np.zeros((len(self.C), 1))
        system = control.ss(self.A, B, self.C, D, **labels)
        system.B, system.D = B[:, :0], D[:, :0]
        system.set_inputs(0)
        return system


def _labels(names: list[str]) -> list[str]:
    wishes = [name.replace(".", "_") for name in names]
    labels, taken, given = list(wishes), set(wishes), set()
    for i in sorted(range(len(names)), key=lambda i: "." in names[i]):
        if wishes[i] in given:
            stem, bracket, index = wishes[i].partition("[")
            numbered = (f"{stem}_{number}{bracket}{index}" for number in itertools.count(2))
            labels[i] = next(each for each in numbered if each not in taken)
        given.add(labels[i])
        taken.add(labels[i])
    return labels


def linearize(
    system: System | Block | Model,
    *,
    inputs: Iterable[str],
    outputs: Iterable[str],
    at: OperatingPoint | None = None,
) -> LinearModel:
    """The exact linear model at an operating point, by default the steady state.

    `inputs` may name parameters too. Discrete variables are held, and meters that no output reads
    are left out of the states. Where the model holds the derivative of an input, each state is
    its variable less the part that follows that input at once.
    """
    model = compile(system)
    if (at._stepper if isinstance(at, OperatingPoint) else model)._program.dae.hooked(Delay):
        raise ModelError("A model with a transport delay has no linear state-space form.")
    if at is None:  # A itself shows an unstable point that the start sits on
        at = find_rest(model, model.stepper())
        if at._doubt and not at._is_reached:
            warn(at._doubt)
    if (
        not isinstance(at, OperatingPoint)
        or at._model._program.fingerprint != model._program.fingerprint
    ):
        raise ModelError("at must be the result of fz.steady_state for the same system.")
    inputs, outputs = (
        [each] if isinstance(each, str) else list(each) for each in (inputs, outputs)
    )
    program = at._stepper._program
    states = [program.naming.variable(each) for each in program.plan.states]
    found = slopes(at._stepper._driver, inputs, outputs, at._blur)
    is_kept = feeding(program, program.plan.rates)[program.plan.states]
    is_kept |= found.split()[2].any(axis=0)
    is_kept[[d.column for d in found.doubts if d.column < len(states) <= d.row]] = True
    doubts = [each for each in found.doubts if each.row >= len(states) or is_kept[each.row]]
    if steep := [d for d in doubts if not (d.is_lost or np.isfinite([d.falling, d.rising]).any())]:
        raise ModelError(
            f"{found.describe(steep)}, so there is no linear model. "
            "Choose a point a little to one side."
        )
    A, B, C, D = _without_input_rates(found)
    found.warn_of(doubts, found.unrated)
    kept = np.flatnonzero(is_kept)
    names = [states[i] for i in kept], elements(program, inputs), elements(program, outputs)
    return LinearModel(A[kept][:, kept], B[kept], C[:, kept], D, *names)


def _without_input_rates(found: Slopes) -> tuple[np.ndarray, ...]:
    """With dx/dt = A x + B u + E du/dt, the state x - E u needs no du/dt."""
    A, B, C, D = found.split()
    E, direct = np.split(found.by_rate, [len(A)])
    if direct.any():
        outputs = np.array(elements(found.program, found.outputs))[direct.any(axis=1)]
        raise ModelError(
            f"{listing(outputs)} follows the time derivative of "
            f"{listing(found.rated_names(direct.any(axis=0)))} at once, which no linear "
            "state-space model can. Put a small lag after that input."
        )
    B[:, found.rated] += A @ E
    D[:, found.rated] += C @ E
    return A, B, C, D
