"""A flow sheet as a Graphviz graph."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import graphviz

from frazil._pictures.diagram import labels
from frazil._pictures.diagram.captions import Captions
from frazil._pictures.diagram.layout import Junction, Line, Stop, heading, lines, node
from frazil._pictures.diagram.sheet import Box, Pin, Sheet, Tap
from frazil._pictures.diagram.untangle import trial
from frazil.blocks.errors import FrazilError
from frazil.runtime.results.files import refusing_to_write, write_atomically

_FONT = "Arial,Helvetica,sans-serif"
_PADDED = 'BORDER="0" CELLPADDING="3"'
_SVG = "image/svg+xml"
_ATTEMPTS = 10
_DETOUR = 200  # points of line that one crossing less is worth
_MOST_LINES_TO_UNTANGLE = 120


class Drawing(graphviz.Digraph):
    """A Graphviz graph that says how to install Graphviz if it is missing."""

    filename: Any
    directory: Any

    def save(self, filename: Any = None, directory: Any = None, **keywords: Any) -> str:
        """Write a picture if the name ends in .svg, .png or .pdf, and otherwise DOT text."""
        path = Path(directory or "", filename or "")
        # `render` saves its DOT text through here too, and is told by its keywords.
        if not keywords and path.suffix.lower() in (".svg", ".png", ".pdf"):
            name, content = str(path), self.pipe(format=path.suffix[1:].lower())
        else:
            self.filename = self.filename if filename is None else filename
            self.directory = self.directory if directory is None else directory
            name, content = self.filepath, self.source.encode(self.encoding)
            if keywords.get("skip_existing") and Path(name).exists():
                return name
            with refusing_to_write(name):
                Path(name).parent.mkdir(parents=True, exist_ok=True)
        with write_atomically(name) as draft:
            draft.write_bytes(content)
        return name

    def render(self, *args: Any, **keywords: Any) -> Any:
        with _needing_dot():
            return super().render(*args, **keywords)

    def pipe(self, *args: Any, **keywords: Any) -> Any:
        with _needing_dot():
            return super().pipe(*args, **keywords)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None, **_: Any) -> Any:
        """Adds HTML, which notebooks prefer, since not all of them shrink an image to the cell."""
        bundle = super()._repr_mimebundle_(include, exclude)
        if _SVG in bundle and include is None and "text/html" not in (exclude or ()):
            bundle["text/html"] = fitting(bundle[_SVG])
        return bundle


def fitting(svg: str) -> str:
    """An SVG file as an element of a page, which shrinks to the width there is but never grows."""
    # DOT's names would be tooltips that say nothing, and ids that every other diagram has too.
    rest = re.sub(r'<title>[^<]*</title>|(?<=<g) id="[^"]*"', "", svg.partition("<svg")[2])
    return f'<svg style="max-width:100%;height:auto"{rest}'


@contextlib.contextmanager
def _needing_dot() -> Iterator[None]:
    try:
        yield
    except graphviz.ExecutableNotFound:
        raise FrazilError(
            "Drawing a picture needs the program dot, which is not on the PATH. Install Graphviz: "
            "'apt install graphviz', 'brew install graphviz' or 'winget install graphviz'. "
            "DOT text works without it: use the diagram's .source, or a file name ending in .dot."
        ) from None


def draw(sheet: Sheet, captions: Captions, title: str, legend: bool) -> Drawing:
    """The graph of a sheet, with its title and legend beneath."""
    writer = _Writer(sheet, captions, 0)
    tried = []
    if 1 < len(writer.lines) <= _MOST_LINES_TO_UNTANGLE:
        with contextlib.suppress(FrazilError, graphviz.CalledProcessError):  # DOT needs no layout
            for attempt in range(min(_ATTEMPTS, math.ceil(len(writer.lines) / 4))):
                # Without pins dot orders the boxes freely, and the pins then follow the boxes.
                writer = _Writer(sheet, captions, attempt)
                layout = trial(writer.graph(title, legend, with_pins=False))
                for _ in range(2):
                    writer.order_pins(layout.heights)
                    graph = writer.graph(title, legend)
                    layout = trial(graph)
                    if not layout.crossings:
                        return graph
                    tried.append((layout.crossings * _DETOUR + layout.length, graph))
    return min(tried, key=lambda each: each[0])[1] if tried else writer.graph(title, legend)


class _Writer:
    def __init__(self, sheet: Sheet, captions: Captions, variant: int) -> None:
        self.sheet, self.captions, self.lines = sheet, captions, lines(sheet, variant)
        self.pins = [pin for box in sheet.root.leaves() for pin in box.pins.values()]
        self.palette = labels.colours(pin.domain for pin in self.pins)
        # Numbers serve as names in DOT, so that no name of the user's can be taken for syntax.
        count = itertools.count()
        self.names: dict[Hashable, str] = defaultdict(lambda: f"n{next(count)}")
        self.title_place = "lcr"[variant % 3]
        self.heights: dict[Pin, float] = {}
        self.pull: Counter[Pin] = Counter()
        for line in self.lines:
            for stop, pull in (line.left, 1), (line.right, -1):
                if isinstance(stop, Tap):
                    self.pull[stop.pin] += pull
        stops = [stop for line in self.lines for stop in line[:2]]
        self.junctions = list(dict.fromkeys(each for each in stops if isinstance(each, Junction)))

    def order_pins(self, heights: list[tuple[float, float]]) -> None:
        """Put the pins of each side in the order in which their lines leave."""
        for line, pair in zip(self.lines, heights, strict=True):
            for stop, height in zip(line[:2], pair, strict=True):
                if isinstance(stop, Tap):
                    self.heights[stop.pin] = height

    def graph(self, title: str, legend: bool, with_pins: bool = True) -> Drawing:
        graph = Drawing(
            graph_attr={"rankdir": "LR", "nodesep": "0.2", "ranksep": "0.5", "pad": "0.15"},
            node_attr={"shape": "plain", "fontname": _FONT},
            edge_attr={"fontname": _FONT, "arrowsize": "0.6"},
        )
        graph.graph_attr.update(fontname=_FONT, newrank="true")
        self._contents(graph, self.sheet.root, list(self.junctions))
        for pin in self.pull:
            if pin.box is None:
                self._tag(graph, pin)
        for number, line in enumerate(self.lines):
            ends = [
                self._address(stop) if with_pins else self.names[node(stop)] for stop in line[:2]
            ]
            graph.edge(*ends, id=f"e{number}", **self._style(line))
        cells = f"<TD>{labels.font(title, 12, bold=True)}</TD>" if title else ""
        if legend:
            cells += labels.legend(self.palette, any(pin.is_open for pin in self.pins))
        if cells:
            graph.attr(label=f"<{labels.table([cells], _PADDED)}>", labelloc="b", labeljust="l")
        return graph

    def _contents(self, graph: graphviz.Digraph, parent: Box, unplaced: list[Junction]) -> None:
        for box in parent.children.values():
            if box.children:
                cluster = graphviz.Digraph(f"cluster_{self.names[box]}")
                cluster.attr(label=f"<{labels.heading(box, 'LEFT')}>", labelloc="t")
                cluster.attr(labeljust=self.title_place)
                cluster.attr(style="rounded,filled", color="#aab2bd", fillcolor="#8090a810")
                cluster.attr(margin="12", penwidth="3" if box.count > 1 else "1")
                self._contents(cluster, box, unplaced)
                graph.subgraph(cluster)
            else:
                pins = sorted(box.pins.values(), key=lambda pin: -self.heights.get(pin, -math.inf))
                sides = [[pin for pin in pins if self._side(pin) == side] for side in "we"]
                captions = [self.captions.settings(box), self.captions.values(box)]
                label = labels.box_label(box, sides, self.palette, captions)
                graph.node(self.names[box], f"<{label}>")
        inside = set(parent.leaves())
        for junction in list(unplaced):
            boxes = [tap.pin.box for tap in junction.taps if tap.pin.box]
            # A junction that all copies share does not belong in the frame of one.
            if inside.issuperset(boxes) or (parent.count == 1 and len(inside & set(boxes)) > 1):
                unplaced.remove(junction)
                colour = self.palette[junction.taps[0].pin.domain]
                graph.node(self.names[junction], "", shape="point", width="0.09", color=colour)

    def _tag(self, graph: graphviz.Digraph, pin: Pin) -> None:
        """What the whole system exposes."""
        colour = self.palette[pin.domain]
        rows = [labels.font(pin.name, 9, colour, bold=True)]
        if pin.domain is None and (value := self.captions.exposed(self.sheet.root.part, pin.name)):
            rows.append(labels.font(value, 9))
        label = labels.table((f"<TD>{row}</TD>" for row in rows), 'BORDER="0" CELLPADDING="0"')
        shape = {"shape": "box", "style": "rounded", "margin": "0.07,0.04", "height": "0.1"}
        graph.node(self.names[pin], f"<{label}>", color=colour, width="0.3", **shape)

    def _side(self, pin: Pin) -> str:
        return "e" if (self.pull[pin] or heading(pin)) > 0 else "w"

    def _address(self, stop: Stop) -> str:
        name = self.names[node(stop)]
        if isinstance(stop, Junction):
            return name
        if stop.pin.box is None:
            return f"{name}:{self._side(stop.pin)}"
        return f"{name}:{labels.anchor(stop.pin)}:{self._side(stop.pin)}"

    def _style(self, line: Line) -> dict[str, str]:
        taps = [stop for stop in (line.left, line.right) if isinstance(stop, Tap)]
        domain = taps[0].pin.domain
        style = {"color": self.palette[domain], "dir": "none"}
        if domain:
            style |= {"penwidth": "2", "weight": "6"}
        elif isinstance(line.left if line.is_reversed else line.right, Tap):
            style["dir"] = "back" if line.is_reversed else "forward"
        if any(tap.pin.box is None for tap in taps):
            style["weight"] = "3"
        if any(tap.note for tap in taps):
            notes = " – ".join(tap.note for tap in taps if tap.note)
            cell = f"<TD>{labels.font(notes, 9, labels.MUTED)}</TD>"
            style["label"] = f"<{labels.table([cell], _PADDED)}>"
        return style
