"""`frazil list`."""

import re
import textwrap
from typing import Annotated, Any

import typer

from frazil._cli.terminal import print_table

_GROUPS = ("plants", "blocks", "foods")


def listing(
    what: Annotated[
        str | None,
        typer.Argument(
            help="plants, blocks, foods, a module such as thermal, or a name such as gyrofreeze.",
            show_default=False,
        ),
    ] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference as Markdown.")
    ] = False,
) -> None:
    """List the plants, blocks and foods, or one of them with its parameters."""
    from frazil import _catalogue as catalogue
    from frazil.blocks.errors import ModelError, suggestion

    if markdown:
        print(catalogue.markdown(), end="")
        return
    plants, blocks = catalogue.plants(), catalogue.library()
    if what is None or what in _GROUPS:
        for group in [what] if what else _GROUPS:
            print(f"{group.capitalize()}\n")
            if group == "foods":
                _print_entry(catalogue.foods())
            else:
                _print_overview(plants if group == "plants" else blocks)
        print("For units, defaults and meanings: frazil list NAME")
        return
    known = plants | blocks
    named = [name for name in known if what.removeprefix("models.") in (name, name.split(".")[-1])]
    module = {name: each for name, each in blocks.items() if name.startswith(f"{what}.")}
    foods = catalogue.foods()
    for name in named:
        print(f"{name}\n")
        _print_entry(catalogue.describe(name, known[name]))
    if module:
        _print_overview(module)
    if rows := [row for row in foods.rows if row[0] == what]:
        _print_entry(foods._replace(rows=rows))
    if named or module or rows:
        return
    word = re.compile(rf"\b{re.escape(what)}s?\b", re.IGNORECASE)
    if mentions := {n: each for n, each in known.items() if word.search(f"{n} {each.__doc__}")}:
        print(f"Nothing is called {what!r}, but these mention it:\n")
        _print_overview(mentions)
    else:
        words = [word for name in known for word in name.split(".")]
        hint = suggestion(what, [*_GROUPS, *words, *(row[0] for row in foods.rows)])
        raise ModelError(f"There is no plant, block or food {what!r}. {hint}")


def _print_overview(members: dict[str, Any]) -> None:
    from frazil import _catalogue as catalogue

    for name, each in members.items():
        print(f"  {name}")
        for text in catalogue.summary(each), ", ".join(catalogue.keywords(each)):
            if text:
                print(textwrap.fill(text, 100, initial_indent=" " * 6, subsequent_indent=" " * 6))
    print()


def _print_entry(entry: Any) -> None:
    print(f"{entry.about}\n")
    print_table(entry.headings, entry.rows)
    print()
