"""A Gyrofreeze on a two-stage ammonia plant with an open intercooler, which follows its duty.

The belt is loaded fully after an hour. The plant is made of design-point blocks: its compressors
hold their suction pressures, so flows and powers follow the coil from moment to moment.

    frazil run examples/two_stage_ammonia.py:build --stop 2h
"""

import frazil as fz
from frazil import models
from frazil.library import refrigeration, signals

R717 = {"refrigerant": "R717"}


def build(T_evap="-40 degC", p_middle="3.5 bar", T_cond="35 degC"):
    plant = fz.System("two_stage_ammonia")
    add = plant.add

    spiral = models.gyrofreeze()
    spiral.remove("refrigerant")  # the evaporator's port takes the place of a given temperature
    freezer = add("freezer", spiral)
    loading = add("loading", signals.Step(before=0.3, after=0.58, at="1 h"))
    plant.connect(loading.y, freezer.cover)

    evaporator = add("evaporator", refrigeration.DesignEvaporator(**R717, superheat=0))
    low = add("low", refrigeration.DesignCompressor(**R717, efficiency=0.75))
    intercooler = add("intercooler", refrigeration.DesignFlashTank(**R717))
    high = add("high", refrigeration.DesignCompressor(**R717, efficiency=0.75))
    condenser = add("condenser", refrigeration.DesignCondenser(**R717))
    plant.chain(intercooler, evaporator, low, intercooler.discharge)
    plant.chain(intercooler.vapour, high, condenser, intercooler)
    plant.connect(intercooler.T, high.T_evap)
    plant.connect(evaporator.port, freezer.coil.port)

    meter = add("meter", refrigeration.COPMeter(compressors=2))
    plant.connect(evaporator.Q_flow, meter.duties[0])
    plant.connect(low.power, meter.powers[0])
    plant.connect(high.power, meter.powers[1])

    plant.expose("T_evap", low.T_evap, default=T_evap)
    plant.expose("p_middle", intercooler.p, default=p_middle)
    plant.expose("T_cond", condenser.T_cond, default=T_cond)
    plant.expose("T_exit", freezer.T_exit)
    plant.expose("duty", meter.duty)
    plant.expose("power", meter.power)
    plant.expose("COP", meter.COP)
    return plant


if __name__ == "__main__":
    result = fz.simulate(build(), times=[3500, 7100], rtol=1e-4)
    for name in "duty", "power":
        before, after = result.get(name, unit="kW")
        print(f"The {name} goes from {before:.1f} to {after:.1f} kW")
    print(f"The COP is {result['COP'][-1]:.2f}")
