"""What the commands print. Answers go to standard output, and all else to standard error."""

from __future__ import annotations

import contextlib
import os
import sys
import sysconfig
import time
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

_PATIENCE = 1.0  # seconds before a progress bar is worth showing
_REFRESH = 0.1


def say(message: str) -> None:
    print(message, file=sys.stderr)


def show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def explain(error: BaseException) -> str:
    """An error in a line or two, with the place in the user's own file for a Python error."""
    from frazil.blocks.errors import FrazilError

    if isinstance(error, FrazilError):
        return str(error)
    if isinstance(error, SyntaxError) and error.filename:
        return f"{os.path.basename(error.filename)}:{error.lineno}: SyntaxError: {error.msg}"
    installed = ("<", sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    places = [
        f"{os.path.basename(frame.f_code.co_filename)}:{line}: "
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] != "frazil"
        and not frame.f_code.co_filename.startswith(installed)
    ]
    return f"{''.join(places[-1:])}{type(error).__name__}: {error} (--debug shows the traceback)"


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Collection[str] = ()
) -> None:
    """Print rows of plain text. The `numeric` columns are aligned to the right."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        table.add_column(
            Text(heading), justify="right" if heading in numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    # In a pipe a row stays on one line, for grep.
    console = Console(width=None if sys.stdout.isatty() else 1000)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that takes the fraction done, or None if no terminal is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Refreshing by itself takes a thread, whose locks a sweep's forked worker could inherit.
    bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False)
    task, due = bar.add_task(escape(label), total=1), time.monotonic() + _PATIENCE

    def advance(fraction: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            bar.start()
            bar.update(task, completed=fraction, refresh=True)
            due = time.monotonic() + _REFRESH

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
