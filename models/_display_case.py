"""The supermarket display case of Christensen (2009), eq. 1 to 7 and 63 to 72, and table 3."""

import frazil.blocks as fz
from frazil.library import refrigerants, refrigeration, signals, thermal


def display_case(
    *,
    opening: fz.Value = 0.6102,
    load: fz.Value = "3000 W",
    p_suction: fz.Value = "1.5 bar",
    p_liquid: fz.Value = "10 bar",
    refrigerant: str | refrigerants.Refrigerant = "R134a_fits",
    goods_mass: fz.Value = "200 kg",
    air_mass: fz.Value = "50 kg",
    wall_mass: fz.Value = "200 kg",
    cp_goods: fz.Value = "1000 J/(kg K)",
    cp_wall: fz.Value = "1000 J/(kg K)",
    G_goods: fz.Value = "300 W/K",
    G_wall: fz.Value = "500 W/K",
    G_evaporator: fz.Value = "3000 W/K",
    M_max: fz.Value = "1 kg",
    m_flow_max: fz.Value = "0.025 kg/s",
    T_start: fz.Value = "5.5 degC",
    T_wall_start: fz.Value = "-0.5 degC",
    fill_start: fz.Value = 0.06002,
    noise: fz.Value = "0.117 K",
    period: fz.Value = "3 s",
    seed: int = 0,
) -> fz.System:
    """A display case: goods, air and the wall of a dry-expansion evaporator, with its valve.

    By default it starts at rest at 5.5 degC. `G_goods` and `G_wall` are conductances to the air,
    and `G_evaporator` is that from the wall to a full charge. `T_measured` is the air sensor's
    reading; with `noise=None, period=None` the sensor is ideal and takes no samples.
    """
    case = fz.System("display_case")
    add, fluid = case.add, refrigerant

    goods = add("goods", thermal.Mass(mass=goods_mass, cp=cp_goods, T_start=T_start))
    goods_film = add("goods_film", thermal.Conductor(G=G_goods))
    air = add("air", thermal.Mass(mass=air_mass, cp=1000, T_start=T_start))
    wall_film = add("wall_film", thermal.Conductor(G=G_wall))
    wall = add("wall", thermal.Mass(mass=wall_mass, cp=cp_wall, T_start=T_wall_start))
    shop = add("shop", thermal.HeatSource(Q_flow=load))
    sensor = add("sensor", signals.Sensor(noise=noise, period=period, seed=seed))
    case.chain(goods, goods_film, air, wall_film, wall)
    case.connect(shop.port, air.port)
    case.connect(air.T, sensor.u)

    liquid = add("liquid", refrigeration.Boundary(refrigerant=fluid, p=p_liquid, phase="liquid"))
    valve = add(
        "valve", refrigeration.FeedValve(refrigerant=fluid, m_flow_max=m_flow_max, opening=opening)
    )
    evaporator = add(
        "evaporator",
        refrigeration.Evaporator(
            refrigerant=fluid, G=G_evaporator, M_max=M_max, fill_start=fill_start
        ),
    )
    suction = add("suction", refrigeration.Boundary(refrigerant=fluid, p=p_suction))
    case.chain(liquid, valve, evaporator, suction)
    case.connect(evaporator.fill, valve.fill)
    case.connect(wall.port, evaporator.port)

    for name, member in {
        "opening": valve.opening,
        "load": shop.Q_flow,
        "p_suction": suction.p,
        "p_liquid": liquid.p,
        "T_air": air.T,
        "T_goods": goods.T,
        "T_wall": wall.T,
        "T_measured": sensor.y,
        "T_evap": evaporator.T_evap,
        "M_ref": evaporator.M,
        "superheat": evaporator.superheat,
        "duty": evaporator.Q_flow,
        "goods_mass": goods.mass,
        "air_mass": air.mass,
        "wall_mass": wall.mass,
        "cp_goods": goods.cp,
        "cp_wall": wall.cp,
        "G_goods": goods_film.G,
        "G_wall": wall_film.G,
        "G_evaporator": evaporator.G,
        "M_max": evaporator.M_max,
        "m_flow_max": valve.m_flow_max,
        "T_wall_start": wall.T_start,
        "fill_start": evaporator.fill_start,
        "noise": sensor.noise,
        "period": sensor.period,
        "seed": sensor.seed,
    }.items():
        case.expose(name, member)
    case.expose("T_start", air.T_start, goods.T_start)
    return case
