"""The flow through a valve's seat, and what all valves share."""

from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import least, most, power_law, share
from frazil.library.refrigeration._port import _Through, heat_capacity_ratio, tabulated

_AREA_OF_KV = 1 / 3600 / (2 * 1e5 / 1000) ** 0.5  # m2; passes 1 m3/h of water at a drop of 1 bar
_X_T = 0.7  # the drop over the inlet pressure at which air chokes in a globe valve


def orifice_flux(fluid: Any, p: Any, h: Any, dp: Any, F_L: Any = None) -> Any:
    """The flow through each square metre of an orifice, from (p, h) down by a `dp` of 0 or more.

    Gas expands and chokes as in IEC 60534-2-1, and a wet stream does so by its share of gas in the
    volume. Liquid passes before it can flash, unless a recovery factor `F_L` makes it choke too.
    """
    rho, liquid = fluid.density(p, h), fluid.density_liquid(p)
    # The floor keeps the share smooth through the critical point.
    gas = share((liquid - rho) / most(liquid - fluid.density_vapour(p), liquid / 2))
    if F_L is not None:
        critical = tabulated(fluid).p_range[1]
        boiling = least(fluid.p_bubble(fluid.temperature(p, h)), least(most(p, 0), critical))
        F_F = 0.96 - 0.28 * sympy.sqrt(most(boiling, 1) / critical)
        dp = least(dp, most((1 - gas) * F_L**2 * (p - F_F * boiling) + gas * p, 0))
    choking = gas * dp / (_X_T * heat_capacity_ratio(fluid) / 1.4 * most(p, 1))
    root = 1e5**0.5 * power_law(dp / 1e5, 0.5, 1e-3)
    return (1 - least(choking, 1) / 3) * sympy.sqrt(2 * most(rho, 1e-9) / most(choking, 1)) * root


class _Throttle(_Through):
    """Passes refrigerant at constant enthalpy."""

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.outlet.h, fz.in_stream(self.inlet.h))
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))


class _Orifice(_Throttle):
    """A seat whose size is an area or a Kv."""

    area: fz.Parameter = fz.parameter(
        "m2", default=None, above=0, doc="Flow area times discharge coefficient, fully open"
    )
    Kv: fz.Parameter = fz.parameter(
        "1", default=None, above=0, doc="In place of area: the maker's number, of m3/h at 1 bar"
    )
    F_L: fz.Parameter = fz.parameter(
        "1", default=None, above=0, at_most=1, doc="Makes flashing liquid choke; 0.9 in a globe"
    )

    def __attrs_post_init__(self) -> None:
        if (self.area is None) == (self.Kv is None):
            raise fz.ModelError(
                f"{type(self).__name__} needs one size: area, such as '2 mm2', or Kv, such as 0.1."
            )

    def _flow(self, source: Any, p_beyond: Any) -> Any:
        """What would pass, fully open, from the port `source` towards a lower pressure."""
        return self._flow_at(source, sympy.Max(source.p - p_beyond, 0))

    def _flow_at(self, source: Any, drop: Any) -> Any:
        area = self.area if self.Kv is None else _AREA_OF_KV * self.Kv
        h = fz.in_stream(source.h)
        return area * orifice_flux(self.refrigerant, source.p, h, drop, self.F_L)

    def _check(self, source: Any) -> Any:
        return self.refrigerant.check(source.p, fz.in_stream(source.h))
