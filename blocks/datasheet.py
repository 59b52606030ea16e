"""A block's declarations as rows of text, for notebooks, `frazil list` and the docs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.declarations import REQUIRED, Option, Setting, Size
from frazil.blocks.display_units import (
    number_text,
    option_text,
    quantity_text,
    setting_unit,
    unit_label,
)

_SIGNS = {"above": ">", "at_least": "≥", "below": "<", "at_most": "≤"}


class Row(NamedTuple):
    name: str
    kind: str
    unit: str
    value: str
    allowed: str
    meaning: str


def datasheet(block: Any) -> list[Row]:
    """A row for each member, with its value in a block or its default in a block or port class."""
    return [
        Row(
            name,
            type(member).__name__ if member.kind == "port" else member.kind,
            unit_label(member.unit),
            _value(block, member) if isinstance(member, Setting | Size | Option) else "",
            _allowed(member),
            member.doc,
        )
        for name, member in block._members.items()
    ]


def _value(block: Block | type[Block], field: Any) -> str:
    value = getattr(block, field.name) if isinstance(block, Block) else None
    value = field.default if value is None else value
    if value is REQUIRED:
        return "connect or set" if field.kind == "input" else "required"
    if not isinstance(field, Setting):
        return option_text(value)
    if value is None or callable(value):
        return "optional" if value is None else "derived"
    si = value if isinstance(value, float | np.ndarray) else field.convert(value, field.name)
    return quantity_text(si, setting_unit(field.unit, si))


def _allowed(member: Any) -> str:
    if getattr(member, "choices", None):
        return ", ".join(map(option_text, member.choices))
    bounds = ((sign, getattr(member, word, None)) for word, sign in _SIGNS.items())
    return ", ".join(
        f"{sign} {bound if isinstance(bound, str) else number_text(bound)}"
        for sign, bound in bounds
        if bound is not None
    )
