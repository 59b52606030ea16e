"""The sections of a report. All text passes through `escape`, and the page holds no script."""

from __future__ import annotations

import datetime
import io
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frazil._pictures.diagram.captions import Captions
from frazil._pictures.diagram.notebook import overview
from frazil._pictures.diagram.sheet import Box, flow_sheet
from frazil._pictures.report import summary
from frazil._pictures.report.plots import save_plot
from frazil.blocks.display_units import engineering_unit, number_text, quantity_text
from frazil.blocks.errors import FrazilError, listing
from frazil.blocks.system import System
from frazil.blocks.units import from_si
from frazil.runtime.results.files import write_atomically
from frazil.testing._balance import UNITS, Account, balance

_MOST_BLOCKS = 200
_MOST_ACCOUNTS = 25
_ROUNDING = 1e-9
_STYLE = """
body { font: 15px/1.45 system-ui, Arial, sans-serif; color: #1c2430; background: white;
       max-width: 1040px; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0.1em; overflow-wrap: anywhere }
h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #d3d8df; break-after: avoid }
section { overflow-x: auto }
svg { max-width: 100%; height: auto; break-inside: avoid }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.6em 0 }
th, td { text-align: left; padding: 0.15em 0.8em; border-bottom: 1px solid #eef1f5 }
th { background: #eef1f5 }
caption { text-align: left; font-weight: bold; padding: 0.3em 0; overflow-wrap: anywhere }
.number { text-align: right }
.note { color: #5d6775 }
.failure { background: #fff3c4; border-left: 4px solid #c8500a; padding: 0.6em 1em;
           white-space: pre-wrap }
.cards { columns: 19em; font-size: 0.9em }
.cards table { width: 100%; break-inside: avoid; margin: 0 0 1.2em }
"""


class Run(NamedTuple):
    """A result with all that it takes to repeat it, and the error that ended it, if any."""

    model: Any
    keywords: dict[str, Any]
    result: Any
    failure: BaseException | None


def write_report(
    run: Run, path: str | os.PathLike[str], title: str | None, names: Sequence[str] | None
) -> None:
    system, result = run.model.system, run.result
    if title is None:
        title = system.name if isinstance(system, System) else type(system).__name__
    names = names or result.outputs[: summary.MOST_OUTPUTS]
    sections = {
        "Outputs": _table(summary.HEADINGS, summary.summary(result, names), summary.NUMERIC),
        "Diagram": _diagram(system),
        "Plots": _plots(result, names),
        "Energy and mass balance": _balance(run),
        "Parameters": _settings(run) + _parameters(system, result),
        "Solver statistics": _statistics(result),
    }
    body = "\n".join(
        f"<section><h2>{heading}</h2>\n{content}</section>" for heading, content in sections.items()
    )
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(str(title))}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(str(title))}</h1>\n{_outcome(run)}\n{body}\n</body></html>\n"
    )
    with write_atomically(Path(path)) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _note(text: str, style: str = "note") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    numeric: Collection[str] = (),
    caption: str = "",
) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        styles = (' class="number"' if heading in numeric else "" for heading in headings)
        pairs = zip(styles, cells, strict=True)
        return "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for style, cell in pairs)

    lines = [line("th", headings), *(line("td", row) for row in rows)]
    top = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f"<table>{top}" + "".join(f"<tr>{each}</tr>\n" for each in lines) + "</table>"


def _outcome(run: Run) -> str:
    span, stopped = quantity_text(run.result.time[-1], "s"), run.result.stopped
    made = f"frazil {version('frazil')}, {datetime.datetime.now():%Y-%m-%d %H:%M}"
    if run.failure is None:
        return _note(f"A run of {span}. {f'It ended early: {stopped} ' * bool(stopped)}({made})")
    cause = "It was interrupted." if isinstance(run.failure, KeyboardInterrupt) else run.failure
    return _note(made) + _note(f"This run is incomplete, and ends at {span}. {cause}", "failure")


def _diagram(system: Any) -> str:
    try:
        return overview(system, title="")
    except FrazilError as error:
        return _note(str(error))


