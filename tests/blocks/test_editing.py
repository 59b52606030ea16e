"""Editing a finished system, and reaching into a nested one."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeding import seeded

import frazil as fz
from frazil import models
from frazil.library import air, product, signals, thermal


def ends_at(plant, name="body.T", **keywords):
    return fz.simulate(plant, stop=10, **keywords)[name][-1]


def warmed(G):
    """A body of 100 J/K, from 300 K, after 10 s behind G from 350 K."""
    return pytest.approx(350 - 50 * np.exp(-G / 10), abs=1e-3)


def heated(order=("lamp", "body", "wall")):
    plant = fz.System("heated")
    ports = {
        "lamp": plant.add("lamp", thermal.Conductor(G=1)).port_a,
        "body": plant.add("body", thermal.HeatCapacitor(C=100, T_start=300)).port,
        "wall": plant.add("wall", thermal.Conductor(G=10)).port_b,
    }
    plant.chain(plant.add("hot", thermal.TemperatureSource(T=350)), plant["wall"])
    plant.connect(*(ports[name] for name in order))
    return plant


@pytest.mark.parametrize("order", list(itertools.permutations(["lamp", "body", "wall"])))
def test_the_rest_of_a_junction_stays_joined(order):
    removed, parted = heated(order), heated(order)
    removed.remove("lamp")
    parted.disconnect(parted["lamp"].port_a)
    parted.connect(parted["lamp"].port_b, parted["hot"].port)
    assert ends_at(removed) == ends_at(parted) == warmed(10)


def test_an_exposed_name_stays_with_its_junction_and_may_be_reused():
    cell = heated()
    cell.remove("hot")
    cell.expose("inside", cell["lamp"].port_a)
    cell.remove("lamp")
    site = fz.System()
    film = site.add("film", thermal.Conductor(G=4))
    site.chain(site.add("hot", thermal.TemperatureSource(T=350)), film, site.add("c", cell).inside)
    assert ends_at(site, "c.body.T") == warmed(4)
    cell.expose("inside", cell["wall"].port_a)
    assert ends_at(site, "c.body.T") == warmed(1 / (1 / 4 + 1 / 10))


def test_joined_inputs_keep_their_driver():
    plant = fz.System()
    a, b = plant.add("gain", [signals.Gain(k=2)] * 2)
    plant.connect(plant.add("three", signals.Constant(value=3)).y, a.u)
    plant.connect(a.u, b.u)
    assert (
        ends_at(fz.System.from_graph(plant.graph.subgraph(["three", "gain[1]"])), "gain[1].y") == 6
    )
    plant.remove("gain[0]")
    assert ends_at(plant, "gain[1].y") == 6


def test_disconnect_frees_an_exposed_input_for_a_controller():
    plant = heated()
    plant.expose("T_hot", plant["hot"].T, default=400)
    plant.disconnect(plant["hot"].T)
    plant.connect(plant.add("level", signals.Constant(value=350)).y, plant["hot"].T)
    assert ends_at(plant) == warmed(10)


def test_what_is_not_connected_cannot_be_disconnected():
    plant = heated()
    with pytest.raises(fz.ModelError, match=r"hot.T is not connected.*test_editing.py"):
        plant.disconnect(plant["hot"].T)


@pytest.mark.parametrize("at", ["wall.port_a", "wall.port_b", "hot.port", "body.port"])
def test_insert_lies_along_the_line(at):
    plant = heated()
    part, port = at.split(".")
    plant.insert("scale", thermal.Conductor(G=10), getattr(plant[part], port))
    result = fz.simulate(plant, stop=10)
    assert result["body.T"][-1] == warmed(5)
    assert result["scale.Q_flow"] == pytest.approx(result["wall.Q_flow"])


def test_insert_at_an_exposed_input_keeps_its_name_and_value():
    plant = heated()
    plant.expose("T_hot", plant["hot"].T)
    plant.insert("sensor", signals.Sensor(), at=plant["hot"].T)
    assert ends_at(plant) == warmed(10)
    assert ends_at(plant, "hot.T", inputs={"T_hot": 320}) == 320


def test_an_insert_that_does_not_fit_changes_nothing():
    plant = heated()
    for block in air.Fan(dp_max=1, V_flow_max=1), thermal.HeatCapacitor(C=1):
        with pytest.raises(fz.ModelError, match="Cannot insert new"):
            plant.insert("new", block, plant["wall"].port_a)
    assert "new" not in plant
    assert ends_at(plant) == warmed(10)


def test_an_insert_does_not_short_the_elements_of_an_array():
    plant = models.gyrofreeze()
    with pytest.raises(fz.ModelError, match="one at each element"):
        plant.insert("film", thermal.Conductor(G=1), at=plant["stack"].surface)


def test_an_input_keeps_its_value_and_its_unit_behind_an_insert():
    shop = fz.System()
    case = shop.add("case", models.display_case())
    shop.insert("half", signals.Gain(k=0.5), at=case.valve.opening)
    assert ends_at(shop, "case.valve.opening") == 0.6102 / 2
    plant = heated()
    plant.expose("T_hot", plant["hot"].T)
    plant.insert(
        "first", signals.Sensor(), at=plant.insert("last", signals.Sensor(), plant["hot"].T).u
    )
    for wrong in "3 bar", -40, fz.Series([0], ["3 bar"]):
        with pytest.raises(fz.ModelError, match=r"wrong unit|below absolute zero"):
            ends_at(plant, inputs={"T_hot": wrong})


def test_the_display_case_takes_a_product_for_its_goods():
    goods = product.Product(material="beef", thickness=0.05, area=8, T_start="5.5 degC")
    case = models.display_case()
    with pytest.warns(fz.FrazilWarning, match=r"T_goods goes from \(\) to \(10,\).*cp_goods"):
        case.replace("goods", goods)
    assert ends_at(case, "T_air") == pytest.approx(278.65, abs=0.01)

    case = models.display_case()
    case.replace("goods", goods, rename={"T": "T_equalised", "cp": None, "mass": None})
    assert ends_at(case, "T_goods", parameters={"T_start": 280}) == pytest.approx(280, abs=0.1)


def test_a_shared_parameter_does_not_overrule_a_replacement():
    case = models.display_case()
    with pytest.warns(fz.FrazilWarning, match="T_start, which no longer reaches it"):
        case.replace("goods", thermal.HeatCapacitor(C=1e9, T_start=250))
    assert ends_at(case, "T_goods", parameters={"T_start": 280}) == pytest.approx(250, abs=0.01)


def test_rename_moves_a_connection_and_a_refusal_changes_nothing():
    plant = heated()
    with pytest.raises(fz.ModelError, match="rename="):
        plant.replace("lamp", thermal.HeatCapacitor(C=1))
    with pytest.raises(fz.ModelError, match="Did you mean 'port_a'"):
        plant.replace("lamp", thermal.Conductor(G=1), {"port_a": "porta"})
    assert ends_at(plant) == warmed(10)
    extra = plant.replace("lamp", thermal.Conductor(G=5), {"port_a": "port_b"})
    plant.connect(extra.port_a, plant["hot"].port)
    assert ends_at(plant) == warmed(15)


def nested():
    line, site = fz.System("line"), fz.System("site")
    line.add("cell", heated())
    site.add("line", line)
    site.add("spare", line)
    return site


def test_a_deep_port_is_reached_from_outside():
    site = nested()
    bridge = site.add("bridge", thermal.Conductor(G=5))
    site.chain(site["line"].cell.hot, bridge, site["line.cell.body"])
    site.expose("T", site["line"]["cell"].body.T)
    site.expose("G", site["line.cell.wall"].G)
    assert ends_at(site, "T", parameters={"G": 1}) == warmed(6)
    assert ends_at(site, "spare.cell.body.T") == warmed(10)
    assert "cell.body.port" in fz.diagram(site, depth=0).source
    assert "bridge" in fz.diagram(site).source


def test_what_met_at_a_removed_systems_port_stays_joined():
    site = nested()
    site.connect(site["line.cell.lamp"].port_b, site["spare.cell.lamp"].port_b)
    site.connect(site["line.cell.lamp"].port_b, site["spare.cell.hot"].port)
    site.remove("line.cell")
    assert ends_at(site, "spare.cell.body.T") == warmed(11)


def test_a_change_inside_is_checked_against_what_is_wired_outside():
    cell, site = heated(), fz.System()
    site.connect(
        site.add("cell", cell).lamp.port_a, site.add("x", thermal.HeatSource(Q_flow=1)).port
    )
    cell.remove("lamp")
    with pytest.raises(fz.ModelError, match=r"changed after.*no part 'lamp'"):
        fz.compile(site)


class Body(fz.Block):
    """Can be joined in any way at all."""

    k = fz.parameter()
    port = thermal.HeatPort(shape=2)
    port_a, port_b = thermal.HeatPort(), thermal.HeatPort()
    u = fz.Input(default=0)
    y = fz.Output(start=lambda self: 300 + self.k)

    def equations(self):
        for G, port in (1.5, self.port), (2, self.port_a), (3, self.port_b):
            yield fz.Eq(port.Q_flow, G * (port.T - self.y))
        heat = fz.sum(self.port.Q_flow) + self.port_a.Q_flow + self.port_b.Q_flow
        yield fz.Eq(self.k * fz.der(self.y), heat + self.u / 100)


PORTS = [("port_a",), ("port_b",), ("port", 0), ("port", 1)]


def terminal(plant, end):
    whole = getattr(plant[end[0]], end[1])
    return whole[end[2]] if end[2:] else whole


class Ledger:
    """Makes random edits, and keeps its own account of what they must come to."""

    def __init__(self, seed):
        self.random, self.sizes = random.Random(seed), itertools.count(1)
        self.blocks, self.points, self.drivers = {}, [], {}
        self.plant = self.built("", depth=2)

    def new(self, path):
        self.blocks[path] = Body(k=next(self.sizes))
        return self.blocks[path]

    def built(self, prefix, depth):
        system = fz.System()
        for name in "ab":
            system.add(name, self.new(prefix + name))
        ends = {(prefix + n, *p): terminal(system, (n, *p)) for n in "ab" for p in PORTS}
        if depth:
            inner = system.add("sub", self.built(prefix + "sub.", depth - 1))
            ends |= {self.exposed: inner.door}
        for _ in range(3):
            chosen = self.random.sample(list(ends), self.random.choice([2, 2, 3]))
            system.connect(*map(ends.get, chosen))
            self.join(*chosen)
        self.exposed = self.random.choice(list(ends))
        system.expose("door", ends[self.exposed])
        return system

    def join(self, *ends):
        met = [point for point in self.points if point & set(ends)]
        self.points = [point for point in self.points if point not in met]
        self.points.append(set(ends).union(*met))

    def part(self):
        return self.random.choice(list(self.blocks))

    def joined_end(self):
        return self.random.choice(sorted(e for p in self.points if len(p) > 1 for e in p) or [None])

    def connect(self):
        ends = self.random.sample([(n, *p) for n in self.blocks for p in PORTS], 3)
        self.plant.connect(*(terminal(self.plant, end) for end in ends))
        self.join(*ends)

    def connect_arrays(self):
        a, b = self.random.sample(list(self.blocks), 2)
        one, other = self.plant[a].port, self.plant[b].port
        how, pairs = self.random.choice(
            [(other, [0, 1]), (other[::-1], [1, 0]), (other[-1], [1, 1])]
        )
        self.plant.connect(one, how)
        for i, j in enumerate(pairs):
            self.join((a, "port", i), (b, "port", j))

    def drive(self):
        source, target = self.part(), self.part()
        if target in self.drivers:
            self.plant.disconnect(self.plant[target].u)
        self.plant.connect(self.plant[source].y, self.plant[target].u)
        self.drivers[target] = source

    def disconnect(self):
        if end := self.joined_end():
            end = end[: self.random.choice([2, 3])]
            self.plant.disconnect(terminal(self.plant, end))
            self.points = [{e for e in point if e[: len(end)] != end} for point in self.points]

    def forget(self, path):
        del self.blocks[path]
        self.points = [{end for end in point if end[0] != path} for point in self.points]
        self.drivers = {a: b for a, b in self.drivers.items() if path not in (a, b)}

    def remove(self):
        path = self.part()
        if len(self.blocks) > 4:
            self.plant.remove(path)
            self.forget(path)

    def replace(self):
        path = self.part()
        self.plant.replace(path, self.new(path))

    def insert(self):
        end, name = self.joined_end(), f"n{next(self.sizes)}"
        if end and end[1] != "port":
            self.plant.insert(name, self.new(name), terminal(self.plant, end))
            self.points = [{(name, end[1]) if e == end else e for e in p} for p in self.points]
            self.join(end, (name, "port_a" if end[1] == "port_b" else "port_b"))

    def insert_signal(self):
        target, name = self.part(), f"n{next(self.sizes)}"
        if (source := self.drivers.get(target)) and self.random.random() < 0.5:
            self.plant.insert(name, self.new(name), self.plant[target].u)
            self.drivers |= {name: source, target: name}
        elif source:
            self.plant.insert(name, self.new(name), self.plant[source].y)
            self.drivers = {a: name if b == source else b for a, b in self.drivers.items()}
            self.drivers[name] = source

    def rebuild(self):
        nodes = list(self.plant)
        if len(self.blocks) > 4 and (name := self.random.choice(nodes)) != "sub":
            nodes.remove(name)
            self.forget(name)
        self.plant = fz.System.from_graph(self.plant.graph.subgraph(nodes))

    def direct(self):
        plant = fz.System()
        for path, block in self.blocks.items():
            plant.add(path.replace(".", "_"), block)

        def flat(path, *member):
            return terminal(plant, (path.replace(".", "_"), *member))

        for point in (point for point in self.points if len(point) > 1):
            plant.connect(*(flat(*end) for end in sorted(point)))
        for target, source in self.drivers.items():
            plant.connect(flat(source, "y"), flat(target, "u"))
        return plant


EDITS = "connect connect_arrays drive disconnect remove replace insert insert_signal rebuild"


@seeded(20)
@given(st.integers(0, 10**6), st.lists(st.sampled_from(EDITS.split()), min_size=6, max_size=16))
def test_any_edits_give_the_run_of_the_plant_built_directly(seed, edits):
    ledger = Ledger(seed)
    for edit in edits:
        getattr(ledger, edit)()
    edited, direct = (fz.simulate(each, times=[2]) for each in (ledger.plant, ledger.direct()))
    for path in ledger.blocks:
        assert edited[f"{path}.y"] == pytest.approx(direct[path.replace(".", "_") + ".y"], abs=1e-4)
