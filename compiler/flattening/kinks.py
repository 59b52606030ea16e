"""Tells a kink, which needs no event, from a jump."""

from __future__ import annotations

from typing import Any

import numpy as np

from frazil.blocks.expressions import Ref, refs_in
from frazil.blocks.numeric import compute
from frazil.blocks.primitives import Above, AtLeast, Magnitude, Select
from frazil.compiler.family import solve_linear


def is_kink(choice: Select, varying: Any) -> bool:
    """Whether a Piecewise splits one variable's range into pieces that meet, whatever else is."""
    conditions, branches = [], []
    while isinstance(choice, Select):
        conditions.append(choice.args[0])
        branches.append(choice.args[1])
        choice = choice.args[2]
    branches.append(choice)
    deciding = [ref for ref in refs_in(*conditions) if varying(ref)]
    if len(deciding) != 1 or deciding[0].source.kind == "time":
        return False
    refs = refs_in(*conditions, *branches)
    trial = dict(zip(refs, np.random.default_rng(0).uniform(0.5, 2, (len(refs), 4)), strict=True))
    for condition, left, right in zip(conditions, branches, branches[1:], strict=False):
        if not isinstance(condition, Above | AtLeast) or left.has(Select):
            return False
        line = solve_linear(condition.args[0] - condition.args[1], deciding[0])
        if line is None:
            return False
        at: dict[Ref, Any] = trial | {deciding[0]: compute(-line[1] / line[0], trial.get)}
        values = compute(left, at.get), compute(right, at.get)
        if not np.allclose(*values, rtol=1e-11, atol=0):
            return False
    return not choice.has(Select)


def is_signed_power(product: Any, factor: Any) -> bool:
    """Whether `factor` is the sign(x) of a product that has |x| to a positive power as well."""
    for other in product.args:
        base, power = other.as_base_exp()
        if isinstance(base, Magnitude) and power.is_Number and power > 0:
            sign = Above(base.args[0], 0) - Above(0, base.args[0])
            opposite = Above(-base.args[0], 0) - Above(0, -base.args[0])
            if factor in (sign, -sign, opposite, -opposite):
                return True
    return False
