"""Describes the variables and equations of any pass in the user's own names."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from frazil.blocks.errors import listing
from frazil.compiler.family import Family, Hook, first_rows
from frazil.compiler.flattening.layout import Layout, join
from frazil.compiler.structure.aliases import Reduced

SHOWN = 40  # more than any message lists, and few enough to name quickly
LONGEST = 400  # characters of an equation that are worth reading; its line says the rest


@attrs.frozen(eq=False)
class Naming:
    layout: Layout
    reduced: Reduced

    def variable(self, number: int) -> str:
        name = self.layout.label(int(self.reduced.base[number]))
        order = int(self.reduced.order[number])
        if number in self.reduced.pre[:, 1]:
            return f"pre({name})"
        return "der(" * order + name + ")" * order

    def is_hidden(self, number: int) -> bool:
        """Whether the compiler made a variable, so that its name means nothing to the user."""
        at = self.layout.locate(int(self.reduced.base[number]))
        return not at or at[1].kind in ("probe", "driven", "interim", "clock")

    def variables(self, numbers: Iterable[int]) -> str:
        some = list(numbers)[: 10 * SHOWN]
        return listing(map(self.variable, [n for n in some if not self.is_hidden(n)] or some))

    def circulation_hint(self, numbers: np.ndarray) -> str:
        """Advice for a loop in which a fluid feeds itself at once, or a joint holds none."""
        places = [self.layout.locate(int(base)) for base in self.reduced.base[numbers[:SHOWN]]]
        if any(at and at[1].kind in ("stream", "inflow") for at in places):
            return ". A closed circuit needs a block that holds some of the fluid, such as a volume"
        for instance, source, _ in (at for at in places if at and at[1].kind == "potential"):
            port = source.name.rpartition(".")[0]
            members = instance.group.template.offsets
            if any(each.kind == "stream" and each.name.startswith(f"{port}.") for each in members):
                return (
                    f". If the blocks that meet at {join(instance.path, port)} can all stop the "
                    "flow, put one between them that holds some of the fluid, such as a pipe"
                )
        return ""

    def statement(self, source: Family | Hook, row: int) -> str:
        """One row of a family: its block, what was written there, and where."""
        origin, path = source.origin, self.layout.path(source.owners[row])
        if origin.line is None:
            return f"{origin.text} of {path}"
        if len(text := str(origin.text)) > LONGEST:
            text = f"{text[:60]}..."
        return f"{path}: {text} ({origin.line})"

    def equations(self, families: Sequence[Family], rows: np.ndarray) -> str:
        """Rows of stacked families, leaving out connections if a block is to blame as well."""
        firsts = first_rows(families)
        numbers = np.searchsorted(firsts, rows, side="right") - 1
        written = np.array([family.origin.line is not None for family in families])[numbers]
        chosen = np.flatnonzero(written if written.any() else ~written)[:SHOWN]
        return listing(
            self.statement(families[numbers[i]], rows[i] - firsts[numbers[i]]) for i in chosen
        )
