"""The balance of each conserved quantity over a run, for a whole plant and for each block."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import ModelError, listing, suggestion
from frazil.blocks.units import to_si
from frazil.runtime.model import Model
from frazil.testing._bench import Bench
from frazil.testing._ledger import Entry, Ledger

UNITS = {"energy": "J", "mass": "kg", "water": "kg"}


@attrs.frozen
class Account:
    """The amounts of one quantity over a run, in SI: `gap = change - carried - supplied`.

    `relative_gap` is the largest gap at any output time over `moved`. A plant's account has those
    of its `blocks` by path, and lists as `undeclared` the blocks that it must take on trust.
    """

    change: float
    carried: float
    supplied: float
    gap: float
    moved: float
    relative_gap: float
    blocks: Mapping[str, Account] = attrs.field(factory=dict, repr=False)
    undeclared: tuple[str, ...] = ()


class Balance(Mapping[str, Account]):
    """An `Account` for each conserved quantity. It prints as a table."""

    def __init__(self, accounts: Mapping[str, Account]) -> None:
        self._accounts = accounts

    @property
    def worst(self) -> float:
        """The largest relative gap of any quantity, in the plant or in any one block."""
        accounts = (each for own in self.values() for each in (own, *own.blocks.values()))
        return float(np.max([each.relative_gap for each in accounts]))

    def __getitem__(self, quantity: str) -> Account:
        if quantity not in self._accounts:
            raise KeyError(f"Nothing conserves {quantity!r}. {suggestion(quantity, self)}")
        return self._accounts[quantity]

    def __iter__(self) -> Iterator[str]:
        return iter(self._accounts)

    def __len__(self) -> int:
        return len(self._accounts)

    def __repr__(self) -> str:
        return "\n\n".join(_table(quantity, account) for quantity, account in self.items())


def balance(system: Any, stop: Any = None, **options: Any) -> Balance:
    """Run a system, block, compiled model or bench, and account for all that it conserves.

    It takes the keywords of `fz.simulate`. The solver integrates the flows, so gaps are of the
    size of its tolerance, whatever the output times.
    """
    if isinstance(system, Bench):
        system, held = system._compile()
        options["inputs"] = held | dict(options.get("inputs") or {})
    ledger = Ledger(system.system if isinstance(system, Model) else system)
    if not any(terms.declared for _, own in ledger.blocks.values() for terms in own):
        raise ModelError("There is nothing to balance: no block declares what it has stored().")
    options.pop("outputs", None)
    if options.get("times") is not None:  # the books open at the start, whatever is asked for
        options["times"] = np.union1d(0.0, to_si(options["times"], "s", "times"))
    entries = ledger.entries(ledger.run(stop=stop, **options))
    if not entries:
        raise ModelError("There is nothing to balance: the run ends where it starts.")
    quantities = dict.fromkeys(entry.terms.quantity for entry in entries)
    return Balance({q: _plant([e for e in entries if e.terms.quantity == q]) for q in quantities})


def _plant(entries: list[Entry]) -> Account:
    # A block that does not say what it stores is taken for a boundary.
    entries = [e if e.terms.declared else e._replace(supplied=-e.carried) for e in entries]
    # What circulates counts for little, because its size depends on the zero of enthalpy.
    least = max(1e-3 * max(e.moved for e in entries), 1e-9 * sum(e.content for e in entries), 1e-12)
    change, supplied = (
        np.array([e.change for e in entries]),
        np.array([e.supplied for e in entries]),
    )
    sources = np.concatenate([supplied, -change])
    moved = max(sources.clip(min=0).sum(axis=0).max(), -sources.clip(max=0).sum(axis=0).min())
    whole = _account(change.sum(axis=0), np.zeros(1), supplied.sum(axis=0), max(moved, least))
    names = [e.path or type(e.block).__name__ for e in entries]
    blocks = [_account(e.change, e.carried, e.supplied, max(e.moved, least)) for e in entries]
    undeclared = tuple(name for name, e in zip(names, entries, strict=True) if not e.terms.declared)
    return attrs.evolve(whole, blocks=dict(zip(names, blocks, strict=True)), undeclared=undeclared)


def _account(
    change: np.ndarray, carried: np.ndarray, supplied: np.ndarray, moved: float
) -> Account:
    gap = change - carried - supplied
    amounts = change[-1], carried[-1], supplied[-1], gap[-1], moved, abs(gap).max() / moved
    return Account(*map(float, amounts))  # type: ignore[arg-type]


def _table(quantity: str, account: Account) -> str:
    title = f"{quantity} [{UNITS[quantity]}]" if quantity in UNITS else quantity
    rows = [*account.blocks.items(), ("whole plant", account)]
    width = max(len(title), *(len(name) for name, _ in rows))
    lines = [f"{title:{width}}{'change':>13}{'by ports':>13}{'supplied':>13}{'relative gap':>14}"]
    for name, own in rows:
        amounts = "".join(f"{each + 0.0:13.5g}" for each in (own.change, own.carried, own.supplied))
        lines.append(f"{name:{width}}{amounts}{own.relative_gap:14.1e}")
    if account.undeclared:
        lines.append(f"Taken as boundaries, for lack of stored(): {listing(account.undeclared)}.")
    return "\n".join(lines)
