"""What must hold for any thermal network, tried on random ones."""

import itertools
import random
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from seeding import seeded

import frazil as fz
from frazil.library import thermal

TIMES = [0, 0.3, 2.0]


class Network(NamedTuple):
    starts: list  # a temperature for each node
    bodies: list  # (node, capacity); several on one node are joined directly
    walls: list  # (node, node, conductance)


@st.composite
def networks(draw):
    size = draw(st.integers(2, 6))
    node, magnitude = st.integers(0, size - 1), st.floats(-1, 2).map(lambda power: 10**power)
    # The first node always has joined bodies; a node with none makes an algebraic loop.
    occupied = [0, 0, size - 1, *draw(st.lists(node, max_size=6))]
    pairs = [(draw(st.integers(0, b - 1)), b) for b in range(1, size)]
    pairs += draw(st.lists(st.tuples(node, node), max_size=4))
    return Network(
        draw(st.lists(st.integers(230, 380), min_size=size, max_size=size, unique=True)),
        [(at, draw(magnitude)) for at in occupied],
        [(a, b, draw(magnitude)) for a, b in pairs],
    )


def parts_of(network):
    """name -> (block, {port: node})"""
    parts = {}
    for i, (node, C) in enumerate(network.bodies):
        body = thermal.HeatCapacitor(C=C, T_start=network.starts[node])
        parts[f"body{i}"] = body, {"port": node}
    for i, (a, b, G) in enumerate(network.walls):
        parts[f"wall{i}"] = thermal.Conductor(G=G), {"port_a": a, "port_b": b}
    return parts


def assemble(parts):
    """The parts joined at their nodes, and one port of each node."""
    system, nodes = fz.System(), {}
    for name, (block, ports) in parts.items():
        part = system.add(name, block)
        for port, node in ports.items():
            nodes.setdefault(node, []).append(getattr(part, port))
    for ports in nodes.values():
        for a, b in itertools.pairwise(ports):
            system.connect(a, b)
    return system, {node: ports[0] for node, ports in nodes.items()}


def exact_temperatures(network):
    """Of each body, by the matrix exponential, once the empty nodes are eliminated."""
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(network.walls)
    K = nx.laplacian_matrix(graph, range(len(network.starts))).toarray()
    nodes, capacities = np.transpose(network.bodies)
    C = np.bincount(nodes.astype(int), capacities)
    full, empty = C > 0, C == 0
    K = K[full][:, full] - K[full][:, empty] @ np.linalg.solve(
        K[empty][:, empty], K[empty][:, full]
    )
    T = np.zeros((len(TIMES), len(C)))
    T[:, full] = [expm(-K / C[full, None] * t) @ np.array(network.starts)[full] for t in TIMES]
    return T[:, nodes.astype(int)]


def temperatures(system, network):
    result = fz.simulate(system, stop=TIMES[-1], times=TIMES, rtol=1e-9)
    by_leaf = {".".join(name.split(".")[-2:]): name for name in result.names}
    return np.transpose([result[by_leaf[f"body{i}.T"]] for i in range(len(network.bodies))])


@seeded(10)
@given(networks())
def test_network_matches_the_matrix_exponential_and_conserves_energy(network):
    found = temperatures(assemble(parts_of(network))[0], network)
    assert found == pytest.approx(exact_temperatures(network), abs=1e-4)
    energy = found @ [C for _, C in network.bodies]
    assert energy == pytest.approx(energy[0], rel=1e-9)


def rewritten(block, edit):
    """The block, with its list of equations edited."""

    class Rewritten(type(block)):
        def equations(self):
            return edit(self, list(super().equations()))

    return Rewritten(**block.__getstate__())


def shuffled(items, chance):
    return chance.sample(list(items), len(items))


def nest(parts, chance, depth=0):
    """Move some of the parts into a system of their own, a few times over."""
    if depth == 3:
        return parts
    chosen = chance.sample(list(parts), chance.randint(1, len(parts)))
    group, ports = assemble({name: parts[name] for name in chosen})
    for node, port in ports.items():
        group.expose(f"node{node}", port)
    rest = {name: part for name, part in parts.items() if name not in chosen}
    rest[f"group{depth}"] = group, {f"node{node}": node for node in shuffled(ports, chance)}
    return nest(dict(shuffled(rest.items(), chance)), chance, depth + 1)


@seeded(10)
@given(networks(), st.integers(0, 1000))
def test_order_and_nesting_change_no_result(network, seed):
    chance = random.Random(seed)

    def scramble(_, equations):
        order = shuffled(equations, random.Random(seed))
        return [fz.Eq(each.rhs, each.lhs) if seed % 2 else each for each in order]

    parts = parts_of(network)
    plain = temperatures(assemble(parts)[0], network)
    for name in chance.sample(list(parts), 2):
        parts[name] = rewritten(parts[name][0], scramble), parts[name][1]
    assert temperatures(assemble(nest(parts, chance))[0], network) == pytest.approx(plain, abs=1e-5)


@seeded(25)
@given(networks(), st.integers(0, 1000), st.booleans())
def test_one_equation_too_few_or_too_many_names_its_block(network, seed, remove):
    chance = random.Random(seed)
    parts = parts_of(network)
    culprit = chance.choice(list(parts))
    block, ports = parts.pop(culprit)

    def edit(self, equations):
        if remove:
            del equations[seed % len(equations)]
            return equations
        return [*equations, fz.Eq(getattr(self, next(iter(ports))).T, 300)]

    parts["culprit"] = rewritten(block, edit), ports
    with pytest.raises(fz.ModelError, match="culprit") as caught:
        fz.compile(assemble(nest(parts, chance))[0])
    assert not any(name in str(caught.value) for name in parts if name != "culprit")
