"""What a log p-h chart shows, read back from its lines."""

import pickle

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil import models
from frazil.library import refrigerants, refrigeration, thermal
from frazil.runtime.results.plotting import without_pyplot
from frazil.testing import Bench

PROPANE = refrigerants.named("R290")


@pytest.fixture(autouse=True)
def _no_windows():
    with without_pyplot():
        yield


def lines(axes, gid):
    return [each.get_xydata() * [1e3, 1e5] for each in axes.lines if each.get_gid() == gid]


def legend(axes):
    return [each.get_text() for each in axes.get_legend().get_texts()]


@pytest.fixture(scope="module")
def cascade():
    plant = fz.System("cascade")
    low = models.refrigeration_cycle(refrigerant="R744", T_evap="-45 degC", T_cond="-5 degC")
    plant.connect(
        plant.add("low", low).Q_cond, plant.add("$high", models.refrigeration_cycle()).duty
    )
    plant.expose("duty", plant["low"].duty)
    return fz.compile(plant)


def test_each_fluid_has_its_cycle_in_the_order_of_flow(cascade, tmp_path):
    figure = fz.steady_state(cascade).plot_ph()
    figure.savefig(tmp_path / "chart.svg")
    assert [axes.get_title() for axes in figure.axes] == ["R744 in cascade", "R290 in cascade"]
    axes = figure.axes[1]
    assert [each.rpartition(": ")[2] for each in legend(axes)] == [
        "3.453 bar, -5.0 °C",
        "13.69 bar, 64.1 °C",
        "13.69 bar, 37.0 °C",
        "3.453 bar, -10.0 °C",
    ]
    (evaporator,) = (each for each in lines(axes, "flow") if len(each) == 3)
    liquid, vapour = PROPANE.enthalpy(13.6942e5, 310.15), PROPANE.enthalpy(3.4528e5, 268.15)
    corners = [(liquid, 13.6942e5), (liquid, 3.4528e5), (vapour, 3.4528e5)]
    assert evaporator == approx(np.array(corners), rel=1e-5)
    assert axes.get_yscale() == "log"
    assert [each[:, 1].max() for each in lines(axes, "dome")] == approx([42.51e5] * 2, rel=1e-3)
    ((h, p),) = (each.T for each in lines(axes, "40 °C"))
    assert PROPANE.temperature(p, h) == approx(313.15, abs=0.01)


def test_it_shows_the_instant_asked_for_and_a_stored_result_with_its_plant(cascade):
    result = cascade.simulate(times=[0, 60], inputs={"duty": fz.Series([0, 60], [1e4, 0])})
    assert not lines(result.plot_ph().axes[0], "flow")
    running = lines(result.plot_ph("0.1 min").axes[0], "flow")
    stored = pickle.loads(pickle.dumps(result))
    again = lines(stored.plot_ph(0, plant=cascade).axes[0], "flow")
    assert len(running) == 5 and np.array_equal(np.vstack(running), np.vstack(again))
    with pytest.raises(fz.ModelError, match=r"plot_ph\(plant="):
        stored.plot_ph()
    with pytest.raises(fz.ModelError, match="one instant from 0 to 60 s"):
        result.plot_ph("2 min")
    with pytest.raises(fz.ModelError, match="leave out outputs="):
        cascade.simulate(stop=1, outputs="low.COP").plot_ph()
    with pytest.raises(fz.ModelError, match="no block with a refrigerant"):
        fz.simulate(thermal.HeatCapacitor(C=1, T_start=300), stop=1).plot_ph()


def test_streams_mix_and_part_in_a_booster():
    point = fz.steady_state(models.co2_booster())
    drawn, co2 = lines(point.plot_ph().axes[0], "flow"), refrigerants.named("R744")
    suction = co2.enthalpy(28.0269e5, "0.506053 degC"), 28.0269e5
    assert sum(np.allclose(each[-1], suction, rtol=1e-5) for each in drawn) == 3
    at_receiver = {round(h) for each in drawn for h, p in each if np.isclose(p, 38e5)}
    assert co2.quality(38e5, sorted(at_receiver)) == approx([0, 0.4119, 1], abs=1e-4)


def test_a_channel_is_drawn_cell_by_cell_whichever_way_it_flows():
    channel = refrigeration.Channel(refrigerant=PROPANE, volume=2e-3, m_flow_rated=0.03, G=500)
    bench = Bench(channel).hold("inlet", m_flow=fz.Series([0, 50], [0.03, -0.03], hold=True), h=3e5)
    result = bench.hold("outlet", p=4e5, h=3e5).hold("port", T=280).simulate(times=[49, 100])
    for row, way in enumerate((1, -1)):
        line = max(lines(result.plot_ph(result.time[row]).axes[0], "flow"), key=len)
        assert line[0, 0] == approx(3e5)
        assert line[1:-1] == approx(np.c_[result["h"][row], result["p"][row]][::way])
