import runpy
from pathlib import Path

import numpy as np
import pytest

import frazil as fz
from frazil import models


class Cart(fz.Block):
    """x'' = (u + w) / mass. `y` integrates u as a sampler holds it."""

    mass = fz.parameter(default=1.0)
    wall = fz.parameter(default=1e30)
    u = fz.Input(default=0.0)
    w = fz.Input(default=0.0)
    x = fz.variable(start=0.0)
    v = fz.variable(start=0.0)
    y = fz.variable(start=0.0)
    held = fz.discrete(start=0.0)

    def equations(self):
        yield fz.Eq(fz.der(self.x), self.v)
        yield fz.Eq(fz.der(self.v), (self.u + self.w) / self.mass)
        yield fz.Eq(fz.der(self.y), self.held)
        yield fz.when(fz.sample(0.25), {self.held: self.u})
        yield fz.require(self.x < self.wall, "the cart hits the wall")


@pytest.fixture(scope="module")
def cart():
    return fz.compile(Cart())


def move(cart, bound=20, **changes):
    problem = {"stop": 1, "intervals": 8, "track": {"u": 0}, "terminal": {"x": 1, "v": 0}}
    return fz.optimal_control(cart, {"u": (-bound, bound)}, **problem | changes)


def least_effort(edges):
    """The exact piecewise-constant optimum, which is the least-norm solution of two equations."""
    lengths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    moments = np.array([lengths * (1 - middles), lengths]) / np.sqrt(lengths)
    u = np.linalg.pinv(moments) @ [1, 0] / np.sqrt(lengths)
    return u, lengths @ u**2


@pytest.mark.parametrize(("mass", "bound"), [(1, 20), (1e6, 2e7), (1e-6, 2e-5), (1, 2000)])
def test_least_effort_at_any_scale(cart, mass, bound):
    plan = move(cart, bound, parameters={"mass": mass})
    u, cost = least_effort(np.linspace(0, 1, 9))
    assert plan.status == "optimal"
    assert plan.cost / mass**2 == pytest.approx(cost, rel=1e-3)
    assert plan.inputs["u"].values / mass == pytest.approx(u, abs=0.05)


def test_uneven_intervals_and_a_cost_function(cart):
    edges = np.array([0, 0.1, 0.15, 0.6, 0.9, 1])
    plan = move(cart, intervals=edges[1:-1], track=None, cost=lambda run: run["u"] ** 2)
    assert plan.cost == pytest.approx(least_effort(edges)[1], rel=1e-3)
    assert [panel.get_ylabel() for panel in plan.plot().axes] == ["u", "x", "v"]


def test_linear_cost_is_bang_bang(cart):
    plan = move(cart, 1, track=None, cost="v", weights={"v": -1}, terminal={"v": 0})
    assert plan.inputs["u"].values == pytest.approx([1] * 4 + [-1] * 4, abs=1e-3)
    assert plan.cost == pytest.approx(-0.25, rel=1e-3)


def test_two_inputs_share_the_work_by_their_weights(cart):
    plan = fz.optimal_control(
        cart,
        {"u": (-5, 5), "w": (0, 9)},
        stop=1,
        intervals=2,
        track={"u": 0, "w": 0},
        weights={"w": 3},
        terminal={"v": (4, None)},
    )
    assert plan.inputs["u"].values == pytest.approx(3, abs=0.01)
    assert plan.inputs["w"].values == pytest.approx(1, abs=0.01)


def test_a_sampler_that_ticks_on_the_edges_sees_each_change(cart):
    plan = move(cart, intervals=4, terminal={"y": 2})
    assert plan.inputs["u"].values == pytest.approx(2, abs=0.01)


def test_rate_limit_turns_a_step_into_a_ramp(cart):
    step = fz.Series([0, 0.5], [-1, 1], hold=True)
    plan = move(cart, 2, track={"u": step}, terminal=None, rate_limit={"u": 4})
    ramp = [-1, -1, -0.75, -0.25, 0.25, 0.75, 1, 1]
    assert plan.inputs["u"].values == pytest.approx(ramp, abs=0.01)


