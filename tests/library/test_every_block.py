"""Every block that the library exports goes through check_block."""

import importlib
import pkgutil

import pytest

import frazil as fz
import frazil.library
from frazil.library import control, refrigeration
from frazil.testing import Bench, check_block


def exported_blocks():
    found = {}
    for module in pkgutil.walk_packages(frazil.library.__path__, "frazil.library."):
        if "._" not in module.name:
            members = vars(importlib.import_module(module.name))
            for name in members["__all__"]:
                if isinstance(members[name], type) and issubclass(members[name], fz.Block):
                    found[f"{module.name.removeprefix('frazil.library.')}.{name}"] = members[name]
    return found


class Cell(fz.Block):
    T = fz.variable("K", shape=1, start=280.0)
    ice = fz.variable("1", shape=1)

    def equations(self):
        yield fz.Eq(fz.der(self.T), 0)
        yield fz.Eq(self.ice, 0)


class TwoSteps(control.Sequence):
    def steps(self):
        yield self.step("on", duration=100)
        yield self.step("off", duration=200)


BLOCKS = exported_blocks() | {"control.Sequence": TwoSteps}
PLANT = control.ARMAX(A=[1, -0.8], B=[0.5], period=1.0)
COIL = {"area": 50, "h": 30, "V_flow_rated": 2}
FAN = {"dp_max": 400, "V_flow_max": 3}
PIPE = {"volume": 0.01, "m_flow_rated": 1, "dp_rated": 1e4}
NOISE = {"period": 1, "Q": 0.1, "R": 0.1, "P_start": 1}
FISH = {"material": "cod", "thickness": 0.02}
AMMONIA = {"refrigerant": "R717"}
MAP = refrigeration.CompressorMap(
    standard="EN 12900",
    power=[2500, 0, 100, *[0] * 7],
    m_flow=[0.025, 5e-4, *[0] * 8],
    superheat=5,
    envelope=[("-40 degC", "-20 degC"), ("0 degC", "60 degC")],
)

