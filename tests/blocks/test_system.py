import networkx as nx
import numpy as np
import pytest

import frazil as fz
from frazil.library import signals, thermal


def cooling():
    plant = fz.System("cooling")
    mass = plant.add("mass", thermal.HeatCapacitor(C=10, T_start=300))
    walls = plant.add("wall", [thermal.Conductor(G=2)] * 2)
    outside = plant.add("outside", thermal.TemperatureSource())
    plant.chain(mass, *walls, outside)
    plant.expose("T_out", outside.T, default=280)
    plant.expose("G", walls[0].G, walls[1].G)
    plant.expose("T", mass.T)
    return plant


def final(plant, name="T", **keywords):
    return fz.simulate(plant, stop=10, **keywords)[name][-1]


def exact(rate):
    return pytest.approx(280 + 20 * np.exp(-10 * rate), abs=1e-3)


def test_the_graph_has_a_node_per_block_and_cannot_be_edited():
    graph = cooling().graph
    assert isinstance(graph, nx.MultiDiGraph)
    assert list(graph) == ["mass", "wall[0]", "wall[1]", "outside"]
    assert graph.number_of_edges() == 6
    with pytest.raises(nx.NetworkXError):
        graph.remove_node("mass")


def test_a_shared_parameter_reaches_every_block():
    assert final(cooling()) == exact(0.1)
    assert final(cooling(), parameters={"G": 4}) == exact(0.2)


def test_replace_keeps_connections_and_leaves_other_users_alone():
    inner, site = cooling(), fz.System("site")
    site.add("a", inner)
    site.add("b", inner)
    site.replace("a.mass", thermal.HeatCapacitor(C=5, T_start=300))
    assert (final(site, "a.T"), final(site, "b.T")) == (exact(0.2), exact(0.1))


def test_a_replacement_that_does_not_fit_changes_nothing():
    plant = cooling()
    with pytest.raises(fz.ModelError, match=r"Cannot replace mass.*no port or variable 'port'"):
        plant.replace("mass", thermal.Conductor(G=1))
    assert final(plant) == exact(0.1)


def test_remove_takes_connections_and_exposures_along():
    plant = cooling()
    plant.remove("wall[1]")
    plant.connect(plant["wall[0]"].port_b, plant["outside"].port)
    assert final(plant) == exact(0.2)


def test_a_compiled_model_is_not_changed_by_later_edits():
    plant = cooling()
    model = fz.compile(plant)
    plant.remove("outside")
    assert final(model.system) == exact(0.1)


def test_wrong_connections_fail_at_connect():
    plant = cooling()
    one, two = plant.add("source", [signals.Constant(value=1)] * 2)
    with pytest.raises(fz.ModelError, match=r"both are outputs.*test_system.py"):
        plant.connect(one.y, two.y)
    with pytest.raises(fz.ModelError, match="signal output and the other a HeatPort"):
        plant.connect(one.y, plant["mass"].port)
    with pytest.raises(fz.ModelError, match="one is in W and the other in K"):
        plant.connect(plant["wall[0]"].Q_flow, plant["outside"].T)
    plant.connect(one.y, plant["outside"].T)
    with pytest.raises(fz.ModelError, match="drives it already"):
        plant.connect(two.y, plant["outside"].T)


def test_many_ports_at_one_point():
    plant = fz.System()
    hub = plant.add("hub", thermal.HeatCapacitor(C=750, T_start=300))
    outside = plant.add("outside", thermal.TemperatureSource(T=280))
    for wall in plant.add("wall", [thermal.Conductor(G=1)] * 75):
        plant.chain(hub, wall, outside)
    assert final(plant, "hub.T") == exact(0.1)
