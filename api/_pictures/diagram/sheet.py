"""What a diagram shows: a system goes in, and boxes, their pins and the nets between come out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import networkx as nx
import numpy as np

from frazil._pictures.diagram.folding import repeats, span
from frazil.blocks.block import Block
from frazil.blocks.expressions import key_text
from frazil.blocks.system import System
from frazil.blocks.wiring import End, look_up

Path = tuple[str, ...]


@attrs.define(eq=False)
class Box:
    """A part, or a family of parts drawn once. An opened system has `children` and no pins."""

    name: str
    copies: dict[Path, Any] = attrs.Factory(dict)
    pins: dict[str, Pin] = attrs.Factory(dict)
    children: dict[str, Box] = attrs.Factory(dict)
    count: int = 1

    @property
    def part(self) -> Any:
        return next(iter(self.copies.values()))

    def leaves(self) -> Iterator[Box]:
        for child in self.children.values():
            yield from child.leaves() if child.children else [child]


@attrs.define(eq=False)
class Pin:
    """A port, input or output. Without a box it is one that the whole system exposes."""

    box: Box | None
    name: str
    role: str
    domain: type | None
    is_open: bool = False
    index: str = ""

    @property
    def is_source(self) -> bool:
        return self.role == ("output" if self.box else "input")


class Tap(NamedTuple):
    """Where a net meets a pin, with a note of which copies it reaches."""

    pin: Pin
    note: str


class Sheet(NamedTuple):
    root: Box
    nets: list[list[Tap]]


class _Point(NamedTuple):
    """A member of one instance, before folding. The empty path is the system itself."""

    path: Path
    member: str
    keys: tuple[str, ...] = ()


def flow_sheet(system: System | Block, depth: int | None, fold: bool) -> Sheet:
    """The boxes and nets of a system whose nested systems are opened `depth` levels deep."""
    if isinstance(system, Block):
        box = Box(type(system).__name__, {(): system})
        for name, member in system._members.items():
            if member.kind in ("port", "input", "output"):
                box.pins[name] = _pin(box, system, name)
        return Sheet(Box("", children={box.name: box}), [])
    return _Survey(system, depth, fold).sheet()


def loose_ports(system: System | Block) -> list[str]:
    """The paths of the physical ports that nothing is connected to."""
    boxes = flow_sheet(system, None, fold=False).root.leaves()
    pins = ((path, pin) for box in boxes for path in box.copies for pin in box.pins.values())
    return [".".join((*path, pin.name)) for path, pin in pins if pin.is_open and pin.domain]


class _Survey:
    def __init__(self, system: System, depth: int | None, fold: bool) -> None:
        self.system, self.depth, self.fold = system, depth, fold
        self.root = Box(system.name, {(): system})
        self.boxes: dict[Path, Box] = {}
        self.numbers: dict[Path, tuple[int, ...]] = {(): ()}
        self.exposed: dict[str, Pin] = {}
        self.joints = nx.Graph()
        self.held: set[tuple[Path, str]] = set()

    def sheet(self) -> Sheet:
        self._visit(self.system, (), self.root)
        for name in self.system._exposed:
            self.exposed[name] = pin = _pin(None, self.system, name)
            if pin.role != "parameter":
                nx.add_star(self.joints, [_Point((), name), *self._inside(self.system, (), name)])
        order = {point: i for i, point in enumerate(self.joints)}
        nets = [sorted(net, key=order.__getitem__) for net in nx.connected_components(self.joints)]
        self._add_pins(nets)
        drawn = self._fold([net for net in nets if len(net) > 1])
        tapped = {tap.pin for net in drawn for tap in net}
        for pin in tapped:
            whole = pin.box.pins.get(pin.name) if pin.box and pin.index else None
            if whole and whole.box and not whole.is_open and whole not in tapped:
                del whole.box.pins[whole.name]
        return Sheet(self.root, drawn)

    def _visit(self, system: System, path: Path, parent: Box) -> None:
        copies = repeats(system) if self.fold else {}
        counts: dict[str, int] = defaultdict(int)
        for name in system:
            part, here = system._part(name), (*path, name)
            family, *number = copies.get(name) or (name,)
            box = parent.children.setdefault(family, Box(family))
            box.copies[here] = part
            box.count = counts[family] = counts[family] + 1
            self.boxes[here], self.numbers[here] = box, (*self.numbers[path], *number)
            if self._opens(part, here):
                self._visit(part, here, box)
        for _, _, edge in system._graph.edges(data=True):
            ends = (self._points(system, path, edge[side]) for side in ("source", "target"))
            nx.add_star(self.joints, [point for points in ends for point in points])
        for name, exposure in system._exposed.items():
            if exposure.default is not None:
                self.held.update(point[:2] for point in self._inside(system, path, name))

    def _opens(self, part: Any, path: Path) -> bool:
        deep = self.depth is not None and len(path) > self.depth
        return isinstance(part, System) and len(part._graph) > 0 and not deep

    def _points(self, system: System, path: Path, end: End) -> list[_Point]:
        part, here = system._part(end.node), (*path, end.node)
        keys, inside = tuple(map(_key_text, end.keys)), end.part.partition(".")[2]
        if not self._opens(part, here):
            return [_Point(here, f"{inside}.{end.member}".removeprefix("."), keys)]
        if inside:
            return self._points(part, here, end._replace(part=inside))
        name, dot, variable = end.member.partition(".")
        return [
            _Point(inner.path, inner.member + dot + variable, inner.keys + keys)
            for inner in self._inside(part, here, name)
        ]

    def _inside(self, system: System, path: Path, name: str) -> list[_Point]:
        ends = system._exposed[name].ends
        return [point for end in ends for point in self._points(system, path, end)]

    def _add_pins(self, nets: list[list[_Point]]) -> None:
        """Give each box the pins that are connected, and those that should have been."""
        used: dict[Box, dict[str, None]] = defaultdict(dict)
        for point in self.joints:
            if point.path:
                used[self.boxes[point.path]][point.member] = None
        for box in self.root.leaves():
            members = box.part._members if isinstance(box.part, Block) else box.part._exposed
            box.pins = {name: _pin(box, box.part, name) for name in (*members, *used[box])}
        served = set(self.held)
        for net in nets:
            if any(self._pin(point).role != "input" or self._rests(point) for point in net):
                served.update(point[:2] for point in net)
        for box in self.root.leaves():
            for name, pin in list(box.pins.items()):
                pin.is_open = pin.role in ("port", "input") and not all(
                    (path, name) in served or (pin.role == "input" and _has_value(part, name))
                    for path, part in box.copies.items()
                )
                is_idle_output = not used[box] and _is_declared_output(box.part, pin)
                if not (pin.is_open or name in used[box] or is_idle_output):
                    del box.pins[name]

    def _rests(self, point: _Point) -> bool:
        if not point.path or point[:2] in self.held:
            return True
        return _has_value(self.boxes[point.path].copies[point.path], point.member)

    def _pin(self, point: _Point) -> Pin:
        return (self.boxes[point.path].pins if point.path else self.exposed)[point.member]

    def _fold(self, nets: list[list[_Point]]) -> list[list[Tap]]:
        """Draw once the nets that join the same pins of folded boxes or of long arrays."""
        groups = defaultdict(list)
        for net in nets:
            groups[frozenset(map(self._pin, net))].append(net)
        repeated = [pins for pins, group in groups.items() if len(group) > 1]
        folded = []
        for pins, group in groups.items():
            has_copies = any(self.numbers[point.path] for point in group[0])
            if has_copies and any(pins < other for other in repeated):
                continue  # the end of a row, which the nets along the row stand for
            if len(group) > (1 if has_copies else 3):
                folded.append(self._repeated_taps(group))
            else:
                folded += [self._taps(net) for net in group]
        return folded

    def _by_pin(self, net: list[_Point]) -> dict[Pin, list[_Point]]:
        points = defaultdict(list)
        for point in net:
            points[self._pin(point)].append(point)
        return points

    def _taps(self, net: list[_Point]) -> list[Tap]:
        taps = []
        for pin, points in self._by_pin(net).items():
            keys = dict.fromkeys(_bracketed(point.keys) for point in points)
            note = ""
            if pin.box and len({point.path for point in points}) < len(pin.box.copies):
                axes = zip(*(self.numbers[point.path] for point in points), strict=True)
                note = "no. " + " / ".join(span(sorted(axis)) for axis in axes)
            index = ", ".join(keys) if len(keys) <= 3 else "[...]"
            taps.append(Tap(_element(pin, "" if "" in keys else index), note))
        return taps

    def _repeated_taps(self, group: list[list[_Point]]) -> list[Tap]:
        """Along a row, say which neighbour each pin belongs to."""
        numbers: list[dict[Pin, int]] = []
        for net in group:
            alone = {pin: each[0] for pin, each in self._by_pin(net).items() if len(each) == 1}
            own = {
                pin: self.numbers[at.path][-1] for pin, at in alone.items() if self.numbers[at.path]
            }
            numbers.append({pin: number - min(own.values()) for pin, number in own.items()})
        offsets = numbers[0] if all(each == numbers[0] for each in numbers) else {}
        taps = []
        for pin, points in self._by_pin(group[0]).items():
            keys = {at.keys for net in group for at in net if self._pin(at) is pin}
            index = _bracketed(points[0].keys) if len(keys) == 1 else "[i]"
            note = f"no. i+{offsets[pin]}".removesuffix("+0") if pin in offsets else ""
            taps.append(Tap(_element(pin, index), note if any(offsets.values()) else ""))
        return taps


def _element(pin: Pin, index: str) -> Pin:
    """Some elements of an array get a pin of their own."""
    if not index or pin.box is None:
        return pin
    return pin.box.pins.setdefault(pin.name + index, attrs.evolve(pin, index=index, is_open=False))


def _key_text(key: Any) -> str:
    """An index in short, but long enough to tell two long lists apart."""
    if isinstance(key, tuple):
        return ", ".join(map(_key_text, key))
    if np.size(key) <= 6:
        return key_text(key)
    chosen = np.flatnonzero(key) if np.asarray(key).dtype == bool else np.ravel(key)
    return span(chosen.tolist())


def _bracketed(keys: tuple[str, ...]) -> str:
    return "".join(f"[{key}]" for key in keys)


def _owner(part: Any, name: str) -> tuple[Any, End]:
    """A pin of a closed box may lie on a part inside it, and is then named by its path."""
    inner, _, rest = name.partition(".")
    if rest and isinstance(part, System) and inner in part:
        head = rest.partition(".")[0]
        if inner not in part._exposed or head in dir(part[inner]):
            return _owner(part._part(inner), rest)
    return part, End("", name)


def _pin(box: Box | None, part: Any, name: str) -> Pin:
    member = look_up(*_owner(part, name))
    return Pin(box, name, member.role, type(member.declaration) if member.role == "port" else None)


def _is_declared_output(part: Any, pin: Pin) -> bool:
    return look_up(*_owner(part, pin.name)).declaration.kind == "output"


def _has_value(part: Any, name: str) -> bool:
    """Whether an input has a value to rest at while nothing drives it."""
    part, (_, name, _) = _owner(part, name)
    if isinstance(part, Block):
        return getattr(part, name) is not None or callable(part._members[name].default)
    ends, default = part._exposed[name]
    return default is not None or all(_has_value(part._part(end.part), end.member) for end in ends)
