"""`check_block`: is a block well formed, and does it conserve what it says it does?"""

from __future__ import annotations

import itertools
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.errors import ModelError, listing, warn
from frazil.blocks.expressions import refs_in
from frazil.blocks.units import to_si
from frazil.runtime.model import compile
from frazil.testing._balance import UNITS
from frazil.testing._bench import Bench
from frazil.testing._boundary import of_kind, resting, typical
from frazil.testing._ledger import Entry, Ledger, Terms, symbolic

_STOPS = (1e3, 1e5, 1e7)
_RTOL = 1e-8
_TRIAL_INPUTS = {"K": 280.0, "Pa": 1e5}


class CheckFailed(ModelError, AssertionError):
    """A wrong block, and so a failed test."""


def check_block(
    block: fz.Block | fz.System | Bench, *, stop: Any = None, tolerance: float = 1e-5
) -> None:
    """Fail unless a block's equations balance, its units agree and it conserves what it stores.

    Ports are driven one way and then the other. Give a bench to choose some or all conditions.
    `tolerance` is the gap allowed, as a share of what flows.
    """
    __tracebackhide__ = True
    bench = block if isinstance(block, Bench) else Bench(block)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fz.FrazilWarning)  # trial conditions may be unusual
            unchecked = _check(
                bench, _STOPS if stop is None else [to_si(stop, "s", "stop")], tolerance
            )
    except ModelError as error:
        raise CheckFailed(str(error)) from None
    if unchecked:
        warn(
            f"Conservation was not checked in {listing(unchecked)}, for lack of stored(). Say what "
            'the block holds, like {"energy": C * T}, and in supplied() what comes from outside.'
        )


def _check(bench: Bench, stops: Any, tolerance: float) -> list[str]:
    """Raise for a fault. Otherwise, the blocks with a state and ports that declare no store."""
    free = bench._free_potentials(bench._held)
    trials = [_conditions(bench, free, sign) for sign in ((1, -1) if free else (1,))]
    wired = [bench._wire(held, free, soft=free) for held in trials]
    system = wired[0][0]
    try:
        ledger = Ledger(system)
    except ModelError:
        compile(system)  # without meters, so that the error speaks of the block as written
        raise
    boundaries = {f"bench_{name}" for name in bench._ports}
    owed = {
        (path, terms.quantity): (block, terms)
        for path, (block, all_terms) in ledger.blocks.items()
        for terms in all_terms
        if path not in boundaries and (terms.declared or _only_passes_on(block, terms))
    }

    unchecked = [
        path or type(block).__name__
        for path, (block, all_terms) in ledger.blocks.items()
        if path not in boundaries and all_terms and not any(t.declared for t in all_terms)
        if _has_state(symbolic(block))
    ]

    def cannot_flow(quantity: str) -> bool:
        return all(_is_sealed(*each) for key, each in owed.items() if key[1] == quantity)

    unproven, failure = {quantity for _, quantity in owed}, ""
    for stop in stops:
        if not unproven:
            break
        times = np.linspace(0, 1, 201) ** 3 * stop
        for _, inputs in wired:
            try:
                result = ledger.run(times=times, inputs=inputs, rtol=_RTOL)
            except fz.SimulationError as error:  # a store may well run dry; judge the run so far
                result, failure = error.result, f" The run failed: {error}"
            entries = [e for e in ledger.entries(result) if (e.path, e.terms.quantity) in owed]
            unproven -= {e.terms.quantity for e in entries if _judge(e, result.time, tolerance)}
            unproven -= {quantity for quantity in unproven if entries and cannot_flow(quantity)}
    if unproven:
        raise ModelError(
            f"Cannot tell whether {bench._name} conserves {listing(sorted(unproven))}: too little "
            f"of it flowed.{failure} Give the block values that let it flow, or choose the "
            "conditions with check_block(Bench(block).hold(...))."
        )
    return unchecked