def _plots(result: Any, names: Sequence[str]) -> str:
    file = io.StringIO()
    save_plot(result, names, file, "svg")
    return file.getvalue()[file.getvalue().index("<svg") :]


def _balance(run: Run) -> str:
    if run.failure is not None:
        return _note("There is no balance for an incomplete run.")
    keywords = {k: v for k, v in run.keywords.items() if k not in ("times", "until", "progress")}
    try:
        with warnings.catch_warnings(action="ignore"):  # the run itself has given them
            accounts = balance(run.model, **keywords | {"stop": run.result.time[-1]})
    except FrazilError as error:
        return _note(str(error))
    about = (
        "From a repeat of the run with a meter on every port. The gap is the largest imbalance, "
        "as a share of the amount moved. Blocks that only pass things on are left out."
    )
    return _note(about) + "".join(_accounts(name, each) for name, each in accounts.items())


def _accounts(quantity: str, whole: Account) -> str:
    si = UNITS.get(quantity)
    unit = engineering_unit(si, whole.moved)
    scale = from_si(1.0, si, unit, quantity) if unit else 1.0

    def row(name: str, accounts: list[Account]) -> tuple[str, list[float], float]:
        sums = np.sum([(each.change, each.carried, each.supplied) for each in accounts], axis=0)
        sums[abs(sums) <= _ROUNDING * sum(each.moved for each in accounts)] = 0
        return name, list(scale * sums), max(each.relative_gap for each in accounts)

    families = defaultdict(list)
    for name, account in whole.blocks.items():
        is_crowded = len(whole.blocks) > _MOST_ACCOUNTS
        families[re.sub(r"\[\d+\]", "[all]", name) if is_crowded else name].append(account)
    every = (row(name, accounts) for name, accounts in families.items())
    active = [(name, sums, gap) for name, sums, gap in every if any(sums) or gap > _ROUNDING]
    kept = active
    if len(active) > _MOST_ACCOUNTS:
        kept = sorted(active, key=lambda each: -each[2])[:_MOST_ACCOUNTS]
    rows = [
        [name, *map(number_text, sums), f"{gap:.1g}"]
        for name, sums, gap in [*kept, row("whole plant", [whole])]
    ]
    headings = ("block", "change in store", "in by ports", "supplied", "gap")
    caption = f"{quantity.capitalize()}{f', {unit}' if unit else ''}"
    html = _table(headings, rows, headings[1:], caption)
    if len(active) > len(kept):
        html += _note(f"These are the {len(kept)} largest gaps of {len(active)} blocks.")
    if whole.undeclared:
        html += _note(f"Taken as boundaries, for lack of stored(): {listing(whole.undeclared)}.")
    return html


def _settings(run: Run) -> str:
    """The system's inputs and the start values that this run was given."""
    result, rows = run.result, []
    for name in filter(result.__contains__, run.model.inputs):
        rows.append((name, quantity_text(result[name], result.unit(name))))
    for name, value in (run.keywords.get("start") or {}).items():
        text = quantity_text(run.model.to_si(name, value), run.model.unit(name))
        rows.append((f"start of {name}", text))
    return _table(("input", "value or range"), rows) if rows else ""


def _parameters(system: Any, result: Any) -> str:
    captions = Captions(system, True, result, None)
    boxes = list(_boxes(flow_sheet(system, None, fold=True).root, ""))
    cards = [
        _table((path, type(box.part).__name__), rows, [type(box.part).__name__])
        for path, box in boxes[:_MOST_BLOCKS]
        if (rows := captions.settings(box))
    ]
    rest = _note(f"And {len(boxes) - _MOST_BLOCKS} more blocks.") * (len(boxes) > _MOST_BLOCKS)
    return f'<div class="cards">{"".join(cards)}</div>{rest}'


def _boxes(parent: Box, prefix: str) -> Iterator[tuple[str, Box]]:
    for name, box in parent.children.items():
        yield from _boxes(box, f"{prefix}{name}.") if box.children else [(prefix + name, box)]


def _statistics(result: Any) -> str:
    rows = [
        (name, number_text(value) if isinstance(value, float) else str(value))
        for name, value in result.statistics.items()
    ]
    return _table(("statistic", "value"), rows, ["value"])
