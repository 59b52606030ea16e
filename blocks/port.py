"""The base class of physical ports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any, ClassVar

from frazil.blocks.declarations import Declaration, collect
from frazil.blocks.errors import ModelError


class Port(Declaration):
    """A physical connection point. A subclass declares the variables of one domain.

    `medium` names an option of the block, such as its refrigerant, that must be the same in all
    blocks that are joined through this port.
    """

    kind = "port"
    _members: ClassVar[dict[str, Any]] = {}

    def __init__(self, *, shape: Any = (), medium: str | None = None, doc: str = "") -> None:
        self.shape, self.doc, self._medium = shape, doc, medium

    def __init_subclass__(cls) -> None:
        cls._members = collect(cls)
        kinds = Counter(member.kind for member in cls._members.values())
        if taken := sorted(cls._members.keys() & dir(Port)):
            raise ModelError(f"{cls.__name__} cannot have a variable called {taken[0]!r}.")
        if kinds.keys() - {"potential", "flow", "stream"}:
            raise ModelError(
                f"{cls.__name__} may declare only fz.potential, fz.flow and fz.stream."
            )
        if kinds["potential"] != kinds["flow"]:
            raise ModelError(
                f"{cls.__name__} has {kinds['potential']} potentials and {kinds['flow']} flows. "
                "A port needs as many of each."
            )
        if kinds["stream"] and kinds["flow"] != 1:
            raise ModelError(f"{cls.__name__} has streams, so it needs exactly one flow.")

    def carried(self) -> Mapping[str, Any]:
        """The rates of conserved quantities into the block, such as `{"energy": self.Q_flow}`."""
        return {}

    def __getitem__(self, key: Any) -> Any:
        """In equations, some of an array of ports."""
        part = object.__new__(type(self))
        vars(part).update({name: getattr(self, name)[key] for name in self._members})
        return part
