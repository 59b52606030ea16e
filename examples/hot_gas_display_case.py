"""A frozen-food cabinet with its whole propane circuit, a thermostat and hot-gas defrost.

    frazil run examples/hot_gas_display_case.py:build --stop 2.5h --plot cabinet.png

To defrost, the compressor discharges straight into the coil, and an accumulator catches what
condenses there. All sizes are typical ones, assumed here.
"""

import frazil as fz
from frazil.library import air, control, thermal
from frazil.library import refrigeration as r

FLUID: dict = {"refrigerant": "R290"}
TUBES: dict = FLUID | {"m_flow_rated": "4 g/s", "cells": 6}


class Cycle(control.Sequence):
    demand = fz.Input()
    T_coil = fz.Input("K")
    T_clear: fz.Parameter = fz.parameter("K", default="8 degC")
    compressor, liquid, fan, defrost = fz.Output(), fz.Output(), fz.Output(), fz.Output()

    def steps(self):
        yield self.step("cool", duration="2 h", compressor=self.demand, liquid=self.demand, fan=1)
        yield self.step("defrost", until=self.T_coil > self.T_clear, timeout="30 min", compressor=1)
        yield self.step("drip", duration="3 min")


def build(T_shop="22 degC"):
    plant = fz.System("hot_gas_display_case")
    add = plant.add

    inside = add("inside", air.Room(volume=1.5, T_start="-20 degC"))
    coil = add(
        "coil", air.FrostingCoil(area=12, h=25, fin_gap="6 mm", V_flow_rated=0.2, dp_rated=25)
    )
    fan = add("fan", air.Fan(dp_max=50, V_flow_max=0.3))
    door = add("door", air.Door(width=1.2, height=1.5, opening=0.01, T_outside=T_shop))
    goods = add("goods", thermal.Mass(mass="150 kg", cp=2000, T_start="-20 degC"))
    shop = add("shop", thermal.TemperatureSource(T=T_shop))
    plant.chain(inside, coil, fan, inside)
    plant.connect(inside.port, add("liner", thermal.Mass(mass=40, cp=500, T_start="-20 degC")).port)
    plant.connect(inside.doorway, door.port)
    plant.chain(goods, add("film", thermal.Conductor(G=100)), inside.port)
    plant.chain(shop, add("insulation", thermal.Conductor(G=8)), inside.port)

    compressor = add("compressor", r.Compressor(**FLUID, swept_volume="5.5 m3/h", clearance=0.03))
    sizes: dict = {"G": 900, "volume": "0.8 L", "area": 8, "h": 40, "V_flow_rated": 0.35}
    condenser = add("condenser", r.air_cooled_exchanger(**TUBES, **sizes, end_losses=False))
    check = add("check", r.CheckValve(**FLUID, Kv=0.5))
    receiver = add("receiver", r.Receiver(**FLUID, volume="1.5 L", charge="0.4 kg"))
    valve = add("valve", r.ThermostaticValve(**FLUID, area="0.25 mm2"))
    tubes = add("tubes", r.Channel(**TUBES, G=500, volume="1.2 L", vapour_share=0.3))
    accumulator = add("accumulator", r.Receiver(**FLUID, volume="2 L", G=3))
    hot_gas = add("hot_gas", r.SolenoidValve(**FLUID, Kv=0.3))
    fins = add("fins", thermal.Mass(mass="6 kg", cp=800, T_start="-20 degC"))
    plant.chain(compressor, condenser, check, receiver, valve, tubes, accumulator)
    plant.connect(accumulator.vapour, compressor.inlet)
    plant.chain(compressor, hot_gas, tubes)
    plant.connect(fins.port, coil.port, tubes.port)
    plant.connect(accumulator.port, shop.port)
    plant.connect(tubes.T_outlet, valve.T)
    ambient = add("ambient", air.Boundary(T=T_shop))
    plant.chain(
        ambient, add("condenser_fan", air.Fan(dp_max=100, V_flow_max=0.5)), condenser.air_inlet
    )
    plant.chain(condenser.air_outlet, add("exhaust", air.Boundary(T=T_shop)))

    cycle = add("cycle", Cycle())
    thermostat = add("thermostat", control.Hysteresis(setpoint="-20 degC", band="3 K"))
    guard = add("guard", control.Timer(min_on="2 min", min_off="3 min"))
    plant.chain(inside.T, thermostat, guard, cycle.demand)
    plant.connect(fins.T, cycle.T_coil)
    plant.connect(cycle.compressor, compressor.capacity)
    plant.connect(cycle.liquid, valve.opening_max)
    plant.connect(cycle.defrost, hot_gas.opening)
    plant.connect(cycle.fan, fan.speed)

    plant.expose("T_air", inside.T)
    plant.expose("T_goods", goods.T)
    plant.expose("frost", coil.frost)
    plant.expose("power", compressor.power)
    plant.expose("T_evap", tubes.T_dew)
    return plant


if __name__ == "__main__":
    result = fz.simulate(build(), stop="2.5 h")
    warmest = result.get("T_goods", unit="degC").max()
    print(f"The defrost melts {result['frost'].max():.2f} kg; the goods reach {warmest:.1f} degC")
