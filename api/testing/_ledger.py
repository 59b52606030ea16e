"""Runs a plant with a meter on every port, so that the solver itself integrates what crosses.

Each block is replaced by a subclass with a further state for each port and quantity.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.block import Block
from frazil.blocks.expressions import as_number, shape_of
from frazil.blocks.statements import Assertion
from frazil.compiler.flattening.layout import join
from frazil.compiler.flattening.trace import explained, left_out, structure_of, symbolic_copy
from frazil.runtime.model import compile

# While a meter's nominal size is this large, it has no say in the solver's steps.
_UNMETERED = 1e20
# In `supplied`, power that the energy balance leaves out because it warms nothing in the model.
WORK = "work"


class Terms(NamedTuple):
    """What a block has to do with one quantity."""

    quantity: str
    ports: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]  # of what each port carries
    supplied: bool
    declared: bool

    @property
    def meters(self) -> dict[str, tuple[int, ...]]:
        """Names and shapes. Each of an array of ports has its own, since they may cancel."""
        meters = {f"through_{p}": shape for p, shape in zip(self.ports, self.shapes, strict=True)}
        return meters | ({"supplied": ()} if self.supplied else {})


class Entry(NamedTuple):
    """One block's amounts of one quantity at each output time, counted from the first."""

    path: str
    block: Block
    terms: Terms
    change: np.ndarray
    carried: np.ndarray
    supplied: np.ndarray
    turnover: np.ndarray  # the most that went to and fro by any one port, the supply or the store
    stored: np.ndarray

    @property
    def moved(self) -> float:
        return self.turnover[-1]

    @property
    def content(self) -> float:
        return abs(self.stored).max()

    @property
    def gap(self) -> np.ndarray:
        return self.change - self.carried - self.supplied


def terms_of(block: Block, path: str) -> tuple[Terms, ...]:
    with explained(path or type(block).__name__, block):
        own = symbolic_copy(block)[0]
        vars(own).update(dict.fromkeys(left_out(block)))
        stored, supplied = own.stored(), own.supplied()
        ports = [name for name, member in block._members.items() if member.kind == "port"]
        carried = {name: getattr(own, name).carried() for name in ports}
    if not (isinstance(stored, Mapping) and isinstance(supplied, Mapping)):
        raise fz.ModelError(
            f'{type(block).__name__}: stored and supplied return a dict, like {{"energy": C * T}}.'
        )
    quantities = dict.fromkeys(
        [
            *stored,
            *(q for q in supplied if q != WORK),
            *(q for each in carried.values() for q in each),
        ]
    )
    found = []
    for q in quantities:
        shapes = {p: shape_of(as_number(carried[p][q])) for p in ports if q in carried[p]}
        declared = q in stored or q in supplied
        found.append(Terms(q, tuple(shapes), tuple(shapes.values()), q in supplied, declared))
    return tuple(found)


@functools.cache
def _metered(base: Any, all_terms: tuple[Terms, ...]) -> type[Block]:
    members: dict[str, Any] = {"__module__": base.__module__}
    for k, terms in enumerate(all_terms):
        members[f"audit{k}_scale"] = fz.parameter(default=_UNMETERED)
        members[f"audit{k}_stored"] = fz.variable(nominal=f"audit{k}_scale")
        for meter, shape in terms.meters.items():
            members[f"audit{k}_{meter}"] = fz.variable(
                start=0.0, fixed=True, shape=shape, nominal=f"audit{k}_scale"
            )

    @functools.wraps(base.equations)
    def equations(self: Any) -> fz.Equations:
        own = base.equations(self)
        yield from [own] if isinstance(own, fz.Eq) else own or ()
        stored, supplied = self.stored(), self.supplied()
        for k, terms in enumerate(all_terms):
            yield fz.Eq(getattr(self, f"audit{k}_stored"), fz.sum(stored.get(terms.quantity, 0)))
            rates = [getattr(self, port).carried()[terms.quantity] for port in terms.ports]
            rates += [fz.sum(supplied[terms.quantity])] if terms.supplied else []
            for meter, rate in zip(terms.meters, rates, strict=True):
                yield fz.Eq(fz.der(getattr(self, f"audit{k}_{meter}")), rate)

    return type(base.__name__, (base,), members | {"equations": equations})


