"""The conditions under which `check_block` tries a block: values for all that a bench leaves free.

Each free potential is that of a reservoir behind a conductance, so any block can be joined to it.
"""

from __future__ import annotations

import enum
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.series import Series
from frazil.blocks.units import to_si
from frazil.testing._bench import Bench
from frazil.testing._boundary import ORDINARY, medium_of, of_kind, pairs, typical, usual

_SPAN = 0.03  # of a potential's nominal size: 9 K, or 3000 Pa
_OFFSETS = (1.0, -1.0, 0.6, -0.4)  # in spans, from port to port, so that flows cannot cancel
WIDE, _SLIGHT = 8.0, 0.1  # in spans
_MOST_TIMES = 4
_RANDOM = 24  # conditions that move all ports at once
_STIFF = 300.0  # the factor on the conductances that suits a large block


class Kind(enum.IntEnum):
    """What it says about a block if it cannot be solved under a condition."""

    EXTREME = 0  # nothing
    UNUSUAL = 1  # worth a warning
    ORDINARY = 2  # a fault


class Condition(NamedTuple):
    values: Mapping[str, Any]  # by the names that `Bench.hold` takes
    kind: Kind = Kind.EXTREME
    is_mild: bool = True  # each port is fed with its ordinary state, or with the block's own
    mirrored: tuple[str, ...] = ()  # the streams that are to enter as they would leave
    centre: Condition | None = None  # if it does not lie around that of its survey

    def given(self, values: Mapping[str, Any]) -> Condition:
        return self._replace(values={**self.values, **values})


class Reservoir(NamedTuple):
    """A free potential. Each name is that of a variable or input of the bench."""

    potential: str
    flow: str
    conductance: str
    span: float
    shape: tuple[int, ...]
    is_fluid: bool


