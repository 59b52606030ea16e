"""A batch blast tunnel with two tonnes of unwrapped beef on four racks.

The beef's moisture settles as frost on the coil, which chokes the fan. After 90 minutes the fan
stops and hot gas melts the frost. Five minutes after the gas, with the coil cold, the fan restarts.

    frazil run examples/blast_tunnel.py:build --stop 4h
"""

import frazil as fz
from frazil.library import air, product, signals, thermal

RACKS, RACK_AREA = 4, "20 m2"
COLD, HOT_GAS = 233.15, 288.15
REFRIGERANT = fz.Series([0, 5400, 6300], [COLD, HOT_GAS, COLD], hold=True)
FAN_SPEED = fz.Series([0, 5400, 6600], [1, 0, 1], hold=True)


def build():
    plant = fz.System("blast_tunnel")
    beef = product.Product(material="beef", thickness="50 mm", area=RACK_AREA, T_start="10 degC")
    racks = plant.add("racks", [beef] * RACKS)
    stack = plant.add("stack", air.MoistStack(stations=RACKS, section="3 m2", area=RACK_AREA))
    trolleys = plant.add("trolleys", air.Resistance(dp_rated="150 Pa", V_flow_rated="10 m3/s"))
    room = plant.add("room", air.Room(volume="40 m3", T_start="-20 degC"))
    fan = plant.add("fan", air.Fan(dp_max="500 Pa", V_flow_max="15 m3/s"))
    coil = plant.add(
        "coil",
        air.FrostingCoil(
            area="200 m2", h=45, fin_gap="6 mm", dp_rated="130 Pa", V_flow_rated="10 m3/s"
        ),
    )
    fins = plant.add("fins", thermal.HeatCapacitor(C="250 kJ/K", T_start=COLD))
    tubes = plant.add("tubes", thermal.Conductor(G="20 kW/K"))
    refrigerant = plant.add("refrigerant", thermal.TemperatureSource())
    walls = plant.add("walls", thermal.Conductor(G="20 W/K"))
    hall = plant.add("hall", thermal.TemperatureSource(T="10 degC"))
    gas_timer = plant.add("gas_timer", signals.Table(series=REFRIGERANT))
    fan_timer = plant.add("fan_timer", signals.Table(series=FAN_SPEED))

    plant.chain(room, coil, fan, stack, trolleys, room)
    for rack, surface in zip(racks, stack.surface, strict=True):
        plant.connect(rack.port, surface)
    plant.chain(refrigerant, tubes, fins)
    plant.connect(fins.port, coil.port)
    plant.chain(hall, walls, room.port)
    plant.connect(gas_timer.y, refrigerant.T)
    plant.connect(fan_timer.y, fan.speed)

    plant.expose("T_core", racks[0].T_core)  # the last rack that the air meets
    plant.expose("T_air", room.T)
    plant.expose("air_flow", fan.V_flow)
    plant.expose("weight_loss", stack.weight_loss)
    plant.expose("frost", coil.frost)
    plant.expose("drained", coil.drained)
    return plant


if __name__ == "__main__":
    result = fz.simulate(build(), times=[0, 5399, 6601])
    for time, frost, flow in zip(result.time, result["frost"], result["air_flow"], strict=True):
        print(f"{time / 60:3.0f} min: {frost:4.1f} kg of frost, {flow:4.1f} m3/s of air")
