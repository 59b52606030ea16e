import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil import models
from frazil.library import air, control, materials
from frazil.testing import balance

H = 1200


@pytest.fixture(scope="module")
def freezer():
    return fz.compile(models.gyrofreeze())


@pytest.fixture(scope="module")
def balls():
    return fz.compile(models.gyrofreeze(shape="sphere"))


def degC(result, name):
    return result.get(name, unit="degC")[-1]


def product_heat(result):
    beef = materials.named("beef")
    return result["throughput"][-1] * (beef.enthalpy(273.15) - beef.enthalpy(result["T_exit"][-1]))


# Computed by a separate program from the same equations, with 10 stations and 5 layers.
@pytest.mark.parametrize(
    ("change", "T_exit", "T_return", "duty"),
    [
        ({}, -18.80, -28.13, 75.3e3),
        ({"hold_time": "19 min"}, -16.39, -27.99, 76.3e3),
        ({"T_evap": "-38 degC"}, -15.71, -26.45, 73.2e3),
        ({"w_frost": 0.2}, -15.69, -27.84, 73.2e3),
        ({"cover": 0.64}, -14.70, -27.12, 77.6e3),
        ({"T_in": "5 degC"}, -16.22, -27.86, 77.3e3),
    ],
)
def test_steady_state_table(freezer, change, T_exit, T_return, duty):
    result = freezer.simulate(times=[0, 5 * H], inputs=change, rtol=1e-5)
    assert degC(result, "T_exit") == approx(T_exit, abs=0.15)
    assert degC(result, "T_air_return") == approx(T_return, abs=0.15)
    assert result["duty"][-1] == approx(duty, rel=0.01)


@pytest.mark.parametrize(
    ("plant", "thickness", "minutes", "cover", "T_in", "kg_per_h", "duty"),
    [
        ("freezer", "6.5 mm", 12, 0.58, "0 degC", 790, 79e3),
        ("freezer", "9.5 mm", 18, 0.58, "0 degC", 780, 78e3),
        ("freezer", "13 mm", 23, 0.58, "0 degC", 805, 80e3),
        ("balls", "43 mm", 28, 0.38, "5 degC", 980, 98e3),
    ],
)
def test_capacity_sheet(request, plant, thickness, minutes, cover, T_in, kg_per_h, duty):
    settings = {"thickness": thickness, "hold_time": 60 * minutes, "cover": cover, "T_in": T_in}
    result = request.getfixturevalue(plant).simulate(
        times=[0, 240 * minutes], parameters=settings, rtol=1e-5
    )
    assert 3600 * result["throughput"][-1] == approx(kg_per_h, rel=0.04)
    assert result["duty"][-1] == approx(duty, rel=0.05)


def test_duty_is_product_heat_plus_base_load(freezer):
    result = freezer.simulate(times=[0, 6 * H])
    assert result["throughput"][-1] == approx(43 * 0.58 * 0.01 * 980 / H)
    assert result["duty"][-1] == approx(product_heat(result) + 23e3, rel=1e-5)
    assert degC(result, "T_air_supply") == approx(-34.69, abs=0.15)


def test_energy_closes_while_every_input_moves(freezer):
    ends = {"hold_time": (1500, 900), "T_evap": (230, 240), "cover": (0.3, 0.7), "T_in": (270, 285)}
    inputs = {name: fz.Series([0, 2000], values) for name, values in ends.items()}
    books = balance(freezer, stop=2000, inputs=inputs | {"w_frost": fz.Series([0, 2000], [0, 1])})
    assert books.worst < 1e-5
    assert books["energy"].moved > 1e8
    assert not books["energy"].undeclared


def test_a_run_that_stops_at_a_shift_includes_it(freezer):
    assert freezer.simulate(stop="20 min")["shifts"][-1] == 10


def test_inlet_step_arrives_one_hold_time_later_and_unsmeared(freezer):
    T_in = fz.Series([0, 5 * H], [273.15, 278.15], hold=True)
    result = freezer.simulate(
        times=[5 * H - 1, 6 * H - 1, 6 * H, 10 * H], inputs={"T_in": T_in}, rtol=1e-5
    )
    start, before, after, end = result["T_exit"]
    assert (before - start) / (end - start) < 0.01
    # The rest follows as warmer product reaches the top of the stack and heats the air there.
    assert (after - before) / (end - start) > 0.85