class Conditions:
    """`ordinary` has every reservoir at its usual value. The others are made around a centre."""

    def __init__(self, bench: Bench) -> None:
        self.reservoirs: list[Reservoir] = []
        self.feeds: dict[str, list[dict[str, float]]] = {}  # by port, the states that may enter
        self._shares: dict[str, list[Any]] = {}  # by input, its values
        self._values: dict[str, Any] = {}
        for name in bench._ports:
            self._add_port(bench, name)
        for name, member in bench._inputs.items():
            if name not in bench._held:
                lacks = bench._lacks_value(name)
                value = _trial_value(member.declaration) if lacks else bench._value(name)
                if others := _other_shares(member.declaration, value) if bench._ports else []:
                    self._shares[name] = others
                if lacks or others:
                    self._values[name] = value
        series = (each.times for each in bench._held.values() if isinstance(each, Series))
        knots = np.unique(np.concatenate([[0.0], *series]))
        middles = (knots[1:] + knots[:-1]) / 2
        self.times = middles[:: len(middles) // _MOST_TIMES + 1].tolist()  # when series are active
        self.ordinary = Condition(self._values | self.fed(itertools.repeat(0)), Kind.ORDINARY)

    def _add_port(self, bench: Bench, name: str) -> None:
        member = bench._ports[name]
        port: Any = type(member.declaration)
        medium = medium_of(member.block, member.declaration)
        states = port.trial_states(port.trial_media[0] if medium is None else medium) or [{}] * 4
        streams, free = of_kind(port, "stream"), bench._free_potentials()
        for key, flow in pairs(port):
            if f"{name}.{key}" in free:
                names = f"{name}.{key}", f"{name}.{flow}", f"{name}.conductance_{key}"
                span = _SPAN * typical(port, key)
                self.reservoirs.append(Reservoir(*names, span, member.shape, bool(streams)))
                # A fluid's nominal flow passes at one span. Heat passes freely enough not to be
                # lost beside the enthalpy that this flow carries.
                drop = span if streams else 1e-5 * typical(port, key)
                self._values[names[0]] = states[0].get(key, usual(port, key))
                self._values[names[2]] = typical(port, flow) / drop
        if streams := [key for key in streams if not bench._is_held(f"{name}.{key}")]:
            self.feeds[name] = [
                {
                    f"{name}.{key}": state.get(key, usual(port, key) + share * typical(port, key))
                    for key in streams
                }
                for state, share in zip(states, itertools.cycle((0.2, 0.3, 0.1, 0.26)))
            ]

    def fed(self, choices: Any) -> dict[str, float]:
        """The streams, for a choice of state at each port."""
        chosen = (own[i % len(own)] for own, i in zip(self.feeds.values(), choices, strict=False))
        return {name: value for state in chosen for name, value in state.items()}

    def widen(self, reservoir: Reservoir, conductance: float) -> None:
        """Give a reservoir at least this conductance from now on."""
        name = reservoir.conductance
        self.ordinary = self.ordinary.given({name: max(conductance, self.ordinary.values[name])})

    def stiffened(self, condition: Condition) -> Condition:
        names = (each.conductance for each in self.reservoirs)
        return condition.given({name: _STIFF * condition.values[name] for name in names})

    def moved(self, centre: Condition, offsets: Any, kind: Kind = Kind.ORDINARY) -> Condition:
        """With each reservoir some spans from the centre, and no two of an array alike."""
        values = {}
        for each, offset in zip(self.reservoirs, offsets, strict=False):
            spread = np.linspace(1, 0.7, int(np.prod(each.shape))).reshape(each.shape)
            values[each.potential] = centre.values[each.potential] + each.span * offset * spread
        return centre.given(values)._replace(kind=kind)

    def driven(self, centre: Condition, spans: float) -> Condition:
        """With a flow from the first port of each kind to the second, or back."""
        orders = {each.span: itertools.cycle(_OFFSETS) for each in self.reservoirs}
        offsets = [spans * next(orders[each.span]) for each in self.reservoirs]
        return self.moved(centre, offsets, Kind.ORDINARY if abs(spans) <= 1 else Kind.EXTREME)

    def for_starting(self) -> list[Condition]:
        return [self.driven(self.ordinary, spans) for spans in (1, 0, -1, WIDE, -WIDE)]

    def for_running(self, centre: Condition) -> Iterator[Condition]:
        """One way and then the other, with something else entering at each port."""
        part_way = {name: values[0] for name, values in self._shares.items()}
        for spans, first, shares in (1, 2, {}), (-1, 1, part_way):
            condition = self.driven(centre, spans).given(self.fed(itertools.count(first)) | shares)
            yield condition._replace(kind=Kind.UNUSUAL, is_mild=False)

    def chilled(self, centre: Condition) -> list[Condition]:
        """Any flow forward, past heat ports that are colder than all else, if there are such."""
        offsets = (-WIDE * (not each.is_fluid) for each in self.reservoirs)
        cold = self.moved(self.ordinary, offsets).values
        heat = {
            each.potential: cold[each.potential] for each in self.reservoirs if not each.is_fluid
        }
        forward = self.driven(centre, 1).given(heat | self.fed(itertools.repeat(2)))
        kind = Kind.EXTREME if self.feeds else Kind.UNUSUAL
        return [forward._replace(kind=kind, is_mild=False)] if heat else []

    def other_shares(self) -> list[dict[str, Any]]:
        """One input at a time, part of the way and at the ends of its range."""
        return [{name: value} for name, values in self._shares.items() for value in values]

    def near(self, centre: Condition) -> Iterator[Condition]:
        """A little flow either way, around a further centre."""
        for spans in 1, -1, _SLIGHT, -_SLIGHT:
            yield self.driven(centre, spans)._replace(kind=Kind.EXTREME, centre=centre)

    def around(self, centre: Condition, own: tuple[str, ...]) -> Iterator[Condition]:
        """Rest, flow either way, each port on its own, and all at random.

        `own` are the streams whose value the block decides whatever enters.
        """
        yield from (centre, self.ordinary)
        for spans in 1, -1, _SLIGHT, -_SLIGHT, WIDE, -WIDE:
            yield (driven := self.driven(centre, spans))
            if own:
                yield driven._replace(kind=Kind.EXTREME, mirrored=own)
            if abs(spans) == 1:
                yield self.stiffened(driven)._replace(kind=Kind.EXTREME, mirrored=own)
        for alone, sign in itertools.product(np.eye(len(self.reservoirs)), (1, -1)):
            yield self.moved(centre, sign * alone)
            yield self.moved(centre, sign * _SLIGHT * alone, Kind.EXTREME)._replace(mirrored=own)
            # Only fluids move, so that no exchange of heat hides what the pressures do.
            offsets = [sign * WIDE * each.is_fluid for each in self.reservoirs] * (2 * alone - 1)
            if offsets @ alone:
                yield self.moved(centre, offsets, Kind.EXTREME)._replace(mirrored=own)
        for share, spans in itertools.product(self.other_shares(), (1, -1)):
            yield self.driven(centre, spans).given(share)
        yield from self._at_random(centre)

    def exchanges(
        self, centre: Condition, own: tuple[str, ...]
    ) -> Iterator[tuple[Reservoir, Condition]]:
        """Each reservoir of heat or the like, with conditions under which a fluid passes it."""
        other = self.fed(itertools.repeat(2))
        for each in self.reservoirs if self.feeds else ():
            if not each.is_fluid:
                firm = {each.conductance: _STIFF**2 * centre.values[each.conductance]}
                # Slowly, the entropy of friction hides less.
                slow, forward, back = (
                    self.driven(centre, spans).values for spans in (_SLIGHT, 1, -1)
                )
                yield each, Condition({**slow, **firm}, mirrored=own)
                for values in forward, back:
                    yield each, Condition({**values, **firm, **other}, is_mild=False)

    def _at_random(self, centre: Condition) -> Iterator[Condition]:
        chance = np.random.default_rng(0)
        for i in range(_RANDOM if self.reservoirs or self.feeds else 0):
            spans, kind = (1, Kind.UNUSUAL) if i % 3 else (WIDE / 2, Kind.EXTREME)
            offsets = [spans * chance.uniform(-1, 1, each.shape) for each in self.reservoirs]
            condition = self.moved(centre, offsets, kind)
            for name, values in self._shares.items():
                condition = condition.given({name: values[0]} if chance.random() < 0.5 else {})
            if i % 4 and self.feeds:
                feeds = self.fed(chance.integers(60, size=len(self.feeds)))
                condition = condition.given(feeds)._replace(is_mild=False)
            yield condition if i % 5 else self.stiffened(condition)._replace(kind=Kind.EXTREME)


def _bound(signal: Any, *words: str) -> Any:
    bound = next((each for word in words if (each := getattr(signal, word)) is not None), None)
    return to_si(bound, signal.unit, signal.name) if isinstance(bound, str) else bound


def _trial_value(signal: Any) -> float:
    low, high = _bound(signal, "above", "at_least"), _bound(signal, "below", "at_most")
    value = ORDINARY.get(signal.unit, 1.0)
    if low is not None and high is not None:
        return value if low < value < high else (low + high) / 2
    if low is not None and value <= low:
        return low + max(abs(low), 1.0) / 10
    return high - max(abs(high), 1.0) / 10 if high is not None and value >= high else value


def _other_shares(signal: Any, value: Any) -> list[Any]:
    """For a share, a flow or what has two bounds: part of the way, and the ends of its range."""
    ends = [each for word in ("at_least", "at_most") if (each := _bound(signal, word)) is not None]
    is_share = signal.unit in ("1", None, "kg/s", "m3/s") or len(ends) == 2
    if not is_share or value is None or not np.isfinite(value).all():
        return []
    ends = [end for end in ends if np.any(end != value)]
    return [0.4 * ends[0] + 0.6 * value, *ends] if ends else []
