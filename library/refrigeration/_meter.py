"""What the machines of a plant use."""

import frazil.blocks as fz


class EnergyMeter(fz.Block):
    """Adds up the electrical power of `n` machines, and the energy that they have used."""

    n: int = fz.size(default=1, doc="Number of machines")
    mass: fz.Parameter = fz.parameter("kg", default=1.0, above=0, doc="Mass of product")
    u: fz.Input = fz.Input("W", shape="n", doc="Power of each machine")
    power = fz.Output("W", nominal=1e3, doc="Total power")
    energy = fz.Output("J", start=0.0, nominal=1e6, doc="Energy used so far")
    specific_energy = fz.Output("J/kg", doc="Energy over mass")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.power, fz.sum(self.u))
        yield fz.Eq(fz.der(self.energy), self.power)
        yield fz.Eq(self.specific_energy, self.energy / self.mass)
