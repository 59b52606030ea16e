"""A compressor that follows its maker's map."""

import functools
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.declarations import watch
from frazil.library._constants import ZERO_CELSIUS
from frazil.library._functions import least, most, share
from frazil.library.refrigeration._compressor_map import CompressorMap
from frazil.library.refrigeration._compressors import _Compressor

_MARGIN = {"T": 3.0, "p": 3e5}  # K or Pa beyond the envelope: about one step of a maker's table
# It warns when it has been outside for half of about the last so many s. A start takes less.
_PATIENCE = 240.0
_EQUALISED = 1.2  # a pressure ratio below which a run begins with a start, not at a working point
_LEAST_WORK = 100.0  # J/kg; where an envelope reaches down to no lift
_SOUND = (0.2, 1.0)  # the isentropic efficiency of any real machine, in mid-envelope
_SMALLEST = 10.0  # W; below the power of any compressor, so that kW have been taken for W
_AGREEMENT = 0.1  # between a map's flow and its duty: twice a maker's usual tolerance


def _map(value: Any) -> CompressorMap:
    if not isinstance(value, CompressorMap):
        raise fz.ModelError(f"map must be a refrigeration.CompressorMap, not {value!r}.")
    return value


class MapCompressor(_Compressor):
    """A compressor from its maker's EN 12900 or AHRI 540 polynomials.

    At another superheat than the rated one, the flow follows `density_effect` of the change in
    density, and the work on each kilogram follows the isentropic work.
    Outside the envelope it keeps the volume flow and efficiency of the edge, less what `clearance`
    takes at a higher pressure ratio, and warns unless that is only while it starts.
    """

    map: Any = fz.option(converter=_map, doc="A CompressorMap")
    density_effect: fz.Parameter = fz.parameter(
        "1", default=0.75, at_least=0, at_most=1, doc="1 keeps the volume flow at any superheat"
    )
    clearance: fz.Parameter = fz.parameter(
        "1", default=0.04, at_least=0, below=1, doc="Dead volume over volume swept, beyond the map"
    )
    S = fz.variable("K", doc="Suction dew point at which the map is read")
    D = fz.variable(nominal=100, doc="Discharge dew point or pressure at which it is read, in SI")
    p_rated = fz.variable("Pa", shape=2, nominal=1e6, doc="Suction and discharge pressure there")
    h_rated = fz.variable("J/kg", nominal=1e5, doc="Enthalpy of the rated suction gas there")
    m_flow_rated = fz.variable("kg/s", nominal=0.1, doc="The map's flow there")
    outside = watch(doc="Share of its recent running outside the map")

    def __attrs_post_init__(self) -> None:
        _require_sound(self.map, self.refrigerant)

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, chart, p, S, D = self.refrigerant, self.map, self.inlet.p, self.S, self.D
        (low, high), h = self.p_rated, self.h_rated
        suction, lower, upper = _limits(chart)
        yield fz.Eq(S, least(most(fluid.T_dew(p), suction[0]), suction[-1]))
        floor, ceiling = (fz.interpolate(S, suction, each) for each in (lower, upper))
        yield fz.Eq(D, least(most(self._discharge(), floor), ceiling))
        yield fz.Eq(low, fluid.p_dew(S))
        yield fz.Eq(high, fluid.p_dew(D) if chart.discharge == "T" else D)
        yield fz.Eq(h, _suction_gas(chart, fluid, low, S))
        yield fz.Eq(self.m_flow_rated, most(_flow(chart, fluid, S, D, high, h), 1e-9))

        thinning = p / low
        denser = fluid.density(p, fz.in_stream(self.inlet.h)) / fluid.density(low, h)
        drawn = thinning + self.density_effect * (denser - thinning)
        beyond = self._swelling(self._ratio()) - self._swelling(high / low)
        filling = sympy.exp(-self.clearance * most(beyond, 0))
        yield fz.Eq(self.m_flow_full, self.m_flow_rated * drawn * filling)
        ideal = self.m_flow_rated * most(fluid.isentropic_work(low, high, h), _LEAST_WORK)
        yield fz.Eq(self.work, self._ideal_work() * most(chart.rated("power", S, D) / ideal, 1))

        yield fz.Eq(fz.der(self.outside), (self._is_outside() - self.outside) / _PATIENCE)
        yield fz.warn_unless(
            self.outside < 0.5,
            "It runs outside its maker's envelope, from a dew point of {S:.3g} degC to "
            "{p:.4g} bar, so its flow and power are extrapolated. Check the operating point.",
            S=fluid.T_dew(p) - ZERO_CELSIUS,
            p=self.outlet.p / 1e5,
        )

    def initial(self) -> fz.Equations:
        has_lift = share(100 * (self._ratio() - _EQUALISED))
        yield fz.Eq(self.outside, has_lift * self._is_outside())

    def _discharge(self) -> Any:
        p = self.outlet.p
        return self.refrigerant.T_dew(p) if self.map.discharge == "T" else p

    def _is_outside(self) -> Any:
        """0 within the margins, and 1 from a tenth of a margin beyond them, while it runs."""
        suction = abs(self.refrigerant.T_dew(self.inlet.p) - self.S) / _MARGIN["T"]
        discharge = abs(self._discharge() - self.D) / _MARGIN[self.map.discharge]
        return self._running() * share(10 * sympy.Max(suction, discharge))


