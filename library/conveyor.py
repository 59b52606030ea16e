"""A belt that carries product past a row of stations in whole steps, so that nothing is smeared.

Its load is a `product.ConveyedProduct`, which takes the belt's `shifts` and `product_area`.
"""

import sympy

import frazil.blocks as fz

__all__ = ["Belt", "ShiftMean"]

# An empty carrier keeps this cover, so that its product still has a surface temperature.
_TRACE = 1e-9
# The share of an interval by which a shift is timed in advance. The solver finds a crossing only to
# within round-off, but it meets a time exactly, in one instant with all else that is due then.
_NOTICE = 1e-6


class Belt(fz.Block):
    """Carriers that all move on by one station every `hold_time` / `stations`.

    Each keeps the cover with which it entered station 0. A change of speed moves nothing by
    itself: it changes how soon the next shift comes. The belt starts evenly loaded.
    """

    stations: int = fz.size(default=10, doc="Number of carriers on the belt")
    area: fz.Parameter = fz.parameter("m2", above=0, doc="Usable belt area")
    area_factor: fz.Parameter = fz.parameter(
        "1",
        default=2.0,
        above=0,
        doc="Product surface over the area it covers: 2 for slabs, pi for cylinders, 4 for spheres",
    )
    hold_time: fz.Input = fz.Input("s", above=0, doc="Time from end to end at the present speed")
    cover: fz.Input = fz.Input("1", at_least=0, at_most=1, doc="Share of the belt covered at entry")
    mass: fz.Input = fz.Input(
        "kg", default=0.0, at_least=0, shape="stations", doc="Product on each carrier"
    )
    travel = fz.variable("1", start=0.0, doc="Way gone towards the next shift, from 0 to 1")
    due = fz.discrete("s", start=-1.0, doc="Time of the next shift once it is near, else -1")
    covers = fz.discrete("1", shape="stations", doc="Cover of each carrier")
    shifts = fz.Output("1", start=0, doc="Number of shifts so far")
    mean_cover = fz.Output("1", doc="Share of the whole belt covered")
    product_area = fz.Output("m2", shape="stations", doc="Product surface on each carrier")
    throughput = fz.Output("kg/s", doc="Rate at which product leaves")

    def equations(self) -> fz.Equations:
        rate = self.stations / self.hold_time
        carrier = self.area_factor * self.area / self.stations
        yield fz.Eq(fz.der(self.travel), rate)
        yield fz.Eq(self.mean_cover, self.covers.mean())
        yield fz.Eq(self.product_area, carrier * sympy.Max(self.covers, _TRACE))
        yield fz.Eq(self.throughput, self.mass[-1] * rate)
        left = sympy.Max(1 - fz.pre(self.travel), 0) / fz.pre(rate)
        yield fz.when(self.travel > 1 - _NOTICE, {self.due: fz.time + left})
        shift = {
            self.travel: 0,
            self.due: -1,
            self.shifts: fz.pre(self.shifts) + 1,
            self.covers[0]: self.cover,
        }
        if self.stations > 1:
            shift[self.covers[1:]] = fz.pre(self.covers[:-1])
        yield fz.when(sympy.And(self.due >= 0, fz.time >= self.due), shift)
        # Well above zero, since shifts come ever faster on the way there.
        yield fz.require(
            self.hold_time > 1e-3, "The hold time is {t:g} s. Keep it positive.", t=self.hold_time
        )
        yield fz.require(
            sympy.And(self.cover >= 0, self.cover <= 1),
            "The cover is {cover:g}, but it is a share, from 0 to 1.",
            cover=self.cover,
        )

    def initial(self) -> fz.Equations:
        yield fz.Eq(self.covers, self.cover)


class ShiftMean(fz.Block):
    """The mean of a signal between a belt's last two shifts, and u itself until the first.

    It takes off the sawtooth that moving in steps puts on all that the product affects.
    """

    u: fz.Input = fz.Input(doc="Signal")
    shifts: fz.Input = fz.Input("1", doc="Number of shifts that the belt has made")
    total = fz.variable(start=0.0, doc="Integral of u")
    mean = fz.discrete(start=0.0, doc="Mean over the last interval")
    last_total = fz.discrete(start=0.0, doc="The integral at the last shift")
    last_time = fz.discrete("s", start=0.0, doc="Time of the last shift")
    shifted = fz.discrete("1", start=0, doc="The count at the last shift")
    y = fz.Output(like="u", doc="Mean over the last shift")

    def equations(self) -> fz.Equations:
        yield fz.Eq(fz.der(self.total), self.u)
        yield fz.Eq(self.y, sympy.Piecewise((self.mean, self.shifted > 0.5), (self.u, True)))
        mean = (self.total - fz.pre(self.last_total)) / (fz.time - fz.pre(self.last_time))
        yield fz.when(
            self.shifts > self.shifted + 0.5,
            {
                self.mean: mean,
                self.last_total: self.total,
                self.last_time: fz.time,
                self.shifted: self.shifts,
            },
        )
