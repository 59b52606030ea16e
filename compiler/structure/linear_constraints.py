"""Gaussian elimination on balances and differences. In: a DAE. Out: one that states its loops.

Two capacitors side by side say `v1 = a - b` and `v2 = a - b`, which seem to determine a and b but
in fact tie the states v1 and v2. Two inductors around a group of nodes do likewise. Each such
equation is replaced by the constraint that it hides, so that index reduction can see it.
"""

from __future__ import annotations

import heapq
from collections import defaultdict

import attrs
import numpy as np
import sympy
from scipy import sparse

from frazil.compiler import graphs
from frazil.compiler.family import ONE, Family, Kind, first_rows, joined, slot, slot_number
from frazil.compiler.structure.aliases import Reduced
from frazil.compiler.structure.diagnosis import is_solvable

# Elimination goes a row at a time, so it gives up on what would slow a large model's compilation.
MAX_ROWS, MAX_OPERATIONS = 5000, 200_000
PEELS = 30
Row = dict[int, float]


def expose_linear_constraints(reduced: Reduced) -> Reduced:
    families = reduced.dae.equations
    unknown = (reduced.dae.kinds <= Kind.PROBE) & (reduced.derivative < 0)
    coefficients = [_coefficients(family) for family in families]
    linear = [number for number, each in enumerate(coefficients) if each]
    matrix = graphs.incidence([families[number] for number in linear], unknown)
    suspects = _entangled(matrix)
    if not 0 < len(suspects) <= MAX_ROWS:
        return reduced
    firsts = first_rows([families[number] for number in linear])
    places, rows = [], []
    for suspect, k in zip(suspects, np.searchsorted(firsts, suspects, "right") - 1, strict=True):
        number, local = linear[k], suspect - firsts[k]
        variables = [*families[number].table[local].tolist(), ONE]
        row: Row = defaultdict(float)
        for column, factor in coefficients[number].items():
            row[variables[column]] += factor
        places.append((number, local))
        rows.append(row)
    hidden = _eliminate(rows, unknown)
    # Pantelides' algorithm finds for itself those that the pattern alone shows.
    if not hidden or len(hidden) == (graphs.match(matrix[suspects]) < 0).sum():
        return reduced
    changed = _replaced(reduced, {places[index]: row for index, row in hidden.items()})
    # An unsound model is best explained in the equations that the user wrote.
    return changed if all(hidden.values()) and is_solvable(changed) else reduced


def _coefficients(family: Family) -> Row:
    """By slot, with the constant term at -1. Empty unless all of them are plain numbers."""
    terms = family.residual.as_coefficients_dict()
    if not all(term.is_Symbol or term == 1 for term in terms):
        return {}
    return {slot_number(term) if term != 1 else -1: float(each) for term, each in terms.items()}


def _entangled(matrix: sparse.csr_array) -> np.ndarray:
    """The rows that might be a sum of others. One with an unknown to itself is not."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    for _ in range(PEELS):
        part = matrix[rows]
        is_private = np.bincount(part.indices, minlength=part.shape[1]) == 1
        free = part @ is_private > 0
        if not free.any():
            break
        rows = rows[~free]
    return rows


def _eliminate(rows: list[Row], unknown: np.ndarray) -> dict[int, Row]:
    """What is left of each row whose unknowns all cancel against earlier rows."""
    pivots: list[tuple[int, Row]] = []
    turn_of: dict[int, int] = {}
    hidden: dict[int, Row] = {}
    operations = 0
    for index, row in enumerate(rows):
        due = sorted(turn_of[variable] for variable in row if variable in turn_of)
        while due:
            pivot, earlier = pivots[heapq.heappop(due)]
            if pivot not in row:
                continue
            if (operations := operations + len(earlier)) > MAX_OPERATIONS:
                return hidden
            ratio = row[pivot] / earlier[pivot]
            for variable, factor in earlier.items():
                if variable not in row and variable in turn_of:
                    heapq.heappush(due, turn_of[variable])
                row[variable] = row.get(variable, 0.0) - ratio * factor
                if abs(row[variable]) <= 1e-13 * abs(ratio * factor):
                    del row[variable]
        if left := [variable for variable in row if unknown[variable]]:
            pivot = max(left, key=lambda variable: (abs(row[variable]), variable))
            turn_of[pivot] = len(pivots)
            pivots.append((pivot, row))
        else:
            hidden[index] = row
    return hidden


def _replaced(reduced: Reduced, changes: dict[tuple[int, int], Row]) -> Reduced:
    """Put new rows in the places (family, row). Those of one form stay one family."""
    families = reduced.dae.equations
    kept = [np.ones(len(family), bool) for family in families]
    forms = defaultdict(list)
    for (number, local), row in changes.items():
        kept[number][local] = False
        variables = sorted(row, key=row.__getitem__)
        forms[number, tuple(row[each] for each in variables)].append((local, variables))
    equations = [family.rows(mask) for family, mask in zip(families, kept, strict=True)]
    for (number, factors), members in forms.items():
        total = sympy.Add(*(factor * slot(i) for i, factor in enumerate(factors)))
        table = joined([np.array([variables], np.int32) for _, variables in members], len(factors))
        old = families[number].rows([local for local, _ in members])
        equations.append(attrs.evolve(old, lhs=total, rhs=sympy.S.Zero, table=table))
    dae = attrs.evolve(reduced.dae, equations=tuple(filter(len, equations)))
    return attrs.evolve(reduced, dae=dae)
