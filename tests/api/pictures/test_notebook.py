"""What a real Jupyter kernel shows."""

import xml.etree.ElementTree as ET

import nbformat
import pytest
from nbclient import NotebookClient

from frazil.library import control

SETUP = """
import frazil as fz
from frazil.library import thermal

body = thermal.HeatCapacitor(C=1, T_start=300)
result = fz.report(body, "run.html", stop=1)
"""
# In this order: the report comes before pyplot's first use, and `figure` is used again.
FIGURES = {
    "figure = result.plot()": 1,
    "result.plot()": 1,
    "figure": 1,
    "for _ in range(2): display(result.plot())\nresult.plot();": 3,
    "%matplotlib inline\nimport matplotlib.pyplot as plt\nresult.plot()\nplt.show()": 1,
    "plt.plot([0, 1])\nfigure = result.plot()\ndisplay(figure)\nassert plt.gcf() is figure": 2,
    "assert not plt.get_fignums()": 0,
}
DIAGRAMS = ["body", "fz.diagram(body)"]


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """Each cell's outputs, by their types."""
    folder, sources = tmp_path_factory.mktemp("notebook"), [SETUP, *FIGURES, *DIAGRAMS]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        patch.setenv("IPYTHONDIR", str(folder))
        NotebookClient(book, timeout=100, resources={"metadata": {"path": folder}}).execute()
    return {cell.source: [each.get("data", {}) for each in cell.outputs] for cell in book.cells}


def test_each_figure_shows_once_and_each_diagram_can_shrink(dot, shown):
    counts = {cell: sum("image/png" in each for each in shown[cell]) for cell in FIGURES}
    assert counts == FIGURES and not any(shown[SETUP])
    for cell in DIAGRAMS:
        (output,) = shown[cell]
        svg = ET.fromstring("".join(output["text/html"].partition("</svg>")[:2]))
        assert svg.get("style") == "max-width:100%;height:auto"
        assert svg.get("width").endswith("pt") and svg.get("viewBox")
        assert not [each for each in svg.iter() if each.get("id") or each.tag.endswith("title")]


def test_a_block_shows_its_values_in_the_units_that_they_stand_for():
    page = control.Hysteresis(setpoint="4 degC", band="2 K", y_high="1500 W")._repr_html_()
    assert all(f">{each}</td>" in page for each in ("4 degC", "2 K", "1.5 kW"))
    assert "<code>setpoint</code>" in page
