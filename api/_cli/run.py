"""`frazil run`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from frazil._cli import options, outputs
from frazil._cli.terminal import print_table, progress_bar, say


def run(
    plant_name: options.PlantName,
    settings: options.Settings = None,
    stop: options.Stop = None,
    until: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="End early when a variable crosses a value."),
    ] = None,
    interval: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The time between rows. Default: a 500th of the run."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="Write the result in SI: .csv, or .fz for fz.load."),
    ] = None,
    plot: options.Plot = None,
    report: Annotated[Path | None, typer.Option(help="Write an .html report.")] = None,
    show: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A variable to show in place of the outputs. Repeatable."
        ),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Write every variable to --out, not only the outputs.")
    ] = False,
    save: Annotated[
        Path | None, typer.Option(help="Store the end of the run in an .fz file, to go on from.")
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(help="Go on from a stored run, with its settings and any new --set."),
    ] = None,
    inputs: options.Inputs = None,
    input_units: options.InputUnits = None,
    holds: options.Holds = None,
    read: options.ReadOptions = None,
    starts: options.Starts = None,
    rtol: options.Tolerance = None,
) -> None:
    """Simulate a plant and print its outputs."""
    import frazil as fz
    from frazil._cli.assignments import values
    from frazil._cli.logs import find_columns, read_options, read_series
    from frazil._cli.plants import load_plant
    from frazil._cli.stages import Stage
    from frazil._cli.timing import instants
    from frazil._pictures.report.destinations import check_suffix, check_writable
    from frazil._pictures.report.page import Run, write_report
    from frazil._pictures.report.summary import MOST_OUTPUTS

    check_suffix("--out", out, (*outputs.CSV_SUFFIXES, ".fz"))
    check_suffix("--save", save, (".fz",))
    check_suffix("--plot", plot, outputs.PICTURE_SUFFIXES)
    check_suffix("--report", report, (".html", ".htm"))
    columns = find_columns(inputs, input_units, holds)
    if resume and report:
        raise fz.ModelError("A report covers a whole run, so it cannot go with --resume.")
    stage = Stage(resume, settings, columns, rtol)
    plant = load_plant(plant_name, stage.settings)
    plot = outputs.plot_path(plot, plant.name)
    sources = [plant.file, *(each.file for each in columns.values())]
    check_writable([out, plot, report, save], sources)
    check_writable([out, plot, report], [resume])
    if both := sorted(columns.keys() & values(settings, "--set").keys()):
        raise fz.ModelError(f"{both[0]} has both --set and --input. Give one of them.")

    model = plant.compile()
    series = read_series(model, columns, read_options(read))
    ends = values(until, "--until")
    chosen, added = show or model.outputs, [*series, *ends]
    for name in chosen + added:
        model.unit(name)  # refuses a misspelt name before the run
    keywords = instants(stop, interval, series, stage.begin) | {
        "parameters": plant.parameters,
        "start": values(starts, "--start"),
        "inputs": series,
        "until": ends,
        "rtol": stage.rtol,
    }
    keeps_all = everything or not chosen
    # The report lists the resting values of all inputs, so it too needs everything.
    recorded = None if keeps_all or report else chosen + added
    failure: BaseException | None = None
    simulate = (
        partial(stage.simulate, plant_name, plant, model) if save or resume else model.simulate
    )
    try:
        with progress_bar(plant.name) as progress:
            result = simulate(outputs=recorded, progress=progress, **keywords)
    except (fz.SimulationError, KeyboardInterrupt) as error:
        failure, result = error, getattr(error, "result", None)
        if result is None or not len(result.time):
            raise

    names = list(dict.fromkeys([*(chosen or result.outputs[:MOST_OUTPUTS]), *added]))
    record = Run(model, keywords, result, failure)
    writers = {
        None if isinstance(failure, fz.SimulationError) else save: stage.save,
        out: lambda path: _save_result(result, None if keeps_all else names, path),
        plot: lambda path: outputs.write_plot(result, names, path),
        report: lambda path: write_report(record, path, None, names),
    }
    # The files come first, so that a closed pipe cannot cost the result.
    written = [outputs.write(path, write) for path, write in writers.items() if path]
    _print_summary(plant.name, result, names)
    if isinstance(failure, KeyboardInterrupt):
        say(f"Interrupted. The result ends at {result.time[-1]:g} s.")
        raise typer.Exit(130)
    if failure:
        raise failure
    if not all(written):
        raise typer.Exit(1)


def _save_result(result: Any, names: list[str] | None, path: Path) -> None:
    if path.suffix.lower() == ".fz":
        result.save(path)
    else:
        result.to_csv(path, names=names)


def _print_summary(title: str, result: Any, names: list[str]) -> None:
    from frazil._pictures.report.summary import HEADINGS, NUMERIC, summary
    from frazil.blocks.display_units import quantity_text

    ending = f": {result.stopped}" if result.stopped else ""
    print(f"{title} after {quantity_text(result.time[-1], 's')}{ending}\n")
    print_table(HEADINGS, summary(result, names), NUMERIC)
