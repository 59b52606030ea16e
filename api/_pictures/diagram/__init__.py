"""Flow sheets of systems: find the boxes and nets, fold repeats, lay them out, write DOT."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from frazil.blocks.block import Block
from frazil.blocks.errors import ModelError
from frazil.blocks.system import System

if TYPE_CHECKING:
    import graphviz


def diagram(
    system: System | Block,
    *,
    depth: int | None = None,
    fold: bool = True,
    parameters: bool = False,
    result: Any = None,
    time: Any = None,
    title: str | None = None,
    legend: bool = True,
) -> graphviz.Digraph:
    """Draw a system or a block as a Graphviz graph, whether or not it compiles.

    `depth` is how many levels of nested systems to open, by default all. `fold` draws repeated
    parts once. `parameters` lists the settings of each block, and `result` its values at `time`,
    by default the end. The title is the system's name unless one is given; "" leaves it out.
    """
    from frazil._pictures.diagram.captions import Captions
    from frazil._pictures.diagram.dot import draw
    from frazil._pictures.diagram.sheet import flow_sheet

    if not isinstance(system, System | Block):
        hint = f" Call it: {system.__name__}(...)." if hasattr(system, "__name__") else ""
        hint = " Pass its .system." if hasattr(system, "system") else hint
        raise ModelError(f"diagram draws a system or a block, not {type(system).__name__}.{hint}")
    if depth is not None and (not isinstance(depth, int) or depth < 0):
        raise ModelError(f"depth = {depth!r} must be a whole number, 0 or more.")
    captions = Captions(system, parameters, result, time)
    if title is None:
        title = system.name + captions.when if isinstance(system, System) else ""
    return draw(flow_sheet(system, depth, fold), captions, str(title), legend)
