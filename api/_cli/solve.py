"""`frazil solve`."""

from __future__ import annotations

from typing import Annotated

import typer

from frazil._cli import options, searches


def solve(
    plant_name: options.PlantName,
    target: Annotated[
        list[str],
        typer.Option(metavar="NAME=VALUE", help="The level to meet, such as T_exit=-18degC."),
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="The setting to find, such as hold_time=10min:30min. Default: the time.",
        ),
    ] = None,
    stop: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the target is read, or 'steady'. Default: the logs' end, else 2h.",
        ),
    ] = None,
    plot: options.Plot = None,
    settings: options.Settings = None,
    inputs: options.Inputs = None,
    input_units: options.InputUnits = None,
    holds: options.Holds = None,
    read: options.ReadOptions = None,
    starts: options.Starts = None,
    rtol: options.Tolerance = None,
) -> None:
    """Find the setting that gives a target, or when a level is reached."""
    import frazil as fz
    from frazil._cli.assignments import values
    from frazil._cli.logs import find_columns

    unknowns, goals = searches.bounds(vary), values(target, "--target")
    if len(unknowns) > 1 or len(goals) > 1:
        raise fz.ModelError("solve takes one --vary and one --target.")
    name, bounds = next(iter(unknowns.items()), ("time", (None, None)))
    if (name == "time") != (bounds == (None, None)):
        hint = "Time is searched up to --stop" if name == "time" else f"Write {name}=LOW:HIGH"
        raise fz.ModelError(f"--vary {name}: {hint}.")
    columns = [find_columns(inputs, input_units, holds)]
    setup = searches.set_up(plant_name, settings, starts, columns, read, rtol, plot)
    answer = fz.solve(
        setup.model,
        name if name == "time" else unknowns,
        target=goals,
        stop=stop if stop == "steady" else searches.horizon(stop, setup),
        **setup.keywords,
    )
    is_written = setup.draw(answer)
    print(answer)
    if not (answer.found and is_written):
        raise typer.Exit(1)
