"""The base class of physical ports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from frazil.blocks.declarations import Declaration, Input, collect
from frazil.blocks.errors import ModelError

_MATTER = ("kg/s", "m3/s", "mol/s")


class Port(Declaration):
    """A physical connection point. A subclass declares the variables of one domain.

    `medium` names an option of the block, such as its refrigerant, that must be the same in all
    blocks that are joined through this port.

    All else is optional, and serves `frazil.testing`. `held_by` declares what a bench may hold in
    place of the port's variables. `trial_media` are tried in turn where a block names no medium.
    """

    kind = "port"
    held_by: ClassVar[Mapping[str, Input]] = {}
    trial_media: ClassVar[Sequence[Any]] = (None,)
    _members: ClassVar[dict[str, Any]] = {}
    _only_draws = False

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

    def _drawing(self) -> Self:
        """Promises that nothing leaves here, as Modelica's `m_flow(min=0)` does.

        Where one port feeds several such, they get its streams without a mixture to solve for.
        """
        self._only_draws = True
        return self

    def carried(self) -> Mapping[str, Any]:
        """The rates of conserved quantities into the block, such as `{"energy": self.Q_flow}`."""
        return {}

    def carried_entropy(self, medium: Any) -> Any:
        """The rate of entropy into the block in W/K, or the least that it can be, or None.

        The variables are numpy arrays here, and a stream is the value in what crosses the port.
        A state that is not known has the entropy NaN, and one that cannot exist minus infinity.
        Where no matter flows, the default takes energy for heat if the port has a temperature, and
        for work if it has none.
        """
        members = self._members
        if any(each.kind == "stream" or each.unit in _MATTER for each in members.values()):
            return None
        for name, each in members.items():
            if (each.kind, each.unit) == ("potential", "K"):
                T = np.where(getattr(self, name) > 0, getattr(self, name), np.nan)
                return self.carried()["energy"] / T if len(members) == 2 else None
        return 0.0

    def held_values(self, medium: Any, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """The variables that follow from those of `held_by` among all that a bench is `given`.

        It must take numbers and expressions alike.
        """
        return {}

    @classmethod
    def trial_states(cls, medium: Any) -> Sequence[Mapping[str, float]]:
        """Potentials and streams for `check_block` to try, in SI, the most ordinary first."""
        return ()

    if TYPE_CHECKING:  # to an editor a part's port is a Port

        def __iter__(self) -> Iterator[Self]: ...

    def __getitem__(self, key: Any) -> Any:
        """In equations, some of an array of ports."""
        part = object.__new__(type(self))
        vars(part).update({name: getattr(self, name)[key] for name in self._members})
        return part
