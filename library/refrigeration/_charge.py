"""How a circuit starts: at rest, from a charge and a temperature."""

from collections.abc import Iterator
from typing import Any

import attrs

import frazil.blocks as fz
from frazil.blocks.errors import listing
from frazil.library import refrigerants
from frazil.library._values import number
from frazil.library.refrigerants._fits import ChristensenFits
from frazil.library.refrigeration._port import _Filled

_FULLEST = 0.9  # the share of a receiver that liquid fills before any lies elsewhere


class _Charged(_Filled):
    """A volume that starts in equilibrium."""

    volume: fz.Parameter = fz.parameter("m3", above=0, doc="Inner volume")
    T_start: fz.Parameter = fz.parameter("K", default=293.15, doc="Temperature at the start")
    charge: fz.Parameter = fz.parameter(
        "kg",
        default=lambda self: (
            self.volume * self.refrigerant.density_vapour(self.refrigerant.p_dew(self.T_start))
        ),
        above=0,
        doc="Mass at the start; else that of saturated vapour",
    )

    _pools_liquid = False

    def __attrs_post_init__(self) -> None:
        fluid, title = self.refrigerant, type(self).__name__
        if isinstance(fluid, ChristensenFits):
            raise fz.ModelError(f"{title} needs all states of its fluid. Use R134a, not {fluid}.")
        coldest, critical = fluid._T_range()
        if self.T_start < coldest:
            raise fz.ModelError(
                f"{title}.T_start is below {coldest:.4g} K, where {fluid}'s tables end."
            )
        if self.charge is None and self.T_start > critical:
            raise fz.ModelError(
                f"{title} needs a charge, since {fluid} does not boil at its T_start."
            )
        if self.charge is not None and not fluid._holds(self.charge / self.volume, self.T_start):
            raise fz.ModelError(
                f"{title} cannot hold {self.charge:.4g} kg of {fluid} in {1e3 * self.volume:.4g} L "
                f"at {self.T_start:.4g} K: its tables end at {fluid.p_max / 1e5:.4g} bar. Lower "
                "the charge, or raise the volume."
            )

    def _energy_start(self) -> Any:
        return self.charge * self.refrigerant.internal_energy(
            self.charge / self.volume, self.T_start
        )


def fill(
    plant: fz.System, charge: fz.Value, T: fz.Value = "20 degC", refrigerant: Any = None
) -> None:
    """Put a charge into a circuit that stands at rest at one temperature.

    Vapour fills every volume, and the liquid lies in the receivers as far as they hold it. In a
    plant with several fluids, `refrigerant` says which is meant.
    """
    mass, kelvin = number(charge, "kg", "charge", above=0), number(T, "K", "T", above=0)
    volumes = _volumes(plant, refrigerant)
    fluid, whole = next(iter(volumes.values())).refrigerant, sum(b.volume for b in volumes.values())
    low, high = fluid._T_range()
    if kelvin < low:
        raise fz.ModelError(f"{fluid} is known only from {low:.4g} K, and T is {kelvin:.4g} K.")
    densities = dict.fromkeys(volumes, mass / whole)
    if kelvin < min(high, fluid.T_bubble(fluid.p_range[1])):
        liquid = fluid.density_liquid(fluid.p_bubble(kelvin))
        vapour = fluid.density_vapour(max(fluid.p_dew(kelvin), fluid.p_range[0]))
        if mass >= liquid * whole:
            raise fz.ModelError(
                f"{plant.name} holds {whole * 1e3:.4g} L, which {liquid * whole:.4g} kg of liquid "
                f"{fluid} would fill. Lower the charge of {mass:.4g} kg, or add a receiver."
            )
        pools = {path for path, block in volumes.items() if block._pools_liquid}
        pooled = sum(volumes[path].volume for path in pools)
        if 0 < pooled < whole and mass > vapour * whole:
            in_pools = vapour + (mass - vapour * whole) / pooled
            in_pools = min(in_pools, max(vapour + _FULLEST * (liquid - vapour), mass / whole))
            elsewhere = (mass - in_pools * pooled) / (whole - pooled)
            densities = {path: in_pools if path in pools else elsewhere for path in volumes}
    for path, block in volumes.items():
        _restart(plant, path, densities[path] * block.volume, T)


def _volumes(plant: fz.System, refrigerant: Any) -> dict[str, _Charged]:
    wanted = None if refrigerant is None else refrigerants.named(refrigerant)
    found = {
        path: block
        for path, block in _blocks(plant)
        if isinstance(block, _Filled)
        and "M" in block._members
        and wanted in (None, block.refrigerant)
    }
    if not found:
        raise fz.ModelError(
            f"{plant.name} has no volume to hold {wanted or 'a refrigerant'}. Add a Receiver, a "
            "Pipe, a Channel or an exchanger on each side of the compressor."
        )
    if len(fluids := {block.refrigerant for block in found.values()}) > 1:
        raise fz.ModelError(
            f"{plant.name} has {listing(sorted(map(str, fluids)))}. Give refrigerant=."
        )
    if others := [path for path, block in found.items() if not isinstance(block, _Charged)]:
        raise fz.ModelError(
            f"{listing(others)} cannot be given a charge, but only a fill or a pressure. Give each "
            "block its own start, or use a Receiver or a Channel there."
        )
    return found  # type: ignore[return-value]


def _blocks(system: fz.System, prefix: str = "") -> Iterator[tuple[str, fz.Block]]:
    for name, part in system._graph.nodes(data="block"):
        if isinstance(part, fz.System):
            yield from _blocks(part, f"{prefix}{name}.")
        else:
            yield prefix + name, part


def _restart(system: fz.System, path: str, charge: float, T: Any) -> None:
    """What shares an exposed start temperature with the block, such as its metal, follows it."""
    shared = (ends for ends, _ in system._exposed.values() if (path, "T_start", ()) in ends)
    for end in [end for ends in shared for end in ends if end.part == end.node]:
        _evolve(system, end.part, end.member, T)
    outer, _, rest = path.partition(".")
    if rest:
        system._put(outer, inner := system._part(outer).copy())
        _restart(inner, rest, charge, T)
    else:
        system._put(path, attrs.evolve(system._part(path), charge=charge, T_start=T))


def _evolve(system: fz.System, name: str, member: str, value: Any) -> None:
    if isinstance(part := system._part(name), fz.Block):
        system._put(name, attrs.evolve(part, **{member: value}))  # type: ignore[misc]
