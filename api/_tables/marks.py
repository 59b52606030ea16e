"""Columns that mark each row with its sensor or its quality. A series must not ignore them."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from frazil._tables.body import Body
from frazil._tables.headers import Heading, folded, words_of
from frazil._tables.numbers import is_number
from frazil.blocks.errors import DataError, listing

_SENSOR = r"tag|sensor|device|channel|point|entity|variable|parameter|probe|item|signal"
_NAMES_A_SENSOR = re.compile(
    rf"({_SENSOR}) ?(name|id|index)?|name|id|mac|location|field|measurement"
)
_NUMBERS_A_SENSOR = re.compile(
    rf"({_SENSOR}|node|station|logger|meter|unit|slave|ch) ?(id|index|no\.?|nr\.?|num(ber)?|#)"
    r"|id|address|serial( ?(no\.?|number))?"
)
_QUALITY = re.compile(
    r"(.*?) ?\b(quality|qual|qualität|valid|validity|qc|status|flag)( ?(code|flag))?"
)
_OF_THE_RECORD = ("", "data", "opc", "value", "tag", "point", "sensor", "reading")
_GOOD = re.compile(r"good.*|\W*(ok\W*)?|valid|normal|gut|true|yes", re.I)
_BAD = re.compile(
    r"bad|fault|fail|(?<!no )err|invalid|stale|\bdown|offline|uncertain|questionable|timeout|"
    r"disabled|no ?data|connect|scan off|(over|under) ?range|out of|schlecht",
    re.I,
)
_OPC_GOOD = [str(code) for code in range(192, 220)]
_FEW_MARKS = 8  # different marks in a column of quality; more are a measurement


class Marks(NamedTuple):
    """A column's different cells as where= takes them, and which of them each row has."""

    name: str
    words: list[str]
    rows: np.ndarray
    is_text: bool


def marks_of(body: Body, column: int, rows: np.ndarray | slice = slice(None)) -> Marks:
    import pandas as pd

    codes, cells = pd.factorize(body.columns[column][rows], use_na_sentinel=False)
    spelt = np.array(["" if cell != cell else word(cell) for cell in cells], object)
    merged, words = pd.factorize(spelt)
    name = body.layout.headings[column].name
    return Marks(name, list(words), merged[codes], _is_text(body, column))


def word(cell: object) -> str:
    """A cell or a user's value, so that 2 and 2.0 are the same."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(cell).strip())


def _is_text(body: Body, column: int) -> bool:
    kinds = [row.kinds[column : column + 1] for row in body.layout.sample]
    return kinds.count("t") > kinds.count("n") + kinds.count("s")


def check_one_sensor(body: Body, time: np.ndarray, rows: np.ndarray, skip: Collection[int]) -> None:
    """Historians list all tags under one column of values, which is no series."""
    repeats = np.flatnonzero(np.diff(time[rows]) == 0)
    is_shared = len(repeats) > int(rows.sum()) / 3
    for k, heading in enumerate(body.layout.headings):
        is_named = _NAMES_A_SENSOR.fullmatch(folded(heading.name))
        is_numbered = _NUMBERS_A_SENSOR.fullmatch(folded(heading.name))
        if k in skip or not (is_named or is_numbered or (is_shared and _is_text(body, k))):
            continue
        tags = marks_of(body, k, rows)
        distinct = [*filter(None, tags.words)]
        if not 1 < len(distinct) <= max(len(rows) / 2, 2 * (len(rows) > 2)):
            continue
        in_turn = is_shared and (tags.rows[repeats] != tags.rows[repeats + 1]).all()
        if in_turn or is_numbered or (is_named and (tags.is_text or _goes_round(tags))):
            raise DataError(
                f"mixes rows of {listing(map(repr, distinct))}. Choose one "
                f"in read_table, such as where={ {tags.name: distinct[0]} }."
            )


def _goes_round(tags: Marks) -> bool:
    """Whether whole numbers take turns, as a scanner's channels do and readings do not."""
    count = len(tags.words)
    if not all(map(str.isdigit, tags.words)) or folded(tags.name) == "signal":
        return False
    in_turn = (tags.rows == np.arange(len(tags.rows)) % count).all()
    from_one = set(tags.words) == {str(k + 1) for k in range(count)}
    return bool(in_turn or (from_one and np.mean(np.diff(tags.rows) != 0) > 1 / 2))


def quality_columns(headings: Sequence[Heading]) -> dict[int, str]:
    """The columns that may judge readings, each with the name of those, or "" if it has none."""
    named = ((k, _QUALITY.fullmatch(words_of(each.text))) for k, each in enumerate(headings))
    return {k: "" if found[1] in _OF_THE_RECORD else found[1] for k, found in named if found}


def _judges(headings: Sequence[Heading], column: int) -> list[int]:
    found = quality_columns(headings)
    if column in found:
        return []
    own = f"{words_of(headings[column].name)} "
    general = [k for k, subject in found.items() if not subject]
    # Where each value is followed by a quality of its own, the others are not its concern.
    if len({headings[k].text for k in general}) < len(general):
        general = [k for k in general if k > column][:1]
    return general + [
        k for k, subject in found.items() if subject and own.startswith(f"{subject} ")
    ]


def check_quality(body: Body, column: int, rows: np.ndarray, skip: Collection[int]) -> str:
    """Refuses readings that are marked as bad. Returns a caution where they may be."""
    for k in _judges(body.layout.headings, column):
        if k in skip:
            continue
        marks = marks_of(body, k, rows)
        # A status may be the plant's and not the reading's, so only plain words count there.
        is_quality = re.search("qual|valid|qc", folded(marks.name)) is not None
        good, bad = _judged(marks.words, is_quality)
        keep = f"where={ {marks.name: good[0] if len(good) == 1 else good} }"
        found = f"has values whose {marks.name} is {listing(map(repr, bad))}."
        if good and bad:
            advice = f"{found} Leave them out in read_table with {keep}."
            if is_quality or any(each.lower().startswith("bad") for each in bad):
                raise DataError(advice)
            return f"{advice} If they are sound, list their marks there too."
        if bad and (is_quality or len(bad) == len(marks.words)):
            return f"{found} Name the marks of sound values in read_table with where=."
    return ""


def _judged(words: list[str], is_quality: bool) -> tuple[list[str], list[str]]:
    """The marks of good readings, and of the others. Unknown marks that differ are all suspect."""
    filled = [*filter(None, words)]
    if any(map(is_number, filled)):
        is_code = all(map(str.isdigit, filled)) and (is_quality or "192" in filled)
        if not (is_code and 1 < len(filled) <= _FEW_MARKS):
            return [], []
        good = [each for each in filled if each in _OPC_GOOD]
        return good, [each for each in filled if each not in good]
    good = [each for each in words if _GOOD.fullmatch(each)]
    others = [each for each in words if each not in good]
    if is_quality and (any(good) or 1 < len(others) <= _FEW_MARKS):
        return (good if any(good) else []), others
    bad = [each for each in others if _BAD.search(each)]
    return ([each for each in words if each not in bad] if good else []), bad
