"""Each pass on its own."""

import networkx as nx
import numpy as np
import pytest
import sympy
from scipy import sparse
from scipy.sparse import csgraph

import frazil as fz
from frazil.compiler import graphs
from frazil.compiler.family import Kind, slot, solve_linear
from frazil.compiler.flattening.flatten import flatten
from frazil.compiler.program import Program
from frazil.compiler.structure.aliases import eliminate_aliases
from frazil.compiler.structure.pantelides import reduce_index
from frazil.library import thermal

pytestmark = pytest.mark.usefixtures("own_kernels")


def chain(pairs):
    plant = fz.System()
    masses = plant.add("mass", [thermal.HeatCapacitor(C=1 + i) for i in range(pairs)])
    walls = plant.add("wall", [thermal.Conductor(G=1)] * pairs)
    plant.chain(*(part for pair in zip(masses, walls, strict=True) for part in pair))
    return plant


class Pendulums(fz.Block):
    n = fz.size()
    x = fz.variable(shape="n", start=0.6)
    y = fz.variable(shape="n", start=-0.8)
    tension = fz.variable(shape="n")

    def equations(self):
        yield fz.Eq(fz.der(fz.der(self.x)), -self.tension * self.x)
        yield fz.Eq(fz.der(fz.der(self.y)), -self.tension * self.y - 9.81)
        yield fz.Eq(self.x**2 + self.y**2, 1)


@pytest.mark.parametrize("build", [chain, lambda n: Pendulums(n=n)])
def test_families_and_kernels_do_not_grow_with_size(build):
    small, large = Program(build(5)), Program(build(300))
    assert len(large.dae.equations) == len(small.dae.equations)
    assert len(large.kernels) == len(small.kernels)


def test_aliases_leave_one_temperature_for_each_mass():
    flat = flatten(chain(4))
    reduced = eliminate_aliases(flat)

    def place(name):
        number = flat.layout.resolve(name)[0].numbers
        return reduced.position[number], reduced.sign[number]

    assert place("mass[1].T") == place("wall[0].port_b.T") == place("wall[1].port_a.T")
    (one, sign), (other, opposite) = place("wall[1].port_a.Q_flow"), place("wall[1].port_b.Q_flow")
    assert (one, sign) == (other, -opposite)
    assert reduced.dae.kinds[place("wall[3].Q_flow")[0]] == Kind.CONSTANT


def test_pantelides_differentiates_the_rod_twice_and_the_velocities_once():
    flat = flatten(Pendulums(n=7))
    _, constraints = reduce_index(flat, eliminate_aliases(flat))
    assert sorted((each.times, len(each.family)) for each in constraints) == [
        (1, 7),
        (1, 7),
        (2, 7),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_levels_are_the_longest_chains(seed):
    needs = sparse.random_array((60, 60), density=0.025, format="csr", rng=seed)
    _, levels = graphs.strong_levels(needs)
    blocks = nx.condensation(nx.from_scipy_sparse_array(needs.T, create_using=nx.DiGraph))
    for level, generation in enumerate(nx.topological_generations(blocks)):
        assert {levels[row] for block in generation for row in blocks.nodes[block]["members"]} == {
            level
        }


def test_linear_forms_are_recognised_without_solve():
    x, a = slot(0), slot(1)
    assert solve_linear(a * (x - 1) + 3 * x, x) == (a + 3, -a)
    assert solve_linear(x * (x + a), x) is None
    assert solve_linear(sympy.sin(x) + x, x) is None


def test_the_flat_equations_carry_the_users_names():
    equations = fz.compile(chain(2)).equations()
    C, T, Q = (sympy.Symbol(f"mass[1].{name}") for name in ("C", "T", "port.Q_flow"))
    assert sympy.Eq(C * sympy.Function("der")(T), Q) in list(equations)
    assert "wall[0].Q_flow = wall[0].G*wall[0].dT" in str(equations).splitlines()
    assert len(equations) == 2 * (3 + 6)


@pytest.mark.parametrize(("offset", "events"), [(0, 0), (1, 1)])
def test_a_piecewise_raises_an_event_only_where_it_jumps(offset, events):
    class Knee(fz.Block):
        x = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), sympy.Piecewise((1, self.x < 1), (self.x + offset, True)))

    result = fz.simulate(Knee(), stop=2)
    assert result.statistics["events"] == events
    assert result["x"][-1] == pytest.approx((1 + offset) * np.e - offset, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_matching_is_scipys(seed):
    random = np.random.default_rng(seed)
    matrix = sparse.random_array((300, 400), density=0.005, rng=random) + sparse.eye_array(300, 400)
    matrix, costs = sparse.csr_array(matrix), random.choice([0.0, 2, 5, 90], 400)
    matching = graphs.match_cheapest(matrix, costs)
    assert len(set(matching)) == 300
    assert matrix[np.arange(300), matching].all()
    matrix.data = 1 + costs[matrix.indices]
    assert (
        costs[matching].sum() == costs[csgraph.min_weight_full_bipartite_matching(matrix)[1]].sum()
    )
