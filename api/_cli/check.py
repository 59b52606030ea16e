"""`frazil check`."""

import re
from collections import Counter

from frazil._cli import options
from frazil._cli.terminal import say


def check(
    plant_name: options.PlantName,
    settings: options.Settings = None,
    starts: options.Starts = None,
) -> None:
    """Compile and initialise a plant without running it, and say what is wrong."""
    import warnings

    from frazil._cli.assignments import values
    from frazil._cli.plants import load_plant
    from frazil._pictures.diagram.sheet import loose_ports
    from frazil.blocks.errors import listing

    with warnings.catch_warnings(record=True) as caught:
        try:
            plant = load_plant(plant_name, settings)
            if loose := loose_ports(plant.system):
                print(f"Not connected, so nothing flows there: {listing(loose, 12)}.")
            model = plant.compile()
            print(str(model).removeprefix("<Model ").removesuffix(">"))
            print(f"States: {listing(_arrays(model.states), 12) or 'none'}.")
            model.stepper(parameters=plant.parameters, start=values(starts, "--start"))
        finally:
            for warning in caught:
                say(f"Warning: {warning.message}")
    remark = {0: "", 1: ", with 1 warning"}.get(len(caught), f", with {len(caught)} warnings")
    print(f"{plant.name} compiles and initialises{remark}.")


def _arrays(states: list[str]) -> list[str]:
    """The elements of each array under one name, with their number."""
    counts = Counter(re.sub(r"\[[\d, ]+\]", "[]", name) for name in states)
    alone = {re.sub(r"\[[\d, ]+\]", "[]", name): name for name in states}
    return [f"{name} ({n})" if n > 1 else alone[name] for name, n in counts.items()]
