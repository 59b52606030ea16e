import csv

import numpy as np
import pytest
from scipy import signal

import frazil as fz
from frazil.library import thermal

ODD = '=1+"<b>{å}", $x$'


@pytest.fixture(scope="module")
def model():
    plant = fz.System("two")
    hot = plant.add(ODD, thermal.HeatCapacitor(C=15, T_start="100 degC"))
    cold = plant.add("cold", thermal.HeatCapacitor(C=15, T_start="0 degC"))
    plant.chain(hot, plant.add("wall", thermal.Conductor(G=10)), cold)
    return fz.compile(plant)


def test_eliminated_variables_and_differences_read_correctly(model):
    result = model.simulate(stop=1)
    assert result["wall.port_b.Q_flow"] == pytest.approx(-1000 * np.exp(-result.time / 0.75), 1e-5)
    assert result.get("wall.dT", unit="degC")[0] == pytest.approx(100)
    with pytest.raises(fz.ModelError, match=r"Did you mean 'cold\.T'"):
        result["cold.t"]
    with pytest.raises(fz.ModelError, match="wrong unit"):
        result.get("cold.T", unit="bar")


def test_only_the_outputs_asked_for_are_kept(model):
    result = model.simulate(stop=1, outputs=["cold.T"])
    assert "cold.port.T" in result
    with pytest.raises(fz.ModelError, match="not recorded"):
        result["wall.Q_flow"]


def test_csv_has_units_and_keeps_names_as_text(model, tmp_path):
    result, path = model.simulate(stop=1), tmp_path / "run.csv"
    result.to_csv(path, [f"{ODD}.T", "cold.T"], units={"cold.T": "degC"})
    header, first, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    assert header == ["time [s]", f"'{ODD}.T [K]", "cold.T [degC]"]
    assert list(map(float, first)) == [0, 373.15, 0]
    assert float(rows[-1][1]) == result[f"{ODD}.T"][-1]


def test_a_failed_write_leaves_the_old_file(model, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "run.csv"
    path.write_text("precious")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(fz.DataError, match="No space left"):
        model.simulate(stop=1).to_csv(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["precious"]


def test_dataframe_plot_and_html(model):
    result = model.simulate(stop=1)
    frame = result.to_dataframe()
    assert (frame.index[-1], frame["cold.T"].iloc[0], frame.attrs["units"]["cold.T"]) == (
        1,
        273.15,
        "K",
    )
    (axes,) = result.plot().axes
    assert (axes.get_ylabel(), axes.lines[0].get_ydata()[0]) == ("°C", pytest.approx(100))
    assert "<b>" not in result._repr_html_()


def test_too_much_output_is_refused(model):
    with pytest.raises(fz.ModelError, match="limit is 8 GiB"):
        model.simulate(times=range(10**10))


def test_a_steady_state_keeps_the_total_and_linearises(model):
    point = fz.steady_state(model, parameters={"cold.C": 45})
    assert point.get("cold.T", unit="degC") == pytest.approx(25)
    linear = fz.linearize(model, inputs=[], outputs=["wall.Q_flow"], at=point)
    assert pytest.approx(np.array([[-10 / 15, 10 / 15], [10 / 45, -10 / 45]])) == linear.A
    assert linear.C.tolist() == [[10, -10]]


def test_a_plant_that_only_warms_has_no_steady_state():
    plant = fz.System()
    plant.chain(
        plant.add("q", thermal.HeatSource(Q_flow=1)), plant.add("m", thermal.HeatCapacitor(C=1))
    )
    with pytest.raises(fz.SimulationError, match=r"m\.T keeps changing"):
        fz.steady_state(plant)


def test_a_linear_model_converts_to_python_control(model):
    pytest.importorskip("control")
    linear = fz.linearize(model, inputs=["wall.G"], outputs=["cold.T"]).to_control()
    assert sorted(linear.poles().real) == pytest.approx([-4 / 3, 0], abs=1e-12)
    assert linear.output_labels == ["cold_T"]


def test_a_linear_model_converts_to_scipy(model):
    linear = fz.linearize(model, inputs=["wall.G"], outputs=["cold.T"]).to_scipy()
    _, response, _ = signal.lsim(linear, None, [0, 0.75], X0=[2, 0])
    assert response[-1] == pytest.approx(1 - np.exp(-1))
