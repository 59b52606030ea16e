"""Compressors and pumps. Each displaces a volume, and all its power goes into the refrigerant."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.library._functions import share
from frazil.library.refrigeration._port import _Through


class _Machine(_Through):
    work = fz.variable("J/kg", nominal=1e5, doc="Work on each kilogram")
    power = fz.Output("W", nominal=1e3, doc="Electrical power")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.outlet.h, fz.in_stream(self.inlet.h) + self.work)
        yield fz.Eq(self.power, self.m_flow * self.work)
        yield self.refrigerant.check(self.inlet.p, fz.in_stream(self.inlet.h))

    def supplied(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": self.power}


class Pump(_Machine):
    """Delivers a volume flow of saturated liquid against whatever pressure it meets."""

    V_flow_max: fz.Parameter = fz.parameter("m3/s", above=0, doc="Flow at full speed")
    efficiency: fz.Parameter = fz.parameter(
        "1", default=0.5, above=0, at_most=1, doc="Hydraulic over electrical power"
    )
    speed: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="Share of full speed")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        rho = self.refrigerant.density_liquid(self.inlet.p)
        lift = sympy.Max(self.outlet.p - self.inlet.p, 0)
        yield fz.Eq(self.m_flow, share(self.speed) * self.V_flow_max * rho)
        yield fz.Eq(self.work, lift / (rho * self.efficiency))
        yield fz.Eq(self.inlet.h, self.refrigerant.h_liquid(self.inlet.p))


def _coefficients(curve: Any) -> tuple[float, ...] | None:
    if curve is None:
        return None
    try:
        numbers = np.array(curve, float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise fz.ModelError(f"energy_curve must be a list of finite numbers, not {curve!r}.")
    return tuple(numbers.tolist())


class Compressor(_Machine):
    """A displacement compressor with stepless capacity and constant efficiencies.

    The work is the isentropic work over `efficiency`, unless a maker's
    `energy_curve` gives it: a polynomial in the suction pressure in bar, highest power first, for
    the joules spent on each cubic metre drawn.
    """

    swept_volume: fz.Parameter = fz.parameter("m3/s", above=0, doc="Displacement at full capacity")
    volumetric_efficiency: fz.Parameter = fz.parameter(
        "1", default=0.8, above=0, at_most=1, doc="Volume drawn over volume swept"
    )
    efficiency: fz.Parameter = fz.parameter(
        "1", default=0.7, above=0, at_most=1, doc="Isentropic over electrical power"
    )
    energy_curve: Any = fz.option(default=None, converter=_coefficients, doc="Replaces efficiency")
    capacity: fz.Input = fz.Input(
        "1", default=1.0, at_least=0, at_most=1, doc="Share of the full displacement asked for"
    )

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, p_in, p_out = self.refrigerant, self.inlet.p, self.outlet.p
        h_in = fz.in_stream(self.inlet.h)
        rho = fluid.density(p_in, h_in)
        drawn = self._loaded() * self.swept_volume * self.volumetric_efficiency
        yield fz.Eq(self.m_flow, drawn * rho)
        yield fz.Eq(self.inlet.h, fluid.h_vapour(p_in))
        if self.energy_curve:
            per_volume = functools.reduce(lambda y, c: y * p_in / 1e5 + c, self.energy_curve)
            yield fz.Eq(self.work, per_volume / rho)
            return
        ideal = sympy.Max(fluid.isentropic_work(p_in, p_out, h_in), 0)
        yield fz.Eq(self.work, ideal / self.efficiency)

    def _loaded(self) -> Any:
        return share(self.capacity)


class CompressorRack(Compressor):
    """Equal compressors, each on or off: the number nearest to the capacity asked for runs.

    `swept_volume` is that of the whole rack. Drive `capacity` from a sampled controller, since
    nothing here keeps a compressor from switching at once. After Larsen et al., ECC 2007.
    """

    stages: int = fz.size(default=2, doc="Number of compressors")
    running = fz.Output("1", doc="Number of compressors that run")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.running, sympy.floor(self.stages * share(self.capacity) + 0.5))

    def _loaded(self) -> Any:
        return self.running / self.stages
