"""The structural check. In: a DAE. Out: a ModelError naming its over- and underdetermined parts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from frazil.blocks.errors import ModelError, listing
from frazil.compiler import graphs
from frazil.compiler.family import LAYER, Dae, Kind, first_rows
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.flattening.layout import Layout
from frazil.compiler.structure.aliases import Reduced
from frazil.compiler.structure.naming import Naming


def _reduced_parts(reduced: Reduced) -> tuple[np.ndarray, np.ndarray]:
    own = np.where(reduced.order > 0, reduced.position[reduced.base], np.arange(len(reduced.base)))
    return _parts(reduced.dae, own.__getitem__)


def is_solvable(reduced: Reduced) -> bool:
    return not any(map(len, _reduced_parts(reduced)))


def check_structure(flat: Flat, reduced: Reduced) -> None:
    """Refuse a model that no differentiation can make solvable."""
    surplus, loose = _reduced_parts(reduced)
    if not (surplus.size or loose.size):
        return
    # Before aliases were removed, every block that takes part still had its equation.
    dae, layout = flat.dae, flat.layout
    surplus_flat, loose_flat = _parts(dae, lambda v: np.where(v < 2 * LAYER, v % LAYER, 0))
    if surplus_flat.size:
        surplus, loose = surplus_flat, loose_flat
    else:
        dae, loose = reduced.dae, np.flatnonzero(np.isin(reduced.position, loose))
    kind, declared = _suspects(layout, loose)
    equations = Naming(layout, reduced).equations(dae.equations, surplus)
    remedy = {
        "potential": "A closed loop or network needs one block that fixes its level, such as a "
        "pressure boundary or a ground, and only one block in a line can set the flow. A circuit "
        "of gas or refrigerant needs a volume, such as a pipe or a vessel, on each side.",
        "flow": "Two ideal sources cannot hold the same point: remove one, or put a resistance "
        "such as a conductor or a pipe between them.",
        None: "Each unknown needs an equation of its own that contains it.",
    }[kind]
    raise ModelError(
        f"{layout.name} cannot be solved. These equations repeat or contradict others: "
        f"{equations}. Meanwhile nothing determines {listing(map(layout.label, declared), 10)}. "
        f"{remedy}"
    )


def _suspects(layout: Layout, loose: np.ndarray) -> tuple[str | None, list[int]]:
    """The loose variables worth naming: those of ports, and of a fluid's before what it heats."""
    places = {n: at for n in loose[:5000].tolist() if (at := layout.locate(n))}
    kinds = {source.kind for _, source, _ in places.values()}
    kind = next((each for each in ("potential", "flow") if each in kinds), None)
    named = [n for n, (_, source, _) in places.items() if kind in (None, source.kind)]

    def has_streams(number: int) -> bool:
        instance, source, _ = places[number]
        port = instance.block._members[source.name.partition(".")[0]]
        return any(member.kind == "stream" for member in port._members.values())

    return kind, (kind and list(filter(has_streams, named))) or named


def _parts(dae: Dae, undifferentiated: Callable) -> tuple[np.ndarray, np.ndarray]:
    """The surplus equations and loose variables, taking a variable and its derivative as one."""
    rows, variables = graphs.entries(dae.equations)
    variables = undifferentiated(variables)
    numbers = np.arange(len(dae.kinds))
    unknown = (dae.kinds <= Kind.PROBE) & (undifferentiated(numbers) == numbers)
    keep = unknown[variables]
    shape = (first_rows(dae.equations)[-1], len(unknown))
    matrix = graphs.graph(rows[keep], variables[keep], shape)
    matching = graphs.match(matrix)
    if (matching >= 0).all() and len(matching) == unknown.sum():
        return numbers[:0], numbers[:0]
    loose = graphs.underdetermined(matrix, matching) & unknown
    return np.flatnonzero(graphs.overdetermined(matrix, matching)), np.flatnonzero(loose)
