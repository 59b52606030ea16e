"""Runs the steps that blocks write in plain Python with `fz.call`."""

from __future__ import annotations

import inspect
import math
from typing import Any

import numpy as np

from frazil.blocks.block import Block, stand_in
from frazil.compiler.family import Hook
from frazil.compiler.hooks import Call
from frazil.compiler.program import Program
from frazil.runtime.engine.settings import parameter_values


class CallFailed(Exception):
    """A step raised an exception, or returned something that does not fit."""


class _Call:
    def __init__(self, program: Program, hook: Hook, row: int, blocks: Any) -> None:
        self.detail, self.title = hook.detail, lambda: program.naming.statement(hook, row)
        self.function = hook.detail.function
        if inspect.ismethod(self.function) and isinstance(self.function.__self__, Block):
            self.function = self.function.__func__.__get__(blocks(hook.owners[row]))
        self.fire, self.done = int(hook.columns.fire[row]), int(hook.columns.done[row])
        shapes = (*hook.detail.arguments, *hook.detail.results)
        parts = np.split(hook.rest[row], np.cumsum([math.prod(each) for each in shapes])[:-1])
        places = [
            part.reshape(s) if s else int(part[0]) for part, s in zip(parts, shapes, strict=True)
        ]
        count = len(hook.detail.arguments)
        self.arguments, self.results = places[:count], places[count:]
        self.inputs = hook.rest[row, : sum(map(len, parts[:count]))]
        self.seen = b""

    def run(self, values: np.ndarray) -> None:
        try:
            returned = self.function(*(values[place] for place in self.arguments))
        except Exception as error:
            raise CallFailed(f"{self.title()} raised {type(error).__name__}: {error}") from error
        results = (returned,) if len(self.results) == 1 else returned
        if not isinstance(results, tuple | list) or len(results) != len(self.results):
            raise CallFailed(f"{self.title()} must return a tuple of {len(self.results)} values")
        for name, place, result in zip(self.detail.names, self.results, results, strict=True):
            try:
                values[place] = np.asarray(result).reshape(()) if isinstance(place, int) else result
            except (ValueError, TypeError):
                raise CallFailed(
                    f"{self.title()} returned shape {np.shape(result)} for {name}, "
                    f"which takes numbers in the shape {np.shape(place)}"
                ) from None
        values[self.done] = 1


class Calls:
    def __init__(self, program: Program, flat: np.ndarray) -> None:
        blocks: dict[int, Block] = {}

        def running(instance: int) -> Block:
            if instance not in blocks:
                block, values = (
                    program.layout.instances[instance].block,
                    parameter_values(program, instance, flat),
                )
                given = {name: value for name, value in values.items() if not np.isnan(value).any()}
                blocks[instance] = stand_in(block, given)
            return blocks[instance]

        hooks = program.dae.hooked(Call)
        self._calls = [
            _Call(program, h, row, running) for h in hooks for row in range(len(h.table))
        ]

    def run_due(self, values: np.ndarray) -> bool:
        """Runs each fired step whose arguments are new. Returns whether there was one.

        A step downstream of another runs again once that has delivered, which gives dataflow order.
        """
        ran, failure = False, None
        for call in self._calls:
            if values[call.fire] and (
                not values[call.done] or values[call.inputs].tobytes() != call.seen
            ):
                # Not done until it has returned, so that after a Ctrl-C it runs again.
                values[call.done], call.seen = 0, values[call.inputs].tobytes()
                try:
                    call.run(values)
                    ran = True
                except CallFailed as error:
                    failure = error
        if failure and not ran:
            raise failure
        return ran
