"""The unit of a column, from all that the file states. What may not be its own is a doubt."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from frazil._tables import headers
from frazil._tables.headers import Heading, folded
from frazil._tables.named_units import unit_within, with_named_unit
from frazil._tables.quantities import is_remark, measured, spelt_out, stem
from frazil._tables.remarks import Statement, legend_unit, statements, unit_in_remarks
from frazil._tables.units import is_unit, known_unit
from frazil.blocks.unit_parser import PRESSURE, TIME

_COUNTER = re.compile(r"#|(no|nr|id|index|(line|record|sample|scan|row)( ?(number|no|#))?)\.?")
_BARE = re.compile(r"(T|(?i:temp|temperature?|pressure))[ _]?\d*")
_CONDITION = re.compile(r"(\b(at|below|above|over|under)|[@<>]) ?-?\d")  # Mass at 20 °C (g)
_GAUGE = r"(?<![a-z])(gau?ge|(psi|bar|[km]pa) ?g)(?![a-z])|[(\[]g[)\]]|überdruck|overpressure"
_SURELY_GAUGE = re.compile(
    r"gau?ge[ _]?press|[(\[](g|gau?ge)[)\]]|[)\],] ?(g|gau?ge)$|(psi|bar|[km]pa)g\b|überdruck", re.I
)
_VACUUM = re.compile(r"va[ck]uum|unterdruck", re.I)
_NOT_GAUGE = re.compile(r"(?<![a-z])(abs|baro|atm|amb|diff|delta|drop|dp)|Δ", re.I)
_OF_PRESSURES = re.compile(r"press|druck|psi|bar|pa ?g|(^|[:=\t] *)gau?ge(\t|$)", re.I)
_OF_THE_WEATHER = ("hpa", "inhg", "mmhg")  # where relative means at sea level


class Setting(NamedTuple):
    """What surrounds a column."""

    columns: Sequence[Heading]
    remarks: Mapping[int, str]
    alone: bool = False  # the table has no other column of readings

    def statements(self) -> Iterator[tuple[int, Statement]]:
        for line, remark in self.remarks.items():
            yield from ((line, each) for each in statements(remark))

    def quote(self, line: int) -> str:
        return f"line {line} has {' '.join(self.remarks[line].split())[:80]!r}"


def with_unit(heading: Heading, setting: Setting) -> Heading:
    if heading.unit:
        heading = _checked(heading, setting)
    elif unit := unit_within(heading.text) or unit_in_remarks(heading, setting.remarks):
        heading = heading._replace(unit=unit)
    else:
        heading = with_named_unit(heading, setting.columns)
    if not (heading.unit or heading.unit_doubt):
        heading = _with_unit_of_all(heading, setting)
    return _with_datum(heading, setting)


def _checked(heading: Heading, setting: Setting) -> Heading:
    """Weighs what stands in the place of a unit against the rest of the name."""
    written, text = heading.unit or "", heading.text
    # In G(h) the bracket is part of a symbol, if a legend goes on to give that a unit.
    if legend := f"({written})" in text and legend_unit(text, setting.remarks):
        return heading._replace(unit=legend)
    is_doubtful = is_remark(heading, setting.columns)
    may_be_remark = written in ("min", "in", "HP", "g") and not _CONDITION.search(text)
    if is_doubtful or may_be_remark or not is_unit(written):
        rest = headers.heading(stem(heading))
        unit = unit_within(rest.text) or with_named_unit(rest._replace(name=rest.text), ()).unit
        if unit and is_unit(unit):
            return heading._replace(unit=unit)
        return heading._replace(unit_is_remark=is_doubtful)
    in_name = unit_within(text) or written
    named, own = known_unit(in_name), known_unit(written)
    if named and own and named[:3] != own[:3] and written not in text:
        return heading._replace(unit_doubt=f"is read as {written}, but named as {in_name}")
    return heading


def _with_unit_of_all(heading: Heading, setting: Setting) -> Heading:
    """Weighs the units in lines that do not name the column, such as `Unit: °F`."""
    if _COUNTER.fullmatch(folded(heading.text)):
        return heading
    possible = [pair for pair in setting.statements() if _may_apply(pair[1], heading, setting)]
    declared = [each for _, each in possible if each.is_declared]
    if len({each.unit for each in declared}) == 1 and _applies(declared[0], heading, setting):
        return heading._replace(unit=declared[0].unit)
    if possible:
        line, _ = min(possible, key=lambda pair: pair[1].is_in_passing)
        return heading._replace(unit_doubt=f"has no unit of its own, but {setting.quote(line)}")
    return heading


def _may_apply(statement: Statement, heading: Heading, setting: Setting) -> bool:
    """Whether a unit is said of the column or its quantity, or else is left without a column."""
    unit, allowed = known_unit(statement.unit), measured(heading.text)
    if heading.text and folded(statement.subject) == folded(heading.text):
        return True
    if unit and unit.dimension in (allowed[:1] if statement.is_in_passing else allowed):
        return True
    if statement.is_declared and not statement.subject:
        return not (unit and allowed and any(unit.dimension)) or setting.alone
    if allowed and (unit or spelt_out(statement.subject) not in ([], allowed)):
        return False
    if unit and unit.dimension == TIME:
        return False
    if not heading.text:
        return not statement.is_in_passing or bool(unit and unit.offset)
    return not (statement.is_in_passing or _is_received(statement, setting))


def _is_received(statement: Statement, setting: Setting) -> bool:
    """Whether a column has the unit in its own header, or by a line that is about it alone."""
    names = {folded(each.text) for each in setting.columns}
    if folded(statement.subject) in names - {""} and not spelt_out(statement.subject):
        return True
    units = (
        each.unit
        or unit_within(each.text)
        or (not spelt_out(statement.subject) and unit_in_remarks(each, setting.remarks))
        for each in setting.columns
    )
    stated = known_unit(statement.unit) or statement.unit
    return any(stated == (known_unit(each) or each) for each in units if each)


def _applies(statement: Statement, heading: Heading, setting: Setting) -> bool:
    """Whether a unit is declared for the only column, or for all of this one's quantity."""
    unit = known_unit(statement.unit)
    if not statement.subject and setting.alone:
        return is_unit(statement.unit)
    subject = re.sub(r"(?i)^all |s$", "", statement.subject)
    is_named = _BARE.fullmatch(heading.text) or (not subject and spelt_out(heading.text))
    is_for_all = not subject or (subject.isalpha() and spelt_out(subject))
    return bool(unit and is_named and is_for_all and [unit.dimension] == measured(heading.text)[:1])


