import pytest

import frazil as fz
from frazil.library import signals, thermal


@pytest.mark.parametrize(("given", "derived"), ["ab", "ba"])
def test_a_state_with_a_start_keeps_it_where_one_without_can_give_way(given, derived):
    class Pair(fz.Block):
        a = fz.variable(start=3.0 if given == "a" else None)
        b = fz.variable(start=3.0 if given == "b" else None)

        def equations(self):
            yield fz.Eq(fz.der(self.a), 1)
            yield fz.Eq(fz.der(self.b), 1)

        def initial(self):
            yield fz.Eq(self.a + self.b, 10)

    result = fz.simulate(Pair(), stop=1)
    assert [result[given][0], result[derived][0]] == pytest.approx([3, 7])


def test_a_ports_default_start_outranks_a_state_without_any():
    plant = fz.System("plant")
    body = plant.add("body", thermal.HeatCapacitor(C=4))
    plant.connect(body.T, plant.add("sensor", signals.Sensor(lag=10)).u)
    result = fz.simulate(plant, stop=1)
    assert result["body.T"][0] == result["sensor.y"][0] == 293.15
