"""Cycles that break the second law, in a block that does not say how much entropy it holds.

If it holds any function of its state, then no mix of conditions that leaves the state unchanged
can carry more entropy in than out: Clausius's inequality, for a cycle of fast switches. By Farkas's
lemma the converse is true too, and a linear program looks for such a cycle. For a block with no
store, each condition is a cycle of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from frazil.blocks.units import LIQUID_NITROGEN
from frazil.compiler.flattening.layout import join
from frazil.testing._audit import Audit, independent
from frazil.testing._boundary import is_for_heat, of_kind
from frazil.testing._survey import Survey

_T_WORK = 293.15  # K, at which work that warms nothing in the model is taken to leave as heat
_WORK_ERROR = 0.1  # the share by which a block's least work may differ from that of its ports
_FLOATING_ERROR = 1e-3  # of the entropy carried, where a store's properties follow its ports
_ROUNDING = 1e-9  # of the largest flow under any condition
_TRICKLE = 1e-6  # of the largest flow: a smaller one is the solver's error
# What a cycle fails to close by may hide this many times its share of the largest flow of entropy.
_UNCLOSED = 100.0


class Cycle(NamedTuple):
    rows: np.ndarray  # the conditions
    shares: np.ndarray  # of the time


class Books(NamedTuple):
    """Under each condition, all that does not depend on the media."""

    changes: np.ndarray
    is_closed: np.ndarray  # no matter is supplied, or drawn from an empty store
    is_fair: np.ndarray  # the block is within its own limits
    is_passive: np.ndarray  # all that leaves is accounted for by its ports and stores
    leak: np.ndarray  # the largest share of any quantity that is not accounted for
    allowance: np.ndarray  # the entropy that may leave by way of work supplied, or energy lost


def find_cycle(
    books: Books, inflow: np.ndarray, gross: np.ndarray, among: np.ndarray
) -> Cycle | None:
    """A mix of conditions that changes no store and takes in more entropy than it gives, if any."""
    among = among & books.is_closed
    # No store has the entropy to make up for a stream that leaves in a state that cannot exist.
    if (impossible := among & (inflow == np.inf) & books.is_passive).any():
        return Cycle(np.flatnonzero(impossible)[:1], np.ones(1))
    rows = np.flatnonzero(among & np.isfinite(inflow))
    largest = np.max(gross, where=np.isfinite(gross), initial=0) or 1.0
    excess = (inflow - books.allowance - books.leak * gross)[rows] / largest - _ROUNDING
    changes = books.changes[rows]
    steady = excess > _UNCLOSED * np.linalg.norm(changes, axis=1)
    if steady.any():
        return Cycle(rows[steady][:1], np.ones(1))
    if not (excess > 0).any():
        return None
    scale = np.maximum(gross[rows] / largest, abs(changes).max(axis=1)) + 1e-6
    rates, gains = changes / scale[:, None], excess / scale
    # What is linear in the rates cancels over a cycle, and would only cost digits.
    gains = gains - rates @ np.linalg.lstsq(rates, gains)[0]
    best = optimize.linprog(
        -gains / (abs(gains).max() or 1),
        A_eq=np.vstack([rates.T, np.ones(len(rows))]),
        b_eq=np.r_[np.zeros(changes.shape[1]), 1],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not best.success:
        return None
    shares = np.maximum(best.x, 0) / scale
    if shares @ excess <= _UNCLOSED * np.linalg.norm(shares @ changes):
        return None
    used = np.argsort(-best.x)[: np.count_nonzero(best.x > 0)]
    return Cycle(rows[used], shares[used] / shares.sum())


def books_of(audit: Audit, survey: Survey) -> Books:
    changes, nothing = audit.changes(survey), np.zeros(len(survey.conditions))
    is_closed, is_passive, leak, lost = nothing == 0, nothing == 0, nothing, nothing
    uncounted = survey.record[join(audit.path, "audit_work")]
    work = abs(uncounted)
    for quantity in audit.terms:
        gross, supplied, net, unexplained = audit.flows(survey, quantity, changes)
        leak = np.maximum(leak, unexplained / (gross + _ROUNDING * gross.max() + 1e-300))
        noise = _ROUNDING * gross
        is_passive &= (supplied == 0) & (unexplained <= noise) & (gross > _TRICKLE * gross.max())
        if quantity == "energy":  # what is supplied may all be work, which brings no entropy
            work = work + np.where(supplied > noise, supplied, 0)
            lost = _entropy_lost(audit, survey, unexplained, np.maximum(-supplied, 0))
        else:
            is_overdrawn = (audit.stored(survey, quantity) <= 0) & (net < -noise)
            is_closed &= (abs(supplied) <= noise) & ~is_overdrawn
    # A machine is made for one job: a pump's work would not compress vapour, and a fixed
    # coefficient of performance does not hold at any lift.
    is_fair = ~audit.is_warning(survey) & ((work == 0) | survey.is_mild)
    allowance = (uncounted + _WORK_ERROR * work) / _T_WORK + lost
    if (floating := _at_each_pressure(audit, survey, changes)) is not changes:
        changes, leak = floating, leak + _FLOATING_ERROR
    return Books(changes, is_closed, is_fair, is_passive, leak, allowance)


def _entropy_lost(audit: Audit, survey: Survey, leak: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The most that may leave with energy that leaks, or that `supplied` says is taken away.

    What is taken may be heat, but it drives nothing: it has no more entropy than it came in with.
    Were it let out at any cold, it could pay for any heat that flows uphill.
    """
    count, kinds = len(leak), {name: type(port) for name, port in audit.ports.items()}
    keys = ((n, k) for n, kind in kinds.items() for k, v in kind._members.items() if v.unit == "K")
    seen = (survey.record[join(audit.path, f"{n}.{k}")].reshape(count, -1) for n, k in keys)
    T = abs(np.hstack([np.full((count, 1), np.inf), *seen])).min(axis=1)
    below_all = max(min(LIQUID_NITROGEN, T.min() / 2), 1e-6)
    if not all(map(is_for_heat, kinds.values())):
        return (leak + taken) / below_all
    # A store may have taken the heat in under another condition.
    return leak / below_all + taken / np.maximum(T.min() if audit.stores.any() else T, below_all)


def _at_each_pressure(audit: Audit, survey: Survey, changes: np.ndarray) -> np.ndarray:
    """A store of matter may take its pressure from its ports, as a boiling liquid does.

    It leaves out the work of filling, so its mass must close at each pressure apart.
    """
    if not audit.is_filling(survey):
        return changes
    net = audit.flows(survey, "mass", changes).net
    for name in audit.terms["mass"].ports:
        kind = type(audit.ports[name])
        leaving, (p, *_) = (
            [survey.record[join(audit.path, f"{name}.{key}")] for key in of_kind(kind, each)]
            for each in ("stream", "potential")
        )
        p = p.reshape(len(p), -1).mean(axis=1, keepdims=True)
        if np.ptp(p) and any(np.ptp(each, axis=0).any() for each in leaving):
            rise = (p - np.median(p)) / np.ptp(p)
            filling = net[:, None] / np.linalg.norm(net)
            return independent(np.hstack([changes, filling * rise, filling * rise**2]))
    return changes
