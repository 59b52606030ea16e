"""`frazil sweep` and `frazil monte-carlo`."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from frazil._cli import options, outputs, searches
from frazil._cli.terminal import print_table, progress_bar, say

_MOST_ROWS = 50

Show = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="A final value to keep, or min(NAME), max(NAME), mean(NAME). Default: the outputs.",
    ),
]
Until = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="End each run at a level, and keep the time."),
]
Out = Annotated[Path | None, typer.Option("--out", "-o", help="Write the cases as CSV, in SI.")]
Save = Annotated[
    Path | None,
    typer.Option(help="Add each case to this file as it ends. If the file exists, resume from it."),
]
Workers = Annotated[int | None, typer.Option(min=1, help="How many cores to use. Default: all.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
]


def sweep(
    plant_name: options.PlantName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="LOW:HIGH:COUNT, or a list like [15min,19min]. Several give every combination.",
        ),
    ],
    stop: options.Stop = None,
    until: Until = None,
    show: Show = None,
    out: Out = None,
    plot: options.Plot = None,
    save: Save = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: options.Settings = None,
    inputs: options.Inputs = None,
    input_units: options.InputUnits = None,
    holds: options.Holds = None,
    read: options.ReadOptions = None,
    starts: options.Starts = None,
    rtol: options.Tolerance = None,
) -> None:
    """Run a plant for every combination of some values."""
    _study(**locals(), drawing=None)


def monte_carlo(
    plant_name: options.PlantName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=DISTRIBUTION",
            help="Such as 'T_in=normal(5degC,2K)' or 'hold_time=uniform(15min,20min)'. Repeatable.",
        ),
    ],
    runs: Annotated[int, typer.Option(min=1, help="How many cases to draw.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The same seed draws the same cases.")] = 0,
    stop: options.Stop = None,
    until: Until = None,
    show: Show = None,
    out: Out = None,
    plot: options.Plot = None,
    save: Save = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: options.Settings = None,
    inputs: options.Inputs = None,
    input_units: options.InputUnits = None,
    holds: options.Holds = None,
    read: options.ReadOptions = None,
    starts: options.Starts = None,
    rtol: options.Tolerance = None,
) -> None:
    """Run a plant with values drawn at random, and print the spread of its outputs."""
    given = dict(locals())
    drawing = {name: given.pop(name) for name in ("runs", "seed")}
    _study(**given, drawing=drawing)


def _study(drawing: dict[str, int] | None, **given: Any) -> None:
    import frazil as fz
    from frazil._cli.assignments import assignments, values
    from frazil._cli.logs import find_columns
    from frazil._pictures.report.destinations import check_writable

    texts, out, save = assignments(given["vary"], "--vary"), given["out"], given["save"]
    if both := sorted(texts.keys() & assignments(given["settings"], "--set").keys()):
        raise fz.ModelError(f"{both[0]} has both --set and --vary. Give one of them.")
    columns = [find_columns(given["inputs"], given["input_units"], given["holds"])]
    setup = searches.set_up(
        *(given["plant_name"], given["settings"], given["starts"], columns),
        *(given["read"], given["rtol"], given["plot"], out),
    )
    check_writable([out, setup.plot, save], [each.file for each in columns[0].values()])
    study: Any = fz.monte_carlo if drawing else fz.sweep
    vary = texts if drawing else {n: _listed(setup.model, n, text) for n, text in texts.items()}
    keywords = setup.keywords | (drawing or {})
    keywords |= {"stop": searches.horizon(given["stop"], setup), "outputs": given["show"] or None}
    keywords |= {"until": values(given["until"], "--until"), "workers": given["workers"]}
    failure = None
    try:
        with (
            _client(given["scheduler"], given["plant_name"]) as client,
            progress_bar(setup.name) as progress,
        ):
            table = study(
                setup.model, vary, client=client, save=save, progress=progress, **keywords
            )
    except (KeyboardInterrupt, fz.FrazilError) as error:
        if not isinstance(table := getattr(error, "result", None), fz.Sweep):
            raise
        failure = error
    has_answers = bool({"done", "stopped"} & set(table.status))
    written = [not out or outputs.write(out, table.to_csv), not has_answers or setup.draw(table)]
    print(repr(table)[1:-1] + "\n")
    (_print_spread if drawing and has_answers else _print_cases)(table)
    if isinstance(failure, KeyboardInterrupt):
        say(
            "Interrupted. "
            + ("The same command resumes." if save else "With --save it can resume.")
        )
        raise typer.Exit(130)
    if failure:
        raise failure
    if not (has_answers and all(written)):
        raise typer.Exit(1)


def _listed(model: Any, name: str, text: str) -> Any:
    import numpy as np

    import frazil as fz
    from frazil._cli.assignments import python_value
    from frazil.runtime.studies.cases import Varied
    from frazil.runtime.studies.sweep import MAX_CASES

    if isinstance(values := python_value(text), list):
        if len({isinstance(each, str) for each in values if each != 0}) > 1:
            raise fz.ModelError(f"--vary {name}={text}: write the unit after every value.")
        return values
    span, _, count = text.rpartition(":")
    ends = searches.ranges([f"{name}={span}"], "--vary")[name] if ":" in span else (None,)
    if None in ends or not (count.strip().isdecimal() and 2 <= int(count) <= MAX_CASES):
        raise fz.ModelError(
            f"--vary {name}={text} needs LOW:HIGH:COUNT with a count of 2 or more, such as "
            "10min:30min:5, or a list in brackets, such as [10min,20min]."
        )
    low, high = map(Varied.named(model, name).to_si, ends)
    return np.linspace(low, high, int(count))


@contextlib.contextmanager
def _client(address: str | None, plant_name: str) -> Iterator[Any]:
    import frazil as fz

    if address is None:
        yield None
        return
    try:
        import cloudpickle
        from distributed import Client
    except ImportError:
        raise fz.FrazilError("--scheduler needs Dask: pip install 'frazil[dask]'") from None
    # The workers need not have the plant's own file.
    file = str(Path(plant_name.rpartition(".py")[0] + ".py").expanduser().resolve())
    for module in list(sys.modules.values()):
        if getattr(module, "__dict__", {}).get("__file__") == file:
            cloudpickle.register_pickle_by_value(module)
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise fz.FrazilError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def _print_cases(table: Any) -> None:
    from frazil.runtime.studies.sweep_result import first_rows

    headings, *rows = first_rows(table, _MOST_ROWS)
    print_table(headings, rows, headings[:-1])
    if len(table) > _MOST_ROWS:
        print(f"... and {len(table) - _MOST_ROWS} more. --out writes them all.")


def _print_spread(table: Any) -> None:
    import numpy as np

    from frazil.blocks.display_units import number_text, shown
    from frazil.runtime.results.presentation import scalars

    headings, rows = ["mean", "std", "min", "5%", "50%", "95%", "max"], []
    for name, unit, values in scalars(table, None)[:_MOST_ROWS]:
        if np.isnan(values).all():
            continue
        summary = table.summary(name)
        numbers, label = shown(np.array([summary[each] for each in headings]), unit, values)
        numbers[1] -= shown(0.0, unit, values)[0]  # a spread has no zero point
        texts = [number_text(n, None if i == 1 else label) for i, n in enumerate(numbers)]
        rows.append([name, label, *texts])
    print_table(["", "unit", *headings], rows, headings)
