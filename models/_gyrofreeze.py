"""The Gyrofreeze Midget 118-406 spiral freezer, after Adamsson (Lund 1985)."""

import math
from typing import Any

import frazil.blocks as fz
from frazil.library import air, conveyor, product, thermal
from frazil.library._values import whole

_AREA_FACTORS = {"slab": 2.0, "cylinder": math.pi, "sphere": 4.0}
_STACK_SECTION = "2.50 m2"
# Fitted up to a cover of 0.5. The thesis extrapolates it, and the maker's sheets go to 0.68.
_FLOW_FIT: dict[str, Any] = {"flow_fit": [8.1, 2.0, -9.2], "cover_max": 0.7}
# Assumed. The stack is calibrated against it, so it matters only if a resistance is added.
_FAN_CURVE: dict[str, Any] = {"dp_max": "900 Pa", "V_flow_max": "11 m3/s"}


def gyrofreeze(
    *,
    hold_time: fz.Value = "20 min",
    T_evap: fz.Value = "-40 degC",
    cover: fz.Value = 0.58,
    T_in: fz.Value = "0 degC",
    w_frost: fz.Value = 0.0,
    base_load: fz.Value = "23 kW",
    fan_speed: fz.Value = 1.0,
    thickness: fz.Value = "10 mm",
    shape: str = "slab",
    material: Any = "beef",
    stations: int = 10,
    layers: int = 5,
) -> fz.System:
    """A spiral freezer: product rides a belt up through a stack while cold air flows down it.

    The keywords from `hold_time` to `fan_speed` are also inputs, and `thickness` (the diameter of a
    cylinder or sphere) is a parameter. The belt starts full of fresh product.

    `T_exit` is the equalised temperature of the last carrier to leave, and changes in the instant
    that `shifts` counts up. `duty`, `T_air_supply` and `T_air_return` are means over the last
    shift; `T_supply_sensor` and `T_return_sensor` are the air temperatures of the moment.
    """
    plant = fz.System("gyrofreeze")
    pieces = product.ConveyedProduct(
        material=material,
        shape=shape,
        thickness=thickness,
        stations=stations,
        cells=whole(layers, "layers", 1),
        start_fresh=True,
    )
    food = plant.add("product", pieces)
    belt = plant.add(
        "belt", conveyor.Belt(stations=stations, area="43 m2", area_factor=_AREA_FACTORS[shape])
    )
    stack = plant.add("stack", air.Stack(stations=stations, section=_STACK_SECTION))
    drag = plant.add(
        "resistance", air.StackResistance(section=_STACK_SECTION, **_FLOW_FIT, **_FAN_CURVE)
    )
    coil = plant.add("coil", air.FittedCoil(section="2.14 m2"))
    refrigerant = plant.add("refrigerant", thermal.TemperatureSource())
    fan = plant.add("fan", air.Fan(power_rated=0, **_FAN_CURVE))  # its heat is in the base load
    load = plant.add("load", air.HeatLoad())
    before = plant.add("supply_air", air.TemperatureSensor())
    after = plant.add("return_air", air.TemperatureSensor())
    casing = plant.add("casing", air.PressureReference())

    plant.chain(casing, coil, fan, load, before, stack, drag, after, casing)
    plant.connect(coil.port, refrigerant.port)
    plant.connect(stack.surface, food.port)
    plant.connect(belt.product_area, food.area, stack.area)
    plant.connect(belt.mean_cover, drag.cover)
    plant.connect(belt.shifts, food.shifts)
    plant.connect(food.mass, belt.mass)

    plant.expose("hold_time", belt.hold_time, default=hold_time)
    plant.expose("T_evap", refrigerant.T, default=T_evap)
    plant.expose("cover", belt.cover, default=cover)
    plant.expose("T_in", food.T_in, default=T_in)
    plant.expose("w_frost", drag.w_frost, default=w_frost)
    plant.expose("base_load", load.Q_flow, default=base_load)
    plant.expose("fan_speed", fan.speed, default=fan_speed)
    plant.expose("thickness", food.thickness)

    plant.expose("T_exit", food.T_exit)
    means = {"T_air_supply": before.T, "T_air_return": after.T, "duty": coil.Q_flow}
    for name, signal in means.items():
        mean = plant.add(f"mean_{name}", conveyor.ShiftMean())
        plant.connect(signal, mean.u)
        plant.connect(belt.shifts, mean.shifts)
        plant.expose(name, mean.y)
    plant.expose("throughput", belt.throughput)
    plant.expose("shifts", belt.shifts)
    plant.expose("T_supply_sensor", before.T)
    plant.expose("T_return_sensor", after.T)
    return plant
