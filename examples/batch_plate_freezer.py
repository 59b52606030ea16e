"""The plate freezer at work: it loads, freezes, defrosts and unloads, batch after batch.

    frazil run examples/batch_plate_freezer.py:build --stop 12h --plot batches.png

The times and the plate temperatures are typical ones, assumed here.
"""

import frazil as fz
from frazil import models
from frazil.library import control, product, thermal


class Cycle(control.Sequence):
    T_core = fz.Input("K")
    T_surface = fz.Input("K")
    T_done: fz.Parameter = fz.parameter("K", default="-18 degC")
    T_loose: fz.Parameter = fz.parameter(
        "K", default="-3 degC", doc="Surface temperature that frees the block"
    )
    T_refrigerant = fz.Output("K", start="5 degC")
    contact = fz.Output("W/(m2 K)", start=0)
    load = fz.Output()

    def steps(self):
        frozen, loose = self.T_core < self.T_done, self.T_surface > self.T_loose
        yield self.step("load", duration="10 min")
        yield self.step(
            "freeze", until=frozen, timeout="4 h", contact=500, T_refrigerant="-38 degC"
        )
        yield self.step(
            "defrost", until=loose, timeout="5 min", contact=500, T_refrigerant="20 degC"
        )
        yield self.step("unload", duration="5 min")


class Batch(product.Product):
    """Product that is exchanged for fresh each time that `load` comes on."""

    load = fz.Input(default=0)
    brought = fz.discrete("J", start=0, doc="Enthalpy loaded, less that unloaded")

    def equations(self):
        yield from super().equations()
        fresh = self.material.enthalpy(self.T_start)
        tally = fz.pre(self.brought) + self.mass * (fresh - fz.pre(self.mean_enthalpy))
        yield fz.when(self.load, {self.enthalpy: fresh, self.brought: tally})

    def stored(self):
        return {"energy": self.mass * self.mean_enthalpy - self.brought}


def build():
    plant = models.plate_freezer()
    plant.name = "batch_plate_freezer"
    fresh = Batch(material="fish", thickness=0.1, area=2, cells=25, symmetric=False, T_start=283)
    fish = plant.replace("product", fresh)
    plant.insert("tubes", thermal.Conductor(G="4 kW/K"), at=plant["plates"].port)
    metal = plant.add("metal", thermal.Mass(mass="30 kg", cp=900, T_start="5 degC"))
    plant.connect(metal.port, fish.port)

    cycle = plant.add("cycle", Cycle())
    plant.disconnect(plant["plates"].T)
    plant.connect(cycle.T_refrigerant, plant["plates"].T)
    plant.connect(cycle.contact, fish.h)
    plant.connect(cycle.load, fish.load)
    plant.connect(fish.T_core, cycle.T_core)
    plant.connect(fish.T_surface[0], cycle.T_surface)
    plant.expose("T_plate", metal.T)
    plant.expose("batches", cycle.cycles)
    return plant


if __name__ == "__main__":
    result = fz.simulate(build(), stop="24 h", until={"batches": 4})
    print(f"A batch takes {result.time[-1] / 4 / 60:.0f} min")
