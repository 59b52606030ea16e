"""Where this compiler keeps each thing that a stored run knows by name."""

from __future__ import annotations

import functools
import weakref
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from frazil.blocks.declarations import Watch
from frazil.compiler import graphs
from frazil.compiler.family import LAYERS, Kind, joined, split_layers
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.flattening.layout import Group, Layout, join
from frazil.compiler.hooks import Check, Delay
from frazil.compiler.program import Program
from frazil.runtime.engine.settings import VARIABLES

_REGISTERS: weakref.WeakKeyDictionary[Program, Register] = weakref.WeakKeyDictionary()


def register_of(program: Program) -> Register:
    if program not in _REGISTERS:
        _REGISTERS[program] = Register(program)
    return _REGISTERS[program]


def derivative_name(name: str, order: int) -> str:
    return "der(" * order + name + ")" * order


def _members(layout: Layout, *kinds: str) -> Iterator[tuple[str, np.ndarray]]:
    for group, member, numbers in layout.members(*kinds):
        yield from _instances(layout, group, member.source.name, member.source.shape, numbers)


def _instances(
    layout: Layout, group: Group, name: str, shape: tuple[int, ...], numbers: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    for owner, row in zip(group.owners, numbers, strict=True):
        yield join(layout.instances[owner].path, name), row.reshape(shape)


def setting_numbers(flat: Flat) -> dict[str, np.ndarray]:
    """Where each parameter's and input's given value is kept; -1 where an output drives it."""
    inputs = ((name, flat.holders[numbers]) for name, numbers in _members(flat.layout, "input"))
    return dict(_members(flat.layout, "parameter")) | {
        name: np.asarray(holders) for name, holders in inputs if (holders >= 0).any()
    }


class Register:
    """Names of a model's variables, settings, delays and assertions, with their numbers.

    A cell is a flat variable's number plus `size` times how often it is differentiated. For each
    entry of `cells`, `places` and `signs` say where a run holds it; a cell may be held twice.
    """

    def __init__(self, program: Program) -> None:
        self._layout, self._flat = program.layout, program.flat
        self.size = len(program.flat.dae.kinds)
        self.variables = dict(_members(program.layout, "input", *VARIABLES))
        self.settings = setting_numbers(program.flat)
        numbers = joined([each.ravel() for each in self.variables.values()]).astype(np.int64)
        rates, their_cells = self._stand_ins()
        numbers, cells = np.r_[numbers, rates], np.r_[numbers, their_cells]
        self.remembered = np.unique(cells[self._has_memory()[numbers]])
        reduced = program.reduced
        layers = [(cells, reduced.position[numbers], reduced.sign[numbers])]
        while len(layers[-1][0]):
            cells, places, signs = layers[-1]
            has_rate = reduced.derivative[places] >= 0
            rates = reduced.derivative[places[has_rate]]
            layers.append((cells[has_rate] + self.size, rates, signs[has_rate]))
        self.cells, self.places, self.signs = map(np.concatenate, zip(*layers, strict=True))
        self.orders = int(self.cells.max(initial=0)) // self.size + 1

    def _stand_ins(self) -> tuple[np.ndarray, np.ndarray]:
        """The hidden variables for the inner derivative of der(der(x)), and the cells they hold."""
        numbers, cells = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for group in self._layout.groups:
            for source in (each for each in group.template.offsets if each.kind == "defined"):
                root, index, order = source, np.arange(source.size), 0
                while root.kind == "defined":
                    inner = root.definition
                    root, index, order = inner.source, inner.index.ravel()[index], order + 1
                if root.kind in ("input", *VARIABLES):
                    numbers.append(group.numbers(source).ravel())
                    cells.append(
                        group.numbers(root)[:, index].ravel() + np.int64(order * self.size)
                    )
        return np.concatenate(numbers), np.concatenate(cells)

    def _has_memory(self) -> np.ndarray:
        """By flat variable: whether its block differentiates it, assigns it or reads its past."""
        dae = self._flat.dae
        marked = dae.kinds == Kind.ASSIGNED
        for family in dae.equations:
            layers, numbers = split_layers(family.table)
            marked[numbers[layers > 0]] = True
        for family in dae.assignments:
            layers, numbers = split_layers(family.table)
            marked[numbers[layers == LAYERS["pre"] // LAYERS["der"]]] = True
        return marked

    def by_name(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """A run's values by name. An element whose derivative no equation uses has NaN for it."""
        table = np.full((self.orders, self.size), np.nan)
        table.ravel()[self.cells] = values[self.places] * self.signs
        return {
            derivative_name(name, order): row[numbers]
            for order, row in enumerate(table)
            for name, numbers in self.variables.items()
            if not order or not np.isnan(row[numbers]).all()
        }

    def by_cell(self, named: Mapping[str, np.ndarray]) -> np.ndarray:
        """The reverse of `by_name`, by cell. What is not named is NaN, or 0 in a Watch."""
        table = np.full((self.orders, self.size), np.nan)
        for order, row in enumerate(table):
            for name, numbers in self.variables.items():
                row[numbers] = named.get(derivative_name(name, order), np.nan)
        for group, member, numbers in self._layout.members("variable"):
            if isinstance(group.blocks[0]._members.get(member.source.name), Watch):
                table[0, numbers] = np.nan_to_num(table[0, numbers], posinf=np.inf, neginf=-np.inf)
        return table.ravel()

    def label(self, cell: int) -> str:
        order, number = divmod(int(cell), self.size)
        return derivative_name(self._layout.label(number), order)

    @functools.cached_property
    def memory(self) -> dict[str, np.ndarray]:
        """The remembered cells under each name, in the order of the names."""
        marked = np.zeros((self.orders, self.size), bool)
        marked.ravel()[self.remembered] = True
        found = {
            derivative_name(name, order): numbers[row[numbers]] + np.int64(order * self.size)
            for order, row in enumerate(marked)
            for name, numbers in self.variables.items()
        }
        return {name: found[name] for name in sorted(found) if found[name].size}

    @functools.cached_property
    def delays(self) -> dict[str, np.ndarray]:
        """The history's columns by name. `pipe.delay#1` is that block's first call of fz.delay.

        An element that has no history, such as one delayed by zero, has -1.
        """
        outputs = self._flat.dae.columns(Delay).delayed
        column = graphs.inverse(outputs, self.size)
        rate_of = np.full(self.size, -1)
        rate_of[self._flat.rates.delayed] = self._flat.rates.delayed_rate
        found: dict[str, np.ndarray] = {}
        for group in self._layout.groups:
            sources = (each for each in group.template.offsets if each.kind == "delay")
            for count, source in enumerate(sorted(sources, key=lambda each: each.serial), 1):
                name, numbers = f"delay#{count}", group.numbers(source)
                while (numbers >= 0).any():
                    columns = np.where(numbers >= 0, column[numbers], -1)
                    found.update(_instances(self._layout, group, name, source.shape, columns))
                    name, numbers = f"der({name})", np.where(numbers >= 0, rate_of[numbers], -1)
        return {name: columns for name, columns in found.items() if (columns >= 0).any()}

    @functools.cached_property
    def assertions(self) -> dict[tuple[str, str], list[int]]:
        """The checks that warn or stop, by block and message: one for each element."""
        found, first = defaultdict(list), 0
        for hook in self._flat.dae.hooked(Check):
            if hook.detail.action != "fail":
                for row, owner in enumerate(hook.owners.tolist(), first):
                    found[self._layout.instances[owner].path, hook.detail.message].append(row)
            first += len(hook.table)
        return dict(found)
