"""Each constraint allows exactly what it says: in the final check, and in the solvers' linear system."""

import itertools

import numpy as np
import pytest
from cases import RULES, random_case
from scipy import sparse

import design
from design.common.deadline import Deadline
from design.constraints import linear
from design.presolve.feasibility import narrowed

# Two runs, whose candidates are mixed and not in the order of time.
RUNS, TIMES = np.array([0, 1, 0, 1, 0]), np.array([3.0, 2.5, 1.0, 1.0, 2.0])
EVERY = np.array([n for n in itertools.product(range(4), repeat=5) if 0 < sum(n) <= 4])
GAINS = np.array([1.0, 0.7, 0.2, 0.9, 0.4])


def sizes(n):
    return np.bincount(RUNS, n)


def spaced(n, gap):
    return all((np.diff(np.sort(np.repeat(TIMES, n * (run == RUNS)))) >= gap).all() for run in (0, 1))


# Constraints, and what they mean. Where one is given twice, both must hold.
MEANINGS = {
    "total": ([design.Total(3)], lambda n: n.sum() == 3),
    "total within a range": ([design.Total(3), design.Quota(range(5), 1, 4)], lambda n: n.sum() == 3),
    "total outside a range": ([design.Total(3), design.Quota(range(5), high=2)], lambda n: False),
    "two totals": ([design.Total(2), design.Total(3)], lambda n: False),
    "spacing": ([design.Spacing(1.5), design.Spacing(0.5)], lambda n: spaced(n, 1.5)),
    "spacing just missed": ([design.Spacing(1.000001)], lambda n: spaced(n, 1.000001)),
    "spacing near 0": ([design.Spacing(1e-20)], lambda n: n.max() <= 1),
    "caps": ([design.Cap([1, 3, 0, 1.9, np.inf]), design.Cap(2)], lambda n: (n <= [1, 2, 0, 1, 2]).all()),
    "a cap with rounding": ([design.Cap(0.3 / 0.1)], lambda n: True),
    "exclusions": ([design.Exclude([0]), design.Exclude(TIMES == 1)], lambda n: not n[[0, 2, 3]].any()),
    "required": (
        [design.Require([0, 1]), design.Require([2])],
        lambda n: (n[0] and n[2] or not sizes(n)[0]) and (n[1] or not sizes(n)[1]),
    ),
    "required yet excluded": ([design.Require([2]), design.Exclude([2])], lambda n: not sizes(n)[0]),
    "required and spaced": (
        [design.Require([4]), design.Spacing(1.5)],
        lambda n: spaced(n, 1.5) and (n[4] or not sizes(n)[0]),
    ),
    "quotas": (
        [design.Quota([0, 1], low=2), design.Quota([1, 2], high=1)],
        lambda n: n[0] + n[1] >= 2 and n[1] + n[2] <= 1,
    ),
    "rows of any size": (
        [design.Linear([[2e6, -1e6, 0, 0, 0], [0, 0, 1e-12, 2e-12, 0]], [-1e6, 1e-12], [2e6, 3e-12])],
        lambda n: -1 <= 2 * n[0] - n[1] <= 2 and 1 <= n[2] + 2 * n[3] <= 3,
    ),
    "sparse rows": (
        [design.Linear(sparse.csr_array([[1, -1, 0, 0, 0], [0, 0, 0, 0, 0]]), high=[-1, 0])],
        lambda n: n[0] < n[1],
    ),
    "an even row": ([design.Linear([2] * 5, 3, 7)], lambda n: 2 <= n.sum() <= 3),
    "an even row with rounding": ([design.Linear([0.1] * 5, 0.1 + 0.2, 0.3)], lambda n: n.sum() == 3),
    "an even row below 0": ([design.Linear([-1] * 5, low=-2)], lambda n: n.sum() <= 2),
    "two even rows": ([design.Linear([[1] * 5] * 2, high=[3, 2])], lambda n: n.sum() <= 2),
    "a budget met exactly": (
        [design.Budget([0.1, 0.2, 0.3, 0.1, 0.4], 0.6)],
        lambda n: n @ [1, 2, 3, 1, 4] <= 6,
    ),
    "a budget just missed": ([design.Budget([1, 2, 3, 1, 4], 5.99999)], lambda n: n @ [1, 2, 3, 1, 4] < 6),
    "run costs": ([design.Budget(2, 9, [5, 1])], lambda n: 2 * n.sum() + (sizes(n) > 0) @ [5, 1] <= 9),
    "distinct": ([design.MaxDistinct(2), design.MaxDistinct(4)], lambda n: np.count_nonzero(n) <= 2),
    "runs": ([design.MaxRuns(1), design.MaxRuns(2)], lambda n: not sizes(n).all()),
    "size of each run": (
        [design.RunSize(None, 1, 2), design.RunSize(0, 0, 3)],
        lambda n: set(sizes(n)) <= {1, 2},
    ),
    "size of one run": ([design.RunSize(1, low=2)], lambda n: sizes(n)[1] >= 2),
    "size if used": ([design.RunSize(0, 2, 3, if_used=True)], lambda n: sizes(n)[0] in (0, 2, 3)),
    "one size if used": ([design.RunSize(0, 2, 2, if_used=True)], lambda n: sizes(n)[0] in (0, 2)),
    "no size if used": ([design.RunSize(0, 3, 2, if_used=True)], lambda n: not sizes(n)[0]),
}
each_meaning = pytest.mark.parametrize(("constraints", "meaning"), MEANINGS.values(), ids=MEANINGS)


