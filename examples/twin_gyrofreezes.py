"""Two Gyrofreezes on one pumped ammonia plant, whose compressor runs at a fixed capacity.

The second belt is loaded fully after an hour. The evaporating temperature rises for both, and the
first freezer's product leaves warmer although nothing about that freezer has changed.

    frazil run examples/twin_gyrofreezes.py:build --stop 3h
"""

import frazil as fz
from frazil import models
from frazil.library import air, refrigeration, signals, thermal

R717 = {"refrigerant": "R717"}


def flooded_gyrofreeze():
    """A Gyrofreeze whose coil takes pumped ammonia in place of a given temperature."""
    freezer = models.gyrofreeze()
    freezer.remove("refrigerant")
    # The tubes now account for the 1.3 K between metal and refrigerant, at 75 kW.
    coil = freezer.replace("coil", air.FittedCoil(section="2.14 m2", dT_metal=0))
    tubes = freezer.add(
        "tubes", refrigeration.FloodedEvaporator(**R717, G="58 kW/K", m_flow_rated=0.28)
    )
    pump = freezer.add("pump", refrigeration.Pump(**R717, V_flow_max="1.5 m3/h"))
    freezer.chain(pump, tubes)
    freezer.connect(coil.port, tubes.port)
    freezer.expose("inlet", pump.inlet)
    freezer.expose("outlet", tubes.outlet)
    freezer.expose("T_evap", tubes.T_evap)
    return freezer


def build():
    plant = fz.System("twin_gyrofreezes")
    first = plant.add("first", flooded_gyrofreeze())
    second = plant.add("second", flooded_gyrofreeze())
    loading = plant.add("loading", signals.Step(before=0.3, after=0.58, at="1 h"))
    separator = plant.add(
        "separator", refrigeration.Separator(**R717, volume="2 m3", T_start="-40 degC")
    )
    compressor = plant.add("compressor", refrigeration.Compressor(**R717, swept_volume="980 m3/h"))
    condenser = plant.add(
        "condenser", refrigeration.Condenser(**R717, volume="1 m3", G="40 kW/K", T_start="18 degC")
    )
    water = plant.add("water", thermal.TemperatureSource(T="12 degC"))
    valve = plant.add("valve", refrigeration.FeedValve(**R717, m_flow_max=0.35, fill_max=0.5))

    plant.chain(separator, compressor, condenser, valve, separator)
    plant.connect(separator.liquid, first.inlet, second.inlet)
    plant.connect(separator.inlet, first.outlet, second.outlet)
    plant.connect(separator.fill, valve.fill)
    plant.connect(condenser.port, water.port)
    plant.connect(loading.y, second.cover)

    plant.expose("T_evap", first.T_evap)
    plant.expose("T_exit_first", first.T_exit)
    plant.expose("T_exit_second", second.T_exit)
    plant.expose("duty_first", first.duty)
    plant.expose("duty_second", second.duty)
    plant.expose("power", compressor.power)
    return plant


if __name__ == "__main__":
    result = fz.simulate(build(), times=[0, 3500, 9000], rtol=1e-4)
    for name in "T_evap", "T_exit_first":
        _, before, after = result.get(name, unit="degC")
        print(f"{name} goes from {before:.1f} to {after:.1f} degC")
