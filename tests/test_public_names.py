"""The public names and signatures are a promise. Run this file to record new ones."""

import enum
import importlib
import inspect
import re
from pathlib import Path

import typer.main

import frazil as fz
from frazil import _public, library
from frazil._tables.table import Table
from frazil.testing._balance import Balance

RECORD = Path(__file__).with_name("public_names.txt")
OPAQUE = ("Eq", "Input", "Output", "Parameter", "Port")  # made and handed over, not read
MODULES = ["frazil", "frazil.models", "frazil.testing"]
MODULES += [f"frazil.library.{name}" for name in library.__all__]


def shown(default):
    if default is inspect.Parameter.empty or isinstance(default, enum.Enum):
        return " (required)"
    return f" = {default!r}" if isinstance(default, str | int | float | None) else " (optional)"


def arguments(title, function):
    """A line for each argument, so that adding an optional one changes no line."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = (
            "keyword" if each.kind is each.KEYWORD_ONLY else f"{each.kind.description} {place}"
        )
        yield f"{title}({each.name}): {position}{shown(each.default)}"


def block_members(title, block):
    for name, member in block._members.items():
        kind = type(member).__name__ if member.kind == "port" else member.kind
        default = shown(member.default) if name in getattr(block, "_fields", ()) else ""
        yield f"{title}.{name}: {kind}{f' [{member.unit}]' if member.unit else ''}{default}"


def class_members(title, owner):
    for name in dir(owner):
        member = inspect.getattr_static(owner, name)
        if not name.startswith("_") and not hasattr(BaseException, name):
            yield f"{title}.{name}"
            if inspect.isfunction(member):
                yield from arguments(f"{title}.{name}", member)


def promises():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            title, value = f"{module.__name__}.{name}", getattr(module, name)
            yield title
            if inspect.isfunction(value):
                yield from arguments(title, value)
            elif inspect.isclass(value) and getattr(value, "_members", None):
                yield from block_members(title, value)
            elif inspect.isclass(value) and name not in OPAQUE:
                yield from class_members(title, value)
    for returned in Table, Balance:
        yield from class_members(returned.__name__, returned)
    for constructor in fz.System, fz.Series, fz.Input, fz.Output, fz.Port, fz.testing.Bench:
        yield from arguments(constructor.__name__, constructor)
    application = importlib.import_module("frazil._cli").app
    for name, command in typer.main.get_command(application).commands.items():
        yield from (f"frazil {name} {flag}" for each in command.params for flag in each.opts)


def test_every_recorded_name_is_kept_and_every_new_one_recorded():
    recorded, present = set(RECORD.read_text(encoding="utf-8").splitlines()), set(promises())
    eased = {re.sub(r"( = .*| \(optional\))$", " (required)", line) for line in present}
    assert sorted(recorded - present - eased) == [], "these were promised"
    assert sorted(present - recorded) == [], f"run {Path(__file__).name} to promise these"


def test_editors_see_the_same_names_as_programs():
    assert sorted(_public.__all__) == sorted(fz.__all__)


if __name__ == "__main__":
    kept = RECORD.read_text(encoding="utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted({*kept, *promises()})) + "\n", encoding="utf-8")