# The keywords that a block needs. A block that needs none has no line.
EXAMPLES = {
    "air.Coil": COIL,
    "air.Door": {"width": 1, "height": 2},
    "air.Fan": FAN,
    "air.FittedCoil": {"section": 1},
    "air.FrostingCoil": COIL | {"fin_gap": 0.01},
    "air.HeatLoad": {"Q_flow": 1e3},
    "air.MoistStack": {"section": 1, "area": 5},
    "air.Resistance": {"dp_rated": 100, "V_flow_rated": 2},
    "air.Room": {"volume": 100},
    "air.Stack": {"section": 1, "area": 5},
    "air.StackResistance": FAN | {"flow_fit": [2, -0.5, 0], "section": 1, "cover": 0.5},
    "air.TubeBank": COIL | {"cells": 2},
    "control.ARMAXPlant": {"model": PLANT},
    "control.DeadBand": {"band": 1},
    "control.Feedforward": {"K": 2},
    "control.GainSelector": {"threshold": 1},
    "control.Hysteresis": {"band": 1},
    "control.LowPass": {"lag": 5},
    "control.P": {"K": 2},
    "control.PI": {"K": 2, "Ti": 10},
    "control.PID": {"K": 2, "Ti": 10, "Td": 1},
    "control.PolynomialController": {"law": control.minimum_variance(PLANT)},
    "control.RateLimit": {"rising": 1},
    "control.RecursiveLeastSquares": {"n": 2},
    "control.SampledPID": {"K": 2, "period": 1},
    "control.SelfTuningLQG": {"period": 1, "weight": 0.1, "y_min": 0, "y_max": 1},
    "control.SelfTuningMinimumVariance": {"model": PLANT},
    "control.StateSpace": {"A": [[-1]], "B": [[1]], "C": [[1]]},
    "control.TransferFunction": {"numerator": [1], "denominator": [1, 2, 1]},
    "control.TriggeredPID": {"K": 2},
    "conveyor.Belt": {"area": 100},
    "estimation.ExtendedKalmanFilter": NOISE | {"model": Cell(), "measured": "T"},
    "estimation.KalmanFilter": NOISE | {"A": [[0.9]], "C": [[1.0]]},
    "estimation.SwitchedKalmanFilter": NOISE | {"model": Cell(), "measured": "T"},
    "fluid.Channel": PIPE | {"G": 100, "cells": 2},
    "fluid.IdealPump": {"m_flow": 0.5},
    "fluid.HeatedPipe": PIPE | {"G": 100},
    "fluid.Pipe": PIPE,
    "fluid.Pump": {"dp_max": 1e5, "m_flow_max": 2},
    "fluid.HeatExchanger": {"G": 2e3, "m_flow_rated_a": 1, "m_flow_rated_b": 1},
    "fluid.ThreeWayValve": {"m_flow_rated": 1},
    "fluid.Valve": {"m_flow_rated": 1},
    "fluid.Volume": {"volume": 0.01},
    "product.ConveyedProduct": FISH | {"stations": 3},
    "product.Product": FISH,
    "product.Product2D": FISH | {"height": 0.1, "cells": 4, "rows": 3},
    "refrigeration.Boundary": AMMONIA | {"p": 2e5},
    "refrigeration.Channel": AMMONIA | {"volume": 0.01, "m_flow_rated": 0.1, "G": 1e3, "cells": 2},
    "refrigeration.Pipe": AMMONIA | {"volume": 0.01, "m_flow_rated": 0.1},
    "refrigeration.Receiver": AMMONIA | {"volume": 0.1, "charge": 20},
    "refrigeration.Compressor": AMMONIA | {"swept_volume": 0.01},
    "refrigeration.CompressorRack": AMMONIA | {"swept_volume": 0.01},
    "refrigeration.Condenser": AMMONIA | {"volume": 1, "T_start": 300, "G": 1e3},
    "refrigeration.DesignCompressor": AMMONIA | {"T_evap": 250},
    "refrigeration.DesignCondenser": AMMONIA | {"T_cond": 300},
    "refrigeration.DesignCooler": AMMONIA | {"T_outlet": 250},
    "refrigeration.DesignEvaporator": AMMONIA,
    "refrigeration.DesignFlashTank": AMMONIA | {"p": 2e5},
    "refrigeration.DesignGasCooler": AMMONIA | {"p": 1e6, "T_outlet": 290},
    "refrigeration.DesignSuctionExchanger": AMMONIA | {"effectiveness": 0.5},
    "refrigeration.Evaporator": AMMONIA | {"G": 1e3, "M_max": 1},
    "refrigeration.ExpansionValve": AMMONIA | {"area": 1e-5},
    "refrigeration.Valve": AMMONIA | {"Kv": 1},
    "refrigeration.CheckValve": AMMONIA | {"Kv": 1},
    "refrigeration.SolenoidValve": AMMONIA | {"Kv": 1},
    "refrigeration.PressureRegulator": AMMONIA | {"Kv": 1, "setpoint": 1.8e5},
    "refrigeration.ThermostaticValve": AMMONIA | {"Kv": 1},
    "refrigeration.FeedValve": AMMONIA | {"m_flow_max": 0.1, "fill": 0.2},
    "refrigeration.FloodedEvaporator": AMMONIA | {"G": 1e3, "m_flow_rated": 0.1},
    "refrigeration.FlowSource": AMMONIA | {"m_flow": 0.1},
    "refrigeration.MapCompressor": AMMONIA | {"map": MAP},
    "refrigeration.Pump": AMMONIA | {"V_flow_max": 1e-4},
    "refrigeration.Separator": AMMONIA | {"volume": 1, "T_start": 254},
    "refrigeration.SuctionManifold": AMMONIA | {"volume": 5, "p_start": 2e5},
    "signals.Constant": {"value": 1},
    "signals.Delay": {"delay": 1},
    "signals.Gain": {"k": 2},
    "signals.Ramp": {"duration": 1},
    "signals.Schedule": {"series": fz.Series([0, 100], [0, 1]), "period": 300},
    "signals.Sine": {"period": 1},
    "signals.Table": {"series": fz.Series([0, 1], [0, 1])},
    "thermal.Conductor": {"G": 10},
    "thermal.Convection": {"area": 2},
    "thermal.HeatCapacitor": {"C": 1e3},
    "thermal.Mass": {"mass": 1, "cp": 4e3},
    "thermal.Radiation": {"area": 2},
}

# Conditions for blocks that the usual ones would not put to work.
HELD = {
    "product.ConveyedProduct": {"shifts": fz.Series([0, 300, 600], [0, 1, 2], hold=True)},
}


@pytest.mark.parametrize("name", BLOCKS)
def test_block_is_well_formed_and_conserves(name):
    try:
        bench = Bench(BLOCKS[name](**EXAMPLES.get(name, {})))
    except fz.ModelError as error:
        pytest.fail(f"{name} needs example keywords in EXAMPLES: {error}")
    for member, value in HELD.get(name, {}).items():
        bench.hold(member, value)
    check_block(bench)


def test_every_example_is_of_a_block():
    assert EXAMPLES.keys() | HELD.keys() <= BLOCKS.keys()
