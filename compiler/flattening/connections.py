"""Connection sets. In: a netlist. Out: the equations that its connections stand for."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import sympy

from frazil.blocks.errors import ModelError, listing
from frazil.blocks.primitives import Larger
from frazil.compiler import graphs
from frazil.compiler.family import ONE, TIME, ZERO, Family, Hook, Kind, Origin, joined, slot
from frazil.compiler.flattening.hierarchy import Netlist
from frazil.compiler.flattening.layout import Group, Leaf
from frazil.compiler.flattening.lowering import FAN_IN
from frazil.compiler.hooks import Channel

# Every port counts as supplying at least this flow, so that a mixture is defined at standstill.
# Among flows above 1 it is a share of their norm, or rounding would swamp it in a closed loop.
TRICKLE = 1e-10
_CONNECTION = Origin("a connection")


class Connections:
    """Builds `equations` and `hooks`, and appends hidden variables to `kinds`.

    `holders` maps each input that no output drives to the variable that holds its value.
    """

    def __init__(self, netlist: Netlist, kinds: np.ndarray, owners: np.ndarray, given: np.ndarray):
        self.kinds, self.owners, self.given = kinds, owners, given
        self.equations: list[Family] = []
        self.hooks: list[Hook] = []
        self.holders = np.full(len(kinds), -1, np.int32)
        self._netlist, self._layout = netlist, netlist.layout
        edges = self._edges()
        ports: dict[type, list[tuple[Group, str]]] = defaultdict(list)
        for group in self._layout.groups:
            for name, member in group.blocks[0]._members.items():
                if member.kind == "port" and member._members:
                    ports[type(member)].append((group, name))
        for domain, places in ports.items():
            self._join_ports(domain, places, *edges(domain))
        self._join_signals(*edges(None))

    def _edges(self) -> Any:
        """By port type, or None for signals: the pairs of variables that are joined.

        A port stands for its first variable.
        """
        instances = self._layout.instances
        alike: dict[tuple, list[tuple[Leaf, Leaf]]] = defaultdict(list)
        for a, b in self._netlist.joints:
            one, other = instances[a.instance].group, instances[b.instance].group
            alike[one, a.member, other, b.member].append((a, b))
        origins = np.array([each.origin for each in instances], np.int32)
        pairs: dict[Any, list[np.ndarray]] = defaultdict(list)
        for (one, first, _, second), joints in alike.items():
            port = one.blocks[0]._members.get(first)
            domain = type(port) if port is not None and port.kind == "port" else None
            if domain is not None and not domain._members:
                continue
            if domain is not None:
                first, second = (
                    f"{name}.{next(iter(domain._members))}" for name in (first, second)
                )
            whole = [(a.instance, b.instance) for a, b in joints if not (a.keys or b.keys)]
            for a, b in [(a, b) for a, b in joints if a.keys or b.keys]:
                pairs[domain].append(
                    self._pairs(a._replace(member=first), b._replace(member=second))
                )
            if whole:
                example = self._pairs(Leaf(whole[0][0], first), Leaf(whole[0][1], second))
                shifts = origins[np.array(whole)] - origins[list(whole[0])]
                pairs[domain].append((shifts[:, None] + example).reshape(-1, 2))
        return lambda domain: joined(pairs[domain], 2).T

    def _pairs(self, a: Leaf, b: Leaf) -> np.ndarray:
        numbers = np.broadcast_arrays(*(self._layout.address(leaf).numbers for leaf in (a, b)))
        return np.stack([each.ravel() for each in numbers], axis=1)

    def _add(self, lhs: Any, rhs: Any, *columns: np.ndarray) -> None:
        table = np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.int32)
        table = table.reshape(-1, len(columns))
        if len(table):
            owners = self.owners[table[:, 0]]
            self.equations.append(Family(lhs, sympy.sympify(rhs), table, owners, _CONNECTION))

    def _hidden(self, beside: np.ndarray, kind: Kind = Kind.UNKNOWN) -> np.ndarray:
        numbers = np.arange(len(self.kinds), len(self.kinds) + beside.size, dtype=np.int32)
        self.kinds = np.append(self.kinds, np.full(beside.size, kind, np.uint8))
        self.owners = np.append(self.owners, self.owners[beside])
        return numbers.reshape(beside.shape)

    def _join_ports(
        self, domain: Any, places: list[tuple[Group, str]], a: np.ndarray, b: np.ndarray
    ) -> None:
        def column(pattern: str) -> np.ndarray:
            sources = ((g, g.template.members[pattern.format(n)].source) for g, n in places)
            return joined([group.numbers(source).ravel() for group, source in sources])

        variables = {name: column("{}." + name) for name in domain._members}
        anchors = next(iter(variables.values()))
        position = graphs.inverse(anchors, len(self.kinds))
        labels = graphs.components(position[a], position[b], len(anchors))
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)[labels[order]]
        flow = next(variables[n] for n, member in domain._members.items() if member.kind == "flow")
        can_feed = np.ones(len(anchors), bool)
        for group, port in places:
            if group.blocks[0]._members[port]._only_draws:
                anchor = group.template.members[f"{port}.{next(iter(variables))}"].source
                can_feed[position[group.numbers(anchor)]] = False
        for name, member in domain._members.items():
            inflow = column("in_stream({}." + name + ")") if member.kind == "stream" else flow
            for size in np.unique(sizes):
                sets = order[sizes == size].reshape(-1, size)
                numbers = variables[name][sets]
                if member.kind == "potential":
                    self._add(slot(0), slot(1), numbers[:, 1:], numbers[:, :1])
                elif member.kind == "flow":
                    self._sum_to_zero(numbers)
                elif size <= 2:
                    self._add(slot(0), slot(1), inflow[sets], numbers[:, ::-1])
                else:
                    is_split = can_feed[sets].sum(axis=1) == 1
                    self._split(inflow, variables[name], sets[is_split], can_feed)
                    if len(sets := sets[~is_split]):
                        self._mix(inflow[sets], variables[name][sets], flow[sets])

    def _split(
        self, inflow: np.ndarray, outflow: np.ndarray, sets: np.ndarray, can_feed: np.ndarray
    ) -> None:
        """One port feeds all the others. What would flow back into it is the last one's."""
        ordered = np.take_along_axis(sets, np.argsort(~can_feed[sets], kind="stable"), axis=1)
        self._add(slot(0), slot(1), inflow[ordered[:, 1:]], outflow[ordered[:, :1]])
        self._add(slot(0), slot(1), inflow[ordered[:, 0]], outflow[ordered[:, -1]])

    def _sum_to_zero(self, terms: np.ndarray) -> None:
        while (count := terms.shape[1]) > FAN_IN:
            whole = count - count % FAN_IN
            partial = self._hidden(terms[:, :whole:FAN_IN])
            addends = (terms[:, i:whole:FAN_IN] for i in range(FAN_IN))
            self._add(slot(0), sympy.Add(*map(slot, range(1, FAN_IN + 1))), partial, *addends)
            terms = np.hstack([partial, terms[:, whole:]])
        self._add(sympy.Add(*map(slot, range(count))), 0, *terms.T)

    def _mix(self, inflow: np.ndarray, outflow: np.ndarray, flow: np.ndarray) -> None:
        """What enters a port is the mean of what leaves the others, weighted by their supply.

        Running sums from both ends leave each port out without subtracting, in linear work.
        """
        s = [slot(i) for i in range(5)]
        sums, norm = [], self._norm(flow)
        for side in slice(None), slice(None, None, -1):
            values, flows = outflow[:, side][:, :-1], flow[:, side][:, :-1]
            nothing = np.full((len(flow), 1), ZERO, np.int32)
            mass, content = (np.hstack([nothing, self._hidden(flows)]) for _ in range(2))
            supply, shared = Larger(-s[2], TRICKLE * s[3]), (flows, norm)
            self._add(s[0], s[1] + supply, mass[:, 1:], mass[:, :-1], *shared)
            self._add(s[0], s[1] + supply * s[4], content[:, 1:], content[:, :-1], *shared, values)
            sums += [mass[:, side], content[:, side]]
        self._add(s[0], (s[2] + s[4]) / (s[1] + s[3]), inflow, *sums)

    def _norm(self, flow: np.ndarray) -> np.ndarray:
        """A variable for each set: the root of 1 and its squared flows, which has no kink."""
        norm = np.full((len(flow), 1), ONE, np.int32)
        for first in range(0, flow.shape[1], FAN_IN):
            parts, norm = (
                np.hstack([norm, flow[:, first : first + FAN_IN]]),
                self._hidden(flow[:, :1]),
            )
            squares = sympy.Add(*(slot(i + 1) ** 2 for i in range(parts.shape[1])))
            self._add(slot(0), sympy.sqrt(squares), norm[:, 0], *parts.T)
        return norm

    def _join_signals(self, a: np.ndarray, b: np.ndarray) -> None:
        layout = self._layout
        inputs = joined([numbers.ravel() for _, _, numbers in layout.members("input")])
        if not len(inputs):
            return
        position = graphs.inverse(inputs, len(self.kinds))
        shared = position[a] >= 0
        labels = graphs.components(position[a[shared]], position[b[shared]], len(inputs))
        sources, driven = a[~shared], labels[position[b[~shared]]]
        drivers = np.full(labels.max() + 1, -1, np.int32)
        drivers[driven] = sources
        for clash in np.flatnonzero(drivers[driven] != sources)[:1]:
            both = listing(map(layout.label, (sources[clash], drivers[driven[clash]])))
            target = layout.label(b[~shared][clash])
            raise ModelError(f"{target} is driven by both {both}. An input takes one output.")
        own = self._own_inputs()
        for name, numbers in own.items():
            for driver in drivers[labels[position[numbers]]]:
                if driver >= 0:
                    raise ModelError(
                        f"{name} is exposed as an input, but {layout.label(driver)} drives it."
                    )
            drivers[labels[position[numbers]]] = numbers
        free = ~np.isin(drivers[labels], a[~shared])
        self._choose_holders(inputs, labels, drivers, free)
        followers = drivers[labels] != inputs
        self._add(slot(0), slot(1), inputs[followers], drivers[labels][followers])
        self.holders[inputs[free]] = drivers[labels][free]
        self.kinds[inputs[~followers]] = Kind.CONSTANT
        for name, numbers in own.items():
            self.kinds[numbers] = Kind.UNKNOWN
            channel = [self._hidden(numbers, Kind.DRIVEN) for _ in range(3)]
            table, origin = np.stack(channel, axis=1), Origin(f"the input {name}")
            self.hooks.append(Hook(Channel, table, self.owners[numbers], origin, name))
            line = slot(1) + slot(2) * (slot(4) - slot(3))
            self._add(slot(0), line, numbers, *channel, np.array(TIME))

    def _own_inputs(self) -> dict[str, np.ndarray]:
        layout = self._layout
        found = {
            name: layout.address(leaf) for name in layout.own for leaf in layout.find(name)[:1]
        }
        return {n: a.numbers.ravel() for n, a in found.items() if a.member.source.kind == "input"}

    def _choose_holders(
        self, inputs: np.ndarray, labels: np.ndarray, drivers: np.ndarray, free: np.ndarray
    ) -> None:
        """Give each undriven set of inputs one value: the outermost system's, else the blocks'."""
        layout, given = self._layout, self.given
        authority = np.zeros(len(given), np.int32)
        for leaf, value, depth in self._netlist.defaults:
            numbers = layout.address(leaf).numbers
            given[numbers], authority[numbers] = value, 1000 - depth
        rank = np.where(np.isnan(given[inputs]), -1, authority[inputs])
        order = np.lexsort((rank, labels))
        best = order[np.r_[labels[order][1:] != labels[order][:-1], True]]
        rivals = free & (rank == rank[best][labels]) & (rank >= 0)
        for clash in np.flatnonzero(rivals & (given[inputs] != given[inputs[best]][labels]))[:1]:
            one, other = inputs[clash], inputs[best[labels[clash]]]
            raise ModelError(
                f"{layout.label(one)} and {layout.label(other)} are one input, but have the values "
                f"{given[one]:g} and {given[other]:g}. Give one value, as the default of expose."
            )
        drivers[drivers < 0] = inputs[best][drivers < 0]
        held = free[best]
        given[drivers[held]] = given[inputs[best]][held]