def problem_with(constraints, **options):
    return design.Problem(GAINS[:, None] ** 0.5, times=TIMES, runs=RUNS, constraints=constraints, **options)


def bounded(constraints):
    """With the limits of EVERY, first so that they hide no fault of the others."""
    return [design.Quota(range(5), high=4), design.Cap(3), *constraints]


def assert_system_agrees(problem, schedules):
    """The linear system has the same maxima as these schedules, in many directions."""
    found = narrowed(problem.feasible, Deadline(np.inf))
    if found is None:
        assert not len(schedules)
        return
    candidates, feasible = found
    assert schedules[:, candidates].sum() == schedules.sum()
    schedules, system = schedules[:, candidates], linear.LinearSystem(feasible, feasible.high)
    directions = np.random.default_rng(0).normal(size=(4, feasible.size))
    for gains in [*directions, abs(directions[0]), -abs(directions[1])]:
        counts = system.best(gains, Deadline(np.inf))
        if len(schedules):
            assert (schedules == counts).all(axis=1).any()
            assert gains @ counts == pytest.approx((schedules @ gains).max())
        else:
            assert counts is None


@each_meaning
def test_the_check_passes_exactly_what_is_meant(constraints, meaning):
    expected = [bool(meaning(n)) for n in EVERY]
    for ordering in (constraints, constraints[::-1]):
        assert problem_with(ordering).feasible.allows(EVERY).tolist() == expected
    problem = problem_with(constraints)
    assert [not problem.violations(n) for n in EVERY[::9]] == expected[::9]


@each_meaning
def test_the_plan_is_the_best_of_what_is_meant(constraints, meaning):
    """With one parameter, the value is linear in the counts."""
    problem, allowed = problem_with(bounded(constraints)), [n for n in EVERY if meaning(n)]
    if allowed:
        result = design.solve(problem)
        assert meaning(result.counts) and result.value == pytest.approx((allowed @ GAINS).max())
    else:
        with pytest.raises(design.ConflictError):
            design.solve(problem)


@each_meaning
def test_the_linear_system_holds_exactly_what_is_meant(constraints, meaning):
    assert_system_agrees(problem_with(bounded(constraints)), EVERY[[bool(meaning(n)) for n in EVERY]])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("wide", [0, 100], ids=["running totals", "windows"])
def test_the_linear_system_joins_spacing_with_any_rule(rule, wide, monkeypatch):
    monkeypatch.setattr(linear, "_WIDE", wide)
    for seed in range(2):
        case = random_case(seed + wide, rules=[rule, "spacing"], size=(9, 2, 3))
        assert_system_agrees(case.problem, case.schedules())


@pytest.mark.parametrize("total", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("constraint", "outward"),
    [
        (lambda total: design.Total(total), 1),
        (lambda total: design.Total(total), -1),
        (lambda total: design.Cap(0.5 * total), 1),
        (lambda total: design.Quota([0, 1], high=0.75 * total), 1),
        (lambda total: design.Quota([0, 1], low=0.75 * total), -1),
        (lambda total: design.Budget(2, 2 * total), 1),
        (lambda total: design.RunSize(0, high=0.75 * total), 1),
        (lambda total: design.RunSize(0, low=0.75 * total), -1),
    ],
)
def test_weights_may_pass_a_limit_only_by_rounding(constraint, outward, total):
    problem = problem_with([constraint(total)], exact=False)
    on_the_limit = total * np.array([0.5, 0.25, 0.25, 0, 0])
    assert not problem.violations(on_the_limit * (1 + 1e-9 * outward))
    assert problem.violations(on_the_limit * (1 + 1e-5 * outward))


def test_a_cap_below_one_leaves_a_candidate_open_to_weights():
    result = design.solve(problem_with([design.Total(1), design.Cap(0.4)], exact=False))
    assert result.counts == pytest.approx([0.4, 0.2, 0, 0.4, 0])
