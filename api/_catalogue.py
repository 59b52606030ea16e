"""What frazil ships, read from the code itself: for `frazil list` and docs/library.md."""

from __future__ import annotations

import importlib
import inspect
import itertools
import pkgutil
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import frazil as fz
from frazil.blocks.datasheet import Row, datasheet
from frazil.blocks.display_units import option_text, quantity_text, unit_label
from frazil.blocks.wiring import End, look_up
from frazil.compiler.flattening.hierarchy import dissolve
from frazil.compiler.flattening.signal_units import propagate_units


class Entry(NamedTuple):
    """A block, port or plant with its description and a table of its members."""

    name: str
    about: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def plants() -> dict[str, Callable[..., fz.System]]:
    """The functions of `frazil.models` that return a system."""
    models = importlib.import_module("frazil.models")
    members = ((name, getattr(models, name)) for name in models.__all__)
    return {name: each for name, each in members if _returns_system(each)}


def library() -> dict[str, Any]:
    """The library's blocks, ports and assemblies, under names like `thermal.Conductor`."""
    found = {}
    for info in pkgutil.iter_modules(importlib.import_module("frazil.library").__path__):
        if info.name.startswith("_"):
            continue
        module = importlib.import_module(f"frazil.library.{info.name}")
        for name in module.__all__:
            each = getattr(module, name)
            is_part = isinstance(each, type) and issubclass(each, fz.Block | fz.Port)
            if is_part or _returns_system(each):
                found[f"{info.name}.{name}"] = each
    return found


def _returns_system(each: Any) -> bool:
    return inspect.isfunction(each) and "System" in str(each.__annotations__.get("return"))


def summary(each: Any) -> str:
    """The first paragraph of a docstring."""
    return " ".join(inspect.cleandoc(each.__doc__ or "").partition("\n\n")[0].split())


def keywords(each: Any) -> list[str]:
    """The names that a block, or a function that builds a system, is called with."""
    if isinstance(each, type):
        return list(getattr(each, "_fields", ()))
    return [name for name, _ in _defaults(each)]


def _defaults(function: Callable[..., Any]) -> list[tuple[str, Any]]:
    signature = inspect.signature(function).parameters.values()
    return [(each.name, each.default) for each in signature if each.kind is not each.VAR_KEYWORD]


def describe(name: str, each: Any) -> Entry:
    """The entry of a block, a port or a function that builds a system."""
    return _entry(name, inspect.cleandoc(each.__doc__ or ""), _rows(each))


def _rows(each: Any) -> list[Row]:
    return datasheet(each) if isinstance(each, type) else _system_rows(each)


def _entry(name: str, about: str, rows: list[Row]) -> Entry:
    filled = [k for k in range(len(Row._fields)) if any(row[k] for row in rows)]
    headings = tuple(Row._fields[k].replace("value", "default") for k in filled)
    return Entry(name, about, headings, [tuple(row[k] for k in filled) for row in rows])


def _system_rows(function: Callable[..., fz.System]) -> list[Row]:
    """Keywords first, then whatever else the system exposes when built with its defaults."""
    defaults = dict(_defaults(function))
    needs_values = any(each is inspect.Parameter.empty for each in defaults.values())
    system = fz.System() if needs_values else function()
    netlist, rows = dissolve(system), []
    propagate_units(netlist)
    for name in dict.fromkeys([*defaults, *system._exposed]):
        kinds, unit, meaning = ["keyword"] * (name in defaults), None, ""
        if name in system._exposed:
            member = look_up(system, End("", name))
            kinds.append(
                type(member.declaration).__name__ if member.role == "port" else member.role
            )
            unit, meaning = member.declaration.unit, _meaning(system, name, member.declaration.doc)
            if unit is None and member.role == "output":
                unit = netlist.layout.resolve(name)[0].unit
        value = _default_text(defaults[name], unit) if name in defaults else ""
        rows.append(Row(name, ", ".join(kinds), unit_label(unit), value, "", meaning))
    return rows


def _meaning(system: fz.System, name: str, doc: str) -> str:
    """A block's word for a member is general, so say which block it is."""
    end = system._exposed[name].ends[0]
    return f"{doc} ({end})" if doc else str(end)


