"""The second law, for a block that does not say how much entropy it holds.

If it holds any function of its state, then no mix of conditions that leaves the state unchanged
can carry more entropy in than out: Clausius's inequality, for a cycle of fast switches. By Farkas's
lemma the converse is true too, and a linear program looks for such a cycle. For a block with no
store, each condition is a cycle of its own.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from frazil.blocks.errors import ModelError, listing
from frazil.blocks.units import LIQUID_NITROGEN
from frazil.compiler.flattening.layout import join
from frazil.compiler.flattening.trace import explained
from frazil.testing._audit import Audit, independent
from frazil.testing._boundary import medium_of, of_kind, port_with
from frazil.testing._rig import Survey

_T_WORK = 293.15  # K, at which work that warms nothing in the model is taken to leave as heat
_ROUNDING = 1e-9  # of the largest flow under any condition
# What a cycle fails to close by may hide this many times its share of the largest flow of entropy.
_UNCLOSED = 100.0
# The block's properties may differ a little from those of its ports: by this share in the least
# work that a machine needs, and by this share, about 0.1 K, in a stream's temperature.
_WORK_ERROR, _TEMPERATURE_ERROR = 0.1, 3e-4


class CannotJudge(Exception):
    """With the reason and the remedy."""


class _Cycle(NamedTuple):
    rows: np.ndarray  # the conditions
    shares: np.ndarray  # of the time
    destroyed: float  # the mean rate of entropy


class _Books(NamedTuple):
    """Under each condition, all that does not depend on the media."""

    changes: np.ndarray
    is_closed: np.ndarray  # so that the ports carry all the entropy that comes or goes
    leak: np.ndarray  # the largest share of any quantity that is not accounted for
    allowance: np.ndarray  # the entropy that may leave by way of work supplied, or energy lost


def check_second_law(audit: Audit, survey: Survey) -> None:
    """Raise a ModelError if the block destroys entropy, and CannotJudge if that is not known."""
    ports = audit.terms["energy"].ports if "energy" in audit.terms else ()
    if not ports or not survey.conditions:
        return
    books = _books(audit, survey)
    crossing = {name: audit.crossing(survey, name) for name in ports}
    flows = (crossing[n][key] for n in ports for key in of_kind(type(audit.ports[n]), "flow"))
    telling = books.is_closed & np.hstack([f.reshape(len(f), -1) for f in flows]).any(axis=1)
    if not telling.any():
        return
    unnamed = [name for name in ports if _lacks_medium(audit, name)]
    first = None
    for media in _media(audit, ports):
        carried = {name: _carried(audit, name, crossing[name], media[name]) for name in ports}
        every = np.hstack(list(carried.values()))
        inflow, gross = every.sum(axis=1), abs(every).sum(axis=1)
        is_known = books.is_closed & np.isfinite(inflow)
        if (is_known & telling).sum() <= (telling.sum() / 2 if first else 0):
            continue
        gross = np.where(np.isfinite(gross), gross, 0)
        excess = inflow - books.allowance - books.leak * gross - _ROUNDING * gross.max()
        heat = [each for n, each in carried.items() if not of_kind(type(audit.ports[n]), "stream")]
        if len({(type(audit.ports[name]), id(media[name])) for name in ports}) > 1:
            excess -= _TEMPERATURE_ERROR * (abs(np.hstack(heat)).sum(axis=1) if heat else gross)
        cycle = _cycle(np.flatnonzero(is_known), books.changes, excess, gross)
        if cycle is None:
            return
        first = first or cycle._replace(destroyed=cycle.shares @ inflow[cycle.rows])
    if first is None:
        raise CannotJudge(
            "what crosses its ports is outside the range in which they know its entropy. Hold "
            "them at other states with check_block(Bench(block).hold(...))"
        )
    if len(unnamed) > 3:  # two streams, which may be of two media
        raise CannotJudge(
            f"it would destroy entropy if {listing(unnamed)} all carried one medium. Give it each "
            "medium as an option, and the option's name in the port's medium="
        )
    guessed = (
        f" Every likely medium was tried for {listing(unnamed)}: name the right one in medium=."
    )
    raise ModelError(_complaint(audit, survey, first) + (guessed if unnamed else ""))


def _books(audit: Audit, survey: Survey) -> _Books:
    changes = audit.changes(survey)
    is_closed = survey.record[join(audit.path, "audit_warnings")] == 0
    leak = np.zeros(len(is_closed))
    uncounted = np.maximum(survey.record[join(audit.path, "audit_work")], 0)
    for quantity in audit.terms:
        gross, supplied, net, unexplained = audit.flows(survey, quantity, changes)
        leak = np.maximum(leak, unexplained / (gross + _ROUNDING * gross.max() + 1e-300))
        noise = _ROUNDING * gross
        if quantity == "energy":  # what is supplied may all be work, which brings no entropy
            work = uncounted + np.where(supplied > noise, supplied, 0)
            is_closed &= supplied >= -noise
            lost = unexplained / LIQUID_NITROGEN
        else:
            is_overdrawn = (audit.stored(survey, quantity) <= 0) & (net < -noise)
            is_closed &= (abs(supplied) <= noise) & ~is_overdrawn
    # A machine is made for one job: a pump's work would not compress vapour, and a fixed
    # coefficient of performance does not hold at any lift.
    is_closed &= (work == 0) | survey.is_mild
    return _Books(
        _at_each_pressure(audit, survey, changes),
        is_closed,
        leak,
        (uncounted + _WORK_ERROR * work) / _T_WORK + lost,
    )


def _at_each_pressure(audit: Audit, survey: Survey, changes: np.ndarray) -> np.ndarray:
    """A store of matter may take its pressure from its ports, as a boiling liquid does.

    That pressure is then part of its state, so a cycle must close at each pressure apart.
    """
    if "mass" not in audit.terms:
        return changes
    gross, _, net, _ = audit.flows(survey, "mass", changes)
    for name in audit.terms["mass"].ports if abs(net).max() > 1e-6 * gross.max() else ():
        kind = type(audit.ports[name])
        leaving, (p, *_) = (
            [survey.record[join(audit.path, f"{name}.{key}")] for key in of_kind(kind, each)]
            for each in ("stream", "potential")
        )
        p = p.reshape(len(p), -1).mean(axis=1, keepdims=True)
        if np.ptp(p) and any(np.ptp(each, axis=0).any() for each in leaving):
            rise = (p - np.median(p)) / np.ptp(p)
            return independent(np.hstack([changes, changes * rise, changes * rise**2]))
    return changes


def _lacks_medium(audit: Audit, name: str) -> bool:
    port = audit.ports[name]
    return medium_of(audit.block, port) is None and port.trial_media[0] is not None


def _media(audit: Audit, ports: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """Each port's medium, for every way of filling in those that the block does not name."""
    named = {name: medium_of(audit.block, audit.ports[name]) for name in ports}
    unnamed = {name: type(audit.ports[name]) for name in ports if named[name] is None}
    kinds = list(dict.fromkeys(unnamed.values()))
    for guess in itertools.product(*(kind.trial_media for kind in kinds)):
        yield named | {name: guess[kinds.index(kind)] for name, kind in unnamed.items()}


