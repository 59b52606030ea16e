"""`frazil fit`."""

from __future__ import annotations

from typing import Annotated

import typer

from frazil._cli import options, searches
from frazil._cli.options import repeatable
from frazil._cli.terminal import progress_bar


def fit(
    plant_name: options.PlantName,
    vary: Annotated[
        list[str],
        repeatable("--vary", "NAME[=LOW:HIGH]", "A parameter, input or start value to fit."),
    ],
    data: Annotated[
        list[str], repeatable("--data", "NAME=FILE:COLUMN", "The readings of a variable.")
    ],
    data_units: Annotated[
        list[str] | None, repeatable("--data-unit", "NAME=UNIT", "The unit of those readings.")
    ] = None,
    sigma: Annotated[
        list[str] | None, repeatable("--sigma", "NAME=VALUE", "The scatter of those readings.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    iterations: Annotated[int, typer.Option(help="The most iterations.")] = 100,
    plot: options.Plot = None,
    settings: options.Settings = None,
    inputs: options.Inputs = None,
    input_units: options.InputUnits = None,
    holds: options.Holds = None,
    read: options.ReadOptions = None,
    starts: options.Starts = None,
    rtol: options.Tolerance = None,
) -> None:
    """Fit parameters and start values to logged data."""
    import frazil as fz
    from frazil._cli.assignments import values
    from frazil._cli.logs import find_columns

    unknowns, scatter = searches.bounds(vary), values(sigma, "--sigma")
    columns = [
        find_columns(inputs, input_units, holds),
        find_columns(data, data_units, None, "--data"),
    ]
    setup = searches.set_up(plant_name, settings, starts, columns, read, rtol, plot)
    if (end := max(each.times[-1] for each in setup.data.values())) > 0:
        searches.horizon(str(end), setup)  # warns if an input's log is shorter than the data
    with progress_bar(setup.name) as progress:
        answer = fz.fit(
            setup.model,
            unknowns,
            data=setup.data,
            sigma=scatter,
            confidence=confidence,
            iterations=iterations,
            progress=progress,
            **setup.keywords,
        )
    is_written = setup.draw(answer)
    print(answer)
    if not is_written:
        raise typer.Exit(1)
