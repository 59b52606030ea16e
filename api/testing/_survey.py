"""What a block does at once, before its state can change, under each of many conditions."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from frazil.blocks.errors import FrazilError, ModelError
from frazil.runtime.model import compile
from frazil.runtime.stepper import Stepper
from frazil.testing._conditions import WIDE, Condition, Kind, Reservoir
from frazil.testing._finite import Failure, is_undefined
from frazil.testing._rig import Record, Rig

_NEARLY_SHUT = 1e-7  # the factor on a conductance that leaves a port as good as closed
_FARTHEST = 100.0  # the factor by which a block's own potential may differ from the usual one
_NEAR = 1.5  # spans from the centre, which takes in the ordinary conditions
_AT_REST = 1e-4  # the share of a port's largest flow that is a solver's attempt at none
_MOST_FAILURES = 3  # after which only ordinary conditions are tried, since a failure takes long
_HALVINGS = 9  # which bring a wide range of temperatures down to 0.3 K
_NUDGE = 1e-7  # of a state's size, for a slope
_ROUNDING = 1e-14  # of a value


class Survey:
    """`record` and `rates` have a row for each of the `conditions` that could be solved.

    They lie around `centre`, where each reservoir has the potential that the block itself has
    there at no flow, if it has any.
    """

    def __init__(self, rig: Rig, state: Any, *more: Condition) -> None:
        self._rig, self.state = rig, state
        self.conditions: list[Condition] = []
        self.failures: list[Failure] = []
        self._rows: list[np.ndarray] = []
        rig.restore(state)
        self.time, self._frozen = rig.stepper.time, rig.stepper.state
        self._sizes = np.maximum(abs(self._frozen), rig.stepper.state_scale)
        self.centre, closed = self._balanced(rig.conditions.ordinary)
        own = self._own_streams()
        wanted = [*more, *rig.conditions.around(self.centre, own), *map(self.centre.given, closed)]
        wanted += self._at_other_shares()
        for condition in (each for each in wanted if each.kind is Kind.ORDINARY):
            self._visit(condition)
        for reservoir, condition in rig.conditions.exchanges(self.centre, own):
            self._seek_reversal(reservoir, condition)
        for condition in (each for each in wanted if each.kind < Kind.ORDINARY):
            self._visit(condition)
        self._table = np.reshape(self._rows, (len(self._rows), len(rig.anatomy.probed)))
        self.record = Record(np.full(len(self._rows), self.time), self._read)
        self.rates = self._columns(rig.anatomy.rates) / rig.stepper.state_scale

    @property
    def is_mild(self) -> np.ndarray:
        """Marks the conditions with mild feeds, and with all potentials near the centre."""
        is_mild = np.array([each.is_mild for each in self.conditions], bool)
        centres = [(each.centre or self.centre).values for each in self.conditions]
        for each in self._rig.conditions.reservoirs:
            middles = [np.broadcast_to(centre[each.potential], each.shape) for centre in centres]
            offset = abs(self.record[each.potential] - np.array(middles))
            is_mild &= (offset.reshape(len(offset), -1) < _NEAR * each.span).all(axis=1)
        return is_mild

    @property
    def blur(self) -> np.ndarray:
        """The rounding error of a `trend`, for a variable of size 1."""
        return _ROUNDING / _NUDGE * abs(self._nudges[0]).sum(axis=1)

    def trend(self, name: str) -> np.ndarray:
        """The rate of a variable that the state decides, under each condition. NaN if unknown."""
        places, signs = self._rig.anatomy.locate(name)
        weights, slopes = self._nudges
        own = slopes[:, np.searchsorted(self._rig.anatomy.probed, places)]
        return np.tensordot(weights, own, 1) * signs

    @functools.cached_property
    def _nudges(self) -> tuple[np.ndarray, np.ndarray]:
        """The rates as weights of a few directions of the state, and all slopes along those."""
        rig, probed = self._rig, self._rig.anatomy.probed
        rates = np.where(rig.is_meter, 0, self._columns(rig.anatomy.rates)) / self._sizes
        if not rates.any():
            return np.zeros((len(rates), 0)), self._table[:0]
        _, singular, directions = np.linalg.svd(rates, full_matrices=False)
        directions = directions[singular > _ROUNDING * singular[0]]
        rig.restore(self.state)
        before, slopes = rig.stepper._run.values[probed], []
        for direction in directions:
            error = rig.place(self.state, self._frozen + _NUDGE * self._sizes * direction)
            slopes.append(
                (rig.stepper._run.values[probed] - before) / (np.nan if error else _NUDGE)
            )
        return rates @ directions.T, np.array(slopes)

    def failures_at_rest(self) -> list[Failure]:
        """A law that gives NaN only at no flow, which a solver finds its way around.

        Where the flows come near zero without reaching it, the potentials are held exactly.
        """
        rig = self._rig
        rest, reservoirs = rig.conditions.ordinary, rig.conditions.reservoirs
        rows = [i for i, each in enumerate(self.conditions) if each is rest]
        flows = (abs(self.record[each.flow]) for each in reservoirs if rows)
        if not any(0 < each[rows].max(initial=0) < _AT_REST * each.max() for each in flows):
            return []
        conductances = {each.conductance for each in reservoirs}
        held = {name: each for name, each in rest.values.items() if name not in conductances}
        try:
            afresh = rig.afresh(rest)  # its guesses are often exact, which spares a compilation
            if not any(np.any(afresh[each.flow]) for each in reservoirs):
                return []
            model = compile(rig.bench._wire({*held, *rig.bench._held}, ()))
            model.simulate(times=[0], inputs=rig.inputs(held))
        except FrazilError as error:  # held potentials may well leave a flow undecided
            if is_undefined(error):
                return [Failure(rest, error)]
        return []

    def _read(self, name: str) -> np.ndarray:
        places, signs = self._rig.anatomy.locate(name)
        return self._columns(places) * signs

    def _columns(self, places: np.ndarray) -> np.ndarray:
        return self._table[:, np.searchsorted(self._rig.anatomy.probed, places)]

    def _visit(self, asked: Condition) -> Stepper | None:
        """Add a row or a failure, unless the block refuses the condition by `fz.require`."""
        is_decided = any(each.condition.kind is Kind.ORDINARY for each in self.failures)
        if is_decided or (len(self.failures) > _MOST_FAILURES and asked.kind < Kind.ORDINARY):
            return None
        rig, errors, condition = self._rig, [], self._mirrored(asked)
        for tried in condition, rig.conditions.stiffened(condition):
            try:
                stepper = self._solve(tried)
            except FrazilError as error:
                if self._is_refusal(error):
                    return None
                errors.append(error)
                continue
            if np.array_equal(stepper.state, self._frozen):  # else an event has moved it
                self.conditions.append(tried)
                rig.kinks.note(stepper)
                self._rows.append(stepper._run.values[rig.anatomy.probed])
            return stepper
        self.failures.append(Failure(asked, errors[0]))
        return None

    def _solve(self, condition: Condition) -> Stepper:
        if not (error := self._rig.set(self.state, condition)):
            return self._rig.stepper
        if self.time or condition.kind is Kind.EXTREME or self._is_refusal(error):
            raise error
        return self._rig.afresh(condition)  # the leap to it may have been too far

    def _is_refusal(self, error: FrazilError) -> bool:
        return isinstance(error, ModelError) or self._rig.anatomy.is_refusal(error)

    def _look(self, condition: Condition, *names: str) -> list[Any]:
        """Some variables under a condition. NaN if that fails."""
        if self._rig.set(self.state, condition):
            return [np.nan for _ in names]
        return [np.asarray(self._rig.stepper[name]) for name in names]

    def _balanced(self, condition: Condition) -> tuple[Condition, list[dict[str, float]]]:
        """With each reservoir at the block's own potential; and values that close those ports."""
        closed = []
        for each in reversed(self._rig.conditions.reservoirs):  # so that a pump raises its outlet
            if (potential := self._own_potential(each, condition)) is not None:
                condition = condition.given({each.potential: potential})
                closed.append({each.conductance: 0.0})
        return condition, closed

    def _at_other_shares(self) -> Iterator[Condition]:
        """A slower machine has another centre, and only near that does it do its job."""
        conditions = self._rig.conditions
        for share in conditions.other_shares() if self.centre is not conditions.ordinary else ():
            yield from conditions.near(self._balanced(conditions.ordinary.given(share))[0])

    def _own_potential(self, reservoir: Reservoir, centre: Condition) -> Any:
        """What a port's potential is while it is closed, if the block decides that."""
        potential, flow, conductance, span, *_ = reservoir
        usual, passing = centre.values[potential], centre.values[conductance]
        low, high = (usual / _FARTHEST, usual * _FARTHEST) if usual > 0 else (-np.inf, np.inf)

        def look(factor: float) -> list[list[Any]]:
            both = ({potential: usual + k * span, conductance: factor * passing} for k in (0, 1))
            return [self._look(centre.given(values), potential, flow) for values in both]

        # A flow that the block forces cannot be shut off, and finding that out takes long.
        (p, m), (p_moved, m_moved) = look(1)
        with np.errstate(all="ignore"):
            guess = p - m * np.divide(p_moved - p, m_moved - m)
        if not np.all((low < guess) & (guess < high)):
            return None
        (own, _), (again, _) = look(_NEARLY_SHUT)
        return own if np.all((low < own) & (own < high) & (abs(again - own) < span / 100)) else None

    def _own_streams(self) -> tuple[str, ...]:
        """Those of the ports at which what would leave does not depend on what enters."""
        conditions = self._rig.conditions
        ports = [list(states[0]) for states in conditions.feeds.values()]
        names = [name for own in ports for name in own]
        feeds = (self.centre.given(conditions.fed(itertools.repeat(i))) for i in (0, 1))
        seen = (self._look(each, *names) for each in feeds)
        same = {name for name, a, b in zip(names, *seen, strict=True) if np.allclose(a, b, 1e-12)}
        return tuple(name for own in ports if same.issuperset(own) for name in own)

    def _mirrored(self, condition: Condition) -> Condition:
        if not condition.mirrored or self._rig.set(self.state, condition):
            return condition
        return condition.given({name: self._rig.stepper[name] for name in condition.mirrored})

    def _seek_reversal(self, reservoir: Reservoir, condition: Condition) -> None:
        """Close in on the potential at which a port's flow sets in or turns.

        If that is the wrong potential, then next to it the flow runs uphill.
        """

        def direction(spans: float) -> Any:
            potential = self._rig.conditions.ordinary.values[reservoir.potential]
            moved = condition.given({reservoir.potential: potential + spans * reservoir.span})
            stepper = self._visit(moved)
            return stepper and np.sign(np.sum(stepper[reservoir.flow]))

        low, high = -WIDE, WIDE
        if (below := direction(low)) != direction(high):
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if direction(middle) == below else (low, middle)