def _with_datum(heading: Heading, setting: Setting) -> Heading:
    """A pressure counts from the atmosphere's if the file says so apart from the unit."""
    written, text = heading.unit or "", heading.text
    unit = known_unit(written) if written else None
    if not unit or unit.dimension != PRESSURE or not (gauge := known_unit(f"{written} gauge")):
        return heading  # which includes a unit with a datum of its own, as psia
    if _NOT_GAUGE.search(text):
        return heading
    if _VACUUM.search(text):
        return heading._replace(
            unit_doubt="is read as absolute, but a vacuum may count down from the atmosphere, "
            "in which case subtract it from that"
        )
    if _SURELY_GAUGE.search(text) and gauge.offset:
        return heading._replace(unit=f"{written} gauge")
    relative = "" if written.lower() in _OF_THE_WEATHER else r"|(?<![a-z])rel(ative?)?(?![a-z])"
    causes = ["its name suggests a gauge"] if re.search(_GAUGE + relative, text, re.I) else []
    causes += [
        setting.quote(line)
        for line, remark in setting.remarks.items()
        if re.search(_GAUGE, remark, re.I) and _OF_PRESSURES.search(remark)
    ]
    if not causes:
        return heading
    return heading._replace(
        unit_doubt=f"is read as absolute, but {causes[0]}, which would be '{written} gauge'"
    )
