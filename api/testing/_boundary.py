"""Boundary blocks for ports of any domain, made from the port's own declarations."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz
from frazil.blocks.units import to_si
from frazil.blocks.wiring import Member

ORDINARY = {"K": 280.0, "Pa": 1e5}  # by unit, for what has no value of its own


def pairs(port: type[fz.Port]) -> list[tuple[str, str]]:
    """Each potential of a port with its flow, in the order that they are declared."""
    potentials, flows = (of_kind(port, kind) for kind in ("potential", "flow"))
    return list(zip(potentials, flows, strict=True))


def of_kind(port: type[fz.Port], *kinds: str) -> list[str]:
    return [name for name, member in port._members.items() if member.kind in kinds]


def is_for_heat(port: type[fz.Port]) -> bool:
    """Whether a port has a temperature and a flow, and nothing else."""
    members = port._members.values()
    return len(members) == 2 and any(each.unit == "K" for each in members)


def resting(port: type[fz.Port], name: str) -> float:
    """A port variable's value when nothing is said: its start, or zero."""
    member = port._members[name]
    if member.kind == "flow" or member.start is None or callable(member.start):
        return 0.0
    return to_si(member.start, member.unit, name)


def usual(port: type[fz.Port], name: str) -> float:
    """A value of a port variable at which a block is likely to work."""
    return resting(port, name) or ORDINARY.get(port._members[name].unit, 0.0)


def typical(port: type[fz.Port], name: str) -> float:
    """A port variable's nominal size."""
    nominal = port._members[name].nominal
    if nominal is None or callable(nominal):
        return max(abs(usual(port, name)), 1.0)
    return to_si(nominal, "delta", name)


def port_with(port: type[fz.Port], values: Mapping[str, Any]) -> Any:
    """A port whose variables are these numbers."""
    numeric = object.__new__(port)
    vars(numeric).update(values)
    return numeric


def medium_of(block: fz.Block, port: fz.Port) -> Any:
    """The medium that a block names for a port, or else its only option that is such a thing."""
    if port._medium:
        return getattr(block, port._medium)
    kind = type(port.trial_media[0])
    found = [each for name in block._fields if isinstance(each := getattr(block, name), kind)]
    return found[0] if len(found) == 1 else None


def holdable(port: type[fz.Port]) -> dict[str, fz.Input]:
    """What a bench can hold at a port."""
    return {key: fz.Input(each.unit) for key, each in port._members.items()} | dict(port.held_by)


def derived(member: Member, given: Mapping[str, Any]) -> list[str]:
    """The variables of a port that follow from the `given` values of its `held_by` keywords."""
    port: Any = type(member.declaration)
    if not given.keys() & port.held_by.keys():
        return []
    medium = medium_of(member.block, member.declaration)
    if medium is None and port.trial_media[0] is not None:
        raise fz.ModelError(
            f"That depends on the medium, and {type(member.block).__name__} names none. Give it "
            f"the medium as an option, and the option's name in {port.__name__}(medium=...)."
        )
    numeric = port_with(port, {key: resting(port, key) for key in port._members})
    return list(numeric.held_values(medium, given))


class _Boundary(fz.Block):
    """Stores nothing: whatever leaves its port comes from outside the model."""

    medium: Any = fz.option(default=None)
    port: Any

    def stored(self) -> Mapping[str, Any]:
        return dict.fromkeys(self.port.carried(), 0)

    def supplied(self) -> Mapping[str, Any]:
        return {quantity: -rate for quantity, rate in self.port.carried().items()}


@functools.cache
def boundary(
    port: type[fz.Port], shape: tuple[int, ...], held: tuple[str, ...], soft: tuple[str, ...]
) -> type[fz.Block]:
    """A block that holds these variables or keywords of its port, each at an input `held_<name>`.

    A held flow is the flow out of the boundary. The `soft` potentials among those held stand
    behind the input `conductance_<name>`, which suits any block that the port can be joined to.
    """
    flow_of, units = dict(pairs(port)), holdable(port)
    members: dict[str, Any] = {"port": port(shape=shape)}
    members |= {f"held_{name}": fz.Input(units[name].unit, shape=shape) for name in held}
    members |= {f"conductance_{name}": fz.Input() for name in soft}

    def equations(self: Any) -> fz.Equations:
        given = {name: getattr(self, f"held_{name}") for name in held}
        if given.keys() & port.held_by.keys():
            given |= self.port.held_values(self.medium, given)
        for name in (name for name in port._members if name in given):
            own, value = getattr(self.port, name), given[name]
            if name in soft:
                conductance = getattr(self, f"conductance_{name}")
                yield fz.Eq(getattr(self.port, flow_of[name]), conductance * (own - value))
            else:
                yield fz.Eq(own, -value if name in flow_of.values() else value)

    return type("Boundary", (_Boundary,), members | {"equations": equations})
