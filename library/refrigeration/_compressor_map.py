"""A maker's polynomials for a compressor, as EN 12900 and AHRI 540 state them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
from scipy.spatial import ConvexHull, QhullError

import frazil.blocks as fz
from frazil.blocks.errors import warn
from frazil.library._values import choice, number, si

# The powers of the suction and the discharge variable in the ten terms, in both standards' order.
_TERMS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3))
_SI = {"T": "K", "p": "Pa", "power": "W", "m_flow": "kg/s", "duty": "W"}
_STANDARDS = {
    "EN 12900": _SI | {"T": "degC", "p": "bar"},
    "AHRI 540": _SI | {"T": "degF", "p": "psia", "m_flow": "lb/h", "duty": "Btu/h"},
    "AHRI 540 SI": _SI | {"T": "degC", "p": "bar"},
}
_POOR_FIT = 0.05  # the miss at a point that hints at a slip in the table


def _field(convert: Any, default: Any = attrs.NOTHING) -> Any:
    converter = attrs.Converter(convert, takes_self=True, takes_field=True)
    return attrs.field(default=default, converter=converter)


def _ten(values: Any, _: Any, field: Any) -> tuple[float, ...] | None:
    if values is None:
        return None
    numbers = np.asarray(si(values, "1", f"CompressorMap.{field.name}"))
    if numbers.shape != (len(_TERMS),):
        raise fz.ModelError(f"CompressorMap.{field.name} needs a list of ten coefficients.")
    return tuple(numbers.tolist())


def _optional(unit: str, **bounds: float) -> Any:
    def convert(value: Any, _: Any, field: Any) -> float | None:
        name = f"CompressorMap.{field.name}"
        return None if value is None else number(value, unit, name, **bounds)

    return _field(convert, None)


def _units(given: Any, self: Any, _: Any) -> tuple[tuple[str, str], ...]:
    units = _STANDARDS[self.standard] | dict(given or {})
    for name, unit in units.items():
        number(f"1 {unit}", _SI[choice(name, _SI, "A key of units")], f"The unit of {name}")
    return tuple(units.items())


def _corners(points: Any, self: Any, _: Any) -> tuple[tuple[float, float], ...]:
    """The convex hull, in SI. Two points are opposite corners of a rectangle."""
    try:
        suction, discharge = zip(*points, strict=True)
        x = [number(each, "K", "An envelope's T_evap") for each in suction]
        y = [number(each, _SI[self.discharge], "An envelope's discharge") for each in discharge]
        corners = np.array([(a, b) for a in x for b in y]) if len(x) == 2 else np.c_[x, y]
        return tuple(map(tuple, corners[ConvexHull(corners).vertices].tolist()))
    except fz.ModelError:
        raise
    except (TypeError, ValueError, QhullError):
        raise fz.ModelError(
            "CompressorMap.envelope needs the corners of an area, such as "
            "[('-30 degC', '20 degC'), ('5 degC', '55 degC')]."
        ) from None


@attrs.frozen(kw_only=True, repr=False)
class CompressorMap:
    """Ten coefficients for `power`, and ten for `m_flow` or for `duty`, the cooling capacity.

    With S and D the suction and discharge dew points, they multiply 1, S, D, S^2, S D, D^2, S^3,
    S^2 D, S D^2 and D^3. `standard` sets the units, and `units` overrides some, as in
    {"m_flow": "kg/h"}. With `discharge="p"`, as for transcritical CO2, D is the pressure.

    The rating has a `superheat` or a suction gas temperature `T_return`, and `duty` counts from
    liquid with `subcooling` to that gas. `envelope` lists corners (S, D) of the working range.
    """

    standard: str = _field(lambda name, *_: choice(name, _STANDARDS, "standard"))
    discharge: str = _field(lambda kind, *_: choice(kind, ("T", "p"), "discharge"), "T")
    power: Any = _field(_ten)
    m_flow: Any = _field(_ten, None)
    duty: Any = _field(_ten, None)
    envelope: Any = _field(_corners)
    superheat: Any = _optional("delta_K", at_least=0)
    T_return: Any = _optional("K")
    subcooling: Any = _optional("delta_K", at_least=0)
    units: Any = _field(_units, None)

    def __attrs_post_init__(self) -> None:
        if (self.superheat is None) == (self.T_return is None):
            raise fz.ModelError("CompressorMap needs a rated superheat or T_return, not both.")
        if self.power is None or not (self.m_flow or self.duty):
            raise fz.ModelError("CompressorMap needs coefficients for power, and m_flow or duty.")
        if not self.m_flow and self.discharge == "p":
            raise fz.ModelError("A CompressorMap against the discharge pressure needs m_flow.")
        if not self.m_flow and self.subcooling is None:
            raise fz.ModelError("CompressorMap needs the subcooling at which its duty is rated.")

    def __repr__(self) -> str:
        return f"{self.standard} map"

    def rated(self, quantity: str, suction: Any, discharge: Any) -> Any:
        """The "power", "m_flow" or "duty" at a dew point and a discharge value, all in SI."""
        known = [name for name in ("power", "m_flow", "duty") if getattr(self, name)]
        coefficients, units = getattr(self, choice(quantity, known, "quantity")), dict(self.units)
        S, D = _in(units, "T", suction), _in(units, self.discharge, discharge)
        total = sum(c * S**i * D**j for c, (i, j) in zip(coefficients, _TERMS, strict=True))
        return number(f"1 {units[quantity]}", _SI[quantity], quantity) * total

    @classmethod
    def fit(
        cls,
        *,
        T_evap: Any,
        power: Any,
        T_cond: Any = None,
        p_discharge: Any = None,
        m_flow: Any = None,
        duty: Any = None,
        **rating: Any,
    ) -> Self:
        """The EN 12900 map nearest to the rows of a table, whose points span its envelope.

        Each column is a list in SI, or has a unit. `rating` has `superheat` or `T_return`, and
        `subcooling`. With fewer than four levels of a variable, its higher powers are left out.
        """
        if (T_cond is None) == (p_discharge is None):
            raise fz.ModelError("CompressorMap.fit needs T_cond or p_discharge, but not both.")
        kind, high = ("T", T_cond) if p_discharge is None else ("p", p_discharge)
        S, D = np.ravel(si(T_evap, "K", "T_evap")), np.ravel(si(high, _SI[kind], "The discharge"))
        given = {"power": power, "m_flow": m_flow, "duty": duty}
        columns = {
            name: np.ravel(si(each, _SI[name], name, above=0))
            for name, each in given.items()
            if each is not None
        }
        if any(len(each) != len(S) for each in (D, *columns.values())):
            raise fz.ModelError("CompressorMap.fit needs columns of equal length.")
        units = _STANDARDS["EN 12900"]
        x, y = _in(units, "T", S), _in(units, kind, D)
        found = {name: _least_squares(x, y, each, name) for name, each in columns.items()}
        rating.setdefault("envelope", np.c_[S, D])
        return cls(standard="EN 12900", discharge=kind, **found, **rating)


def _in(units: Mapping[str, str], name: str, value: Any) -> Any:
    """A temperature or pressure, from SI into a map's unit."""
    one, two = (number(f"{each} {units[name]}", _SI[name], name) for each in (1, 2))
    return 1 + (si(value, _SI[name], name) - one) / (two - one)


