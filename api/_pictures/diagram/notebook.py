"""Pictures that nobody tuned: those of notebooks and reports, at a size that can be read."""

from __future__ import annotations

import html
import inspect
import re

from frazil._pictures.diagram import diagram
from frazil._pictures.diagram.dot import fitting
from frazil._pictures.diagram.sheet import flow_sheet
from frazil.blocks.block import Block
from frazil.blocks.datasheet import Row, datasheet
from frazil.blocks.errors import FrazilError
from frazil.blocks.system import System

_READABLE_BOXES = 20
_MOST_BOXES = 300
_MOST_PARTS = 20_000


def overview(system: System | Block, title: str | None = None) -> str:
    """An `<svg>` element, with nested systems opened as deep as stays readable."""
    crowded = FrazilError("There are too many parts to draw here. fz.diagram draws them all.")
    if isinstance(system, System) and len(system._graph) > _MOST_PARTS:
        raise crowded
    depth, boxes = 0, _boxes(system, 0)
    if boxes > _MOST_BOXES:
        raise crowded
    while depth < 3 and _boxes(system, depth + 1) <= _READABLE_BOXES:
        depth += 1
    return fitting(diagram(system, depth=depth, title=title).pipe(format="svg", encoding="utf-8"))


def _boxes(system: System | Block, depth: int) -> int:
    return sum(1 for _ in flow_sheet(system, depth, fold=True).root.leaves())


def as_html(system: System | Block) -> str:
    """A system's diagram, or a block's picture, description and declarations."""
    try:
        picture = overview(system)
    except FrazilError as error:
        picture = f"<p><code>{html.escape(repr(system))}</code><br>{html.escape(str(error))}</p>"
    if isinstance(system, System):
        return picture
    about = _paragraphs(inspect.cleandoc(type(system).__doc__ or ""))
    rows = [("th", Row._fields), *(("td", row) for row in datasheet(system))]
    cells = (
        "".join(f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>' for text in row)
        for tag, row in rows
    )
    table = "".join(f"<tr>{row}</tr>" for row in cells)
    return f"{picture}{about}<table>{table}</table>"


def _paragraphs(docstring: str) -> str:
    text = re.sub(r"`([^`\n]+)`", r"<code>\1</code>", html.escape(docstring))
    return "".join(f"<p>{each}</p>" for each in text.split("\n\n"))
