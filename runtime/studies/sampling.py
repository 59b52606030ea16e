"""Draws the cases of a Monte Carlo study."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError, listing
from frazil.blocks.units import to_si
from frazil.runtime.studies.cases import Varied

_FORMS = {
    "normal": ("mean", "deviation"),
    "lognormal": ("median", "factor"),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "integers": ("low", "high"),
}


def draw(varied: Varied, distribution: Any, runs: int, seed: int) -> np.ndarray:
    """Values in SI. Each name has its own stream, so adding a name or runs changes no other draw.

    Only the raw output of a bit generator is the same in every release of numpy.
    """
    stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=tuple(varied.name.encode())))
    shares = ((stream.random_raw(runs) >> np.uint64(12)) + 0.5) / 2.0**52
    if hasattr(distribution, "ppf"):
        values = np.asarray(distribution.ppf(shares), float)
    else:
        values = _quantiles(varied, *_parse(varied.name, distribution), shares)
    if values.shape != shares.shape or not np.isfinite(values).all():
        raise ModelError(f"The distribution of {varied.name} must give one finite number a draw.")
    return values


def _parse(name: str, text: Any) -> tuple[str, list[str]]:
    found = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text, re.S) if isinstance(text, str) else None
    if not found or len(_FORMS.get(found[1], ())) != found[2].count(",") + 1:
        forms = listing(f"{kind}({', '.join(words)})" for kind, words in _FORMS.items())
        raise ModelError(
            f"{name} = {text!r} is not a distribution. There are {forms}, written as text, "
            "and those of scipy.stats."
        )
    return found[1], [each.strip() for each in found[2].split(",")]


def _quantiles(varied: Varied, kind: str, words: list[str], shares: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    def require(holds: bool, rule: str) -> None:
        if not holds:
            raise ModelError(f"In {varied.name} = {kind}({', '.join(words)}), {rule}.")

    first = varied.to_si(words[0])
    if kind == "normal":
        deviation = varied.difference_to_si(words[1])
        require(deviation >= 0, "the deviation must not be negative")
        return first + deviation * ndtri(shares)
    if kind == "lognormal":
        factor = to_si(words[1], "1", f"The factor of {varied.name}")
        require(first > 0 and factor >= 1, "the median must be above 0 and the factor at least 1")
        return first * np.exp(math.log(factor) * ndtri(shares))
    middle, last = varied.to_si(words[1]), varied.to_si(words[-1])
    require(first <= middle <= last and first < last, "the values must rise")
    if kind == "integers":
        require(first.is_integer() and last.is_integer(), "both ends must be whole numbers")
        return np.minimum(first + np.floor(shares * (last - first + 1)), last)
    width = last - first
    if kind == "uniform":
        return first + shares * width
    rising = first + np.sqrt(shares * width * (middle - first))
    falling = last - np.sqrt((1 - shares) * width * (last - middle))
    return np.where(shares * width < middle - first, rising, falling)