def _conditions(bench: Bench, free: list[str], sign: int) -> dict[str, Any]:
    """What the bench holds, and for all else values that differ from port to port."""
    held: dict[str, Any] = {}
    offsets: dict[type, Any] = defaultdict(lambda: itertools.cycle((1.0, -1.0, 0.6, -0.4)))
    for name, member in bench._ports.items():
        port = type(member.declaration)
        spread = np.linspace(1, 0.7, int(np.prod(member.shape))).reshape(member.shape)
        offset = sign * next(offsets[port]) * spread
        for key in of_kind(port, "potential"):
            if f"{name}.{key}" in free:
                held[f"{name}.{key}"] = resting(port, key) + 0.03 * typical(port, key) * offset
        for key in of_kind(port, "stream"):
            held[f"{name}.{key}"] = resting(port, key) + typical(port, key) * (0.2 + 0.1 * offset)
    for name, member in bench._inputs.items():
        if bench._lacks_value(name, member):
            held[name] = _trial_value(member.declaration)
    return held | bench._held


def _trial_value(signal: Any) -> float:
    def in_si(bound: Any) -> float:
        return to_si(bound, signal.unit, signal.name) if isinstance(bound, str) else bound

    low, high = (
        next((in_si(each) for each in bounds if each is not None), None)
        for bounds in ((signal.above, signal.at_least), (signal.below, signal.at_most))
    )
    value = _TRIAL_INPUTS.get(signal.unit, 1.0)
    if low is not None and high is not None:
        return value if low < value < high else (low + high) / 2
    if low is not None and value <= low:
        return low + max(abs(low), 1.0) / 10
    return high - max(abs(high), 1.0) / 10 if high is not None and value >= high else value


def _equations(own: Any) -> list[sympy.Expr]:
    yielded = own.equations() or ()
    statements = [yielded] if isinstance(yielded, fz.Eq) else yielded
    return [sympy.Add(s.lhs, sympy.Mul(-1, s.rhs)) for s in statements if isinstance(s, fz.Eq)]


def _only_passes_on(block: fz.Block, terms: Terms) -> bool:
    """Whether a block that declares nothing lies between ports, with no state to store in."""
    own = symbolic(block)
    if len(terms.ports) < 2 or own.stored():
        return False
    return not _has_state(own)


def _has_state(own: Any) -> bool:
    return any(ref.layer == "der" for ref in refs_in(*_equations(own)))


def _is_sealed(block: fz.Block, terms: Terms) -> bool:
    """Whether the block's own equations say that nothing can cross, as a sensor's do."""
    own = symbolic(block)
    zero = {each.as_coeff_Mul()[1] for each in _equations(own)}
    ports = (getattr(own, name) for name in terms.ports)
    flows = {getattr(port, key) for port in ports for key in of_kind(type(port), "flow")}
    return not terms.supplied and flows <= zero


def _judge(entry: Entry, time: np.ndarray, tolerance: float) -> bool:
    """Raise for a leak. Otherwise, whether enough flowed for a leak to have shown."""
    gap = abs(entry.gap).max()
    noise = 100 * _RTOL * entry.content + 1e-12
    if gap <= tolerance * entry.moved:
        return entry.moved > 1e-9 * max(entry.content, 1.0)
    if gap <= tolerance * entry.moved + noise:
        return False
    if gap <= tolerance * entry.content and _is_sealed(entry.block, entry.terms):
        return False
    raise ModelError(_leak(entry, time))


def _leak(entry: Entry, time: np.ndarray) -> str:
    at, quantity = np.argmax(abs(entry.gap)), entry.terms.quantity

    def amount(value: float) -> str:
        return f"{value + 0.0:.6g} {UNITS.get(quantity, '')}".strip()

    advice = "Check its equations, and declare in supplied() what enters other than by a port."
    if not entry.terms.declared:
        advice = "With no state it can store none. Correct it, or declare stored() and supplied()."
    elif any(member.kind == "discrete" for member in entry.block._members.values()):
        advice += " Count what an event adds in a discrete variable, and subtract that in stored()."
    return (
        f"{entry.path or type(entry.block).__name__} does not conserve {quantity}: it "
        f"{'creates' if entry.gap[at] > 0 else 'leaks'} {amount(abs(entry.gap[at]))} in "
        f"{time[at]:g} s, {100 * abs(entry.gap[at]) / entry.moved:.3g} % of what moved. Its ports "
        f"carried in {amount(entry.carried[at])}, {amount(entry.supplied[at])} was supplied, and "
        f"its store changed by {amount(entry.change[at])}. {advice}"
    )
