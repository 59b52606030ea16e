"""Heat exchangers: a refrigerant channel, the metal, and what flows on its other side."""

from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz
from frazil.library import air, fluid
from frazil.library._values import number
from frazil.library.refrigeration._channel import Channel
from frazil.library.thermal import HeatPort

_STEEL = 500.0  # J/(kg K); copper with aluminium fins comes to about the same


class _Metal(fz.Block):
    """The wall between two streams, cell by cell. No heat flows along it."""

    cells: int = fz.size(doc="Number of cells")
    mass: fz.Parameter = fz.parameter("kg", above=0, doc="Mass of the metal")
    T_start: fz.Parameter = fz.parameter("K", doc="Temperature at the start")
    port = HeatPort(shape="cells")
    T = fz.variable("K", shape="cells", start="T_start", doc="Temperature of each cell")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.port.T, self.T)
        yield fz.Eq(self.mass * _STEEL / self.cells * fz.der(self.T), self.port.Q_flow)

    def stored(self) -> Mapping[str, Any]:
        return {"energy": self.mass * _STEEL / self.cells * self.T}


def _exchanger(name: str, channel: Channel, mass: Any, other: str, side: Any) -> fz.System:
    system = fz.System(name)
    tubes, beyond = system.add("refrigerant", channel), system.add(other, side)
    mass = 2e3 * channel.volume if mass is None else mass
    metal = system.add("metal", _Metal(cells=channel.cells, mass=mass, T_start=channel.T_start))
    system.connect(metal.port, tubes.port, beyond.port[::-1])
    for member in [
        "inlet",
        "outlet",
        "Q_flow",
        "M",
        "T_outlet",
        "T_dew",
        "superheat",
        "subcooling",
    ]:
        system.expose(member, getattr(tubes, member))
    system.expose("p_outlet", tubes.p[-1])
    system.expose("port", metal.port)
    system.expose(f"{other}_inlet", beyond.inlet)
    system.expose(f"{other}_outlet", beyond.outlet)
    starts = [part.T_start for part in (tubes, metal, beyond) if "T_start" in dir(part)]
    system.expose("T_start", *starts)
    return system


def _film(G: Any) -> float:
    """Each of two equal conductances in series."""
    return 2 * number(G, "W/K", "G", above=0)


def plate_exchanger(
    *,
    refrigerant: Any,
    G: fz.Value,
    volume: fz.Value,
    m_flow_rated: fz.Value,
    m_flow_liquid: fz.Value,
    medium: Any = "water",
    dp_liquid: fz.Value = "0.2 bar",
    mass: fz.Value = None,
    cells: int = 10,
    T_start: fz.Value = "20 degC",
    **channel: Any,
) -> fz.System:
    """Refrigerant in counterflow with a liquid, as an evaporator, a condenser or a gas cooler.

    `G` is the whole conductance, UA, and `volume` that of each side. The liquid loses `dp_liquid`
    at `m_flow_liquid`. The metal's `mass` is by default 2 kg for each litre of refrigerant side.
    Further keywords go to the `Channel`.
    """
    both: dict[str, Any] = {"G": _film(G), "volume": volume, "cells": cells, "T_start": T_start}
    tubes = Channel(refrigerant=refrigerant, m_flow_rated=m_flow_rated, **both, **channel)
    liquid = fluid.Channel(medium=medium, m_flow_rated=m_flow_liquid, dp_rated=dp_liquid, **both)
    system = _exchanger("plate_exchanger", tubes, mass, "liquid", liquid)
    system.expose("T_liquid_outlet", system["liquid"].T_outlet)
    return system


def suction_line_exchanger(
    *,
    refrigerant: Any,
    G: fz.Value,
    volume: fz.Value,
    m_flow_rated: fz.Value,
    mass: fz.Value = None,
    cells: int = 10,
    T_start: fz.Value = "20 degC",
    **channel: Any,
) -> fz.System:
    """Vapour, from `inlet` to `outlet`, in counterflow with the liquid on its way to the valve.

    The keywords are those of `plate_exchanger`, and hold for both sides.
    """
    sizes: dict[str, Any] = {"G": _film(G), "volume": volume, "m_flow_rated": m_flow_rated}
    side = Channel(refrigerant=refrigerant, cells=cells, T_start=T_start, **sizes, **channel)
    system = _exchanger("suction_line_exchanger", side, mass, "liquid", side)
    system.expose("M_liquid", system["liquid"].M)
    system.expose("T_liquid_outlet", system["liquid"].T_outlet)
    return system


def air_cooled_exchanger(
    *,
    refrigerant: Any,
    G: fz.Value,
    volume: fz.Value,
    m_flow_rated: fz.Value,
    area: fz.Value,
    h: fz.Value,
    V_flow_rated: fz.Value,
    dp_air: fz.Value = "50 Pa",
    wet: bool = False,
    mass: fz.Value = None,
    cells: int = 10,
    T_start: fz.Value = "20 degC",
    **channel: Any,
) -> fz.System:
    """Refrigerant in tubes across an air stream: a condenser, a gas cooler or a dry air cooler.

    `G` is the conductance inside the tubes. Outside, `area` has the film `h` and loses `dp_air`, at
    `V_flow_rated`. The other keywords are those of `plate_exchanger`.
    """
    sizes: dict[str, Any] = {"G": G, "volume": volume, "m_flow_rated": m_flow_rated}
    tubes = Channel(refrigerant=refrigerant, cells=cells, T_start=T_start, **sizes, **channel)
    fins = air.TubeBank(
        area=area, h=h, V_flow_rated=V_flow_rated, dp_rated=dp_air, cells=cells, wet=wet
    )
    system = _exchanger("air_cooled_exchanger", tubes, mass, "air", fins)
    system.expose("evaporation", system["air"].evaporation)
    return system


def evaporative_condenser(*, refrigerant: Any, **keywords: Any) -> fz.System:
    """An `air_cooled_exchanger` whose tubes are sprayed, so that it cools towards the wet bulb."""
    system = air_cooled_exchanger(refrigerant=refrigerant, wet=True, **keywords)
    system.name = "evaporative_condenser"
    return system
