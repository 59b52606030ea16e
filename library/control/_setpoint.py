"""The set point of a closed loop in models/."""

import frazil.blocks as fz


class Setpoint(fz.Block):
    """Gives controllers a temperature. Their own inputs take any unit, and so check none."""

    u: fz.Input = fz.Input("K", doc="Wanted temperature")
    y = fz.Output("K", doc="Wanted temperature")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self.u)
