"""Displacement compressors, from their swept volume and efficiencies."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.declarations import watch
from frazil.library._functions import least, most, share
from frazil.library._values import number
from frazil.library.refrigeration._machines import THINNEST, _Machine
from frazil.library.refrigeration._port import has_states, heat_capacity_ratio, tabulated

_CREEP = 0.01  # the share of full flow below which it counts as stopping
# Liquid warns when its share of the suction gas, averaged over this time in s, passes the second
# number. Compressors are built to survive the slug of a flooded start, but not a lasting flood.
_PATIENCE, _TOO_WET = 120.0, 0.1
_LEAST_EFFICIENCY = 0.05  # isentropic; a curve that goes lower is outside its range
_STARTING = 1.5  # a pressure ratio that every start passes on its way up from 1
_BEYOND = 1.1  # times the last pressure ratio of a curve, up to which its last value will do
_TOO_HOT = (
    "That is its discharge. Lower the pressure ratio or the superheat, give it a heat_loss, or "
    "stop it with a pressure switch."
)


class _Compressor(_Machine):
    """Lets nothing flow back or through when stopped. A subclass gives `m_flow_full` and `work`."""

    heat_loss: fz.Parameter = fz.parameter(
        "1", default=0.0, at_least=0, below=1, doc="Share of the work that its shell or oil sheds"
    )
    unloaded_power: fz.Parameter = fz.parameter(
        "1", default=0.0, at_least=0, below=1, doc="Share of full power that is left at capacity 0"
    )
    capacity: fz.Input = fz.Input(
        "1", default=1.0, at_least=0, at_most=1, doc="Share of the full displacement asked for"
    )
    speed: fz.Input = fz.Input("1", default=1.0, at_least=0, doc="Share of the rated speed")
    m_flow_full = fz.variable("kg/s", nominal=0.1, doc="Flow at rated speed and full capacity")
    T_discharge = fz.Output("K", doc="Of the gas that leaves; while stopped, of that at the inlet")
    wetness = watch(doc="Share of liquid in what it has lately drawn")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, p, h = self.refrigerant, self.inlet.p, fz.in_stream(self.inlet.h)
        speed, load = most(self.speed, 0), self._loaded()
        full = speed * self._pull() * self.m_flow_full
        idling = (1 - load) * self.unloaded_power * full
        yield fz.Eq(self.m_flow, load * full)
        yield fz.Eq(self.power, (self.m_flow + idling) * self.work)
        yield fz.Eq(self.outlet.h, h + (1 - self.heat_loss) * self.work)
        yield fz.Eq(self.inlet.h, fluid.h_vapour(p))
        yield fluid.check(p, h)

        real, running = tabulated(fluid), self._running() * self._pull()
        h_real = h if has_states(fluid) else real.h_vapour(p)
        p_out = p + running * (self.outlet.p - p)
        h_out = h_real + running * (self.outlet.h - h)
        yield fz.Eq(self.T_discharge, real.temperature(p_out, h_out))
        if not has_states(fluid):
            yield fz.Eq(self.wetness, 0)
            return
        yield fluid.check(p_out, h_out, _TOO_HOT)
        liquid = running * (1 - fluid.quality(p, h))
        yield fz.Eq(fz.der(self.wetness), (liquid - self.wetness) / _PATIENCE)
        yield fz.warn_unless(
            self.wetness < _TOO_WET,
            "It keeps drawing liquid, which would wreck a real compressor. Feed the evaporator "
            "less, lower the charge, or put an accumulator before it.",
        )

    def _loaded(self) -> Any:
        return share(self.capacity)

    def _running(self) -> Any:
        return share(self.speed * self._loaded() / _CREEP)

    def _pull(self) -> Any:
        """Falls to 0 at half the tables' lowest pressure, so that no volume is ever emptied."""
        return share(2 * self.inlet.p / tabulated(self.refrigerant).p_range[0] - 1)

    def _ratio(self) -> Any:
        return most(self.outlet.p / most(self.inlet.p, 1), 1)

    def _swelling(self, ratio: Any) -> Any:
        """How much the gas that is left in the clearance grows, as it falls by a pressure ratio."""
        return ratio ** (1 / heat_capacity_ratio(self.refrigerant))

    def _ideal_work(self) -> Any:
        h = fz.in_stream(self.inlet.h)
        return most(self.refrigerant.isentropic_work(self.inlet.p, self.outlet.p, h), 0)

    def supplied(self) -> Mapping[str, Any]:
        kept = (1 - self.heat_loss) * self.m_flow * self.work
        return {"mass": 0, "energy": kept, "work": self.power - kept}


