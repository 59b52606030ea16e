"""A tonne of fish in a plate freezer, with the pumped and the compressed loop of ammonia.

    frazil run examples/ammonia_plate_freezer.py:build --stop 2.5h

The blocks and the evaporating temperature are those of `models.plate_freezer`. The sizes of the
machines are typical ones, assumed here.
"""

import frazil as fz
from frazil.library import control, product, refrigeration, thermal

NH3 = {"refrigerant": "R717"}
BATCH, THICKNESS, DENSITY = 1000.0, 0.1, 950.0  # kg, m, kg/m3


def build(T_evap="235 K", T_water="22 degC"):
    plant = fz.System("ammonia_plate_freezer")
    add = plant.add

    area = 2 * BATCH / (DENSITY * THICKNESS)
    fish = add(
        "fish",
        product.Product(material="fish", thickness=THICKNESS, area=area, cells=12, T_start=283),
    )
    plates = add("plates", thermal.Mass(mass="600 kg", cp="900 J/(kg K)", T_start=283))
    channels = add(
        "channels", refrigeration.FloodedEvaporator(**NH3, G=1500 * area, m_flow_rated=0.4)
    )
    plant.connect(plates.port, fish.port, channels.port)

    separator = add("separator", refrigeration.Separator(**NH3, volume="1 m3", T_start=T_evap))
    pump = add("pump", refrigeration.Pump(**NH3, V_flow_max="2 m3/h"))
    plant.chain(separator.liquid, pump, channels, separator.inlet)

    compressor = add("compressor", refrigeration.Compressor(**NH3, swept_volume="600 m3/h"))
    condenser = add(
        "condenser",
        refrigeration.Condenser(**NH3, G="15 kW/K", volume=0.6, fill_start=0.4, T_start=T_water),
    )
    valve = add("valve", refrigeration.FeedValve(**NH3, m_flow_max="0.4 kg/s", fill_max=0.35))
    water = add("water", thermal.TemperatureSource(T=T_water))
    plant.chain(separator, compressor, condenser, valve, separator)
    plant.connect(condenser.port, water.port)
    plant.connect(separator.fill, valve.fill)

    law = control.PI(K=0.3, Ti="200 s", action="direct", setpoint=T_evap, y_min=0, y_max=1)
    slide = add("slide", law)
    plant.chain(separator.T, slide, compressor.capacity)

    meter = add("meter", refrigeration.EnergyMeter(n=2, mass=BATCH))
    plant.connect(compressor.power, meter.u[0])
    plant.connect(pump.power, meter.u[1])

    plant.expose("T_evap", slide.setpoint)
    plant.expose("T_water", water.T)
    plant.expose("T_core", fish.T_core)
    plant.expose("T_separator", separator.T)
    plant.expose("T_condenser", condenser.T)
    plant.expose("duty", channels.Q_flow)
    plant.expose("power", meter.power)
    plant.expose("specific_energy", meter.specific_energy)
    return plant


if __name__ == "__main__":
    result = fz.simulate(build(), stop="4 h", until={"T_core": "-18 degC"})
    energy = result.get("specific_energy", unit="kWh/t")[-1]
    print(f"The core is at -18 degC after {result.time[-1] / 60:.0f} min and {energy:.1f} kWh/t")
