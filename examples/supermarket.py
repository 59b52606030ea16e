"""A supermarket: display cases with thermostats, on a suction manifold and a staged rack.

    frazil run examples/supermarket.py:build --stop 4h

Day turns to night after two hours. The constants are those of the benchmark by Larsen,
Izadi-Zamanabadi and Wisniewski (ECC 2007), which has two cases; the machine room grows with them.
"""

import numpy as np

import frazil as fz
from frazil import models
from frazil.library import control, refrigeration, signals

FLUID = "R134a_fits"
ENERGY_CURVE = [2650, -43460, 249230, 121890]  # J per m3 drawn, in powers of the pressure in bar


def case_with_thermostat(T_start):
    case = models.display_case(
        wall_mass=260, cp_wall=385, G_evaporator=4000, T_start=T_start, noise=None, period=None
    )
    thermostat = case.add("thermostat", control.Hysteresis(setpoint="3.5 degC", band="3 K"))
    case.chain(case["sensor"], thermostat, case["valve"].opening)
    case.remove("suction")
    case.expose("outlet", case["evaporator"].outlet)
    return case


def build(cases=2, stages=2, closing_time="2 h"):
    shop = fz.System("supermarket")
    size = cases / 2

    def by_day_and_night(name, day, night):
        return shop.add(name, signals.Step(before=day, after=night, at=closing_time)).y

    starts = np.linspace(275.65, 277.65, cases)  # unequal, or all would switch together
    aisle = shop.add("case", [case_with_thermostat(T) for T in starts])
    cold_rooms = shop.add("cold_rooms", refrigeration.FlowSource(refrigerant=FLUID))
    manifold = shop.add(
        "manifold",
        refrigeration.SuctionManifold(refrigerant=FLUID, volume=5 * size, p_start="1.5 bar"),
    )
    rack = shop.add(
        "rack",
        refrigeration.CompressorRack(
            refrigerant=FLUID,
            stages=stages,
            swept_volume=0.08 * size,
            volumetric_efficiency=0.81,
            energy_curve=ENERGY_CURVE,
        ),
    )
    condenser = shop.add(
        "condenser", refrigeration.Boundary(refrigerant=FLUID, p="10 bar", phase="liquid")
    )
    shop.connect(manifold.inlet, cold_rooms.port, *(case.outlet for case in aisle))
    shop.chain(manifold, rack, condenser)
    shop.connect(by_day_and_night("load", "3000 W", "1800 W"), *(case.load for case in aisle))
    shop.connect(by_day_and_night("other_flow", 0.2 * size, 0.0), cold_rooms.m_flow)

    error = shop.add("error", signals.Sum(k2=-1))
    dead_band = shop.add("dead_band", control.DeadBand(band="0.2 bar"))
    staging = shop.add(
        "staging",
        control.SampledPID(
            K="0.75 1/bar", Ti="50 s", action="direct", period="60 s", setpoint=0, y_min=0, y_max=1
        ),
    )
    shop.connect(manifold.p, error.u1)
    shop.connect(by_day_and_night("setpoint", "1.5 bar", "1.7 bar"), error.u2)
    shop.chain(error, dead_band, staging, rack.capacity)

    meter = shop.add("meter", refrigeration.EnergyMeter())
    shop.connect(rack.power, meter.u)
    shop.expose("T_air", aisle[0].T_air)
    shop.expose("p_suction", manifold.p)
    shop.expose("running", rack.running)
    shop.expose("power", meter.power)
    shop.expose("energy", meter.energy)
    return shop


if __name__ == "__main__":
    result = fz.simulate(build(), times=[0, 7200, 14400], stop="4 h")
    day, night = np.diff(result["energy"]) / 7200 / 1e3
    print(f"Mean power: {day:.1f} kW by day, {night:.2f} kW by night")
