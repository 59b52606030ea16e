"""The files that commands write."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from frazil._cli.terminal import explain, say

CSV_SUFFIXES = (".csv", ".txt", ".dat", "")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_NAMED_AFTER_PLANT = "PLANT.png"


def name_bare_plot(arguments: list[str]) -> list[str]:
    """Give `--plot` a value where it has none, since typer has no optional values."""
    return [
        f"--plot={_NAMED_AFTER_PLANT}" if word == "--plot" and after.startswith("-") else word
        for word, after in zip(arguments, [*arguments[1:], "-"], strict=False)
    ]


def plot_path(plot: Path | None, plant_name: str) -> Path | None:
    return Path(f"{plant_name}.png") if plot == Path(_NAMED_AFTER_PLANT) else plot


def write(path: Path, writer: Callable[[Path], Any]) -> bool:
    """Write one file. Its failure must not cost the others."""
    try:
        writer(path)
    except Exception as error:
        say(f"Error: {path} was not written. {explain(error)}")
        return False
    say(f"Wrote {path}")
    return True


def write_plot(result: Any, names: list[str], path: Path) -> None:
    from frazil._pictures.report.plots import save_plot
    from frazil.runtime.results.files import write_atomically

    with write_atomically(path) as draft:
        save_plot(result, names, draft, path.suffix[1:].lower())