@pytest.mark.parametrize(("cover", "w_frost"), [(0, 0), (0.3, 0.5), (0.7, 0)])
def test_fan_runs_at_the_fitted_flow(freezer, cover, w_frost):
    result = freezer.simulate(stop=300, inputs={"cover": cover, "w_frost": w_frost})
    assert result["fan.V_flow"] == approx(8.1 + 2 * cover - 9.2 * cover**2 - 2.5 * w_frost)


def test_empty_belt_leaves_the_base_load(freezer):
    cover = fz.Series([0, 100], [0.58, 0], hold=True)
    result = freezer.simulate(times=[0, 2 * H], inputs={"cover": cover})
    assert result["duty"][-1] == approx(23e3)
    assert result["throughput"][-1] == approx(0, abs=1e-8)


def test_fan_may_stand_and_then_run_backwards(freezer):
    speed = fz.Series([0, H + 60, 3 * H], [1, 0, -1], hold=True)
    with pytest.warns(fz.FrazilWarning, match="cannot carry"):
        result = freezer.simulate(times=[3 * H - 1, 6 * H], inputs={"fan_speed": speed}, rtol=1e-6)
    assert result["duty"][0] == approx(0, abs=1)
    assert result["T_exit"][0] == approx(273.15, abs=1e-3)
    assert result["duty"][1] == approx(product_heat(result) + 23e3, rel=2e-3)


def test_frost_that_leaves_no_flow_is_refused(freezer):
    with pytest.raises(fz.FrazilError, match="w_frost of 3 m/s"):
        freezer.simulate(stop=10, inputs={"w_frost": 3})


def test_a_steady_state_is_refused_because_the_belt_never_rests(freezer):
    with pytest.raises(fz.SimulationError, match=r"belt\.travel keeps changing.*Simulate"):
        fz.steady_state(freezer)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"layers": 0}, "layers = 0"), ({"shape": "cube"}, r"'cube'.*test_gyrofreeze\.py")],
)
def test_a_bad_keyword_is_named_with_the_callers_line(keywords, message):
    with pytest.raises(fz.ModelError, match=message):
        models.gyrofreeze(**keywords)


def test_cover_beyond_the_fit_warns(freezer):
    with pytest.warns(fz.FrazilWarning, match="mean cover is 0.8"):
        freezer.simulate(stop=10, inputs={"cover": 0.8})


def test_belt_starts_as_its_inputs_say(freezer):
    result = freezer.simulate(times=[0, 1], inputs={"T_in": 280, "cover": 0.3})
    assert result["product.T"][0] == approx(280)
    assert result["belt.covers"][0] == approx(0.3)


def test_coil_is_swapped_in_one_line():
    plant = models.gyrofreeze()
    plant.replace("coil", air.Coil(area=580, h=30, V_flow_rated=6, dp_rated=100))
    result = fz.simulate(plant, stop=60)
    m_cp, V = 1000 * result["fan.m_flow"], result["fan.V_flow"]
    effectiveness = 1 - np.exp(-580 * 30 * (V / 6) ** 0.6 / m_cp)
    assert result["coil.Q_flow"] == approx(
        m_cp * effectiveness * (result["T_return_sensor"] - 233.15), rel=1e-5
    )
    assert V.max() < 6  # 6.17 m3/s without the new coil's pressure drop


def test_controller_reads_the_exit_of_the_current_shift():
    loop = fz.System()
    plant = loop.add("plant", models.gyrofreeze())
    pid = loop.add("pid", control.TriggeredPID(K=20, action="direct", setpoint="-18 degC", bias=H))
    loop.connect(plant.shifts, pid.trigger)
    loop.connect(plant.T_exit, pid.u)
    loop.connect(pid.y, plant.hold_time)
    result = fz.simulate(loop, times=np.arange(130, 1500, 50))
    assert np.ptp(result["plant.T_exit"]) > 5
    assert result["pid.y"] == approx(H + 20 * (result["plant.T_exit"] - 255.15))
