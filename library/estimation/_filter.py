"""What the Kalman filters share: their ports, their sample step and their run over a log."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz
from frazil.blocks.block import stand_in
from frazil.blocks.unit_parser import parse_unit
from frazil.blocks.units import Measured
from frazil.library.estimation import _covariance
from frazil.library.estimation._layout import Layout
from frazil.library.estimation._log import Estimates, read_log
from frazil.library.estimation._threads import one_thread


class Belief(NamedTuple):
    """All that a filter remembers: its estimate, its covariance's root and its model's memory."""

    x: np.ndarray
    root: np.ndarray
    memory: np.ndarray


class Finding(NamedTuple):
    """A belief corrected by readings, with what the filter reports of that sample."""

    belief: Belief
    y: np.ndarray
    y_std: np.ndarray
    innovation: np.ndarray
    gain: np.ndarray
    nis: float


def _shape(*vectors: str) -> Any:
    return lambda self: tuple(sum(getattr(self._layout, name)) for name in vectors)


def _is_no_square(unit: str) -> bool:
    return any(power % 2 for power in parse_unit(unit).dimension)


class Filter(fz.Block):
    """A sampled Kalman filter. A subclass supplies the model."""

    period: fz.Parameter = fz.parameter("s", above=0, doc="Time between samples")
    Q: fz.Parameter = fz.parameter(shape=..., doc="Covariance of the process noise")
    R: fz.Parameter = fz.parameter(shape=..., doc="Covariance of the readings' noise")
    P_start: fz.Parameter = fz.parameter(shape=..., doc="Covariance of the first estimate")
    Q_switched: fz.Parameter = fz.parameter(default=None, shape=..., doc="Q while switch is on")
    R_switched: fz.Parameter = fz.parameter(default=None, shape=..., doc="R while switch is on")
    u: fz.Input = fz.Input(shape=_shape("u"), doc="Known inputs of the plant")
    reading: fz.Input = fz.Input(shape=_shape("reading"), doc="Measurements")
    valid: fz.Input = fz.Input("1", default=1.0, shape=_shape("reading"), doc="0 skips a reading")
    switch: fz.Input = fz.Input("1", default=0.0, doc="1 selects Q_switched and R_switched")
    x = fz.Output(shape=_shape("x"), doc="Estimated state")
    x_std = fz.Output(shape=_shape("x"), doc="Standard deviation of x")
    y = fz.Output(shape=_shape("y"), doc="Estimated outputs")
    y_std = fz.Output(shape=_shape("y"), doc="Standard deviation of y")
    innovation = fz.Output(shape=_shape("reading"), doc="Reading less prediction; 0 if skipped")
    nis = fz.Output("1", doc="Normalised innovation squared")
    gain = fz.discrete(shape=_shape("x", "reading"), doc="Kalman gain")
    root = fz.discrete(shape=_shape("x", "x"), doc="Square root of the covariance of x")
    memory = fz.discrete(shape=lambda self: self._layout.memory, doc="The model's own memory")
    sampled_at = fz.discrete("s", start=-1.0, doc="Time of the last sample, or -1")
    u_sampled = fz.discrete(shape=_shape("u"), doc="Inputs just after the last sample")

    @property
    def _layout(self) -> Layout:
        raise NotImplementedError

    def _has_feedthrough(self) -> bool:
        """Whether readings or outputs depend directly on the inputs of the same instant."""
        raise NotImplementedError

    def _begin(self, u: np.ndarray) -> Belief:
        raise NotImplementedError

    def _predict(
        self, belief: Belief, span: tuple[float, float], u: tuple[Any, Any], Q: np.ndarray
    ) -> Belief:
        """The belief at the end of `span`. `u` holds the inputs just inside its two ends."""
        raise NotImplementedError

    def _correct(self, belief: Belief, u: np.ndarray, reading: np.ndarray, R_root: Any) -> Finding:
        raise NotImplementedError

    def __attrs_post_init__(self) -> None:
        self._covariance("P_start")
        for suffix in "", "_switched":
            self._covariance("Q" + suffix)
            if not _covariance.is_definite(self._covariance("R" + suffix)):
                raise fz.ModelError(
                    f"{type(self).__name__}.R{suffix} must be positive definite: no reading is "
                    "exact. Give each a variance above zero."
                )

    def _covariance(self, name: str) -> np.ndarray:
        if getattr(self, name) is None:
            name = name.removesuffix("_switched")
        value, title = getattr(self, name), f"{type(self).__name__}.{name}"
        if isinstance(value, Measured) and name[0] != "Q" and _is_no_square(value.unit):
            raise fz.ModelError(
                f"{title} is a variance, so it cannot be in {value.unit}. "
                "Give the square of the standard deviation, in SI."
            )
        sizes = self._layout.reading if name.startswith("R") else self._layout.x
        return _covariance.covariance(value, sizes, title)

    @functools.cached_property
    def _tunings(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Q and the root of R, with the switch off and on."""
        return [
            (self._covariance("Q" + end), _covariance.square_root(self._covariance("R" + end)))
            for end in ("", "_switched")
        ]

    def equations(self) -> fz.Equations:
        kept = self.x, self.root, self.memory
        reported = self.x_std, self.y, self.y_std, self.innovation, self.gain, self.nis
        # Without feedthrough the step ignores this instant's u, so a controller may feed y back.
        now = self.u if self._has_feedthrough() else fz.pre(self.u)
        inputs = fz.pre(self.u_sampled), fz.pre(self.u), now
        signals = self.reading, self.valid, self.switch
        step = fz.call(
            self._sample, fz.pre(self.sampled_at), fz.time, *signals, *inputs, *map(fz.pre, kept)
        )
        yield fz.when(fz.sample(self.period), {(*kept, *reported): step})
        yield fz.when(fz.sample(self.period), {self.u_sampled: self.u, self.sampled_at: fz.time})

    @one_thread()
    def _sample(self, last: float, time: float, *values: Any) -> tuple:
        reading, valid, switch, u_after_last, u_before, u, *kept = values
        Q, R_root = self._tunings[int(switch > 0.5)]
        if last < 0:
            belief = self._begin(u)
        else:
            belief = self._predict(Belief(*kept), (last, time), (u_after_last, u_before), Q)
        found = self._correct(belief, u, np.where(valid > 0.5, reading, np.nan), R_root)
        x_std, innovation = (
            _covariance.deviations(found.belief.root),
            np.nan_to_num(found.innovation),
        )
        return *found.belief, x_std, found.y, found.y_std, innovation, found.gain, found.nis

    def run(self, log: Any, readings: Any, *, inputs: Any = None, switch: Any = None) -> Estimates:
        """Filter logged data, starting at its first row. NaN marks a missing reading.

        `log` is the times in seconds, with `readings` and `inputs` as arrays in SI that have a row
        for each time. Or it is a table from `fz.read_table`, and they are its columns in the
        filter's order: a list of names, or a dict from names to the units that they were logged in.
        Inputs hold from each row to the next, and through a NaN.
        """
        inputs = self.u if inputs is None else inputs
        switch = self.switch if switch is None else switch
        rows = read_log(log, readings, inputs, switch, self._layout)
        # A copy has caches of its own, so that threads may share the block.
        return stand_in(self, {"_layout": self._layout})._filter(*rows)

    @one_thread()
    def _filter(self, time: np.ndarray, readings: Any, inputs: Any, switch: Any) -> Estimates:
        clock, findings = time - time[0], []
        belief = self._begin(inputs[0])
        for row in range(len(time)):
            Q, R_root = self._tunings[int(switch[row] > 0.5)]
            try:
                if row and clock[row] > clock[row - 1]:
                    span, held = (clock[row - 1], clock[row]), inputs[row - 1]
                    belief = self._predict(belief, span, (held, held), Q)
                findings.append(self._correct(belief, inputs[row], readings[row], R_root))
            except (fz.SimulationError, fz.ModelError) as error:
                raise fz.SimulationError(
                    f"{type(self).__name__} failed at the log's time {time[row]:g} s: {error}",
                    self._estimates(time[:row], findings) if row else None,
                ) from error
            belief = findings[-1].belief
        return self._estimates(time, findings)

    def _estimates(self, time: np.ndarray, findings: list[Finding]) -> Estimates:
        beliefs, y, y_std, innovation, gain, nis = zip(*findings, strict=True)
        x, root, _ = map(np.array, zip(*beliefs, strict=True))
        return Estimates(
            time=time,
            x=x,
            P=root @ root.mT,
            y=np.array(y),
            y_std=np.array(y_std),
            innovation=np.array(innovation),
            gain=np.array(gain),
            nis=np.array(nis),
            outputs=self._outputs(),
        )

    def _outputs(self) -> Mapping[str, tuple[np.ndarray, str | None]]:
        """The positions in y, and the unit, of each output that has a name."""
        return {}
