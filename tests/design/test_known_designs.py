"""Designs whose answers are known from theory, and the search at sizes past enumeration."""

import itertools
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from cases import random_case
from scipy import sparse

import design
from design.common import deadline as clock
from design.regions import choose
from design.search import tree

TIMES = np.arange(1, 61) / 4
RATES = np.array([2.0, 0.6, 0.15])
DECAYS = np.hstack([np.exp(-np.outer(TIMES, RATES)), TIMES[:, None] * np.exp(-np.outer(TIMES, RATES))])


def blocks(treatments):
    edges = np.array([a - b for a, b in itertools.combinations(np.eye(treatments), 2)])
    return edges[:, :-1], sparse.csr_array(np.abs(edges.T))


def test_81_spanning_trees_for_6_treatments_in_9_blocks():
    result = design.solve(design.Problem(blocks(6)[0], constraints=[design.Total(9)]))
    assert result.status == "optimal" and result.value**5 == pytest.approx(81)


def test_the_petersen_graph_is_found_for_10_equireplicate_treatments():
    edges, replications = blocks(10)
    problem = design.Problem(edges, constraints=[design.Linear(replications, 3, 3)])
    result = design.solve(problem, gap=0.11)
    assert result.value**9 == pytest.approx(2000) and (replications @ result.counts == 3).all()


def test_a_grid_without_order_gets_the_three_level_factorial():
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 21)] * 2))
    order = np.random.default_rng(0).permutation(len(x))
    x, y = x[order], y[order]
    result = design.solve(
        design.Problem(np.column_stack([x**0, x, y, x * y, x * x, y * y]), constraints=[design.Total(9)])
    )
    assert result.status == "optimal"
    assert {(x[i], y[i]) for i in result.counts.nonzero()[0]} == set(itertools.product((-1, 0, 1), repeat=2))


@pytest.mark.parametrize(
    "constraints",
    [
        [design.Total(9)],
        [design.Total(11), design.Cap(2)],
        [design.Total(10), design.Spacing(0.5), design.Require([20])],
        [design.Budget(5 + TIMES, 100), design.Spacing(0.5), design.Quota(TIMES < 2, high=3)],
    ],
)
def test_every_kind_of_region_proves_the_same_value(constraints, monkeypatch):
    problem = design.Problem(DECAYS, times=TIMES, constraints=constraints)
    first = design.solve(problem)
    monkeypatch.setattr(choose, "suits_ordered_region", lambda _: False)
    monkeypatch.setattr(tree, "_MEMORY", 0)  # depth first, too
    second = design.solve(problem)
    assert first.status == second.status == "optimal"
    assert first.value == pytest.approx(second.value, rel=2e-6)
    assert design.exchange(problem, starts=5).value <= min(first.bound, second.bound)


def test_wide_spacing_windows_in_the_linear_program(monkeypatch):
    times = np.arange(1, 301) / 20
    problem = design.Problem(
        np.vander(times, 3), times=times, constraints=[design.Total(5), design.Spacing(2.5)]
    )
    expected = design.solve(problem).value
    monkeypatch.setattr(choose, "suits_ordered_region", lambda _: False)
    assert design.solve(problem).value == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_exactly_the_spacing_is_allowed_whatever_rounding_does(offset):
    times = offset + 0.1 * np.arange(1, 32)
    problem = design.Problem(
        np.ones((31, 1)), times=times, constraints=[design.Total(11), design.Spacing(0.3)]
    )
    assert design.solve(problem).counts.nonzero()[0].tolist() == list(range(0, 31, 3))


def test_a_prior_shrunk_to_a_point_gives_the_local_design():
    local = design.Problem(DECAYS, times=TIMES, constraints=[design.Total(7)])
    repeated = local.replace(observations=np.tile(local.observations, (3, 1, 1, 1)), weights=[1, 2, 3])
    assert design.solve(repeated).value == pytest.approx(design.solve(local).value, rel=2e-6)


