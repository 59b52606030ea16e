"""A system as a networkx graph, and back."""

import copy
import itertools
import pickle

import networkx as nx
import numpy as np
import pytest

import frazil as fz
from frazil import models
from frazil.library import signals, thermal


def junction(order="abc"):
    plant = fz.System("junction")
    for name, T in zip("abc", (300, 310, 350), strict=True):
        plant.add(name, thermal.HeatCapacitor(C=1, T_start=T) if name == "a" else cell(T))
    plant.connect(*(plant[name].port for name in order))
    plant.connect(plant["a"].T, plant.add("sensor", signals.Sensor()).u)
    return plant


def cell(T):
    inner = fz.System("cell")
    wall = inner.add("wall", thermal.Conductor(G=1))
    inner.chain(wall, inner.add("mass", thermal.HeatCapacitor(C=1, T_start=T)))
    inner.expose("port", wall.port_a)
    return inner


def settled(plant, name):
    return fz.simulate(plant, stop=40)[name][-1]


@pytest.mark.parametrize("order", list(itertools.permutations("abc")))
def test_paths_do_not_depend_on_the_order_of_connect(order):
    graph = junction(order).graph
    assert sorted(graph.edges()) == sorted([*itertools.permutations("abc", 2), ("a", "sensor")])
    assert nx.shortest_path(graph, "c", "sensor") == ["c", "a", "sensor"]
    assert not nx.has_path(graph, "sensor", "a")


@pytest.mark.parametrize("build", [models.display_case, models.gyrofreeze, models.plate_freezer])
def test_a_plant_is_rebuilt_from_its_graph(build):
    plant = build()
    one, twin = (fz.compile(each) for each in (plant, fz.System.from_graph(plant.graph)))
    assert (twin.inputs, twin.outputs, twin.variables) == (one.inputs, one.outputs, one.variables)
    results = [each.simulate(stop=300) for each in (one, twin)]
    for name in one.outputs:
        assert results[1][name] == pytest.approx(results[0][name], rel=1e-6, abs=1e-6)


def test_a_subgraph_runs_and_keeps_the_rest_of_a_junction():
    part = fz.System.from_graph(junction().graph.subgraph("bc"))
    assert settled(part, "b.mass.T") == pytest.approx(330)


def test_an_edited_copy_becomes_a_system():
    graph = nx.relabel_nodes(junction().graph, {"a": "hub"})
    graph.remove_nodes_from(["b", "sensor"])
    graph.add_node("d", block=cell(280))
    graph.add_edge("d", "hub", source="port", target="port")
    assert settled(fz.System.from_graph(graph), "hub.T") == pytest.approx(310)


def test_a_doubtful_graph_is_refused():
    def refused(edit, message):
        graph = junction().graph.copy()
        edit(graph)
        with pytest.raises(fz.ModelError, match=message):
            fz.System.from_graph(graph)

    refused(lambda g: g.remove_edge("a", "b"), "lost the one back")
    refused(lambda g: g.add_node("d"), "needs a block")
    refused(lambda g: g.add_edge("a", "b"), "must name its ends")
    refused(lambda g: g.add_edge("a", "sensor", source="port", target="u"), "Cannot connect")
    with pytest.raises(fz.ModelError, match="from_graph"):
        fz.System(junction().graph)


def test_writing_into_the_graph_never_changes_the_plant():
    plant = junction()
    graph = plant.graph
    with pytest.raises(fz.ModelError, match="would not change the plant"):
        graph.nodes["a"]["block"] = thermal.HeatCapacitor(C=1e9)
    with pytest.raises(fz.ModelError, match="would not change the plant"):
        graph.edges["a", "b", 0].update(target="T")
    with pytest.raises(fz.ModelError, match="would not change the plant"):
        graph.nodes["b"].clear()
    nx.set_node_attributes(graph, "red", "colour")
    assert plant.graph.nodes["a"]["colour"] == "red"
    assert settled(plant, "a.T") == pytest.approx(320)
    assert settled(fz.System.from_graph(plant.graph), "a.T") == pytest.approx(320)


def test_the_view_follows_edits_and_can_be_copied():
    plant = junction()
    graph = plant.graph
    assert graph.number_of_edges() == 7
    plant.remove("a")
    assert sorted(graph.edges()) == [("b", "c"), ("c", "b")]
    graph.copy()
    for twin in pickle.loads(pickle.dumps(graph)), copy.deepcopy(graph):
        assert list(fz.System.from_graph(twin)) == ["b", "c", "sensor"]
    assert (
        nx.to_numpy_array(graph).sum() == nx.to_pandas_edgelist(graph, "from", "to").shape[0] == 2
    )
    assert nx.number_connected_components(graph.to_undirected()) == 2


def test_a_crowded_junction_has_a_hub_which_cannot_be_left_out():
    plant = fz.System()
    plant.connect(*(each.port for each in plant.add("c", [cell(300)] * 300)))
    assert plant.graph.number_of_edges() == 2 * 299
    with pytest.raises(fz.ModelError, match=r"Keep c\[0\]"):
        fz.System.from_graph(plant.graph.subgraph(list(plant)[1:]))


def test_the_topology_is_written_as_graphml(tmp_path):
    plant = junction()
    plant.add('<odd> & "name"', signals.Constant(value=np.arange(3)))
    nx.write_graphml(plant.topology, tmp_path / "plant.graphml")
    read = nx.read_graphml(tmp_path / "plant.graphml", force_multigraph=True)
    assert list(read) == list(plant)
    assert sorted(read.edges()) == sorted(plant.graph.edges())
    assert read.nodes["a"]["type"] == "HeatCapacitor"
    (edge,) = read["a"]["sensor"].values()
    assert (edge["source_port"], edge["target_port"], edge["kind"]) == ("T", "u", "signal")
