"""`frazil optimal-control`."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from frazil._cli import options, outputs, searches
from frazil._cli.options import repeatable
from frazil._cli.terminal import print_table, progress_bar


def optimal_control(
    plant_name: options.PlantName,
    vary: Annotated[
        list[str], repeatable("--vary", "NAME=LOW:HIGH", "An input to plan, with its bounds.")
    ],
    stop: options.Stop = None,
    intervals: Annotated[
        str, typer.Option(metavar="N", help="How many intervals, or times like [1h,90min].")
    ] = "20",
    cost: Annotated[
        str | None, typer.Option(metavar="NAME", help="A variable whose integral is a cost.")
    ] = None,
    track: Annotated[
        list[str] | None,
        repeatable("--track", "NAME=VALUE", "Cost the squared deviation from a value."),
    ] = None,
    weights: Annotated[
        list[str] | None, repeatable("--weight", "NAME=FACTOR", "The weight of a cost.")
    ] = None,
    terminal: Annotated[
        list[str] | None,
        repeatable("--terminal", "NAME=LOW:HIGH", "Where to end, such as T_core=:-18degC."),
    ] = None,
    rate_limit: Annotated[
        list[str] | None,
        repeatable("--rate-limit", "NAME=RATE", "The fastest change, such as T_plate=1K/min."),
    ] = None,
    iterations: Annotated[int, typer.Option(help="The most iterations.")] = 200,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Write the planned run as CSV, in SI.")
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
    """Plan the inputs that cost least and meet terminal constraints."""
    import frazil as fz
    from frazil._cli.assignments import python_value, values
    from frazil._cli.logs import find_columns

    problem: dict[str, Any] = {
        "vary": searches.bounds(vary),
        "intervals": python_value(intervals or "0"),
        "cost": cost,
        "track": values(track, "--track"),
        "weights": values(weights, "--weight"),
        "terminal": searches.ranges(terminal, "--terminal"),
        "rate_limit": values(rate_limit, "--rate-limit"),
        "iterations": iterations,
    }
    columns = [find_columns(inputs, input_units, holds)]
    setup = searches.set_up(plant_name, settings, starts, columns, read, rtol, plot, out)
    problem |= setup.keywords | {"stop": searches.horizon(stop, setup)}
    with progress_bar(setup.name) as progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Infeasible: ")  # it is printed below
        plan = fz.optimal_control(setup.model, progress=progress, **problem)
    names = list(dict.fromkeys([*plan.inputs, *plan.result.outputs]))
    # An input that fails its constraints must not be left where a script would pick it up.
    is_saved = not (out and plan.feasible) or outputs.write(
        out, lambda to: plan.result.to_csv(to, names)
    )
    is_drawn = setup.draw(plan)
    print(f"{plan}\n")
    (_print_inputs if plan.feasible else _print_violations)(plan)
    if not (plan.status == "optimal" and is_saved and is_drawn):
        raise typer.Exit(1)


def _print_inputs(plan: Any) -> None:
    from frazil.blocks.display_units import precise_text

    times = next(iter(plan.inputs.values())).times
    columns = [[precise_text(each, "s") for each in times]]
    for name, series in plan.inputs.items():
        columns.append([precise_text(each, plan.result.unit(name)) for each in series.values])
    headings = ["from", *plan.inputs]
    print_table(headings, zip(*columns, strict=True), headings)


def _print_violations(plan: Any) -> None:
    from frazil.blocks.display_units import precise_text

    rows = []
    for name, miss in plan.violations.items():
        final, unit = plan.result[name][-1], plan.result.unit(name)
        limit = f"at {'most' if miss > 0 else 'least'} {precise_text(final - miss, unit)}"
        rows.append((name, precise_text(final, unit), limit))
    print_table(["constraint", "ends at", "must be"], rows, ["ends at"])
