"""Whether two models are the same, judged only by what their user wrote: blocks and connections.

Stored files hold these descriptions, so the words and rules here must not change. A later release
may add an option to a block; only the options that both sides have are compared.
"""

from __future__ import annotations

import enum
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from networkx.utils import UnionFind

from frazil.blocks.block import Block
from frazil.blocks.declarations import Setting
from frazil.blocks.errors import listing
from frazil.compiler.flattening.balance import element_name
from frazil.compiler.flattening.layout import Layout, Leaf, join
from frazil.compiler.flattening.trace import left_out
from frazil.runtime.results.schema import Each, is_option

FORM = {"blocks": Each({"class": str, "options": Each(is_option)}), "connections": [[str]]}


def describe(layout: Layout) -> dict[str, Any]:
    """The blocks and connections as JSON. Neither their order nor parameter values count."""
    blocks = {}
    for group in layout.groups:
        description = _block(group.blocks[0])
        blocks.update({layout.instances[owner].path: description for owner in group.owners})
    joined = UnionFind()
    for joint in layout.joints:
        for a, b in np.broadcast(*(_elements(layout, leaf) for leaf in joint)):
            joined.union(a, b)
    return {"blocks": blocks, "connections": sorted(map(sorted, joined.to_sets()))}


def _block(block: Block) -> dict[str, Any]:
    options, unset = {}, left_out(block)
    for name, field in block._fields.items():
        if not isinstance(field, Setting):
            options[name] = _option(getattr(block, name))
        elif field.kind == "parameter" and field.default is None:
            options[name] = "left out" if name in unset else "given"
    return {"class": type(block).__name__, "options": options}


def _option(value: Any) -> Any:
    """Plain values stand for themselves. An object, such as a material, goes by its name."""
    if isinstance(value, np.ndarray | np.generic):
        return _option(value.tolist())
    if isinstance(value, enum.Enum):
        return value.name
    if value is None or isinstance(value, bool | str | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, list | tuple):
        return [_option(each) for each in value]
    if isinstance(value, Mapping):
        return [[str(key), _option(value[key])] for key in sorted(value, key=str)]
    name = getattr(value, "name", None) or getattr(value, "__name__", None)
    return name if isinstance(name, str) else type(value).__name__


def _elements(layout: Layout, leaf: Leaf) -> np.ndarray:
    instance = layout.instances[leaf.instance]
    shape = instance.block._members[leaf.member.partition(".")[0]].shape_in(instance.block)
    picked = np.arange(math.prod(shape)).reshape(shape)
    for key in leaf.keys:
        picked = np.asarray(picked[key])
    name = join(instance.path, leaf.member)
    labels = [element_name(name, shape, i) for i in picked.ravel().tolist()]
    return np.array(labels, object).reshape(picked.shape)


def differences(saved: Mapping[str, Any], present: Mapping[str, Any]) -> list[str]:
    """Clauses that say how this model departs from the saved one."""
    clauses = list(_blocks_differ(saved["blocks"], present["blocks"]))
    if clauses:  # the connections would only repeat these
        return clauses
    then, now = ({tuple(s) for s in each["connections"]} for each in (saved, present))
    return [
        *(f"the saved one joins {listing(members)}" for members in sorted(then - now)),
        *(f"this model joins {listing(members)}" for members in sorted(now - then)),
    ]


def _blocks_differ(then: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    if ("" in then) != ("" in now):
        kinds = (each[""]["class"] if "" in each else "a system" for each in (then, now))
        yield "it was {}, and this is {}".format(*kinds)
        return
    if gone := sorted(then.keys() - now.keys()):
        yield f"this model lacks {listing(gone)}"
    if new := sorted(now.keys() - then.keys()):
        yield f"the saved one lacks {listing(new)}"
    for path in sorted(then.keys() & now.keys()):
        old, block = then[path], now[path]
        if old["class"] != block["class"]:
            yield f"{path or 'the block'} was {old['class']} and is {block['class']} here"
            continue
        for name, value in block["options"].items():
            if not _same(before := old["options"].get(name, value), value):
                yield f"{join(path, name)} was {_short(before)} and is {_short(value)} here"


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-9)
    return bool(a == b)


def _short(value: Any) -> str:
    return text if len(text := str(value)) <= 40 else text[:37] + "..."


def summary(clauses: list[str]) -> str:
    """The first few differences as one sentence's end."""
    more = [f"and {len(clauses) - 4} more"] if len(clauses) > 4 else []
    return "; ".join(clauses[:4] + more)
