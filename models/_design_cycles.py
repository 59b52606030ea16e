"""Refrigeration cycles at a design point. They have no states, and every keyword is an input."""

import frazil.blocks as fz
from frazil.library import refrigerants, refrigeration, signals


def refrigeration_cycle(
    *,
    refrigerant: str | refrigerants.Refrigerant = "R290",
    T_evap: fz.Value = "-10 degC",
    T_cond: fz.Value = "40 degC",
    superheat: fz.Value = "5 K",
    subcooling: fz.Value = "3 K",
    efficiency: fz.Value = 0.7,
    duty: fz.Value = "10 kW",
    exchanger_effectiveness: fz.Value = 0,
) -> fz.System:
    """The single-stage vapour compression cycle, with a suction-line exchanger if wanted.

    `T_evap` and `T_cond` are dew points, and the superheat counts as cooling. All keywords but
    `refrigerant` are also inputs. `COP` does not depend on the duty, and keeps its value at none.
    """
    plant, fluid = fz.System("refrigeration_cycle"), refrigerants.named(refrigerant)
    compressor = plant.add("compressor", refrigeration.DesignCompressor(refrigerant=fluid))
    condenser = plant.add("condenser", refrigeration.DesignCondenser(refrigerant=fluid))
    exchanger = plant.add("exchanger", refrigeration.DesignSuctionExchanger(refrigerant=fluid))
    evaporator = plant.add("evaporator", refrigeration.DesignEvaporator(refrigerant=fluid))
    cop = plant.add("cop", signals.Quotient())

    plant.chain(exchanger.liquid_outlet, evaporator, exchanger, compressor, condenser)
    plant.connect(condenser.outlet, exchanger.liquid_inlet)
    plant.connect(evaporator.effect, cop.u1)
    plant.connect(compressor.work, cop.u2)

    plant.expose("T_evap", compressor.T_evap, default=T_evap)
    plant.expose("T_cond", condenser.T_cond, default=T_cond)
    plant.expose("superheat", evaporator.superheat, default=superheat)
    plant.expose("subcooling", condenser.subcooling, default=subcooling)
    plant.expose("efficiency", compressor.efficiency, default=efficiency)
    plant.expose("duty", evaporator.duty, default=duty)
    plant.expose(
        "exchanger_effectiveness", exchanger.effectiveness, default=exchanger_effectiveness
    )
    for name, member in {
        "COP": cop.y,
        "power": compressor.power,
        "Q_cond": condenser.Q_flow,
        "Q_exchanger": exchanger.Q_flow,
        "m_flow": compressor.m_flow,
        "V_suction": compressor.V_flow,
        "p_evap": compressor.inlet.p,
        "p_cond": compressor.outlet.p,
        "T_suction": compressor.T_suction,
        "T_discharge": compressor.T_discharge,
        "T_valve": evaporator.T_valve,
        "quality": evaporator.quality,
    }.items():
        plant.expose(name, member)
    return plant


def co2_booster(
    *,
    p_gas_cooler: fz.Value = "90 bar",
    T_gas_cooler: fz.Value = "35 degC",
    p_receiver: fz.Value = "38 bar",
    T_medium: fz.Value = "-8 degC",
    T_low: fz.Value = "-32 degC",
    duty_medium: fz.Value = "100 kW",
    duty_low: fz.Value = "30 kW",
    superheat: fz.Value = "10 K",
    efficiency: fz.Value = 0.7,
) -> fz.System:
    """A supermarket's CO2 plant, with two evaporating temperatures and a flash-gas bypass.

    The low compressor's gas, the receiver's vapour and that of the medium evaporator mix in the
    medium compressor's suction. `T_gas_cooler` is that at its outlet. All keywords are also inputs.
    `COP` is both duties over both powers, and 0 without any.
    """
    plant, co2 = fz.System("co2_booster"), refrigerants.named("R744")
    add = plant.add
    medium = add("medium_compressor", refrigeration.DesignCompressor(refrigerant=co2))
    low = add("low_compressor", refrigeration.DesignCompressor(refrigerant=co2))
    gas_cooler = add("gas_cooler", refrigeration.DesignGasCooler(refrigerant=co2))
    receiver = add("receiver", refrigeration.DesignFlashTank(refrigerant=co2))
    chilled = add("medium_evaporator", refrigeration.DesignEvaporator(refrigerant=co2))
    frozen = add("low_evaporator", refrigeration.DesignEvaporator(refrigerant=co2))

    plant.chain(medium, gas_cooler, receiver, frozen, low, medium)
    plant.chain(receiver, chilled, medium)
    plant.connect(receiver.vapour, medium.inlet)

    meter = add("meter", refrigeration.COPMeter(evaporators=2, compressors=2))
    for i, (evaporator, compressor) in enumerate([(chilled, medium), (frozen, low)]):
        plant.connect(evaporator.Q_flow, meter.duties[i])
        plant.connect(compressor.power, meter.powers[i])

    plant.expose("p_gas_cooler", gas_cooler.p, default=p_gas_cooler)
    plant.expose("T_gas_cooler", gas_cooler.T_outlet, default=T_gas_cooler)
    plant.expose("p_receiver", receiver.p, default=p_receiver)
    plant.expose("T_medium", medium.T_evap, default=T_medium)
    plant.expose("T_low", low.T_evap, default=T_low)
    plant.expose("duty_medium", chilled.duty, default=duty_medium)
    plant.expose("duty_low", frozen.duty, default=duty_low)
    plant.expose("superheat", chilled.superheat, frozen.superheat, default=superheat)
    plant.expose("efficiency", medium.efficiency, low.efficiency, default=efficiency)
    plant.expose("COP", meter.COP)
    plant.expose("power", meter.power)
    plant.expose("Q_gas_cooler", gas_cooler.Q_flow)
    plant.expose("m_flow_gas_cooler", gas_cooler.m_flow)
    plant.expose("m_flow_flash", receiver.m_flow_vapour)
    plant.expose("quality_receiver", receiver.quality)
    for level, compressor, evaporator in ("medium", medium, chilled), ("low", low, frozen):
        plant.expose(f"power_{level}", compressor.power)
        plant.expose(f"p_{level}", compressor.inlet.p)
        plant.expose(f"m_flow_{level}", evaporator.m_flow)
        plant.expose(f"T_suction_{level}", compressor.T_suction)
        plant.expose(f"T_discharge_{level}", compressor.T_discharge)
        plant.expose(f"V_suction_{level}", compressor.V_flow)
    return plant
