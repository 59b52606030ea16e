import math
from html.parser import HTMLParser

import pytest

import frazil as fz
from frazil.library import thermal

AWKWARD = '=<b>"å" & {ö} $x^$ \\N</b><script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, text):
        self.texts += [text.strip()] if text.strip() else []

    def after(self, text, count):
        at = self.texts.index(text) + 1
        return self.texts[at : at + count]


def box(name="box"):
    plant = fz.System(name)
    mass = plant.add(name, thermal.HeatCapacitor(C=1e5, T_start="20 degC"))
    air = plant.add("air", thermal.TemperatureSource())
    plant.chain(mass, plant.add("wall", thermal.Conductor(G=50)), air)
    plant.expose(f"{name} T", mass.T)
    plant.expose("T_air", air.T, default="0 degC")
    return plant


def test_a_report_describes_the_run_as_it_was_set_and_needs_no_network(dot, tmp_path):
    settings = {"parameters": {"wall.G": 100}, "inputs": {"T_air": "-20 degC"}}
    result = fz.report(box(), tmp_path / "run.html", stop=1000, **settings)
    page = Page(tmp_path / "run.html")
    assert result.time[-1] == 1000
    assert page.after("box T", 4) == ["-5.28", "degC", "-5.28", "20"]
    assert page.after("G", 1) == ["100 W/K"]
    assert "-20 degC" in page.texts
    change, _, supplied, gap = map(float, page.after("whole plant", 4))
    assert "Energy, MJ" in page.texts
    assert change == supplied == pytest.approx(-4 * (1 - math.exp(-1)), rel=1e-3)
    assert gap < 1e-5
    assert page.after("steps", 1) == [str(result.statistics["steps"])]
    assert page.tags.count("svg") == 2
    assert all(link.startswith("#") for link in page.links)


def test_names_stay_text_in_tables_diagram_and_plot(dot, tmp_path):
    fz.report(box(AWKWARD), tmp_path / "run.html", stop=10)
    page = Page(tmp_path / "run.html")
    assert not {"b", "script"} & set(page.tags)
    assert page.texts.count(f"{AWKWARD} T") == 3
    assert page.texts[0] == AWKWARD


def test_without_dot_only_the_diagram_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    fz.report(box(), tmp_path / "run.html", stop=10)
    page = Page(tmp_path / "run.html")
    assert "install graphviz" in page.after("Diagram", 1)[0]
    assert page.tags.count("svg") == 1


def test_a_failing_block_is_reported_up_to_its_failure(tmp_path):
    class Tank(fz.Block):
        level = fz.variable("m", start=1.0)

        def equations(self):
            yield fz.Eq(fz.der(self.level), -1)
            yield fz.require(self.level > 0, "the tank is <dry>")

    with pytest.raises(fz.SimulationError):
        fz.report(Tank(), tmp_path / "run.html", stop=2)
    assert any(
        "incomplete" in text and "<dry>" in text for text in Page(tmp_path / "run.html").texts
    )


def test_repeated_blocks_are_summed_in_the_balance(tmp_path):
    store = fz.System("store")
    store.add("box", [box()] * 10)
    fz.report(store, tmp_path / "run.html", stop=2000)
    change = float(Page(tmp_path / "run.html").after("box[all].box", 1)[0])
    assert change == pytest.approx(-10 * 2 * (1 - math.exp(-1)), rel=1e-3)
