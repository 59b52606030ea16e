"""`frazil diagram`."""

from pathlib import Path
from typing import Annotated

import typer

from frazil._cli import options, outputs
from frazil._cli.terminal import progress_bar, say

_TEXT = (".dot", ".gv")
_PRINT_DPI = "200"


def diagram(
    plant_name: options.PlantName,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="An .svg, .png, .pdf or .dot file. Default: PLANT.svg."),
    ] = None,
    settings: options.Settings = None,
    depth: Annotated[
        int | None, typer.Option(min=0, help="Levels of nested systems to open. Default: all.")
    ] = None,
    fold: Annotated[bool, typer.Option(help="Draw repeated parts once.")] = True,
    parameters: Annotated[
        bool, typer.Option("--parameters", help="List each block's settings.")
    ] = False,
    time: Annotated[
        str | None, typer.Option(metavar="TIME", help="Run to this time and show the values.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="In place of the plant's name.")] = None,
    legend: Annotated[bool, typer.Option(help="Say what the colours mean.")] = True,
) -> None:
    """Draw a plant's flow sheet, whether or not it compiles."""
    import frazil as fz
    from frazil._cli.plants import load_plant
    from frazil._pictures.report.destinations import check_suffix, check_writable
    from frazil.runtime.results.files import write_atomically

    check_suffix("--out", out, outputs.PICTURE_SUFFIXES + _TEXT)
    plant = load_plant(plant_name, settings)
    out = out or Path(f"{plant.name}.svg")
    check_writable([out], [plant.file])
    result = None
    if time is not None:
        with progress_bar(plant.name) as progress:
            model = plant.compile()
            result = model.simulate(times=[time], parameters=plant.parameters, progress=progress)
    graph = fz.diagram(
        plant.settled(),
        depth=depth,
        fold=fold,
        parameters=parameters,
        result=result,
        title=title,
        legend=legend,
    )
    suffix = out.suffix.lower()
    if suffix == ".png":
        graph.graph_attr["dpi"] = _PRINT_DPI
    content = graph.source.encode() if suffix in _TEXT else graph.pipe(format=suffix[1:])
    with write_atomically(out) as draft:
        draft.write_bytes(content)
    say(f"Wrote {out}")