@pytest.mark.parametrize("times", [TIMES, None])
def test_a_far_prior_node_that_needs_one_candidate_gets_it(times):
    """Its weight is too small to show in any bound, but without candidate 40 the value is 0."""
    far = DECAYS[:, :3] * np.where(np.arange(60)[:, None] == 40, 1, [1, 1, 0])
    A = np.stack([DECAYS[:, :3], far])[..., None]
    result = design.solve(design.Problem(A, times=times, weights=[1, 1e-12], constraints=[design.Total(7)]))
    required = design.Problem(A[0], times=times, constraints=[design.Total(7), design.Require([40])])
    assert result.status == "optimal" and result.nodes < 500
    assert result.value == pytest.approx(design.solve(required).value, rel=2e-6)


def test_large_problems_compute_without_the_table_of_information(monkeypatch):
    case = random_case(4, "AK", ["cap"], 3)
    monkeypatch.setattr("design.values.objective._TABLE", 0)
    monkeypatch.setattr("design.values.objective._CHUNK", 1)
    assert design.solve(case.problem).value == pytest.approx(case.optimum(), rel=2e-6)


def test_ctrl_c_returns_the_best_so_far(monkeypatch):
    problem, reports = design.Problem(DECAYS, times=TIMES, constraints=[design.Total(9)]), []

    def listen(progress):
        reports.append(progress)
        if progress.stage == "branching" and progress.nodes > 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(clock, "_INTERVAL", 0)
    result, best = design.solve(problem, progress=listen), design.solve(problem).value
    assert result.interrupted and result.status == "stopped"
    assert result.value == problem.value(result.counts) and result.bound >= best
    assert all(report.bound >= best >= report.value * (1 - 1e-6) for report in reports)


def test_an_executor_gives_the_same_optima():
    problem = random_case(2, "DK", ["quota"], 5, "maximin").problem
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        shared = design.solve(problem, executor=executor, time_limit=np.inf)  # workers keep real time
    alone = design.solve(problem)
    assert shared.optima.values == pytest.approx(alone.optima.values, rel=1e-6)
    assert shared.value == pytest.approx(alone.value, rel=2e-6)


def test_a_start_is_kept_when_there_is_no_time_to_beat_it():
    problem = design.Problem(DECAYS, times=TIMES, constraints=[design.Total(9)])
    best = design.solve(problem)
    assert design.solve(problem, time_limit=0).value < best.value
    assert design.solve(problem, time_limit=0, start=best.counts).value == best.value


def test_a_first_schedule_is_worth_a_little_overtime(monkeypatch):
    """Under an equality, a schedule may take branching to find. Here no first one is handed over."""
    monkeypatch.setattr("design.presolve.feasibility.first_schedule", lambda *_: (True, None))
    monkeypatch.setattr("design.search.root.round_relaxation", lambda *_: False)
    monkeypatch.setattr("design.search.root.local_search", lambda *_: None)
    case = random_case(4, "D", ["linear"], 3)
    result = design.solve(case.problem, time_limit=0)
    assert 0 < result.value <= case.optimum() * (1 + 1e-8) <= result.bound * (1 + 2e-8)
    assert design.node_optima(case.problem, time_limit=0).values.all()


def test_the_result_is_frozen():
    result = design.solve(design.Problem(np.eye(2), constraints=[design.Total(4)]))
    assert repr(result).endswith("counts={0: 2, 1: 2})")
    with pytest.raises(ValueError, match="read-only"):
        result.counts[0] = 3


def test_an_ordinary_search_needs_only_numpy():
    script = (
        "import sys, design\n"
        "rules = [design.Total(2), design.Spacing(1)]\n"
        "design.solve(design.Problem([[1, 0], [1, 1], [1, 2]], times=[0, 1, 2], constraints=rules))\n"
        "print(sorted({'jax', 'cvxpy', 'scipy', 'highspy', 'kinetics', 'aliquot'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
