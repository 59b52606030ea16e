"""A water-cooled glycol chiller, with the dynamics of its whole refrigerant circuit."""

from typing import Any

import frazil.blocks as fz
from frazil.library import control, fluid, refrigerants, refrigeration, signals
from frazil.library._values import number

_VOLUMETRIC = 0.85
_USUAL_OPENING = 0.3
_MEDIA = {
    "glycol": fluid.Medium(name="glycol", density=1040, cp=3660, T_freeze="-15 degC"),
    "water": fluid.Medium(name="winter-proof water", density=1000, cp=4180),
}


def chiller(
    *,
    T_water: fz.Value = "30 degC",
    T_glycol: fz.Value = "0 degC",
    cells: int = 10,
    speed: fz.Value = 1.0,
    feed: fz.Value = 1.0,
    m_flow_water: fz.Value = "0.6 kg/s",
    m_flow_glycol: fz.Value = "0.8 kg/s",
    refrigerant: str | refrigerants.Refrigerant = "R290",
    swept_volume: fz.Value = "20 m3/h",
    efficiency: fz.Value = 0.7,
    G_evaporator: fz.Value = "1.5 kW/K",
    G_condenser: fz.Value = "2 kW/K",
    superheat: fz.Value = "5 K",
    subcooling: fz.Value = "3 K",
    charge: fz.Value = None,
    T_start: fz.Value = "20 degC",
) -> fz.System:
    """A compressor, two plate exchangers, and a receiver between two valves. It starts at rest.

    One valve drains the condenser so as to hold the subcooling, and the other feeds the evaporator
    so as to hold the superheat. Both shut when `speed` is 0. With `feed` at 0 the compressor pumps
    the evaporator down, until a pressure switch stops it. Volumes and valves are sized by the
    compressor, and the default charge fills six tenths of the receiver.
    """
    plant, gas = fz.System("chiller"), refrigerants.named(refrigerant)
    add, swept = plant.add, number(swept_volume, "m3/s", "swept_volume", above=0)
    superheat = number(superheat, "delta_K", "superheat", above=0)
    subcooling = number(subcooling, "delta_K", "subcooling", above=0)
    m_flow, liquid, drain_area, feed_area = _typical_duty(gas, swept, subcooling)
    volume = 0.36 * swept  # of each exchanger: 2 L for 20 m3/h

    def exchanger(name: str, G: Any, dp: Any, side: str, T: Any, flow: Any) -> Any:
        sizes: dict[str, Any] = {"G": G, "volume": volume, "cells": cells, "dp_rated": dp}
        sizes |= {"m_flow_rated": m_flow, "m_flow_liquid": 180 * swept, "end_losses": False}
        medium = _MEDIA[side]
        part = add(name, refrigeration.plate_exchanger(refrigerant=gas, medium=medium, **sizes))
        supply = add(f"{side}_supply", fluid.Boundary(medium=medium, T=T))
        pump = add(f"{side}_pump", fluid.IdealPump(medium=medium, m_flow=flow))
        plant.chain(supply, pump, part.liquid_inlet)
        plant.chain(part.liquid_outlet, add(f"{side}_return", fluid.Boundary(medium=medium)))
        plant.expose(f"T_{side}", supply.T)
        plant.expose(f"m_flow_{side}", pump.m_flow)
        plant.expose(f"T_{side}_out", part.T_liquid_outlet)
        return part

    machine = refrigeration.Compressor(
        refrigerant=gas,
        swept_volume=swept,
        volumetric_efficiency=_VOLUMETRIC,
        efficiency=efficiency,
    )
    compressor = add("compressor", machine)
    condenser = exchanger("condenser", G_condenser, "5 kPa", "water", T_water, m_flow_water)
    drain = add("drain", refrigeration.ExpansionValve(refrigerant=gas, area=drain_area))
    receiver = add("receiver", refrigeration.Receiver(refrigerant=gas, volume=2 * volume))
    expansion = add("expansion", refrigeration.ExpansionValve(refrigerant=gas, area=feed_area))
    evaporator = exchanger("evaporator", G_evaporator, "1 kPa", "glycol", T_glycol, m_flow_glycol)
    plant.chain(compressor, condenser, drain, receiver, expansion, evaporator, compressor)
    refrigeration.fill(plant, 1.2 * volume * liquid if charge is None else charge, T_start)

    draining = add("drain_control", _valve_control(subcooling, K=0.02, Ti=15))
    feeding = add("expansion_control", _valve_control(superheat, K=0.003, Ti=8))
    solenoid, running = add("solenoid", signals.Multiplier()), add("running", signals.Multiplier())
    cut_out = max(float(gas.T_dew(gas.p_range[0])) + 4, 225.0)  # as a dew point
    switch = control.Hysteresis(setpoint=cut_out + 4, band=8, start_high=True)
    plant.chain(condenser.subcooling, draining, drain.opening)
    plant.chain(evaporator.superheat, feeding, expansion.opening)
    plant.connect(solenoid.y, feeding.demand)
    restart = add("restart", control.Timer(min_off="30 s"))
    plant.chain(evaporator.T_dew, add("pressure_switch", switch), restart, running.u1)
    plant.connect(running.y, compressor.speed)
    plant.expose("speed", running.u2, draining.demand, solenoid.u1, default=speed)
    plant.expose("feed", solenoid.u2, default=feed)

    cop = add("cop", signals.Quotient())
    plant.connect(evaporator.Q_flow, cop.u1)
    plant.connect(compressor.power, cop.u2)
    in_exchangers, held = add("in_exchangers", signals.Sum()), add("held", signals.Sum())
    plant.connect(condenser.M, in_exchangers.u1)
    plant.connect(evaporator.M, in_exchangers.u2)
    plant.connect(in_exchangers.y, held.u1)
    plant.connect(receiver.M, held.u2)
    for name, member in {
        "COP": cop.y,
        "duty": evaporator.Q_flow,
        "power": compressor.power,
        "T_evap": evaporator.T_dew,
        "T_cond": condenser.T_dew,
        "T_discharge": compressor.T_discharge,
        "superheat": evaporator.superheat,
        "subcooling": condenser.subcooling,
        "charge": held.y,
        "efficiency": compressor.efficiency,
    }.items():
        plant.expose(name, member)
    return plant


