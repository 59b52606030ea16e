"""Valves. Each keeps the enthalpy, shuts tight, and passes liquid, gas or both."""

from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import least, most, share
from frazil.library.refrigeration._orifice import _Orifice, _Throttle
from frazil.library.refrigeration._port import RefrigerantPort


class _OneWay(_Orifice):
    inlet = RefrigerantPort(medium="refrigerant")._drawing()


class ExpansionValve(_OneWay):
    """An orifice with no flow back. Liquid gives area sqrt(2 rho dp), and gas chokes."""

    opening: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="0 shut, 1 open")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.m_flow, share(self.opening) * self._flow(self.inlet, self.outlet.p))
        yield self._check(self.inlet)


class Valve(_Orifice):
    """A hand or motor valve, with flow either way in proportion to its opening."""

    opening: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="0 shut, 1 open")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        # One kink serves both ways. Two would both be level at equal pressures, and stall a loop.
        rise = sympy.Max(self.outlet.p - self.inlet.p, 0)
        forward = self._flow_at(self.inlet, self.inlet.p - self.outlet.p + rise)
        back = self._flow_at(self.outlet, rise)
        yield fz.Eq(self.m_flow, self._stroke() * (forward - back))
        yield self._check(self.inlet)

    def _stroke(self) -> Any:
        return share(self.opening)


class SolenoidValve(Valve):
    """A valve that is fully open while `opening` is above a half, and else shut both ways."""

    def _stroke(self) -> Any:
        return sympy.Piecewise((1, self.opening > 0.5), (0, True))


class CheckValve(_OneWay):
    """Passes flow one way, driven by whatever drop is left after its spring has taken `dp_open`."""

    dp_open: fz.Parameter = fz.parameter("Pa", default=0.0, at_least=0, doc="Drop that lifts it")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.m_flow, self._flow(self.inlet, self.outlet.p + self.dp_open))
        yield self._check(self.inlet)


class PressureRegulator(_OneWay):
    """Starts to open at `setpoint`, and is fully open one `band` beyond it. Nothing flows back.

    Holding its inlet, it opens as that pressure rises: an evaporator, defrost, gas-cooler or
    flash-gas regulator. Holding its outlet, it opens as that falls: a crankcase or hot-gas bypass
    regulator. `opening_min` and `opening_max` are the pilots that force it open or shut.
    """

    holds: str = fz.option(default="inlet", choices=("inlet", "outlet"), doc="The side it holds")
    band: fz.Parameter = fz.parameter("Pa", default=5e4, above=0, doc="Proportional band")
    setpoint: fz.Input = fz.Input("Pa", above=0, doc="Absolute pressure at which it just shuts")
    opening_min: fz.Input = fz.Input("1", default=0.0, at_least=0, at_most=1, doc="1 forces open")
    opening_max: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="0 forces shut")
    opening = fz.Output("1", doc="0 shut, 1 open")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        if self.holds == "inlet":
            offset = self.inlet.p - self.setpoint
        else:
            offset = self.setpoint - self.outlet.p
        asked = most(offset / self.band, self.opening_min)
        yield fz.Eq(self.opening, share(least(asked, self.opening_max)))
        yield fz.Eq(self.m_flow, self.opening * self._flow(self.inlet, self.outlet.p))
        yield self._check(self.inlet)


class ThermostaticValve(_OneWay):
    """An expansion valve that opens with the superheat of its bulb. Nothing flows back.

    Join the evaporator's `T_outlet` to `T`. The bulb lags, while the pressure acts at once. That is
    the valve's own outlet pressure, unless an equalising line brings another to `p`. `opening_max`
    stands for a solenoid valve ahead of it.
    """

    static_superheat: fz.Parameter = fz.parameter(
        "delta_K", default=4.0, at_least=0, doc="Superheat at which it starts to open"
    )
    opening_superheat: fz.Parameter = fz.parameter(
        "delta_K", default=4.0, above=0, doc="Further superheat that opens it fully"
    )
    lag: fz.Parameter = fz.parameter("s", default=20.0, at_least=0, doc="Of the bulb")
    T: fz.Input = fz.Input("K", doc="Temperature of the pipe under the bulb")
    p: fz.Input = fz.Input("Pa", default=0.0, at_least=0, doc="Equalising pressure; 0 for none")
    opening_max: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="Its solenoid")
    T_bulb = fz.variable("K", doc="Temperature of the bulb")
    superheat = fz.Output("delta_K", doc="Of the bulb, over the dew point")
    opening = fz.Output("1", doc="0 shut, 1 open")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        p = fz.no_event(sympy.Piecewise((self.p, self.p > 0), (self.outlet.p, True)))
        lift = (self.superheat - self.static_superheat) / self.opening_superheat
        yield fz.Eq(self.lag * fz.der(self.T_bulb), self.T - self.T_bulb)
        yield fz.Eq(self.superheat, self.T_bulb - self.refrigerant.T_dew(p))
        yield fz.Eq(self.opening, share(self.opening_max) * share(lift))
        yield fz.Eq(self.m_flow, self.opening * self._flow(self.inlet, self.outlet.p))
        yield self._check(self.inlet)

    def initial(self) -> fz.Equations:
        yield fz.Eq(self.T_bulb, self.T)


class FeedValve(_Throttle):
    """An expansion valve that throttles as what it feeds fills up, at any working pressure drop.

    With an evaporator's `fill` it is a thermostatic valve behind a solenoid (Christensen 2009,
    eq. 4, where m_flow_max is M_max over the filling time). With a separator's it is a float valve.
    """

    opening: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="0 shut, 1 open")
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
            sympy.Or(self.inlet.p >= self.outlet.p, self.m_flow <= 0),
            "The liquid, at {high:.4g} bar, cannot flow into {low:.4g} bar. Raise its pressure.",
            high=self.inlet.p / 1e5,
            low=self.outlet.p / 1e5,
        )
