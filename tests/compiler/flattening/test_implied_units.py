import pytest
import sympy

import frazil as fz
from frazil.library import control, signals, thermal


def loop(controller):
    """A body whose temperature a sensor reads for a controller, which drives a heater."""
    plant = fz.System()
    body = plant.add("body", thermal.HeatCapacitor(C=1e6, T_start="3.75 degC"))
    sensor, heater = (
        plant.add("sensor", signals.Sensor(lag=5)),
        plant.add("heater", thermal.HeatSource()),
    )
    controller = plant.add("controller", controller)
    plant.connect(body.T, sensor.u)
    plant.connect(sensor.y, controller.u)
    plant.connect(controller.y, heater.Q_flow)
    plant.connect(heater.port, body.port)
    return plant


def thermostat():
    return loop(control.Hysteresis(setpoint=277.15, band=2, y_low=1500, y_high=0))


def units(system, names):
    return list(map(fz.compile(system).unit, names.split()))


def chain(first, *others):
    system = fz.System()
    last = system.add("part0", first)
    for i, block in enumerate(others, 1):
        part = system.add(f"part{i}", block)
        system.connect(last.y, part.u)
        last = part
    return system


def sink(unit):
    class Sink(fz.Block):
        u = fz.Input(unit)
        y = fz.Output()

        def equations(self):
            yield fz.Eq(self.y, 2 * self.u)

    return Sink()


def test_a_thermostat_has_the_units_of_what_it_reads_and_drives():
    model = fz.compile(thermostat())
    expected = {"u": "K", "setpoint": "K", "band": "delta_K", "y": "W", "y_low": "W"}
    assert {name: model.unit(f"controller.{name}") for name in expected} == expected
    assert model.unit("sensor.u") == model.unit("sensor.sensed") == "K"


def test_the_inner_variables_of_a_controller_have_units_unless_they_are_sums():
    model = fz.compile(loop(control.PID(K=10, Ti=100, Td=1, setpoint=280)))
    expected = dict.fromkeys(["y_min", "y_max", "bias", "unlimited", "feedforward"], "W")
    expected |= {"filtered": "K", "K": None, "integral": None}
    assert {name: model.unit(f"controller.{name}") for name in expected} == expected


def test_diagrams_plots_tables_and_reports_show_them(tmp_path):
    plant, settings = thermostat(), ("4 degC", "2 K", "1.5 kW")
    result = fz.report(plant, tmp_path / "run.html", stop=1, names=["controller.u"])
    assert all(f">{each}<" in fz.diagram(plant, parameters=True).source for each in settings)
    assert all(f">{each}<" in (tmp_path / "run.html").read_text() for each in (*settings, "3.75"))
    assert "276.9" not in fz.diagram(plant, result=result).source
    assert result.plot("controller.u", "controller.y").axes[0].get_ylabel() == "°C"
    assert result.to_dataframe(["controller.u"]).attrs["units"] == {"controller.u": "K"}
    table = fz.sweep(
        plant, {"controller.band": ["1 K", "3 K"]}, stop=1, outputs=["body.T"], workers=1
    )
    assert "<th>controller.band [K]</th>" in table._repr_html_()
    assert "<td>3</td>" in table._repr_html_()


def test_a_set_point_in_degrees_tells_what_is_measured():
    system = chain(signals.Gain(k=2, u=140), control.Hysteresis(setpoint="4 degC", band=1))
    assert units(system, "part0.y part1.u part0.u") == ["K", "K", None]


def test_a_few_kelvin_are_a_difference_where_they_drive_one_and_are_never_shown_in_degrees():
    offset = signals.Constant(value="2 K")
    assert units(chain(offset, sink("delta_K")), "part0.value part0.y") == ["delta_K"] * 2
    assert units(chain(offset, control.DeadBand(band=1)), "part1.u part1.band") == ["delta_K"] * 2
    system = chain(offset, sink(None))
    source = fz.diagram(system, parameters=True, result=fz.simulate(system, stop=1)).source
    assert source.count(">2 K<") == 3 and "degC" not in source


def test_a_set_point_of_a_few_kelvin_does_not_make_the_measurement_a_temperature():
    system = chain(signals.Gain(k=2, u=1), control.Hysteresis(setpoint="5 K", band=1))
    result = fz.simulate(system, stop=1, parameters={"part1.setpoint": -1})
    assert result.unit("part1.u") is None and result["part1.y"][-1] == 1


def test_a_conversion_passes_no_unit_on():
    class Celsius(fz.Block):
        u = fz.Input()
        y = fz.Output()
        milli = fz.variable()
        rise = fz.variable(start=0)

        def equations(self):
            yield fz.Eq(self.y, self.u - 273.15)
            yield fz.Eq(self.milli, 1000 * self.u)
            yield fz.Eq(fz.der(self.rise), self.u)

    system = chain(signals.Constant(value="5 degC"), Celsius())
    assert units(system, "part1.u part1.y part1.milli part1.rise") == ["K", None, None, None]


def test_a_choice_between_two_quantities_has_no_unit_but_its_inputs_keep_theirs():
    class Either(fz.Block):
        u, v, y = fz.Input(), fz.Input(default="3 kW"), fz.Output()

        def equations(self):
            yield fz.Eq(self.y, sympy.Piecewise((self.u, fz.time < 1), (self.v, True)))

    system = chain(signals.Constant(value="5 degC"), Either())
    assert units(system, "part1.u part1.v part1.y") == ["K", "W", None]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_each_element_of_an_array_has_its_own_unit(order):
    system = fz.System()
    line = system.add("line", signals.Delay(delay=1, shape=2))
    for i in order:
        value, unit = [("5 degC", "K"), ("3 kW", "W")][i]
        system.connect(system.add(f"from{i}", signals.Constant(value=value)).y, line.u[i])
        system.connect(line.y[i], system.add(f"to{i}", sink(unit)).u)
    assert units(system, "line.u[0] line.y[0] line.y[1] line.y") == ["K", "K", "W", None]


def test_folded_copies_that_carry_different_quantities_show_each():
    system = fz.System()
    for i, value in enumerate(["5 degC", "7 degC", "3 kW"]):
        system.add(f"level{i}", signals.Constant(value=value))
    source = fz.diagram(system, parameters=True, result=fz.simulate(system, stop=1)).source
    assert source.count(">5 to 7 degC, 3 kW<") == 2
