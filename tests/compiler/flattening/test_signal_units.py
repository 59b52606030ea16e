import frazil as fz
from frazil.library import signals, thermal


def unit_of_a_gain_that_drives(*inputs):
    system = fz.System()
    gain = system.add("gain", signals.Gain(k=1, u=300))
    for i, (block, name) in enumerate(inputs):
        system.connect(gain.y, getattr(system.add(f"part{i}", block), name))
    system.expose("command", gain.y)
    return fz.compile(system).unit("command")


def test_an_output_without_a_unit_takes_that_of_the_input_it_drives():
    assert unit_of_a_gain_that_drives((thermal.TemperatureSource(), "T")) == "K"


def test_it_takes_none_if_the_inputs_disagree():
    kelvin, watt = (thermal.TemperatureSource(), "T"), (Dial(), "u")
    assert unit_of_a_gain_that_drives(kelvin, watt) is None


class Dial(fz.Block):
    u = fz.Input("W")
    y = fz.Output()

    def equations(self):
        yield fz.Eq(self.y, self.u)