def _coefficients(curve: Any, name: str = "energy_curve") -> tuple[float, ...] | None:
    if curve is None:
        return None
    try:
        numbers = np.array(curve, float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise fz.ModelError(f"{name} must be a list of finite numbers, not {curve!r}.")
    return tuple(numbers.tolist())


def _curve(curve: Any, name: str) -> Any:
    """The coefficients of a polynomial, or points as rising pairs."""
    points = list(curve.items()) if isinstance(curve, Mapping) else curve
    if not (isinstance(points, list | tuple) and all(isinstance(p, list | tuple) for p in points)):
        return _coefficients(curve, name)
    if len(points) < 2 or any(len(each) != 2 for each in points):
        raise fz.ModelError(f"{name} needs two points or more, as {{pressure ratio: efficiency}}.")
    return tuple(
        sorted(
            (
                number(ratio, "1", f"A pressure ratio of {name}", at_least=1),
                number(value, "1", f"An efficiency of {name}", at_least=0, at_most=1),
            )
            for ratio, value in points
        )
    )


def _on(curve: Any, x: Any) -> Any:
    if isinstance(curve[0], tuple):
        return fz.interpolate(x, *zip(*curve, strict=True))
    return functools.reduce(lambda y, c: y * x + c, curve)


class Compressor(_Compressor):
    """A displacement compressor with stepless capacity.

    Each efficiency is a constant, or a curve against the pressure ratio: points, as {2: 0.9, 8:
    0.6}, or a polynomial with the highest power first. A `clearance` multiplies the flow by
    1 - clearance (ratio^(1 / gamma) - 1), so that it dies away in a pump-down. An `energy_curve` is
    a polynomial in the suction pressure in bar, for the joules spent on each cubic metre drawn.
    """

    swept_volume: fz.Parameter = fz.parameter("m3/s", above=0, doc="Displacement at full capacity")
    volumetric_efficiency: fz.Parameter = fz.parameter(
        "1", default=0.8, above=0, at_most=1, doc="Volume drawn over volume swept"
    )
    efficiency: fz.Parameter = fz.parameter(
        "1", default=0.7, above=0, at_most=1, doc="Isentropic over electrical power"
    )
    clearance: fz.Parameter = fz.parameter(
        "1", default=0.0, at_least=0, below=1, doc="Dead volume over volume swept"
    )
    volumetric_curve: Any = fz.option(
        default=None,
        converter=functools.partial(_curve, name="volumetric_curve"),
        doc="Replaces volumetric_efficiency",
    )
    efficiency_curve: Any = fz.option(
        default=None,
        converter=functools.partial(_curve, name="efficiency_curve"),
        doc="Replaces efficiency",
    )
    energy_curve: Any = fz.option(default=None, converter=_coefficients, doc="Replaces efficiency")

    def __attrs_post_init__(self) -> None:
        if self.energy_curve and self.efficiency_curve:
            raise fz.ModelError("energy_curve and efficiency_curve both give the work. Keep one.")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        p, ratio = self.inlet.p, self._ratio()
        rho = self.refrigerant.density(p, fz.in_stream(self.inlet.h))
        volumetric, isentropic = self.volumetric_efficiency, self.efficiency
        if self.volumetric_curve:
            volumetric = yield from self._from_curve("volumetric_curve", 0)
        if self.efficiency_curve:
            isentropic = yield from self._from_curve("efficiency_curve", _LEAST_EFFICIENCY)
        filling = most(1 - self.clearance * (self._swelling(ratio) - 1), 0)
        yield fz.Eq(self.m_flow_full, self.swept_volume * volumetric * filling * rho)
        if self.energy_curve:
            yield fz.Eq(self.work, _on(self.energy_curve, p / 1e5) / most(rho, THINNEST))
        else:
            yield fz.Eq(self.work, self._ideal_work() / isentropic)

    def _from_curve(self, name: str, lowest: float) -> Any:
        """Yields a curve's warning, and returns its value. A start may pass below its range."""
        curve, ratio = getattr(self, name), self._ratio()
        value = _on(curve, ratio)
        held = least(most(value, lowest), 1)
        if isinstance(curve[0], tuple):
            is_sound = ratio <= _BEYOND * curve[-1][0]
        else:
            is_sound = sympy.Or(ratio < _STARTING, sympy.And(value >= lowest, value <= 1))
        yield fz.warn_unless(
            sympy.Or(self._running() <= 0, is_sound),
            f"The pressure ratio of {{ratio:.3g}} is outside the range of {name}, which is held at "
            "{value:.3g}. Extend the curve, or stop the compressor with a pressure switch.",
            ratio=ratio,
            value=held,
        )
        return held


class CompressorRack(Compressor):
    """Equal compressors, each on or off: the number nearest to the capacity asked for runs.

    `swept_volume` is that of the whole rack. Drive `capacity` from a sampled controller, since
    nothing here keeps a compressor from switching at once. After Larsen et al., ECC 2007.
    """

    stages: int = fz.size(default=2, doc="Number of compressors")
    unloaded_power: fz.Parameter = fz.parameter(
        "1", default=0.0, at_least=0, at_most=0, doc="None: a compressor that is off draws nothing"
    )
    running = fz.Output("1", doc="Number of compressors that run")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.running, sympy.floor(self.stages * share(self.capacity) + 0.5))

    def _loaded(self) -> Any:
        return self.running / self.stages
