"""Boundary blocks for ports of any domain, made from the port's own declarations."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz
from frazil.blocks.units import to_si


def pairs(port: type[fz.Port]) -> list[tuple[str, str]]:
    """Each potential of a port with its flow, in the order that they are declared."""
    potentials, flows = (of_kind(port, kind) for kind in ("potential", "flow"))
    return list(zip(potentials, flows, strict=True))


def of_kind(port: type[fz.Port], kind: str) -> list[str]:
    return [name for name, member in port._members.items() if member.kind == kind]


def resting(port: type[fz.Port], name: str) -> float:
    """A port variable's value when nothing is said: its start, or zero."""
    member = port._members[name]
    if member.kind == "flow" or member.start is None or callable(member.start):
        return 0.0
    return to_si(member.start, member.unit, name)


def typical(port: type[fz.Port], name: str) -> float:
    """A port variable's nominal size."""
    nominal = port._members[name].nominal
    if nominal is None or callable(nominal):
        return max(abs(resting(port, name)), 1.0)
    return to_si(nominal, "delta", name)


class _Boundary(fz.Block):
    """Stores nothing: whatever leaves its port comes from outside the model."""

    port: Any

    def stored(self) -> Mapping[str, Any]:
        return dict.fromkeys(self.port.carried(), 0)

    def supplied(self) -> Mapping[str, Any]:
        return {quantity: -rate for quantity, rate in self.port.carried().items()}


@functools.cache
def boundary(
    port: type[fz.Port], shape: tuple[int, ...], held: tuple[str, ...], soft: tuple[str, ...]
) -> type[fz.Block]:
    """A block that sets these variables of its port, each from an input `held_<name>`.

    A held flow is the flow out of the boundary. The `soft` potentials among those held stand
    behind a linear resistance, which suits any block that the port can be joined to.
    """
    flow_of = dict(pairs(port))
    members: dict[str, Any] = {"port": port(shape=shape)}
    members |= {f"held_{name}": fz.Input(port._members[name].unit, shape=shape) for name in held}
    for name in soft:
        # A fluid's nominal flow passes at a few per cent of the pressure. Heat passes freely enough
        # not to be lost beside the enthalpy that this flow carries.
        drop = typical(port, name) * (0.03 if of_kind(port, "stream") else 1e-5)
        members[f"conductance_{name}"] = fz.parameter(default=typical(port, flow_of[name]) / drop)

    def equations(self: Any) -> fz.Equations:
        for name in held:
            own, value = getattr(self.port, name), getattr(self, f"held_{name}")
            if name in soft:
                conductance = getattr(self, f"conductance_{name}")
                yield fz.Eq(getattr(self.port, flow_of[name]), conductance * (own - value))
            else:
                yield fz.Eq(own, -value if name in flow_of.values() else value)

    return type("Boundary", (_Boundary,), members | {"equations": equations})
