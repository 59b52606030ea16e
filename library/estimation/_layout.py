"""The sizes of a filter, which its ports and its logs must fit."""

from collections.abc import Sequence
from typing import NamedTuple


class Layout(NamedTuple):
    """The lengths of a filter's vectors, each split into the groups that have names."""

    x: Sequence[int]
    u: Sequence[int]
    reading: Sequence[int]
    y: Sequence[int]
    memory: int = 0
