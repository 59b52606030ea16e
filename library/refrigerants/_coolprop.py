"""What CoolProp says of one fluid, without its flashes in one phase, of which some are wrong."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class State(NamedTuple):
    p: Any
    h: Any
    T: Any
    density: Any
    s: Any

    @property
    def u(self) -> Any:
        return self.h - self.p / self.density


class Fluid:
    """Raises ValueError for whatever CoolProp does not know or cannot compute."""

    def __init__(self, name: str) -> None:
        import CoolProp.CoolProp as CP

        self._CP, self.name = CP, name
        try:
            self._two_phase = CP.AbstractState("HEOS", name)
        except ValueError:
            self._two_phase = CP.AbstractState("HEOS", name := f"{name.upper()}.mix")
        self._one_phase = CP.AbstractState("HEOS", name)
        self._one_phase.specify_phase(CP.iphase_gas)  # so that it evaluates and does not flash
        self.is_mixture = len(self._two_phase.fluid_names()) > 1
        self.is_pure = not self.is_mixture and CP.get_fluid_param_string(name, "pure") == "true"
        self.T_least, self.p_most = self._two_phase.Tmin(), self._two_phase.pmax()
        if self.is_mixture:
            self._guided = CP.AbstractState("HEOS", name)
            self._guided.build_phase_envelope("")
            envelope = self._guided.get_phase_envelope_data()
            top = np.argmax(envelope.p)
            self.p_critical, self.T_critical = envelope.p[top], envelope.T[top]
        else:
            self.p_critical = self._two_phase.p_critical()
            self.T_critical = self._two_phase.T_critical()

    def p_bubble(self, T: float) -> float:
        self._two_phase.update(self._CP.QT_INPUTS, 0, T)
        return self._two_phase.p()

    def boiling(self, p: float, quality: float) -> State:
        state = self._two_phase
        try:
            state.update(self._CP.PQ_INPUTS, p, quality)
        except ValueError:
            if not self.is_mixture:
                raise
            (state := self._guided).update(self._CP.PQ_INPUTS, p, quality)
        return _read(state)._replace(p=p)

    def at(self, T: float, density: float) -> State:
        self._one_phase.update(self._CP.DmassT_INPUTS, density, T)
        return _read(self._one_phase)

    def near(self, known: State, p: float, h: float) -> State:
        """The state of one phase at (p, h), by Newton's method in temperature and density."""
        CP, T, density = self._CP, known.T, known.density
        for _ in range(200):
            state = self.at(T, density)
            slopes = [
                [
                    self._one_phase.first_partial_deriv(of, *by)
                    for by in ((CP.iT, CP.iDmass), (CP.iDmass, CP.iT))
                ]
                for of in (CP.iP, CP.iHmass)
            ]
            step = np.linalg.solve(slopes, [p - state.p, h - state.h]) / [T, density]
            if (size := np.abs(step).max()) < 1e-11:
                return state
            T, density = [T, density] * (1 + step * min(1, 0.05 / size))
        raise ValueError(f"it has no state at {p / 1e5:.4g} bar and {h / 1e3:.4g} kJ/kg")


def _read(state: Any) -> State:
    return State(state.p(), state.hmass(), state.T(), state.rhomass(), state.smass())
