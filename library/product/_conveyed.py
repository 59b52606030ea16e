"""The product on a belt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz
from frazil.library.product._product import Product


class ConveyedProduct(Product):
    """A piece of product at each station of a belt. Arrays and `port` have a row for each.

    Each time that the count `shifts` rises, every piece moves on by one station: a fresh one enters
    station 0 at `T_in`, and the last leaves. The belt shifts `area` at the same instant. A station
    may be empty, with zero area; its temperatures are then those that a piece there would have.
    """

    stations: int = fz.size(default=10, doc="Number of pieces")
    start_fresh: bool = fz.option(
        default=False, choices=(False, True), doc="Start at the first `T_in`, not at `T_start`"
    )
    area: fz.Input = fz.Input("m2", shape="stations", at_least=0, doc="Cooled surface of each")
    T_in: fz.Input = fz.Input("K", doc="Temperature of fresh product")
    shifts: fz.Input = fz.Input("1", default=0.0, doc="Number of shifts that the belt has made")
    shifted = fz.discrete("1", start=0, doc="The count at the last shift")
    enthalpy_in = fz.discrete(
        "J/kg",
        shape="stations",
        start=lambda self: self.material.enthalpy(self.T_start),
        doc="Specific enthalpy with which each piece entered",
    )
    loaded = fz.discrete("J", start=0.0, doc="Enthalpy that has entered less that which has left")
    T_exit = fz.Output("K", start="T_start", doc="Equalised temperature of the last piece to leave")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fresh = self.material.enthalpy(self.T_in, self.pressure)
        shift = {self.shifted: self.shifts, self.T_exit: fz.pre(self.T_equalised[-1])}
        leaving = fz.pre(self.mass[-1] * self.mean_enthalpy[-1])
        shift[self.loaded] = fz.pre(self.loaded) + self.mass[0] * fresh - leaving
        for carried in self.enthalpy, self.enthalpy_in:
            shift[carried[0]] = fresh
            if self.stations > 1:
                shift[carried[1:]] = fz.pre(carried[:-1])
        yield fz.when(self.shifts > self.shifted + 0.5, shift)

    def initial(self) -> fz.Equations:
        if self.start_fresh:
            for carried in self.enthalpy, self.enthalpy_in:
                yield fz.Eq(carried, self.material.enthalpy(self.T_in, self.pressure))
            yield fz.Eq(self.T_exit, self.T_in)

    def stored(self) -> Mapping[str, Any]:
        return {"energy": fz.sum(self.mass * self.mean_enthalpy) - self.loaded}

    @property
    def _count(self) -> tuple[int, ...]:
        return (self.stations,)

    @property
    def _enthalpy_given(self) -> Any:
        return self.enthalpy_in