@functools.cache
def _probed(base: Any, all_terms: tuple[Terms, ...]) -> type[Block]:
    """A metered block that also shows its meters' rates, its work and its count of warnings.

    The `size` of a store is that of all its parts, which may cancel in the sum.
    """
    metered = _metered(base, all_terms)
    meters = {
        f"audit{k}_{meter}": shape
        for k, terms in enumerate(all_terms)
        for meter, shape in terms.meters.items()
    }
    members = {f"{meter}_rate": fz.variable(shape=shape) for meter, shape in meters.items()}
    # With a meter's nominal size, `stored` would pass that on to a state that it equals.
    for k in range(len(all_terms)):
        members |= {f"audit{k}_size": fz.variable(), f"audit{k}_stored": fz.variable()}
    members |= {"audit_work": fz.variable(), "audit_warnings": fz.variable()}

    @functools.wraps(base.equations)
    def equations(self: Any) -> fz.Equations:
        count = 0
        for statement in metered.equations(self):
            if isinstance(statement, Assertion) and statement.action == "warn":
                count += fz.sum(1 - statement.condition)
            yield statement
        for meter in meters:
            yield fz.Eq(getattr(self, f"{meter}_rate"), fz.der(getattr(self, meter)))
        stored = self.stored()
        for k, terms in enumerate(all_terms):
            parts = sympy.Add.make_args(as_number(stored.get(terms.quantity, 0)))
            size = sum(fz.sum(sympy.Abs(part, evaluate=False)) for part in parts)
            yield fz.Eq(getattr(self, f"audit{k}_size"), size)
        yield fz.Eq(self.audit_work, fz.sum(self.supplied().get(WORK, 0)))
        yield fz.Eq(self.audit_warnings, count)

    members |= {"__module__": base.__module__, "equations": equations}
    return type(base.__name__, (metered,), members)


class Ledger:
    """A plant, compiled with its meters. With `probed`, only those parts have any, and probes."""

    def __init__(self, plant: fz.System | Block, probed: Collection[str] | None = None) -> None:
        self._probed = probed
        self.blocks: dict[str, tuple[Block, tuple[Terms, ...]]] = {}
        self._terms: dict[Any, tuple[Terms, ...]] = {}
        self.model = compile(self._with_meters(plant, ""))

    def _with_meters(self, part: Any, path: str) -> Any:
        if isinstance(part, fz.System):
            part = part.copy()
            for name, node in part._graph.nodes(data=True):
                if path or self._probed is None or name in self._probed:
                    node["block"] = self._with_meters(node["block"], join(path, name))
        elif isinstance(part, Block):
            base: Any = type(part)
            if (structure := structure_of(part)) not in self._terms:
                self._terms[structure] = terms_of(part, path)
            if terms := self._terms[structure]:
                self.blocks[path] = part, terms
                scales = {f"audit{k}_scale": _UNMETERED for k in range(len(terms))}
                subclass = _metered if self._probed is None else _probed
                metered = object.__new__(subclass(base, terms))
                vars(metered).update(part.__getstate__() | scales)
                return metered
        return part

    def accounts(self) -> Iterator[tuple[str, str, Block, Terms]]:
        """For each block and quantity: the prefix of its meters, the path, the block, its terms."""
        for path, (block, all_terms) in self.blocks.items():
            for k, terms in enumerate(all_terms):
                yield join(path, f"audit{k}_"), path, block, terms

    @property
    def outputs(self) -> list[str]:
        """What `entries` reads from a result."""
        return [
            prefix + name
            for prefix, _, _, terms in self.accounts()
            for name in ("stored", *terms.meters)
        ]

    def run(self, parameters: Mapping[str, Any] | None = None, **options: Any) -> Any:
        """A result for `entries`. A rough run comes first, to find each meter's nominal size."""
        simulate = functools.partial(self.model.simulate, outputs=self.outputs, **options)
        try:
            with warnings.catch_warnings():  # where a rough run strays says nothing of the plant
                warnings.simplefilter("ignore", fz.FrazilWarning)
                rtol = max(options.get("rtol") or 0, 1e-5)
                rough = simulate(parameters=parameters, rtol=rtol, progress=None)
        except fz.SimulationError as error:
            rough = error.result
        entries = self.entries(rough)
        most: dict[str, float] = {}
        for entry in entries:
            most[entry.terms.quantity] = max(most.get(entry.terms.quantity, 0.0), entry.moved)
        scales = {
            prefix + "scale": max(entry.moved, 1e-3 * most[entry.terms.quantity], 1e-6)
            for (prefix, *_), entry in zip(self.accounts(), entries, strict=False)
        }
        return simulate(parameters={**(parameters or {}), **scales})

    def entries(self, result: Any) -> list[Entry]:
        if result is None or len(result.time) < 2:
            return []
        entries = []
        for prefix, path, block, terms in self.accounts():
            stored = result[prefix + "stored"]
            amounts = [stored, *(result[prefix + meter] for meter in terms.meters)]
            change, *meters = ((a - a[0]).reshape(len(stored), -1).sum(axis=1) for a in amounts)
            supplied = meters.pop() if terms.supplied else np.zeros_like(change)
            carried = sum(meters, np.zeros_like(change))
            steps = (abs(np.diff(a, axis=0, prepend=a[:1])).reshape(len(a), -1) for a in amounts)
            turnover = np.max([each.sum(axis=1).cumsum() for each in steps], axis=0)
            entries.append(Entry(path, block, terms, change, carried, supplied, turnover, stored))
        return entries
