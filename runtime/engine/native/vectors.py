"""Plain operations on the first entries of vectors."""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.language import Floats
from frazil.runtime.engine.native.machine_code import native


@native
def copy(target: Floats, source: Floats, count: int) -> int:
    """Returns how many are not finite, which costs nothing where nobody asks."""
    faults = 0
    for i in range(count):
        target[i] = value = source[i]
        faults += not abs(value) < inf
    return faults


@native
def largest(sizes: Floats, count: int) -> float:
    """In four lanes, since each comparison would otherwise wait for the last."""
    a = b = c = d = 0.0
    for i in range(0, count - 3, 4):
        a, b = max(a, sizes[i]), max(b, sizes[i + 1])
        c, d = max(c, sizes[i + 2]), max(d, sizes[i + 3])
    for i in range(count - count % 4, count):
        a = max(a, sizes[i])
    return max(a, b, c, d)


@native
def shake(i: int) -> float:
    """A factor between 1 and 2 in size, of either sign, that no neighbour shares."""
    return (1 + i * 7919 % 1009 / 1009) * (1 - 2 * (i % 2))
