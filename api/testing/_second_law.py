"""The second law: the entropy that a block's ports carry, in whatever medium they may have."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError, listing
from frazil.blocks.port import Port
from frazil.compiler.flattening.trace import explained
from frazil.testing._audit import Audit
from frazil.testing._boundary import medium_of, of_kind, port_with, typical
from frazil.testing._conditions import Kind
from frazil.testing._cycles import Books, Cycle, books_of, find_cycle
from frazil.testing._survey import Survey

# The share, about 0.1 K, by which a block's temperature of a stream may differ from its port's.
_TEMPERATURE_ERROR = 3e-4
_HOLD = "Choose other conditions with check_block(Bench(block).hold(...))"


class CannotJudge(Exception):
    """With the reason and the remedy."""


def check_second_law(audit: Audit, survey: Survey) -> None:
    """Raise a ModelError if the block destroys entropy, and CannotJudge if that is not known."""
    energy = audit.terms["energy"].ports if "energy" in audit.terms else ()
    ports = {n: type(p) for n, p in audit.ports.items() if n in energy or _says_entropy(type(p))}
    if not ports or not survey.conditions:
        return
    books = books_of(audit, survey)
    crossing = {name: audit.crossing(survey, name) for name in ports}
    flows = (crossing[name][key] for name, kind in ports.items() for key in of_kind(kind, "flow"))
    telling = books.is_closed & np.hstack([_by_row(each) for each in flows]).any(axis=1)
    if not telling.any():
        return
    if not (telling := telling & books.is_fair).any():
        raise CannotJudge(f"all that was tried is beyond its own limits. {_HOLD}")
    unnamed, first = [name for name in ports if _lacks_medium(audit, name)], None
    second = _second_stream(audit, crossing) if len(unnamed) == 4 else []
    for media in _media(audit, ports, second):
        carried = {name: _carried(audit, name, crossing[name], media[name]) for name in ports}
        if silent := [ports[name].__name__ for name, each in carried.items() if each is None]:
            if len(set(ports.values())) == 1 and _only_throttles_and_mixes(audit, books, crossing):
                return
            raise CannotJudge(
                f"{silent[0]} does not say what entropy it carries. Give it a method "
                "carried_entropy"
            )
        is_mixed = len({(kind, id(media[name])) for name, kind in ports.items()}) > 1
        heat = [carried[name] for name, kind in ports.items() if not of_kind(kind, "stream")]
        unsure = _TEMPERATURE_ERROR * is_mixed * _sizes(heat or carried.values())
        inflow = np.hstack(list(carried.values())).sum(axis=1)
        if ((inflow > -np.inf) & telling).sum() <= (telling.sum() / 2 if first else 0):
            continue
        judged = books, inflow - np.nan_to_num(unsure, posinf=0), _sizes(carried.values())
        if (cycle := find_cycle(*judged, books.is_fair)) is None:
            if not (audit.path or unnamed):  # else the bench does not decide what enters
                _own_up(audit, survey, telling & books.is_passive & np.isnan(inflow))
            return
        if first is None:  # mild conditions make the clearer example
            cycle = find_cycle(*judged, books.is_fair & survey.is_mild) or cycle
            first = _complaint(audit, survey, cycle, cycle.shares @ inflow[cycle.rows])
    if first is None:
        raise CannotJudge(f"its ports do not know the entropy of what crosses them. {_HOLD}")
    if len(unnamed) > 3 and not second:  # several streams, which may be of several media
        raise CannotJudge(
            f"it would destroy entropy if {listing(unnamed)} all carried one medium. Give it each "
            "medium as an option, and the option's name in the port's medium="
        )
    guessed = f" No likely medium mends that; name the right one in medium= at {listing(unnamed)}."
    raise ModelError(first + guessed * bool(unnamed))


def _own_up(audit: Audit, survey: Survey, is_unknown: np.ndarray) -> None:
    """Under an ordinary condition, a state that a port does not know is worth a word."""
    for row in np.flatnonzero(is_unknown).tolist():
        if survey.conditions[row].kind is Kind.ORDINARY:
            raise CannotJudge(
                f"its ports do not know the entropy with {audit.described(survey, row)}. "
                "Check what it sends out"
            )


def _only_throttles_and_mixes(audit: Audit, books: Books, crossing: dict[str, Any]) -> bool:
    """That suits any fluid, as shown by an entropy that falls with pressure and is concave."""
    carried = []
    for name, values in crossing.items():
        kind = type(audit.ports[name])
        sized = {key: each / typical(kind, key) for key, each in values.items()}
        entropy = -sum(sized[key] for key in of_kind(kind, "potential"))
        entropy -= sum(sized[key] ** 2 for key in of_kind(kind, "stream"))
        carried.append(_by_row(sized[of_kind(kind, "flow")[0]] * entropy))
    inflow = np.hstack(carried).sum(axis=1)
    return not find_cycle(
        books._replace(allowance=0 * inflow), inflow, _sizes(carried), books.is_fair
    )


def _says_entropy(kind: type[Port]) -> bool:
    return kind.carried_entropy is not Port.carried_entropy


def _by_row(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)


def _sizes(carried: Iterable[Any]) -> np.ndarray:
    return abs(np.hstack(list(carried))).sum(axis=1)


def _lacks_medium(audit: Audit, name: str) -> bool:
    port = audit.ports[name]
    return medium_of(audit.block, port) is None and port.trial_media[0] is not None


def _media(audit: Audit, ports: Iterable[str], second: list[str]) -> Iterator[dict[str, Any]]:
    """Each port's medium, for every way of filling in those that the block does not name.

    The ports of a `second` stream may differ from the others. Only the ratio of the two matters.
    """
    named = {name: medium_of(audit.block, audit.ports[name]) for name in ports}
    unnamed = {name: type(audit.ports[name]) for name in ports if named[name] is None}
    kinds = list(dict.fromkeys(unnamed.values()))
    guesses = [
        {name: guess[kinds.index(kind)] for name, kind in unnamed.items()}
        for guess in itertools.product(*(kind.trial_media for kind in kinds))
    ]
    for guess in guesses:
        if second:
            yield guesses[0] | {name: guess[name] for name in second}
            yield guess | {name: guesses[0][name] for name in second}
        else:
            yield named | guess


def _second_stream(audit: Audit, crossing: dict[str, Any]) -> list[str]:
    """If four ports of one kind are those of two separate streams, the ports of one of them."""
    kinds = {type(audit.ports[name]) for name in crossing}
    if len(crossing) != 4 or len(kinds) != 1:
        return []
    flow = of_kind(kinds.pop(), "flow")[0]
    first, *others = crossing
    second = [n for n in others if not np.array_equal(crossing[n][flow], -crossing[first][flow])]
    return second if len(second) == 2 else []


def _carried(audit: Audit, name: str, values: dict[str, np.ndarray], medium: Any) -> Any:
    """The entropy into a port with a row for each condition, or None."""
    kind, like = type(audit.ports[name]), next(iter(values.values()))
    with explained(f"{kind.__name__}.carried_entropy, which is given numbers", audit.block):
        rate = port_with(kind, values).carried_entropy(medium)
        return None if rate is None else _by_row(np.asarray(rate, float) + 0 * like)


def _complaint(audit: Audit, survey: Survey, cycle: Cycle, destroyed: float) -> str:
    time = survey.time
    when = f" In the state that it reaches after {time:g} s, it" if time else " It"
    what = f"destroys {destroyed:.3g} W/K of entropy"
    if destroyed == np.inf:
        what = "sends out a state that cannot exist, such as one below absolute zero,"
    if len(cycle.rows) == 1:
        how = f"with {audit.described(survey, cycle.rows[0])}."
    else:
        legs = zip(cycle.rows[:4], cycle.shares, strict=False)
        how = "in a cycle that leaves its stores as they were:" + "".join(
            f"\n  for {100 * share:.3g} % of the time, {audit.described(survey, row)}"
            for row, share in legs
        )
    return (
        f"{audit.name} breaks the second law.{when} {what} "
        f"{how}\nHeat cannot flow from cold to hot, nor a pressure rise along the flow, unless "
        "work is supplied. Check the signs (a flow is positive into the block) and which side is "
        'upstream. If it is a machine, declare its power in supplied(): as "energy", or as "work" '
        "if that warms nothing in the model."
    )
