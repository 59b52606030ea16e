"""The three minimum variance controllers of Christensen (2009), sections 5.1 to 5.3."""

import attrs

import frazil.blocks as fz
from frazil.library import control, signals, thermal
from frazil.library._values import choice
from frazil.library.control._setpoint import Setpoint
from frazil.models._display_case import display_case

# The thesis's fits, from duty in W to air in degC. Both give cooling the wrong sign.
_TOOLBOX = control.ARMAX(A=[1, -0.4868, -0.4929], B=[3.323e-5], period=3)
_RECURSIVE = control.ARMAX(A=[1, -0.5159, -0.3898], B=[1e-4], offset=0.599, period=3)


def minimum_variance_display_case(
    *, design: int = 3, patched: bool = True, setpoint: fz.Value = "5.5 degC", seed: int = 0
) -> fz.System:
    """The display case with an MV0 controller of the thesis, which sets the duty without limit.

    Designs 1 and 2 are fixed, without and with an offset term, and design 3 adapts. `patched`
    applies the thesis's remedies: it flips the sign of b0, and in design 3 pins b0 too.
    """
    choice(design, (1, 2, 3), "design")
    model = _TOOLBOX if design == 1 else _RECURSIVE
    model = attrs.evolve(model, B=-model.B) if patched else model
    block: fz.Block
    if design == 3:
        block = control.SelfTuningMinimumVariance(
            model=model, forgetting=0.98, P_start=1, pin_b0=patched, bias=3000
        )
    else:
        block = control.PolynomialController(law=control.minimum_variance(model), bias=3000)

    loop = display_case(seed=seed)
    loop.name = "minimum_variance_display_case"
    for name in ("liquid", "valve", "evaporator", "suction"):
        loop.remove(name)
    wanted = loop.add("wanted", Setpoint(u=setpoint))
    measured, target = (loop.add(name, signals.Sum(u2=-273.15)) for name in ("degC", "wanted_degC"))
    controller = loop.add("controller", block)
    cooling = loop.add("cooling", signals.Gain(k=-1))
    evaporator = loop.add("evaporator", thermal.HeatSource())
    loop.connect(loop["sensor"].y, measured.u1)
    loop.connect(wanted.y, target.u1)
    loop.connect(target.y, controller.setpoint)
    loop.chain(measured, controller, cooling, evaporator.Q_flow)
    loop.connect(evaporator.port, loop["wall"].port)
    loop.expose("setpoint", wanted.u)
    loop.expose("duty", evaporator.port.Q_flow)
    return loop