def _suction_gas(chart: CompressorMap, fluid: Any, p: Any, S: Any) -> Any:
    return fluid.enthalpy(p, chart.T_return or S + chart.superheat, "vapour")


def _flow(chart: CompressorMap, fluid: Any, S: Any, D: Any, high: Any, h: Any) -> Any:
    if chart.m_flow:
        return chart.rated("m_flow", S, D)
    return chart.rated("duty", S, D) / _effect(chart, fluid, high, h)


def _effect(chart: CompressorMap, fluid: Any, high: Any, h: Any) -> Any:
    """The rated cooling by each kilogram."""
    return h - fluid.enthalpy(high, fluid.T_bubble(high) - (chart.subcooling or 0), "liquid")


def _limits(chart: CompressorMap) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lowest and highest discharge against the suction, with margins all round."""
    margins = np.array([_MARGIN["T"], _MARGIN[chart.discharge]])
    around = margins * [(-1, -1), (-1, 1), (1, -1), (1, 1)]
    x, y = (np.array(chart.envelope)[:, None] + around).reshape(-1, 2).T
    suction = np.unique(x.round(6))
    # The hull's edges are the outermost of the chords between its points.
    a, b = np.nonzero(x[:, None] < x - 1e-3)
    along = (suction[:, None] - x[a]) / (x[b] - x[a])
    chords = np.where(abs(along - 0.5) < 0.501, y[a] + along * (y[b] - y[a]), np.nan)
    return suction, np.nanmin(chords, axis=1), np.nanmax(chords, axis=1)


@functools.cache
def _require_sound(chart: CompressorMap, fluid: Any) -> None:
    """Coefficients in other units, or for another fluid, give a machine that cannot be."""
    S, D = np.mean(chart.envelope, axis=0)
    low, high = fluid.p_dew(S), fluid.p_dew(D) if chart.discharge == "T" else D
    h = _suction_gas(chart, fluid, low, S)
    m_flow, power = _flow(chart, fluid, S, D, high, h), chart.rated("power", S, D)
    ideal = m_flow * fluid.isentropic_work(low, high, h)
    advice = (
        f"Check the standard, the refrigerant and the order of the terms. The units taken are "
        f"{dict(chart.units)}; give others as in units={{'m_flow': 'kg/h', 'power': 'kW'}}."
    )
    if power < _SMALLEST or not _SOUND[0] * power < ideal < _SOUND[1] * power:
        raise fz.ModelError(
            f"In the middle of its envelope the map gives {m_flow:.4g} kg/s of {fluid} for "
            f"{power:.4g} W, where an ideal compressor takes {ideal:.4g} W. {advice}"
        )
    for name in "power", "m_flow" if chart.m_flow else "duty":
        if (lowest := chart.rated(name, *np.transpose(chart.envelope)).min()) <= 0:
            raise fz.ModelError(
                f"At a corner of its envelope the map's {name} is {lowest:.4g}. Give the corners "
                "that the maker draws, in place of a rectangle around them."
            )
    if chart.m_flow and chart.duty and chart.discharge == "T" and chart.subcooling is not None:
        duty, carried = chart.rated("duty", S, D), m_flow * _effect(chart, fluid, high, h)
        if abs(duty - carried) > _AGREEMENT * carried:
            raise fz.ModelError(
                f"In the middle of its envelope the map's duty is {duty:.4g} W, but its flow of "
                f"{fluid} carries {carried:.4g} W. {advice}"
            )