def test_infeasible_names_only_what_fails(cart):
    with pytest.warns(fz.FrazilWarning, match="Infeasible.*x ends 0.5 too low"):
        plan = move(cart, 1, terminal={"x": 1, "v": (-5, 5)})
    assert (plan.status, plan.feasible) == ("infeasible", False)
    assert plan.violations == pytest.approx({"x": -0.5})


def test_the_border_of_feasibility(cart):
    assert move(cart, 4.01).status == "optimal"
    with pytest.warns(fz.FrazilWarning, match="Infeasible"):
        move(cart, 3.98)
    with pytest.warns(fz.FrazilWarning, match="Infeasible"):
        move(cart, rate_limit={"u": 10})  # a straight line needs 12


def test_runs_that_fail_are_avoided(cart):
    plan = move(cart, parameters={"wall": 1.5})
    assert plan.cost == pytest.approx(least_effort(np.linspace(0, 1, 9))[1], rel=1e-3)
    with pytest.raises(fz.SimulationError, match=r"No constant input.*hits the wall"):
        move(cart, parameters={"wall": -1})


def test_too_few_iterations_is_neither_optimal_nor_infeasible(cart):
    with pytest.warns(fz.FrazilWarning, match="Allow more iterations"):
        assert move(cart, iterations=1).status == "unfinished"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"track": None}, "Say what to minimise"),
        ({"cost": lambda run: run["u"].sum()}, "not its integral"),
        ({"weights": {"x": 1}}, "is not costed"),
        ({"terminal": {"x": (2, 1)}}, "low must not pass high"),
        ({"track": {"x": [1, 2]}}, "has shape"),
        ({"rate_limit": {"w": 1}}, "is not varied"),
        ({"rate_limit": {"u": 0}}, "above 0"),
        ({"intervals": 0}, "whole number"),
        ({"intervals": 10**9}, "The limit is"),
        ({"intervals": [0.5, 2]}, "after stop"),
        ({"bound": np.inf}, "lower and an upper"),
        ({"stop": 0}, "after 0"),
    ],
)
def test_mistakes(cart, changes, message):
    with pytest.raises(fz.ModelError, match=message):
        move(cart, **changes)


def test_a_parameter_cannot_follow_a_course(cart):
    with pytest.raises(fz.ModelError, match="mass is not an input"):
        fz.optimal_control(cart, {"mass": (1, 2)}, stop=1, cost="x")


@pytest.fixture(scope="module")
def paper():
    return runpy.run_path(str(Path(__file__).parents[3] / "validation" / "studies.py"))


def assert_confirmed(paper, model, plan, stop):
    cost, T = paper["afresh"](model, plan.inputs["T_plate"], stop)
    assert plan.status == "optimal"
    assert cost == pytest.approx(plan.cost, rel=1e-4)
    assert np.abs(T - paper["T_REF"] + 1).max() <= 1.01


def test_published_problem_with_a_rate_limit(paper):
    model, limit = fz.compile(models.plate_freezer(scheme="published")), {"T_plate": "0.5 K/min"}
    plan = paper["plan_for"](model, 6000, intervals=np.arange(3600, 6000, 300), rate_limit=limit)
    assert_confirmed(paper, model, plan, 6000)
    u = plan.inputs["T_plate"]
    assert u(3800) == pytest.approx(235, abs=0.01)
    assert np.abs(np.diff(u.values[1:])).max() == pytest.approx(2.5, rel=1e-4)
    assert plan.cost < 0.975 * 4.022e6  # of 235 K throughout


def test_conservative_scheme_needs_more_than_6000_s(paper):
    model = fz.compile(models.plate_freezer())
    with pytest.warns(fz.FrazilWarning, match=r"Infeasible.*T\[12\] ends 18.\d+ K too high"):
        paper["plan_for"](model, 6000, intervals=6)
    plan = paper["plan_for"](model, 7000, intervals=np.arange(5400, 7000, 200))
    assert_confirmed(paper, model, plan, 7000)
