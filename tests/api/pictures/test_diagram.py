import itertools
import json
import re
import xml.etree.ElementTree as ET

import pytest

import frazil as fz
from frazil._pictures.diagram.untangle import trial
from frazil.blocks.display_units import quantity_text
from frazil.library import signals, thermal

AWKWARD = ['a "b"', "<b>x</b>", "{x|y}", "\\N\\", "a:b", "=1+1", "å ä ö", "&amp;", "]", "edge"]


class Pin(fz.Port):
    v = fz.potential("V")
    i = fz.flow("A")


class Pipe(fz.Block):
    """Has no equations, so nothing made of it compiles."""

    inlet = Pin()
    outlet = Pin()


def room():
    system = fz.System("room")
    air = system.add("air", thermal.HeatCapacitor(C=5e4, T_start="5 degC"))
    film = system.add("film", thermal.Convection(area=3, h=20))
    system.connect(film.port_b, air.port)
    system.expose("port", film.port_a)
    system.expose("T", air.T)
    return system


def store(rooms=1):
    system = fz.System("store")
    outside = system.add("outside", thermal.TemperatureSource())
    system.expose("T_outside", outside.T, default="20 degC")
    for part in system.add("rooms", [room()] * rooms):
        system.connect(outside.port, part.port)
    return system


def texts(graph):
    svg = ET.fromstring(graph.pipe(format="svg"))
    return [each.text for each in svg.findall(".//{*}text")]


def edges(graph):
    return [line for line in graph.source.splitlines() if " -> " in line]


def highlighted(graph):
    return re.findall(r'PORT="p\d+"[^>]*BGCOLOR[^>]*><FONT[^>]*><B>(\w+)', graph.source)


def test_blocks_ports_and_legend_are_named(dot):
    expected = {"outside", "TemperatureSource", "film", "port_a", "T_outside", "heat", "signal"}
    assert expected <= set(texts(fz.diagram(store())))
    assert not {"heat", "store"} & set(texts(fz.diagram(store(), legend=False, title="")))


