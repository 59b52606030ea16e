"""The local balance check. In: one block's equations. Out: a ModelError if their count is wrong.

Connections supply one equation for each flow, input and inflowing stream, so a block owes one for
each of its other unknowns. Checking that here names the block at fault, which no global count can.
"""

from __future__ import annotations

import inspect

import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import Line, ModelError, listing
from frazil.blocks.expressions import Source
from frazil.compiler import graphs
from frazil.compiler.family import LAYER, Dae, Kind, first_rows

_OWN = ("variable", "discrete", "output", "stream")
_PORT = ("potential", "flow")


def element_name(name: str, shape: tuple[int, ...], element: int) -> str:
    if not shape:
        return name
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(element, shape))}]"


def check_balance(dae: Dae, offsets: dict[Source, int], block: Block, path: str) -> None:
    def marked(*kinds: str) -> np.ndarray:
        mask = np.zeros(len(dae.kinds), bool)
        for source, offset in offsets.items():
            mask[offset : offset + source.size] = source.kind in kinds
        return mask & (dae.kinds <= Kind.PROBE)

    owed = (dae.kinds <= Kind.PROBE) & ~marked("flow", "input", "inflow")
    flows = sum(source.size for source in offsets if source.kind == "flow")
    assigned_flows = flows - marked("flow").sum()
    surplus = first_rows(dae.equations)[-1] - owed.sum() + assigned_flows
    if surplus == 0:
        return
    unknowns = marked(*_OWN, "potential").sum() - assigned_flows
    count = f"{path} has {_count(unknowns + surplus, 'equation')} for {_count(unknowns, 'unknown')}"
    ports = marked(*_PORT)
    rows, variables = graphs.entries(dae.equations)
    keep = (variables >= 0) & (variables < 2 * LAYER)
    rows, variables = rows[keep], variables[keep] % LAYER
    shape = (first_rows(dae.equations)[-1], len(dae.kinds))

    def among(mask: np.ndarray) -> tuple:
        matrix = graphs.graph(rows[mask[variables]], variables[mask[variables]], shape)
        return matrix, graphs.match(matrix)

    if surplus > 0:
        extra = np.flatnonzero(graphs.overdetermined(*among(owed | ports)))
        numbers = np.searchsorted(first_rows(dae.equations), extra, side="right") - 1
        suspects = [dae.equations[i] for i in np.unique(numbers)] or dae.equations
        shown = listing(f"{each.origin.text} ({each.origin.line})" for each in suspects)
        raise ModelError(
            f"{count}. Remove {surplus} among {shown}, or declare what is missing as an "
            "fz.variable. An input, a parameter or a variable that a when assigns needs none."
        )
    unused = np.ones(len(dae.kinds), bool)
    unused[variables] = False
    own = marked(*_OWN)
    loose = graphs.underdetermined(*among(owed & ~ports)) & own
    candidates = (own & unused, loose, marked("flow") & unused, ports & unused, own | ports)
    missing = np.flatnonzero(next(mask for mask in candidates if mask.any()))
    names = [
        element_name(f"{path}.{source.name}", source.shape, number - offset)
        for source, offset in offsets.items()
        for number in missing[(missing >= offset) & (missing < offset + source.size)][:7]
    ]
    verdict = "nothing determines" if len(missing) <= -surplus else "too little determines"
    raise ModelError(
        f"{count}: {verdict} {listing(names)}{_line_of(block)}. "
        f"Add {_count(-surplus, 'equation')}; a port needs one for each flow and each stream."
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _line_of(block: Block) -> str:
    method = inspect.unwrap(type(block).equations)
    code = method.__code__
    return "" if method is Block.equations else f" ({Line(code.co_filename, code.co_firstlineno)})"
