"""Kalman filtering with a compiled system as the model."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz
from frazil.blocks.series import as_series
from frazil.library.estimation import _covariance
from frazil.library.estimation._filter import Belief, Filter, Finding
from frazil.library.estimation._layout import Layout
from frazil.library.estimation._transition import Transition
from frazil.library.estimation._twin import Twin, by_name, sizes
from frazil.runtime.model import compile


def as_names(given: Any) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(name, str) for name in names):
        raise fz.ModelError(f"{given!r} must be a name in the filter's model, or a list of them.")
    return names


def as_mapping(given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise fz.ModelError(f"{given!r} must be a dict from names in the filter's model to values.")
    return dict(given or {})


class Slopes(NamedTuple):
    """Derivatives by z, which is all of the model's states and then the estimated parameters."""

    rates: np.ndarray
    measured: np.ndarray
    outputs: np.ndarray
    x: np.ndarray
    z: np.ndarray  # the derivative of z by x. Each element of x follows one of z, or is frozen


class ModelFilter(Filter):
    """Predicts by integrating a system, and linearises it with the compiler's derivatives.

    A subclass says which of the model's variables make up x, and how a correction is applied.
    """

    model: Any = fz.option(converter=compile, doc="A system, a closed block or a compiled model")
    measured: Any = fz.option(converter=as_names, doc="The model's variables that `reading` holds")
    inputs: Any = fz.option(default=(), converter=as_names, doc="The model's inputs that `u` holds")
    outputs: Any = fz.option(
        default=(), converter=as_names, doc="The model's variables that `y` holds"
    )
    parameters: Any = fz.option(
        default=None, converter=as_mapping, doc="Changed parameters of the model"
    )
    start: Any = fz.option(
        default=None, converter=as_mapping, doc="Changed start values of the model"
    )
    rtol: fz.Parameter = fz.parameter("1", default=1e-6, above=0, below=1, doc="Of a prediction")

    def _estimated(self) -> tuple[str, ...]:
        return ()

    def _corrected(self) -> tuple[str, ...]:
        """The variables whose derivatives `_x_slopes` is given."""
        raise NotImplementedError

    def _x_sizes(self) -> list[int]:
        raise NotImplementedError

    def _x(self, twin: Twin) -> np.ndarray:
        raise NotImplementedError

    def _x_slopes(self, twin: Twin, corrected: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _move(self, twin: Twin, slopes: Slopes, shift: np.ndarray) -> None:
        """Change x by `shift`, or by as much of it as is allowed."""
        raise NotImplementedError

    def _check_model(self, twin: Twin) -> None:
        raise NotImplementedError

    @functools.cached_property
    def _layout(self) -> Layout:
        if not self.measured:
            raise fz.ModelError(f"{type(self).__name__}.measured needs one name or more.")
        if any(isinstance(as_series(value), fz.Series) for value in self.parameters.values()):
            raise fz.ModelError("A filter's parameters are constants. Feed a series to its u.")
        u, reading, y = (sizes(self.model, n) for n in (self.inputs, self.measured, self.outputs))
        twin, x = self._trial_twin(), self._x_sizes()
        if not sum(x):
            raise fz.ModelError(f"{type(self).__name__}'s model has no state to estimate.")
        twin.jacobians(self.inputs, ())  # refuses a name that cannot be set
        self._check_model(twin)
        return Layout(x, u, reading, y, len(twin.park()))

    def _new_twin(self, inputs: Mapping[str, Any]) -> Twin:
        given = {**self.parameters, **inputs}
        written = *self.inputs, *self._estimated()
        return Twin(self.model, written, parameters=given, start=self.start, rtol=self.rtol)

    def _trial_twin(self) -> Twin:
        """A run for learning the model's structure, before its inputs are known."""
        try:
            return self._new_twin({})
        except fz.ModelError as error:
            if "has no default" not in str(error):
                raise
            try:
                with warnings.catch_warnings(action="ignore"):
                    return self._new_twin({n: 1.0 for n in self.inputs if n not in self.parameters})
            except fz.FrazilError as other:
                raise fz.ModelError(
                    f"{other} Each input of a filter's model needs a place in `inputs` or a value "
                    "in `parameters`, and both if the model cannot start with that input at 1."
                ) from None

    @functools.cached_property
    def _twin(self) -> Twin:
        return self._trial_twin()

    def _has_feedthrough(self) -> bool:
        return True

    @functools.cached_property
    def _cuts(self) -> np.ndarray:
        return np.cumsum([sum(sizes(self.model, names)) for names in (self.measured, self.outputs)])

    def _slopes(self, twin: Twin) -> Slopes:
        shown = *self.measured, *self.outputs, *self._corrected()
        matrix, (first, second) = twin.jacobians(self._estimated(), shown), self._cuts
        count, rates = len(twin.stepper.state), np.zeros((matrix.shape[1],) * 2)
        rates[:count], rows = matrix[:count], matrix[count:]
        x = self._x_slopes(twin, rows[second:])
        squares = np.vecdot(x, x)
        z = x.T / np.where(squares > 0, squares, 1.0)
        return Slopes(rates, rows[:first], rows[first:second], x, z)

    def _begin(self, u: np.ndarray) -> Belief:
        first = self._new_twin(by_name(self.model, self.inputs, u))
        self._twin.resume(memory := first.park(), 0.0)
        root = _covariance.square_root(self._covariance("P_start"))
        return Belief(self._x(first), root, memory)

    def _predict(
        self, belief: Belief, span: tuple[float, float], u: tuple[Any, Any], Q: np.ndarray
    ) -> Belief:
        twin = self._twin
        twin.resume(belief.memory, span[0])
        twin.write(self.inputs, (u[0] + u[1]) / 2)
        transition = Transition(twin, self._slopes, self._estimated(), Q)
        root = transition.carry(transition.first.slopes.z @ belief.root, span[1], self.period)
        # The twin carries the predicted state on to the correction, which always comes next.
        return belief._replace(root=_covariance.triangular(transition.last.slopes.x @ root))

    def _correct(self, belief: Belief, u: np.ndarray, reading: np.ndarray, R_root: Any) -> Finding:
        twin = self._twin
        twin.write(self.inputs, u)
        slopes, innovation = self._slopes(twin), reading - twin.read(self.measured)
        root = belief.root * slopes.x.any(axis=1, keepdims=True)
        shift, root, gain, nis = _covariance.update(
            root, slopes.measured @ slopes.z, R_root, innovation
        )
        if shift.any():
            self._move(twin, slopes, shift)
            slopes = self._slopes(twin) if self.outputs else slopes
        y_std = _covariance.deviations(slopes.outputs @ slopes.z @ root)
        belief = Belief(self._x(twin), root, twin.park())
        return Finding(belief, twin.read(self.outputs), y_std, innovation, gain, nis)

    def _outputs(self) -> Mapping[str, tuple[np.ndarray, str | None]]:
        places = by_name(self.model, self.outputs, np.arange(sum(self._layout.y)))
        return {name: (each, self.model.unit(name)) for name, each in places.items()}