def _valve_control(setpoint: float, K: float, Ti: float) -> fz.System:
    """PI whose error and opening go with the `demand`, so that it stands still while that is 0."""
    system = fz.System("valve_control")
    error = system.add("error", signals.Sum(k2=-1, u2=f"{setpoint} delta_K"))
    weighted, opening = system.add("by_demand", [signals.Multiplier()] * 2)
    law = control.PI(
        K=K, Ti=Ti, action="direct", setpoint=0, bias=_USUAL_OPENING, y_min=0.02, y_max=1
    )
    system.chain(error, weighted.u1)
    system.chain(weighted, system.add("pi", law), opening.u1)
    system.expose("u", error.u1)
    system.expose("demand", weighted.u2, opening.u2)
    system.expose("y", opening.y)
    return system


def _typical_duty(gas: refrigerants.Refrigerant, swept: float, subcooling: float) -> list[float]:
    """From -10 to 40 degC: the mass flow, the liquid's density and the areas of both valves."""
    T_cond = min(313.15, gas.T_bubble(gas.p_range[1]) - 8)
    low, middle, high = (
        gas.p_dew(T_cond - 50),
        gas.p_bubble(T_cond - subcooling),
        gas.p_bubble(T_cond),
    )
    m_flow, rho = _VOLUMETRIC * swept * gas.density_vapour(low), gas.density_liquid(middle)
    fluxes = ((2 * rho * dp) ** 0.5 for dp in (high - middle, middle - low))
    return [m_flow, rho, *(m_flow / (_USUAL_OPENING * flux) for flux in fluxes)]
