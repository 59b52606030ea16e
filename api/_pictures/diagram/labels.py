"""Graphviz's HTML-like labels. Everything that a user wrote passes through `plain`."""

from __future__ import annotations

import colorsys
import html
import itertools
import re
from collections.abc import Iterable

from frazil._pictures.diagram.sheet import Box, Pin
from frazil.blocks.block import Block

INK, MUTED, FRAME, SHADE, ALERT = "#1c2430", "#5d6775", "#7d8794", "#eef1f5", "#ffe14d"

# Okabe and Ito's colours, which stay apart for colour-blind readers, darkened to be read as text.
_USUAL = {
    "HeatPort": "#c8500a",
    "AirPort": "#1479b8",
    "RefrigerantPort": "#00875f",
    "FluidPort": "#6a4bb5",
}
_SPARE = ("#b5488a", "#9a7400", "#0b8a99", "#7a4a21")

_GAP = '<TD CELLPADDING="0" WIDTH="6"></TD>'

Colours = dict[type | None, str]
Rows = list[tuple[str, str]]


def colours(domains: Iterable[type | None]) -> Colours:
    """A colour of its own for each class of port, and ink for signals."""
    hues = (colorsys.hsv_to_rgb(i * 0.382 % 1, 0.8, 0.6) for i in itertools.count())
    more = ("#" + "".join(f"{round(255 * part):02x}" for part in rgb) for rgb in hues)
    spare, usual = itertools.chain(_SPARE, more), dict(_USUAL)
    return {
        domain: (usual.pop(domain.__name__, "") or next(spare)) if domain else INK
        for domain in dict.fromkeys(domains)
    }


def plain(text: str) -> str:
    """Text that Graphviz shows letter for letter."""
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    # Graphviz expands \N and its kin even here, and its parser trips on blank text.
    escaped = html.escape(text).replace("\\", "\\\\")
    return re.sub(r"^\]", "&#93;", escaped) if text.strip() else "&#160;"


def font(text: str, size: float, colour: str = INK, bold: bool = False) -> str:
    inner = f"<B>{plain(text)}</B>" if bold else plain(text)
    return f'<FONT POINT-SIZE="{size:g}" COLOR="{colour}">{inner}</FONT>'


def table(rows: Iterable[str], attributes: str = 'BORDER="0" CELLPADDING="1"') -> str:
    body = "".join(f"<TR>{row}</TR>" for row in rows)
    return f'<TABLE {attributes} CELLBORDER="0" CELLSPACING="0">{body}</TABLE>'


def heading(box: Box, align: str = "CENTER") -> str:
    """The name of a part over what it is."""
    kind = type(box.part).__name__ if isinstance(box.part, Block) else box.part.name
    kind = f"{box.count} × {kind}" if box.count > 1 else kind
    rows = [font(box.name, 12, bold=True), *([font(kind, 9, MUTED)] if kind != box.name else [])]
    return table(f'<TD ALIGN="{align}">{row}</TD>' for row in rows)


def box_label(box: Box, sides: list[list[Pin]], palette: Colours, captions: list[Rows]) -> str:
    """A box with its pins down the left and right edges, and captions beneath."""
    rows = [f'<TD COLSPAN="3" BGCOLOR="{SHADE}">{heading(box)}</TD>']
    for left, right in itertools.zip_longest(*sides):
        rows.append(_pin_cell(left, "LEFT", palette) + _GAP + _pin_cell(right, "RIGHT", palette))
    for caption, colour in zip(captions, (MUTED, INK), strict=True):
        if caption:
            lines = table(
                f'<TD ALIGN="LEFT">{font(name, 9, colour)}</TD><TD WIDTH="6"></TD>'
                f'<TD ALIGN="RIGHT">{font(text, 9, colour)}</TD>'
                for name, text in caption
            )
            rows.append(f'<TD COLSPAN="3" BORDER="1" SIDES="T" COLOR="#d3d8df">{lines}</TD>')
    border = 1 if isinstance(box.part, Block) else 2
    label = table(rows, f'BORDER="{border}" COLOR="{FRAME}" BGCOLOR="white" CELLPADDING="3"')
    for _ in range(2 if box.count > 1 else 0):  # the edges of the copies behind
        label = table(
            [f"<TD>{label}</TD>"], f'BORDER="1" COLOR="{FRAME}" SIDES="BR" CELLPADDING="1"'
        )
    return label


def anchor(pin: Pin) -> str:
    """The name by which a line finds a pin's cell, whatever the user called the pin."""
    assert pin.box is not None
    return f"p{list(pin.box.pins.values()).index(pin)}"


def _pin_cell(pin: Pin | None, align: str, palette: Colours) -> str:
    if pin is None:
        return "<TD></TD>"
    alert = f' BGCOLOR="{ALERT}"' if pin.is_open else ""
    text = font(pin.name + pin.index, 10, palette[pin.domain], bold=pin.is_open)
    return f'<TD PORT="{anchor(pin)}" ALIGN="{align}"{alert}>{text}</TD>'


def legend(palette: Colours, has_open: bool) -> str:
    """One row that says what each colour means."""
    cells = []
    for domain in sorted(palette, key=lambda domain: domain is None):
        if domain:
            swatch = f'<TD BGCOLOR="{palette[domain]}" WIDTH="18" HEIGHT="3"></TD>'
            mark = table(
                [swatch], 'BORDER="0" CELLPADDING="0" FIXEDSIZE="TRUE" WIDTH="18" HEIGHT="3"'
            )
            words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", domain.__name__).lower()
            cells.append((mark, words.removesuffix(" port")))
        else:
            cells.append((font("→", 14), "signal"))
    if has_open:
        swatch = f'<TD BGCOLOR="{ALERT}" WIDTH="18" HEIGHT="10"></TD>'
        mark = table([swatch], 'BORDER="0" CELLPADDING="0" FIXEDSIZE="TRUE" WIDTH="18" HEIGHT="10"')
        cells.append((mark, "not connected"))
    row = (f'<TD WIDTH="10"></TD><TD>{mark}</TD><TD>{font(word, 10)}</TD>' for mark, word in cells)
    return "".join(row)
