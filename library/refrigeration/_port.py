"""The refrigerant port, what all blocks with such ports share, and the boundaries."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.library import refrigerants
from frazil.library._functions import share, symbolic
from frazil.library.refrigerants._entropy import entropy_bounds, glide_error
from frazil.library.refrigerants._fits import ChristensenFits

_NEAR = 0.1  # K from saturation, within which a rounded pressure may give the wrong phase
_TRICKLE = 1e-9  # kg/s; a flow that is only rounding


def has_states(fluid: Any) -> bool:
    """Whether more is known of a fluid than its saturation line."""
    return not isinstance(fluid, ChristensenFits)


def tabulated(fluid: Any) -> Any:
    """The same fluid, with all its states."""
    return fluid if has_states(fluid) else fluid._real


@functools.cache
def heat_capacity_ratio(fluid: Any) -> float:
    """Of the thin gas near room temperature, where d(pv)/dh is R / cp."""
    fluid = tabulated(fluid)
    p = fluid.p_range[0]
    h = fluid.enthalpy(p, max(300.0, fluid.T_dew(p) + 5))
    pv, warmer = (p / fluid.density(p, h + dh) for dh in (0, 1e3))
    return float(1 / (1 - (warmer - pv) / 1e3))


class RefrigerantPort(fz.Port):
    """A pipe end that carries refrigerant as liquid, vapour or both."""

    p = fz.potential("Pa", start=2e5, nominal=1e5, doc="Absolute pressure")
    m_flow = fz.flow("kg/s", nominal=0.1, doc="Mass flow into the block")
    h = fz.stream("J/kg", nominal=1e5, doc="Specific enthalpy of what leaves the block")

    held_by = {"T": fz.Input("K", above=0), "quality": fz.Input("1", at_least=0, at_most=1)}
    trial_media = tuple(map(refrigerants.named, refrigerants.NAMES))

    def carried(self) -> Mapping[str, Any]:
        return {"mass": self.m_flow, "energy": self.m_flow * fz.actual_stream(self.h)}

    def carried_entropy(self, medium: Any) -> Any:
        fluid = refrigerants.named(medium)
        if has_states(fluid):
            unsure = abs(self.m_flow) * glide_error(fluid, self.p, self.h)
            return self.m_flow * fluid._entropy_or_nan(self.p, self.h) - unsure
        low, high = entropy_bounds(fluid, self.p, self.h)
        return np.minimum(self.m_flow * low, self.m_flow * high)

    def held_values(self, medium: Any, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """With `p` or a flow, `T` gives a state in one phase. Else it is that of saturation.

        What enters is then vapour, unless a quality or `h` is given.
        """
        fluid, quality, p = refrigerants.named(medium), given.get("quality", 1.0), self.p
        values = {}
        if {"p", "T"} <= given.keys() and "quality" not in given:
            if not symbolic(given["T"]):
                _refuse_if_saturated(fluid, given["p"], given["T"])
            return {"h": fluid.enthalpy(given["p"], given["T"])}
        if {"m_flow", "T"} <= given.keys() and "quality" not in given:
            return {"h": fluid.enthalpy(p, given["T"]) if symbolic(p) else None}  # p is yet unknown
        if "T" in given:
            low, high = fluid._T_range()
            if not (symbolic(T := given["T"]) or np.all((low <= T) & (high >= T))):
                raise fz.ModelError(f"{fluid} is known only from {low:g} to {high:g} K.")
            p = quality * fluid.p_dew(T) + (1 - quality) * fluid.p_bubble(T)
            if "m_flow" not in given:
                values["p"] = p
        elif not symbolic(p):  # the pressure is known only in the run
            p = np.mean(fluid.p_range)
        if "quality" in given or "h" not in given:
            values["h"] = fluid.h_liquid(p) + quality * fluid.latent_heat(p)
        return values

    @classmethod
    def trial_states(cls, medium: Any) -> Sequence[Mapping[str, float]]:
        """Subcooled liquid comes first, since no machine needs less work for anything else."""
        fluid = refrigerants.named(medium)
        low, high = fluid.p_range
        p = float(np.clip(2e5, 2 * low, high / 1.4))
        wet = (fluid.h_liquid(p) + quality * fluid.latent_heat(p) for quality in (1, 0.2, 0.7, 0))
        return [{"p": p, "h": h} for h in (fluid.h_liquid(max(p / 2, 1.3 * low)), *wet)]


def _refuse_if_saturated(fluid: Any, p: Any, T: Any) -> None:
    boiling = np.clip(p, *fluid.p_range)
    is_near = (fluid.T_bubble(boiling) - _NEAR < T) & (fluid.T_dew(boiling) + _NEAR > T)
    if np.any(is_near & (boiling == p)):
        raise fz.ModelError(f"{fluid} boils at that p and T. Hold one of them, and a quality.")


class _Filled(fz.Block):
    """A block with refrigerant in it. Unless it says otherwise, it stores none."""

    refrigerant: Any = fz.option(
        converter=refrigerants.named, doc="The fluid, or its name, such as 'R717'"
    )

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": 0}


class _Through(_Filled):
    """Passes one mass flow from `inlet` to `outlet`."""

    inlet = RefrigerantPort(medium="refrigerant")
    outlet = RefrigerantPort(medium="refrigerant")
    m_flow = fz.Output("kg/s", nominal=0.1, doc="Mass flow from inlet to outlet")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.inlet.m_flow, self.m_flow)
        yield fz.Eq(self.outlet.m_flow, -self.m_flow)


class _Source(_Filled):
    """Whatever crosses its port comes from outside the model, or goes there."""

    phase: str = fz.option(default="vapour", choices=("liquid", "vapour"), doc="What it delivers")
    quality: fz.Input = fz.Input(
        "1",
        default=lambda self: float(self.phase == "vapour"),
        at_least=0,
        at_most=1,
        doc="In place of phase: the vapour's share of the mass",
    )
    T: fz.Input = fz.Input("K", default="0 K", doc="In place of both: a temperature; 0 K for none")
    port = RefrigerantPort(medium="refrigerant")

    def equations(self) -> fz.Equations:
        fluid, p, T = self.refrigerant, self.port.p, self.T
        h = fluid.h_liquid(p) + share(self.quality) * fluid.latent_heat(p)
        if not has_states(fluid):
            yield fz.Eq(self.port.h, h)
            yield fz.require(T <= 0, f"{fluid} has only its saturation line. Use R134a.")
            if self.phase == "vapour":  # its liquid is the same at any pressure
                yield fluid.check(p)
            return
        critical = fluid.p_range[1]
        off_line = sympy.Max(T - fluid.T_bubble(p), fluid.T_dew(p) - T)
        by_T = sympy.And(T > 0, sympy.Or(off_line > _NEAR, p > critical))
        h = sympy.Piecewise((fluid.enthalpy(p, T), by_T), (h, True))
        yield fz.Eq(self.port.h, fz.no_event(h))
        yield fluid.check(p, self.port.h, "Check its pressure and temperature.")
        is_liquid = sympy.Or(fluid.T_bubble(p) + _NEAR > T, p > critical)
        yield fz.warn_unless(
            sympy.Or(~by_T, self.quality >= 1, sympy.And(self.quality <= 0, is_liquid)),
            "At its pressure, T contradicts its phase or quality, and T counts. Give only one.",
        )
        yield fz.warn_unless(
            sympy.Or(T > 0, p <= critical, self.port.m_flow > -_TRICKLE),
            f"{fluid} does not boil at {{p:.4g}} bar, so it has no saturated phase to deliver. "
            "Give its temperature, T.",
            p=p / 1e5,
        )

    def supplied(self) -> Mapping[str, Any]:
        return {name: -rate for name, rate in self.port.carried().items()}


class Boundary(_Source):
    """A large vessel at a set pressure. It takes in anything, and delivers a given state."""

    p: fz.Input = fz.Input("Pa", above=0, doc="Absolute pressure")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.port.p, self.p)


class FlowSource(_Source):
    """Delivers a set mass flow, in the state that it is given, at the pressure that it meets."""

    m_flow: fz.Input = fz.Input("kg/s", at_least=0, doc="Mass flow delivered")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.port.m_flow, -self.m_flow)
