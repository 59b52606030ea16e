"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def repeatable(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{help} Repeatable.", show_default=False)


PlantName = Annotated[
    str,
    typer.Argument(
        metavar="PLANT",
        help="A plant from 'frazil list plants', or your own as my_plant.py:build.",
        show_default=False,
    ),
]
Settings = Annotated[
    list[str] | None,
    repeatable(
        "--set",
        "NAME=VALUE",
        "A keyword of the plant or a dotted path, such as hold_time=19min or belt.area=40m2.",
    ),
]
Starts = Annotated[
    list[str] | None, repeatable("--start", "NAME=VALUE", "The start value of a variable.")
]
Inputs = Annotated[
    list[str] | None,
    repeatable("--input", "NAME=FILE:COLUMN", "Drive an input with a column of a log."),
]
InputUnits = Annotated[
    list[str] | None,
    repeatable("--input-unit", "NAME=UNIT", "The unit of an input's column, such as T_evap=degC."),
]
Holds = Annotated[
    list[str] | None,
    repeatable("--hold", "NAME", "Hold an input from row to row, in place of a straight line."),
]
ReadOptions = Annotated[
    list[str] | None,
    repeatable("--read", "KEYWORD=VALUE", "How to read the logs, such as date_order=DMY."),
]
Stop = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="How long to run, such as 90min. Default: to the logs' end, else 2h."
    ),
]
Tolerance = Annotated[float | None, typer.Option("--rtol", help="The relative tolerance.")]
Plot = Annotated[
    Path | None, typer.Option(help="Plot to a .png, .svg or .pdf file. Without a name: PLANT.png.")
]
