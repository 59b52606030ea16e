"""Between fixed reservoirs and with no work supplied, the second law keeps a store bounded.

This finds heat that flows uphill between a block's inner stores, where no port can see it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from frazil.blocks.port import Port
from frazil.blocks.units import LIQUID_NITROGEN
from frazil.compiler.flattening.layout import join
from frazil.testing._audit import Audit
from frazil.testing._bench import Bench
from frazil.testing._boundary import of_kind, typical
from frazil.testing._rig import Record
from frazil.testing._wording import amount

_HOTTEST = 1e4  # K, beyond any flame that a block could hold the fuel for
_WILDEST = 1e3  # times its nominal size, for a stream


class Bounds:
    """Those of the temperatures and streams of each block that has a store."""

    def __init__(self, bench: Bench, audits: Iterable[Audit]) -> None:
        kinds = {name: type(member.declaration) for name, member in bench._ports.items()}
        flows = (f"{name}.{key}" for name, kind in kinds.items() for key in of_kind(kind, "flow"))
        is_driven = any(map(bench._is_held, flows)) or any(map(_may_work, kinds.values()))
        stores = [] if is_driven else [audit for audit in audits if audit.stores.any()]
        self._bounds = [bound for audit in stores for bound in _bounds_of(audit)]
        self.names = [name for name, *_ in self._bounds]

    def first_breach(self, record: Record) -> tuple[int, str] | None:
        """The first row of a run in which a variable has left its bounds, and that in words."""
        found = []
        for name, unit, low, high in self._bounds if len(record.time) else ():
            values = record[name].reshape(len(record.time), -1)
            is_inside = (low <= values) & (values <= high)
            # What starts far below any real temperature is a difference.
            counts = is_inside[0] & (values[0] > LIQUID_NITROGEN if unit == "K" else True)
            for row, element in np.argwhere(~is_inside & counts)[:1]:
                value = amount(values[row, element], unit)
                found.append((int(row), f"{name} reaches {value} in {record.time[row]:.3g} s"))
        return min(found, default=None)


def _may_work(port: type[Port]) -> bool:
    """Whether a port is for neither a stream nor heat, as a shaft or a wire is."""
    members = port._members.values()
    return not any(each.kind == "stream" or each.unit == "K" for each in members)


def _bounds_of(audit: Audit) -> Iterator[tuple[str, str | None, float, float]]:
    members = dict(audit.block._members)
    for name, port in audit.ports.items():
        members |= {f"{name}.{key}": each for key, each in port._members.items()}
        for key in of_kind(type(port), "stream"):
            if port._members[key].nominal is not None:
                most = _WILDEST * typical(type(port), key)
                yield join(audit.path, f"{name}.{key}"), port._members[key].unit, -most, most
    for name, member in members.items():
        if member.unit == "K" and member.kind in ("variable", "output", "potential", "stream"):
            yield join(audit.path, name), "K", 0.0, _HOTTEST
