"""The tutorial's cold room: beef cools in it while a thermostat starts and stops the fan.

python examples/cold_room.py
frazil run examples/cold_room.py --stop 6h --plot
"""

import frazil as fz
from frazil.library import air, control, product, thermal


class Wall(fz.Block):
    """An insulated panel that stores no heat."""

    outside = thermal.HeatPort()
    inside = thermal.HeatPort()
    area: fz.Parameter = fz.parameter("m2", above=0)
    thickness: fz.Parameter = fz.parameter("m", above=0)
    k: fz.Parameter = fz.parameter("W/(m K)", default=0.025, above=0, doc="Conductivity")

    def equations(self):
        dT = self.outside.T - self.inside.T
        yield fz.Eq(self.outside.Q_flow, self.k * self.area / self.thickness * dT)
        yield fz.Eq(self.outside.Q_flow + self.inside.Q_flow, 0)


def build():
    plant = fz.System("cold_room")
    room = plant.add("room", air.Room(volume="60 m3", T_start="2 degC"))
    coil = plant.add("coil", air.Coil(area="40 m2", h=25, V_flow_rated="1 m3/s", dp_rated="60 Pa"))
    fan = plant.add("fan", air.Fan(dp_max="120 Pa", V_flow_max="5000 m3/h"))
    refrigerant = plant.add("refrigerant", thermal.TemperatureSource(T="-6 degC"))
    thermostat = plant.add("thermostat", control.Hysteresis(setpoint="2 degC", band="2 K"))
    door = plant.add("door", air.Door(width="1 m", height="2 m", T_outside="20 degC"))
    hall = plant.add("hall", thermal.TemperatureSource(T="20 degC"))
    wall = plant.add("wall", Wall(area="94 m2", thickness="80 mm"))
    racks = plant.add("racks", thermal.HeatCapacitor(C="500 kJ/K"))
    beef = plant.add(
        "beef",
        product.Product(material="beef", thickness="100 mm", area="20 m2", h=10, T_start="12 degC"),
    )

    plant.chain(room, coil, fan, room)
    plant.connect(coil.port, refrigerant.port)
    plant.chain(room.T, thermostat, fan.speed)
    plant.connect(room.doorway, door.port)
    plant.connect(hall.port, wall.outside)
    plant.connect(room.port, wall.inside, racks.port, beef.port)

    plant.expose("opening", door.opening, default=0)
    plant.expose("T_air", room.T)
    plant.expose("T_core", beef.T_core)
    plant.expose("duty", coil.Q_flow)
    return plant


if __name__ == "__main__":
    opening = fz.Series(["0 min", "120 min", "130 min"], [0, 1, 0], hold=True)
    result = fz.simulate(build(), stop="6 h", inputs={"opening": opening})
    print(f"The air peaks at {result.get('T_air', unit='degC').max():.1f} degC")
    print(f"The core ends at {result.get('T_core', unit='degC')[-1]:.1f} degC")