def _default_text(value: Any, unit: str | None) -> str:
    if value is inspect.Parameter.empty:
        return "required"
    return quantity_text(value, unit) if isinstance(value, float) else option_text(value)


def foods() -> Entry:
    """Every material that has a name, with the figures that set its freezing."""
    from frazil.library import materials

    headings = ("name", "half frozen, degC", "density, kg/m3", "heat, kJ/kg", "k, W/(m K)")
    rows = []
    for name in materials.NAMES:
        try:
            rows.append((name, *_figures(materials.named(name))))
        except fz.ModelError:
            rows.append((name, "give T_freeze", "", "", ""))
    about = (
        "Names for a product's `material`. Heat is what leaves from 5 to -18 degC, and the "
        "conductivity k is that at -18 degC."
    )
    return Entry("foods", about, headings, rows)


def _figures(material: Any) -> list[str]:
    frozen, fresh = 255.15, 278.15
    enthalpy = np.linspace(material.enthalpy(frozen), material.enthalpy(fresh), 2001)
    half = enthalpy[np.argmin(np.abs(material.ice_fraction(enthalpy) - 0.5))]
    return [
        f"{round(float(material.temperature(half)) - 273.15, 1) + 0.0:.1f}",
        f"{material.density:.0f}",
        f"{(enthalpy[-1] - enthalpy[0]) / 1e3:.0f}",
        f"{float(material.conductivity(frozen)):.2f}",
    ]


def markdown() -> str:
    """The page docs/library.md."""
    parts = [
        "# Library reference",
        "Generated from the declarations by `frazil list --markdown > docs/library.md`. A table "
        'holds what can be set. Values may be given in any unit, as in `"-40 degC"`.',
        "## Plants",
        *(_section(f"models.{name}", each, {}) for name, each in plants().items()),
    ]
    blocks = library()
    for module, members in itertools.groupby(blocks.items(), lambda m: m[0].partition(".")[0]):
        about = inspect.getdoc(importlib.import_module(f"frazil.library.{module}")) or ""
        parts += [f"## {module}", _unwrapped(about)]
        parts += [_section(name, each, blocks) for name, each in members]
    materials = foods()
    return "\n\n".join([*parts, "## Foods", materials.about, _table(materials)]) + "\n"


def _section(name: str, each: Any, blocks: dict[str, Any]) -> str:
    """What can be set as a table, and the rest in a line for each kind, less what is inherited."""
    about, rows = _unwrapped(inspect.cleandoc(each.__doc__ or "")), _rows(each)
    names = {block: title for title, block in blocks.items()}
    if base := next((up for up in getattr(each, "__mro__", ())[1:] if up in names), None):
        about += f" It has all that `{names[base]}` has, and what follows."
        rows = [row for row in rows if row not in datasheet(base)]
    settable, others = [], defaultdict(list)
    for row in rows:
        if row.value or row.kind in ("input", "parameter"):
            settable.append(row)
        else:
            is_port = row.kind[0].isupper()
            note = row.kind if is_port else row.unit
            text = (
                f"`{row.name}`" + f" [{note}]" * bool(note) + f": {row.meaning}" * bool(row.meaning)
            )
            others["port" if is_port else row.kind].append(_escaped(text))
    lines = "\n".join(f"- **{kind}** {'; '.join(texts)}" for kind, texts in others.items())
    parts = f"### {name}", about, _table(_entry(name, about, settable)), lines
    return "\n\n".join(filter(None, parts))


def _unwrapped(text: str) -> str:
    return " ".join(text.split())


def _escaped(text: str) -> str:
    return re.sub(r"([|*<])", r"\\\1", text)


def _table(entry: Entry) -> str:
    def line(cells: Any) -> str:
        return "| " + " | ".join(map(_escaped, cells)) + " |"

    rows = (line([f"`{name}`", *rest]) for name, *rest in entry.rows)
    rule = "|---" * len(entry.headings) + "|"
    return "\n".join([line(entry.headings), rule, *rows]) if entry.rows else ""
