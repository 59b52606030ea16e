"""Design-point cycles at random conditions, against the same sums made directly with CoolProp."""

import numpy as np
import pytest
from scipy.optimize import brentq
from seeding import EXAMPLES

import frazil as fz
from frazil import models
from frazil.library import refrigerants

CP = pytest.importorskip("CoolProp.CoolProp")
MIXTURES = "R448A", "R449A", "R513A"


class Fluid:
    """Only the flashes that CoolProp does quickly and surely for a mixture too."""

    def __init__(self, name):
        self.state = CP.AbstractState("HEOS", f"{name}.mix" if name in MIXTURES else name)

    def boiling(self, quality, p=None, T=None):
        pair = (CP.QT_INPUTS, quality, T) if p is None else (CP.PQ_INPUTS, p, quality)
        self.state.update(*pair)
        return self.state

    def at(self, p, T, phase=CP.iphase_gas):
        self.state.specify_phase(phase)
        self.state.update(CP.PT_INPUTS, p, T)
        self.state.unspecify_phase()
        return self.state

    def compressed(self, p, s):
        """The enthalpy at an entropy. Some fluids end wet."""
        dew = self.boiling(1, p)
        T, h, gap = dew.T(), dew.hmass(), s - dew.smass()
        if gap <= 0:
            return h + T * gap
        return self.at(p, brentq(lambda T: self.at(p, T).smass() - s, T, T + 250)).hmass()


@pytest.mark.parametrize("name", refrigerants.NAMES[:-1])
def test_a_single_stage(name):
    chance, fluid = np.random.default_rng(list(name.encode())), Fluid(name)
    model = fz.compile(models.refrigeration_cycle(refrigerant=name))
    for _ in range(5 * EXAMPLES):
        T_cond = chance.uniform(*((270, 300) if name == "R744" else (293, 328)))
        T_evap = chance.uniform(248 if name == "R717" else 228, min(T_cond - 20, 280))
        superheat, subcooling, share = chance.uniform(0.01, [10, 8, 0.5])
        efficiency = chance.uniform(0.7, 0.9)
        low, high = (fluid.boiling(1, T=T).p() for T in (T_evap, T_cond))
        T_liquid, T_vapour = fluid.boiling(0, high).T() - subcooling, T_evap + superheat
        liquid = fluid.at(high, T_liquid, CP.iphase_liquid).hmass()
        suction = fluid.at(low, T_vapour + share * (T_liquid - T_vapour))
        h, s, density = suction.hmass(), suction.smass(), suction.rhomass()
        work = (fluid.compressed(high, s) - h) / efficiency

        given = {"T_cond": T_cond, "T_evap": T_evap, "efficiency": efficiency}
        given |= {"superheat": superheat, "subcooling": subcooling}
        point = fz.steady_state(model, parameters=given | {"exchanger_effectiveness": share})
        m_flow = 1e4 / (h - liquid)  # around evaporator, valve and exchanger together
        expected = {"p_evap": low, "p_cond": high, "m_flow": m_flow, "power": m_flow * work}
        expected |= {"COP": (h - liquid) / work, "V_suction": m_flow / density}
        assert {key: point[key] for key in expected} == pytest.approx(expected, rel=1e-3), given


def test_a_booster():
    chance, model = np.random.default_rng(0), fz.compile(models.co2_booster())

    def co2(wanted, *state):
        return CP.PropsSI(wanted, *state, "R744")

    def lifted(low, h, high):
        return h + (co2("H", "P", high, "S", co2("S", "P", low, "H", h)) - h) / efficiency

    for _ in range(10 * EXAMPLES):
        ranges = {"p_gas_cooler": (80e5, 125e5), "T_gas_cooler": (288, 308), "T_low": (228, 248)}
        ranges |= {"p_receiver": (35e5, 45e5), "T_medium": (258, 270), "superheat": (1, 15)}
        ranges |= {"duty_medium": (2e4, 2e5), "duty_low": (0, 5e4), "efficiency": (0.6, 0.9)}
        given = {name: chance.uniform(*each) for name, each in ranges.items()}
        high, tank, efficiency = given["p_gas_cooler"], given["p_receiver"], given["efficiency"]
        cooled = co2("H", "P", high, "T", given["T_gas_cooler"])
        liquid, vapour = (co2("H", "P", tank, "Q", quality) for quality in (0, 1))
        liquid, p, h, m = min(liquid, cooled), {}, {}, {}
        for level in "low", "medium":
            p[level] = co2("P", "T", given[f"T_{level}"], "Q", 1)
            h[level] = co2("H", "P", p[level], "T", given[f"T_{level}"] + given["superheat"])
            m[level] = given[f"duty_{level}"] / (h[level] - liquid)
        total = sum(m.values()) * (vapour - liquid) / (vapour - cooled)
        boosted = lifted(p["low"], h["low"], p["medium"])
        flows = m["low"], m["medium"], total - sum(m.values())
        mixed = np.dot(flows, [boosted, h["medium"], vapour]) / total
        power = m["low"] * (boosted - h["low"]) + total * (lifted(p["medium"], mixed, high) - mixed)
        point = fz.steady_state(model, parameters=given)
        found = point["power"], point["m_flow_gas_cooler"]
        assert found == pytest.approx((power, total), rel=1e-3), given
