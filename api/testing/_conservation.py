"""Conservation: a survey shows where a block may leak, and a run with meters decides."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from frazil.testing._audit import Audit, usual_size
from frazil.testing._balance import UNITS
from frazil.testing._boundary import of_kind
from frazil.testing._conditions import Condition
from frazil.testing._ledger import Entry
from frazil.testing._rig import RTOL
from frazil.testing._survey import Survey
from frazil.testing._wording import amount

_SOLVER = 100 * RTOL  # the share of a store that may be the solver's error
_ROUNDING = 1e-9  # the share of a usual flow that may be
_TRICKLE = 0.1  # of a port's usual flow. Below it, laws that divide by the flow are rounded off.


def busiest(audits: Iterable[Audit], survey: Survey) -> Condition:
    """The condition under which most flows."""
    flows = (a.flows(survey, q, a.changes(survey)).gross for a in audits for q in a.terms)
    return survey.conditions[np.argmax(sum(flows))]


def suspects(audit: Audit, survey: Survey, quantity: str, tolerance: float) -> Iterator[Condition]:
    """The conditions, if any, under which most flows in that the store does not account for.

    One is where no change of state could, and one is where what is `stored` seems not to.
    """
    gross, _, net, unexplained = audit.flows(survey, quantity, audit.changes(survey))
    gain, blur = audit.gain(survey, quantity)
    gaps = np.array([unexplained, np.nan_to_num(abs(net - gain) - blur)])
    sizes = np.maximum(gross, np.nan_to_num(abs(gain)))
    shares = (gaps - _ROUNDING * usual_size(gross)) / np.where(sizes > 0, sizes, np.inf)
    shares[:, audit.is_warning(survey)] = 0
    if quantity != "mass":  # a stream that stands still cannot take up what it is given
        for name, port in audit.ports.items():
            if of_kind(type(port), "stream"):
                flow = audit.crossing(survey, name)[of_kind(type(port), "flow")[0]]
                flow = abs(flow).reshape(len(gross), -1).max(axis=1)
                shares[:, flow < _TRICKLE * usual_size(flow)] = 0
    for share in shares:
        if share.max() > tolerance:
            yield survey.conditions[np.argmax(share)]


def leak_in(
    entry: Entry, time: np.ndarray, size: np.ndarray, usual: float, tolerance: float
) -> int | None:
    """Among the first rows of a run, at these times, the one that shows a leak most clearly."""
    noise = _SOLVER * np.maximum.accumulate(size) + 1e-12
    allowed = (tolerance * entry.turnover + noise)[: len(time)] + _ROUNDING * usual * (time + 1)
    ratio = abs(entry.gap[: len(time)]) / allowed
    return int(np.flatnonzero(ratio >= 0.9 * ratio.max())[-1]) if ratio.max() > 1 else None


def runs_dry(entries: list[Entry], tolerance: float) -> int | None:
    """The first row in which more matter has left a store than it held. No law holds after that."""
    rows = [
        row
        for e in entries
        if e.terms.quantity != "energy" and (e.stored[0] > 0 or e.terms.quantity == "mass")
        if e.stored[0] >= 0 and is_proven(e, tolerance)
        for row in np.flatnonzero(e.stored < -_ROUNDING * e.turnover)[:1]
    ]
    return min(rows, default=None)


def has_flowed(entry: Entry) -> bool:
    return entry.moved > _ROUNDING * max(entry.content, 1.0)


def is_proven(entry: Entry, tolerance: float) -> bool:
    """Whether the balance closes, and enough has flowed for a leak to have shown."""
    return has_flowed(entry) and abs(entry.gap).max() <= tolerance * entry.moved


def account(entry: Entry, time: np.ndarray, at: int) -> str:
    def of(value: float) -> str:
        return amount(value, UNITS.get(entry.terms.quantity))

    gap = entry.gap[at]
    return (
        f"it {'creates' if gap > 0 else 'leaks'} {of(abs(gap))} in {time[at]:.3g} s, "
        f"{100 * abs(gap) / entry.turnover[at]:.3g} % of what moved. Its ports carried in "
        f"{of(entry.carried[at])}, {of(entry.supplied[at])} was supplied, and its store changed by "
        f"{of(entry.change[at])}"
    )


def advice(entry: Entry, audit: Audit) -> str:
    words = "Check its equations, and declare in supplied() what enters other than by a port."
    if not any(terms.declared for terms in audit.terms.values()):
        words = "With no state it can store none. Correct it, or declare stored() and supplied()."
    elif not entry.terms.declared:
        words = f"It lists no {entry.terms.quantity} in stored(), and so stores none. {words}"
    elif any(member.kind == "discrete" for member in entry.block._members.values()):
        words += " Count what an event adds in a discrete variable, and subtract that in stored()."
    if any(of_kind(type(port), "stream") for port in audit.ports.values()):
        words += " What enters by a port is fz.in_stream of that port, whichever way it flows."
    return words