@pytest.mark.parametrize(("format", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_render_writes_a_picture(dot, tmp_path, format, start):
    fz.diagram(store()).render(tmp_path / "store", format=format)
    assert (tmp_path / f"store.{format}").read_bytes().startswith(start)


def test_only_signals_have_arrows():
    directions = sorted(re.search(r"dir=(\w+)", edge)[1] for edge in edges(fz.diagram(store())))
    assert directions == ["forward", "none", "none"]


def test_arrows_point_at_inputs_around_a_feedback_loop():
    loop = fz.System()
    first, second = (loop.add(name, signals.Gain(k=1)) for name in "ab")
    loop.chain(first, second, first)
    assert sorted(re.search(r"dir=(\w+)", e)[1] for e in edges(fz.diagram(loop))) == [
        "back",
        "forward",
    ]


def test_every_port_class_gets_its_own_colour():
    system = fz.System()
    for i in range(12):
        port = type("HeatPort" if i < 2 else f"Port{i}", (Pin,), {})
        block = type("Thing", (fz.Block,), {"port": port()})()
        system.connect(system.add(f"a{i}", block).port, system.add(f"b{i}", block).port)
    assert len({re.search(r'color="(.*?)"', e)[1] for e in edges(fz.diagram(system))}) == 12


def test_three_ports_meet_at_one_dot_however_they_were_joined():
    graph = fz.diagram(store(2), depth=0)
    assert graph.source.count("shape=point") == 1
    assert len(edges(graph)) == 4


def test_depth_collapses_nested_systems(dot):
    assert "subgraph cluster" in fz.diagram(store()).source
    collapsed = fz.diagram(store(), depth=0)
    assert "subgraph" not in collapsed.source
    assert "room" in texts(collapsed)
    assert "film" not in texts(collapsed)


def test_repeated_parts_are_drawn_once(dot):
    folded = fz.diagram(store(200))
    assert {"rooms[0..199]", "200 × room"} <= set(texts(folded))
    assert len(edges(folded)) == len(edges(fz.diagram(store(1))))
    assert texts(fz.diagram(store(3), fold=False)).count("film") == 3


def test_a_folded_row_says_which_neighbours_meet(dot):
    row = fz.System()
    row.chain(*row.add("pipe", [Pipe()] * 50))
    assert "no. i – no. i+1" in texts(fz.diagram(row))


def test_elements_of_an_array_port_are_named(dot):
    system = fz.System()
    header = system.add("header", type("Header", (fz.Block,), {"tap": Pin(shape=9)})())
    system.connect(header.tap[8], system.add("drain", Pipe()).inlet)
    for i, pipe in enumerate(system.add("pipe", [Pipe()] * 8)):
        system.connect(header.tap[i], pipe.inlet)
    assert {each for each in texts(fz.diagram(system)) if "tap" in each} == {"tap[8]", "tap[i]"}


def test_numbered_parts_that_are_wired_differently_stay_apart(dot):
    system = fz.System()
    for i, name in enumerate("abc"):
        system.connect(system.add(f"R{i}", Pipe()).inlet, system.add(name, Pipe()).outlet)
    assert {"R0", "R1", "R2"} <= set(texts(fz.diagram(system)))


def test_loose_ports_and_inputs_without_a_value_stand_out():
    assert highlighted(fz.diagram(store())) == []
    broken = store()
    broken.add("heater", thermal.HeatSource())
    broken.add("lamp", thermal.HeatSource(Q_flow=60))
    assert sorted(highlighted(fz.diagram(broken))) == ["Q_flow", "port", "port"]


def test_one_loose_copy_shows_in_its_folded_family():
    system = store(20)
    system.add("rooms[20]", room())
    assert highlighted(fz.diagram(system)) == ["port_a"]


def test_a_ring_is_drawn_without_crossings_or_overlaps(dot):
    ring = fz.System()
    parts = [ring.add(name, Pipe()) for name in ("stack", "coil", "load", "fan", "duct", "door")]
    ring.chain(*parts, parts[0])
    graph = fz.diagram(ring)
    assert trial(graph).crossings == 0
    nodes = json.loads(graph.pipe(format="json0"))["objects"]
    for a, b in itertools.combinations(nodes, 2):
        (ax, ay), (bx, by) = (map(float, each["pos"].split(",")) for each in (a, b))
        reach = [36 * (float(a[size]) + float(b[size])) for size in ("width", "height")]
        assert abs(ax - bx) > reach[0] or abs(ay - by) > reach[1]


def test_crossings_are_counted(dot):
    import graphviz

    utilities = graphviz.Digraph()
    for i, pair in enumerate(itertools.product("ab", "xy")):
        utilities.edge(*pair, id=f"e{i}")
    assert trial(utilities).crossings == 1


def test_parameters_are_listed_in_engineering_units(dot):
    shown = texts(fz.diagram(store(), parameters=True))
    assert {"50 kJ/K", "5 degC", "20 W/(m2 K)", "20 degC"} <= set(shown)


def test_values_are_those_of_the_result_at_the_time(dot):
    result = fz.simulate(store(), stop=2000)
    # 20 - 15 exp(-60 t / 50000) at 1000 s
    assert "15.48 degC" in texts(fz.diagram(store(), result=result, time="1000 s"))
    with pytest.raises(fz.ModelError, match="outside the result"):
        fz.diagram(store(), result=result, time="1 h")


def test_awkward_names_stay_plain_text(dot):
    system = fz.System(" ".join(AWKWARD))
    for name in AWKWARD:
        inner = room()
        inner.name = f"{name} kind"
        system.expose(f"{name} out", system.add(name, inner).T)
    wanted = {name + end for name in AWKWARD for end in ("", " kind", " out")} | {system.name}
    for depth in 0, 1:
        assert wanted <= set(texts(fz.diagram(system, depth=depth)))


def test_blank_and_control_characters_still_draw(dot):
    system = fz.System(" ")
    system.add("a\nb\0", Pipe())
    system.add(" ", fz.System(""))
    assert "a\\nb\\x00" in texts(fz.diagram(system))


def test_without_dot_the_source_works_and_the_error_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    graph = fz.diagram(store(2))
    assert "outside" in graph.source
    with pytest.raises(fz.FrazilError, match="apt install graphviz"):
        graph.render(tmp_path / "store", format="svg")
    assert "apt install graphviz" in store()._repr_html_()


def test_notebooks_show_systems_and_blocks(dot):
    assert store()._repr_html_().startswith("<svg")
    page = thermal.Conductor(G=10)._repr_html_()
    assert all(part in page for part in ("<svg", "Thermal conductance", "10 W/K"))


def test_wrong_arguments_are_explained():
    with pytest.raises(fz.ModelError, match=r"Call it: store\("):
        fz.diagram(store)
    with pytest.raises(fz.ModelError, match="depth = -1"):
        fz.diagram(store(), depth=-1)
    with pytest.raises(fz.ModelError, match="result="):
        fz.diagram(store(), time=3)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (254.35, "K", "-18.8 degC"),
        (5.0, "delta_K", "5 K"),
        (75300.0, "W", "75.3 kW"),
        (0.25, "kg/s", "900 kg/h"),
        (1.5e5, "Pa", "1.5 bar"),
        ([0.01, 0.02], "m", "10 to 20 mm"),
        (0.58, "1", "0.58"),
    ],
)
def test_engineering_units(value, unit, text):
    assert quantity_text(value, unit) == text
