"""The `frazil` command. Each command is a module that imports the rest of frazil when run."""

from __future__ import annotations

import io
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from frazil._cli import check, diagram, fit, listing, optimal_control, run, solve, sweep
from frazil._cli.outputs import name_bare_plot
from frazil._cli.terminal import explain, say, show_warning

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(run.run)
app.command("solve")(solve.solve)
app.command("fit")(fit.fit)
app.command("optimal-control")(optimal_control.optimal_control)
app.command("sweep")(sweep.sweep)
app.command("monte-carlo")(sweep.monte_carlo)
app.command("diagram")(diagram.diagram)
app.command("check")(check.check)
app.command("list")(listing.listing)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print("frazil", version("frazil"))
        raise typer.Exit


@app.callback()
def _frazil(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on error.")] = False,
) -> None:
    """Model freezing and refrigeration plants. Try: frazil run gyrofreeze"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0, or 1 on an error, 2 on wrong usage, 130 on Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    is_debugging = "--debug" in arguments
    arguments = name_bare_plot([each for each in arguments if each != "--debug"])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page lacks some letters
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="frazil")
        except Exception as error:
            if is_debugging:
                traceback.print_exc()
            say(f"Error: {explain(error)}")
            raise SystemExit(1) from None
