"""What the commands for studies share: ranges, the plant and logs, and the plot."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from frazil._cli import outputs


class Setup(NamedTuple):
    """`keywords` are those that every study takes. `data` are the series that `--data` names."""

    name: str
    model: Any
    keywords: dict[str, Any]
    data: dict[str, Any]
    plot: Path | None

    def draw(self, answer: Any) -> bool:
        """Write the plot if one was asked for, and say whether all went well."""
        return not self.plot or outputs.write(
            self.plot, lambda path: outputs.write_plot(answer, [], path)
        )


def set_up(
    plant_name: str,
    settings: list[str] | None,
    starts: list[str] | None,
    columns: list[dict[str, Any]],
    read: list[str] | None,
    rtol: float | None,
    plot: Path | None,
    out: Path | None = None,
) -> Setup:
    """Compile the plant and read its logs, once it is known that the files can be written.

    `columns` holds those of `--input` and then, if there are any, those of `--data`.
    """
    import frazil as fz
    from frazil._cli.assignments import values
    from frazil._cli.logs import read_options, read_series
    from frazil._cli.plants import load_plant
    from frazil._pictures.report.destinations import check_suffix, check_writable

    check_suffix("--out", out, outputs.CSV_SUFFIXES)
    check_suffix("--plot", plot, outputs.PICTURE_SUFFIXES)
    plant = load_plant(plant_name, settings)
    plot = outputs.plot_path(plot, plant.name)
    driven, measured = columns[0], {k: v for each in columns[1:] for k, v in each.items()}
    check_writable([out, plot], [plant.file, *(c.file for c in (driven | measured).values())])
    for flag, others in ("--set", values(settings, "--set")), ("--data", measured):
        if both := sorted(driven.keys() & others.keys()):
            raise fz.ModelError(f"{both[0]} has both {flag} and --input. Give one of them.")
    model = plant.compile()
    series = read_series(model, driven | measured, read_options(read))
    keywords = {
        "parameters": plant.parameters,
        "start": values(starts, "--start"),
        "inputs": {name: series[name] for name in driven},
        "rtol": rtol,
    }
    return Setup(plant.name, model, keywords, {name: series[name] for name in measured}, plot)


def ranges(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """`NAME=LOW:HIGH` as a pair with None for an empty end, and `NAME=VALUE` as the value."""
    import frazil as fz
    from frazil._cli.assignments import assignments, python_value

    found: dict[str, Any] = {}
    for name, text in assignments(texts, flag).items():
        ends = [python_value(each.strip()) if each.strip() else None for each in text.split(":")]
        if len(ends) > 2:
            raise fz.ModelError(f"{flag} {name}={text} needs the form NAME=LOW:HIGH.")
        # In 10:30min the 10 would be seconds. A zero needs no unit, except in degrees.
        bare = [each for each in ends if isinstance(each, int | float)]
        if bare and any(isinstance(e, str) and (bare[0] or "deg" in e or "°" in e) for e in ends):
            raise fz.ModelError(f"{flag} {name}={text}: write the unit at both ends.")
        found[name] = tuple(ends) if len(ends) == 2 else ends[0]
    return found


def bounds(texts: list[str] | None) -> dict[str, Any]:
    """The ranges of `--vary`. A bare name has none."""
    import frazil as fz

    found = ranges([text if "=" in text else f"{text}=:" for text in texts or ()], "--vary")
    for name, value in found.items():
        if not isinstance(value, tuple):
            raise fz.ModelError(f"--vary takes a range: {name}=LOW:HIGH. For a value use --set.")
    return found


def horizon(stop: str | None, setup: Setup) -> float:
    """The time of `--stop`, by default as for `frazil run`."""
    from frazil._cli.timing import instants

    return instants(stop, None, setup.keywords["inputs"])["stop"]
