"""Values and conditions, as a failed check tells them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from frazil.testing._bench import Bench
from frazil.testing._conditions import Condition

_SHOWN = 4  # elements of an array


def amount(value: Any, unit: str | None) -> str:
    numbers = [f"{each + 0.0:.6g}" for each in np.ravel(value)[:_SHOWN]]
    text = ", ".join(numbers + ["..."] * (np.size(value) > _SHOWN))
    text = f"[{text}]" if np.size(value) > 1 else text
    return text if unit in (None, "1") else f"{text} {unit}"


def port_at(name: str, port: Any, values: Mapping[str, Any]) -> str:
    amounts = (f"{key} = {amount(each, port._members[key].unit)}" for key, each in values.items())
    return f"{name} at {', '.join(amounts)}"


def under(bench: Bench, condition: Condition) -> str:
    """A sentence with the reservoirs and inputs of a condition, or nothing if there are none."""
    values, parts = condition.values, []
    for name, member in bench._ports.items():
        port = member.declaration
        own = {key: values[f"{name}.{key}"] for key in port._members if f"{name}.{key}" in values}
        if any(values.get(f"{name}.conductance_{key}") == 0 for key in own):
            parts.append(f"{name} closed")
        elif own:
            parts.append(port_at(f"{name} joined to a reservoir", port, own))
    for name, member in bench._inputs.items():
        if name in values:
            parts.append(f"{name} = {amount(values[name], member.declaration.unit)}")
    return f"This was with {'; '.join(parts)}. " if parts else ""