def _levels(values: np.ndarray) -> int:
    """How many differ by more than a test rig's scatter, of 1 K or bar."""
    count, last = 0, -np.inf
    for each in np.sort(values):
        if each > last + 1:
            count, last = count + 1, each
    return count


def _least_squares(x: np.ndarray, y: np.ndarray, values: np.ndarray, name: str) -> np.ndarray:
    """The ten coefficients with the least relative errors."""
    levels = [_levels(x), _levels(y)]
    used = np.array([i < levels[0] and j < levels[1] for i, j in _TERMS])
    terms = np.array([x**i * y**j / values for i, j in _TERMS]).T[:, used]
    scale = np.linalg.norm(terms, axis=0)
    solution, _, rank, _ = np.linalg.lstsq(terms / scale, np.ones(len(x)), rcond=1e-9)
    if min(levels) < 2 or rank < used.sum():
        raise fz.ModelError(
            f"These {len(x)} points do not determine a compressor's map. Give ten or more, spread "
            "over both the suction and the discharge."
        )
    misses = abs(terms / scale @ solution - 1)
    if misses.max() > _POOR_FIT:
        warn(f"The map misses {name}[{misses.argmax()}] by {misses.max():.0%}. Check that row.")
    coefficients = np.zeros(len(_TERMS))
    coefficients[used] = solution / scale
    return coefficients
