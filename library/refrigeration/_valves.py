"""Valves that throttle liquid into the low side, at constant enthalpy and in one direction."""

from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import least, most, power_law, share
from frazil.library.refrigeration._port import _Through

_CHOKED_AT = 0.7  # the drop over the inlet pressure, x_T, of a globe valve


class _Throttle(_Through):
    opening: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="0 shut, 1 open")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.outlet.h, fz.in_stream(self.inlet.h))
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))


def orifice_flux(fluid: Any, p: Any, h: Any, dp: Any) -> Any:
    """The flow through each square metre of an orifice, from (p, h) down by a `dp` of 0 or more.

    Gas expands and chokes as in IEC 60534-2-1, and a wet stream does so by its share of gas in the
    volume. Liquid passes before it can flash.
    """
    rho, liquid = fluid.density(p, h), fluid.density_liquid(p)
    # The floor keeps the share smooth through the critical point.
    gas = share((liquid - rho) / most(liquid - fluid.density_vapour(p), liquid / 2))
    choking = gas * dp / (_CHOKED_AT * most(p, 1))
    root = 1e5**0.5 * power_law(dp / 1e5, 0.5, 1e-3)
    return (1 - least(choking, 1) / 3) * sympy.sqrt(2 * most(rho, 1e-9) / most(choking, 1)) * root


class ExpansionValve(_Throttle):
    """An orifice for liquid, gas or both, with no flow back. Liquid gives area sqrt(2 rho dp).

    The area includes the discharge coefficient. A Kv of 1 m3/h is 19.64 mm2.
    """

    area: fz.Parameter = fz.parameter("m2", above=0, doc="Effective flow area when fully open")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        p, h = self.inlet.p, fz.in_stream(self.inlet.h)
        flux = orifice_flux(self.refrigerant, p, h, sympy.Max(p - self.outlet.p, 0))
        yield fz.Eq(self.m_flow, share(self.opening) * self.area * flux)
        yield self.refrigerant.check(p, h)


class FeedValve(_Throttle):
    """An expansion valve that throttles as what it feeds fills up, whatever the pressures.

    With an evaporator's `fill` it is a thermostatic valve behind a solenoid (Christensen 2009,
    eq. 4, where m_flow_max is M_max over the filling time). With a separator's it is a float valve.
    """

    m_flow_max: fz.Parameter = fz.parameter("kg/s", above=0, doc="Flow when open, at no fill")
    fill_max: fz.Parameter = fz.parameter(
        "1", default=1.0, above=0, at_most=1, doc="The fill at which it has shut"
    )
    fill: fz.Input = fz.Input("1", doc="How full the evaporator or vessel is")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        room = sympy.Max(1 - self.fill / self.fill_max, 0)
        yield fz.Eq(self.m_flow, share(self.opening) * self.m_flow_max * room)
        yield fz.require(
            self.inlet.p >= self.outlet.p,
            "The liquid, at {high:.4g} bar, cannot flow into {low:.4g} bar. Raise its pressure.",
            high=self.inlet.p / 1e5,
            low=self.outlet.p / 1e5,
        )
