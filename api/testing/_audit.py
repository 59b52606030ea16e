"""What one block of a bench must answer for, and what it did under each condition of a survey."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from frazil.compiler.flattening.layout import join
from frazil.testing._boundary import of_kind
from frazil.testing._ledger import Terms
from frazil.testing._rig import Rig, Run
from frazil.testing._survey import Survey
from frazil.testing._wording import port_at

# A state whose rate is the same under all conditions, and below this share of a usual one, has
# settled: its rate is the solver's error. Below the second, of the largest, any rate is rounding.
_SETTLED, _NOISE = 1e-6, 1e-12
_BRIEF, _LEAST = 1e-3, 1e-6  # an empty store's meters: the seconds of flow, and the least size
_OWN_KINDS = ("variable", "output")
_RANK = 1e-9  # the singular value, relative to the largest, below which rates are dependent


class Duty(enum.Enum):
    """Why a block's balance of a quantity might not close."""

    OWED = "it is wrong"
    DOUBTFUL = "it declares nothing, and may have a store or a source"
    BOUNDARY = "it has one port and no state, so it can only be a source or a sink"


class Flows(NamedTuple):
    """The rates of one quantity, under each condition."""

    gross: np.ndarray  # the sum of the sizes of all flows
    supplied: np.ndarray
    net: np.ndarray
    unexplained: np.ndarray  # the size of the net inflow that no change of state accounts for


class Audit:
    def __init__(self, rig: Rig, path: str) -> None:
        self.path, (self.block, all_terms) = path, rig.ledger.blocks[path]
        self.name = path or type(self.block).__name__
        self.terms = {terms.quantity: terms for terms in all_terms}
        self.ports = {n: each for n, each in self.block._members.items() if each.kind == "port"}
        self._meters = {q: join(path, f"audit{k}_") for k, q in enumerate(self.terms)}
        has_state = rig.anatomy.has_state(path)
        self.duties = {q: self._duty(terms, has_state) for q, terms in self.terms.items()}
        variables = {
            join(path, f"{name}.{key}"): each
            for name, port in self.ports.items()
            for key, each in port._members.items()
        }
        members = (item for item in self.block._members.items() if item[1].kind in _OWN_KINDS)
        own, self._anatomy = {join(path, name): each for name, each in members}, rig.anatomy
        self.temperatures = [name for name, each in own.items() if each.unit == "K"]
        self._variables = own | variables
        stored = [prefix + "stored" for prefix in self._meters.values()]
        self.stores = rig.anatomy.stores(path, stored, list(variables))

    def store_variables(self) -> Iterator[tuple[str, str | None, np.ndarray]]:
        """Each variable that is among the block's stores: its name, its unit and which states."""
        for name, member in self._variables.items() if self.stores.any() else ():
            if (which := self._anatomy.states_among([name]) & self.stores).any():
                yield name, member.unit, np.flatnonzero(which)

    def _duty(self, terms: Terms, has_state: bool) -> Duty:
        is_silent = not any(each.declared for each in self.terms.values())
        is_open = is_silent or any(each.supplied for each in self.terms.values())
        if terms.declared:
            return Duty.OWED
        if is_open and not has_state and sum(map(math.prod, terms.shapes)) == 1:
            return Duty.BOUNDARY
        return Duty.DOUBTFUL if is_silent and (has_state or len(terms.ports) < 2) else Duty.OWED

    def changes(self, survey: Survey) -> np.ndarray:
        """The rates of the block's stores under each condition, as independent columns."""
        rates = survey.rates[:, self.stores]
        sizes = abs(rates).max(axis=0, initial=0)
        usual = np.median(abs(rates).max(axis=1, initial=0))
        has_settled = (np.ptp(rates, axis=0) == 0) & (sizes <= _SETTLED * usual)
        has_settled |= sizes <= _NOISE * sizes.max(initial=0)
        return independent(rates[:, ~has_settled] / sizes[~has_settled])

    def rates(self, survey: Survey, quantity: str) -> list[np.ndarray]:
        """The inflow by each port and then the supply, each with a row for each condition."""
        terms, count = self.terms[quantity], len(survey.conditions)
        meters = (survey.record[f"{self._meters[quantity]}{each}_rate"] for each in terms.meters)
        rates = [each.reshape(count, -1) for each in meters]
        return rates if terms.supplied else [*rates, np.zeros((count, 1))]

    def flows(self, survey: Survey, quantity: str, changes: np.ndarray) -> Flows:
        rates = np.hstack(self.rates(survey, quantity))
        net, supplied = rates.sum(axis=1), rates[:, -1]
        return Flows(abs(rates).sum(axis=1), supplied, net, abs(net - changes @ (changes.T @ net)))

    def stored(self, survey: Survey, quantity: str) -> np.ndarray:
        return survey.record[f"{self._meters[quantity]}stored"]

    def gain(self, survey: Survey, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The rate of what the block says it stores, and the rounding error of that."""
        prefix = self._meters[quantity]
        return survey.trend(prefix + "stored"), survey.blur * survey.record[prefix + "size"]

    def meter_sizes(self, survey: Survey) -> dict[str, float]:
        """Nominal sizes for the meters. With no store, they agree at every step without any."""
        sizes: dict[str, float] = {}
        for quantity, prefix in self._meters.items() if self.stores.any() else ():
            size = max(
                survey.record[f"{prefix}size"].max(), self.usual_flow(survey, quantity) * _BRIEF
            )
            sizes |= {prefix + each: max(size, _LEAST) for each in self.terms[quantity].meters}
        return sizes

    def usual_flow(self, survey: Survey, quantity: str) -> float:
        return usual_size(self.flows(survey, quantity, self.changes(survey)).gross)

    def size(self, run: Run, quantity: str) -> np.ndarray:
        return run.record[f"{self._meters[quantity]}size"]

    def is_filling(self, survey: Survey) -> bool:
        """Whether the block's mass changes under any condition."""
        if "mass" not in self.terms:
            return False
        gross, _, net, _ = self.flows(survey, "mass", self.changes(survey))
        return abs(net).max() > _SETTLED * gross.max()

    def is_warning(self, survey: Survey) -> np.ndarray:
        """Marks the conditions under which the block says that it is beyond its limits."""
        return survey.record[join(self.path, "audit_warnings")] > 0

    def crossing(self, survey: Survey, port: str) -> dict[str, np.ndarray]:
        """A port's variables under each condition, with each stream as it crosses."""
        kind: Any = type(self.ports[port])
        values = {key: survey.record[join(self.path, f"{port}.{key}")] for key in kind._members}
        for key in of_kind(kind, "stream"):
            entering = survey.record[join(self.path, f"in_stream({port}.{key})")]
            values[key] = np.where(values[of_kind(kind, "flow")[0]] > 0, entering, values[key])
        return values

    def described(self, survey: Survey, row: int) -> str:
        """The ports under one condition."""
        return "; ".join(
            port_at(name, port, {k: v[row] for k, v in self.crossing(survey, name).items()})
            for name, port in self.ports.items()
        )


def usual_size(flows: np.ndarray) -> float:
    """The median of those that are more than rounding."""
    flowing = flows[flows > _RANK * flows.max()]
    return float(np.median(flowing)) if flowing.size else 0.0


def independent(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the same. A row of zeros stays one."""
    if not columns.size:
        return columns
    _, singular, directions = np.linalg.svd(columns, full_matrices=False)
    kept = singular > _RANK * singular[0]
    return columns @ directions[kept].T / singular[kept]