def _carried(audit: Audit, name: str, values: dict[str, np.ndarray], medium: Any) -> np.ndarray:
    """The entropy into a port, with a row for each condition."""
    kind, like = type(audit.ports[name]), next(iter(values.values()))
    with np.errstate(all="ignore"), explained(f"{kind.__name__}.carried_entropy", audit.block):
        rate = port_with(kind, values).carried_entropy(medium)
        if rate is not None:
            return np.broadcast_to(np.asarray(rate, float), like.shape).reshape(len(like), -1)
    raise CannotJudge(
        f"{kind.__name__} does not say what entropy it carries. Give it a method carried_entropy"
    )


def _cycle(
    rows: np.ndarray, changes: np.ndarray, excess: np.ndarray, gross: np.ndarray
) -> _Cycle | None:
    """A mix of these conditions that changes no store and has an excess of entropy, if any."""
    changes, excess = changes[rows], excess[rows] / (gross.max() or 1)
    steady = excess > _UNCLOSED * np.linalg.norm(changes, axis=1)
    if steady.any():
        return _Cycle(rows[steady][:1], np.ones(1), 0.0)
    if not (excess > 0).any():
        return None
    scale = np.maximum(gross[rows] / gross.max(), abs(changes).max(axis=1)) + 1e-6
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
    return _Cycle(rows[used], shares[used] / shares.sum(), 0.0)


def _complaint(audit: Audit, survey: Survey, cycle: _Cycle) -> str:
    time = survey.record.time[0]
    when = f" In the state that it reaches after {time:g} s, it" if time else " It"
    if len(cycle.rows) == 1:
        how = f"with {audit.described(survey, cycle.rows[0])}."
    else:
        legs = zip(cycle.rows[:4], cycle.shares, strict=False)
        how = "in a cycle that leaves its stores as they were:" + "".join(
            f"\n  for {100 * share:.3g} % of the time, {audit.described(survey, row)}"
            for row, share in legs
        )
    return (
        f"{audit.name} breaks the second law.{when} destroys {cycle.destroyed:.3g} W/K of entropy "
        f"{how}\nHeat cannot flow from cold to hot, nor a pressure rise along the flow, unless "
        "work is supplied. Check the signs (a flow is positive into the block) and which side is "
        'upstream. If it is a machine, declare its power in supplied(): as "energy", or as "work" '
        "if that warms nothing in the model."
    )
