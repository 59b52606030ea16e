"""The derivatives of rates and outputs by states, inputs and parameters, from the kernels."""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import ModelError, listing, warn
from frazil.compiler.family import Kind, joined
from frazil.compiler.flattening.balance import element_name
from frazil.compiler.program import Program
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.one_sided import Doubt, mend_slopes
from frazil.runtime.engine.tangent import HAIR, LEAST_SIZE, ROUNDING, Tangent

LARGEST_SIZE = 100  # of the nominal size, for a variable near zero that is added to a large one
_PLACES: weakref.WeakKeyDictionary[Program, dict] = weakref.WeakKeyDictionary()


@attrs.frozen(eq=False)
class Slopes:
    """The rows of `matrix` are the rates and then the outputs. Its columns are the states, the
    inputs, and then the time derivatives of the inputs that `rated` numbers.

    `unrated` names the inputs whose time derivative matters but has no place in the equations.
    """

    program: Program
    inputs: Sequence[str]
    outputs: Sequence[str]
    matrix: np.ndarray
    doubts: list[Doubt]
    rated: np.ndarray
    unrated: list[str]

    def split(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """A, B, C and D."""
        count, plain = len(self.program.plan.states), self.matrix.shape[1] - len(self.rated)
        rates, shown = self.matrix[:count, :plain], self.matrix[count:, :plain]
        return rates[:, :count], rates[:, count:], shown[:, :count], shown[:, count:]

    @property
    def by_rate(self) -> np.ndarray:
        return self.matrix[:, self.matrix.shape[1] - len(self.rated) :]

    def rated_names(self, chosen: Any) -> list[str]:
        names = elements(self.program, self.inputs)
        return [names[i] for i in self.rated[chosen]]

    def describe(self, doubts: Sequence[Doubt]) -> str:
        """The first of some doubts in words, and where the others lie."""
        states = [self.program.naming.variable(each) for each in self.program.plan.states]
        rows = [f"der({name})" for name in states] + elements(self.program, self.outputs)
        columns = states + elements(self.program, self.inputs)
        columns += [f"der({columns[len(states) + i]})" for i in self.rated]
        first, *others = doubts
        row, column = rows[first.row], columns[first.column]
        falling, rising = (
            "undefined" if np.isnan(each) else "infinite" if np.isinf(each) else f"{each + 0:.6g}"
            for each in (first.falling, first.rising)
        )
        text = f"The slope of {row} is {falling} as {column} falls and {rising} as it rises"
        if first.jump:
            text = f"{row} jumps by {first.jump:g} as {column} passes this point"
        if first.is_lost:
            text = f"The slope of {row} by {column} could not be determined, as rounding spoils it"
        more = listing(f"{rows[each.row]} by {columns[each.column]}" for each in others)
        return text + (f" (nor is there one slope of {more})" if others else "")

    def warn_of(self, doubts: Sequence[Doubt], unrated: Sequence[str]) -> None:
        if doubts:
            used = self.matrix[doubts[0].row, doubts[0].column]
            warn(
                f"{self.describe(doubts)}. The slope returned is {used + 0:.6g}. "
                "Choose a point a little to one side."
            )
        if unrated:
            warn(
                f"The model depends on how fast {listing(unrated)} changes, which these matrices "
                "leave out. fz.linearize carries the first derivative of a system's own input."
            )


def elements(program: Program, names: Iterable[str]) -> list[str]:
    """A name for each element of these variables."""
    arrays = ((name, program.layout.resolve(name)[0].numbers) for name in names)
    return [element_name(name, each.shape, i) for name, each in arrays for i in range(each.size)]


def jacobians(driver: Driver, inputs: Iterable[str], outputs: Iterable[str]) -> Any:
    """A, B, C and D, with a warning where they do not tell the whole truth."""
    found = slopes(driver, list(inputs), list(outputs))
    found.warn_of(found.doubts, found.unrated + found.rated_names(found.by_rate.any(axis=0)))
    return found.split()


def slopes(
    driver: Driver, inputs: Sequence[str], outputs: Sequence[str], blur: Any = 0.0
) -> Slopes:
    """The slopes at the present point. A kink within `blur` of a state counts as being there."""
    program, centre = driver.program, Tangent(driver)
    rated, ramps = _ramps(driver, inputs)
    matrix, doubts, change = _along(centre, _moves(driver, inputs) + ramps, outputs, blur)
    unrated = _unrated(centre, inputs, rated, change[:, len(program.plan.states) :])
    return Slopes(program, inputs, outputs, matrix, doubts, rated, unrated)


def slope_matrix(driver: Driver, inputs: Sequence[str], outputs: Sequence[str]) -> np.ndarray:
    """[[A, B], [C, D]] alone."""
    return _along(Tangent(driver), _moves(driver, inputs), outputs, 0.0)[0]


def places_of(program: Program, names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where the elements of some variables lie among the values, and their signs there."""
    known = _PLACES.setdefault(program, {})
    if names not in known:
        numbers = joined([program.layout.resolve(name)[0].numbers.ravel() for name in names])
        known[names] = program.reduced.position[numbers], program.reduced.sign[numbers]
    return known[names]


def _moves(driver: Driver, inputs: Sequence[str]) -> list[tuple[Any, Any]]:
    return [seed for name in inputs for seed in _seeds(driver, name)]


def _along(
    centre: Tangent, moves: list[tuple[Any, Any]], outputs: Sequence[str], blur: Any
) -> tuple[np.ndarray, list[Doubt], np.ndarray]:
    """The slopes by the states and along some moves, the doubts, and the change of all values."""
    program, plan = centre.driver.program, centre.driver.program.plan
    count = len(plan.states)
    seeds = np.zeros((len(centre.values), count + len(moves)))
    seeds[plan.states, np.arange(count)] = 1
    for column, (places, amounts) in enumerate(moves, count):
        seeds[places, column] = amounts
    shown, signs = places_of(program, tuple(outputs))
    targets, signs = np.concatenate([plan.rates, shown]), np.concatenate([np.ones(count), signs])
    change = centre.response(seeds)
    leads = joined([plan.states, *(np.ravel(places)[:1] for places, _ in moves)])
    hairs = HAIR * _sizes(centre, leads, change)
    hairs[:count] = np.maximum(hairs[:count], blur)
    matrix = change[targets]
    doubts = mend_slopes(centre, seeds, hairs, targets, matrix)
    for i, each in enumerate(doubts):
        sided = {
            name: getattr(each, name) * signs[each.row] for name in ("falling", "rising", "jump")
        }
        doubts[i] = each._replace(**sided)
    return matrix * signs[:, None], doubts, change


def _sizes(centre: Tangent, leads: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The size of each column's variable. One near zero must still register in what it moves."""
    driver, values = centre.driver, np.abs(centre.values)
    sizes, nominal = values[leads], driver.workspace.nominal[leads]
    is_given = (driver.program.dae.kinds[leads] > Kind.ASSIGNED) & (sizes > 0)
    for column in np.flatnonzero((sizes < LEAST_SIZE * nominal) & ~is_given):
        moved = np.flatnonzero(change[:, column])
        felt = np.max(values[moved] / np.abs(change[moved, column]), initial=0)
        sizes[column] = np.clip(felt / nominal[column], LEAST_SIZE, LARGEST_SIZE) * nominal[column]
    return sizes


def _ramps(driver: Driver, inputs: Sequence[str]) -> tuple[np.ndarray, list[tuple[Any, Any]]]:
    """The elements of the inputs that have a time derivative, and a seed for each derivative."""
    rated, ramps, first = [], [], 0
    for name in inputs if driver.program.index > 1 else ():
        if hook := driver.settings.own_inputs.get(name):
            for i, (value, slope, since) in enumerate(zip(*hook.columns, strict=True)):
                rated.append(first + i)
                ramps.append(([slope, value], [1.0, driver.run.values[since] - driver.time]))
        first += driver.program.layout.resolve(name)[0].numbers.size
    return np.array(rated, int), ramps


def _unrated(
    centre: Tangent, inputs: Sequence[str], rated: np.ndarray, change: np.ndarray
) -> list[str]:
    """What the equations take for a constant, though it moves something that is under `der`."""
    program, tied = centre.driver.program, centre.driver.run.monitor.watched
    if not change[tied].any():
        return []
    names = elements(program, inputs)
    carried = elements(program, set(inputs) & set(centre.driver.settings.own_inputs))
    names += [f"der({names[i]})" for i in rated]
    return [
        name
        for name, moved in zip(names, change.T, strict=True)
        if name not in carried and (np.abs(moved) > ROUNDING * centre.terms(moved))[tied].any()
    ]


def _seeds(driver: Driver, name: str) -> list[tuple[Any, Any]]:
    """For each element of an input or parameter: the known variables it moves, itself first."""
    program, settings = driver.program, driver.settings
    if name in settings.own_inputs:
        return [(place, 1.0) for place in settings.own_inputs[name].columns.value]
    addresses = program.layout.resolve(name, "input or parameter", "input", "parameter")
    numbers = np.stack([address.numbers.ravel() for address in addresses], axis=1)
    if addresses[0].member.source.kind == "input":
        numbers = program.flat.holders[numbers]
        if (numbers < 0).any() or (program.flat.dae.kinds[numbers] != Kind.CONSTANT).any():
            raise ModelError(
                f"{name} is not a free input: an output or the system's input drives it."
            )
    if np.isin(numbers, program.pinned).any():
        raise ModelError(
            f"There is no slope by {name}, since {program.zeros_text(program.pinned)} has changed "
            "the model's structure. Use a small value in place of zero."
        )
    if not program.resolver.has_derived_defaults:
        return [(program.reduced.position[each], 1.0) for each in numbers]
    constants = np.flatnonzero(program.dae.kinds == Kind.CONSTANT)
    flat, base, seeds = driver.starts.flat, program.reduced.base[constants], []
    for each in numbers:
        nudged, step = settings.given.copy(), 1e-7 * (abs(flat[each[0]]) or 1.0)
        nudged[each] = flat[each] + step
        with np.errstate(invalid="ignore"):
            rises = (program.resolver.evaluate(nudged)[0][base] - flat[base]) / step
        places = program.reduced.position[each]
        derived = ~np.isin(constants, places)
        amounts = np.r_[np.ones(len(places)), np.nan_to_num(rises[derived])]
        seeds.append((np.r_[places, constants[derived]], amounts))
    return seeds
