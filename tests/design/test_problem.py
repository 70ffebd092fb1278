"""Values of given counts, and the messages for bad input and for problems with no design."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from cases import CRITERIA, RULES, random_case
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import design
from design import Problem, Total

TIMES = np.arange(1.0, 11)
LINE = np.column_stack([np.ones(10), TIMES])
seeds = st.integers(0, 10**6)


@given(seeds, st.sampled_from(CRITERIA), st.sampled_from(["bayes", "mean", "efficiency", "maximin"]))
def test_values_are_those_of_the_definitions(seed, kind, robust):
    case = random_case(seed, kind, [], 2, robust)
    counts = case.schedules()[seed % 7 :: 7][:10]
    assert [case.problem.value(n) for n in counts] == pytest.approx(case.values(counts), rel=1e-6)


@given(seeds, st.lists(st.sampled_from(RULES), min_size=1, max_size=4, unique=True))
def test_violations_name_exactly_the_broken_constraints(seed, rules):
    case = random_case(seed, "D", rules)
    s = case.A.shape[1]
    counts = np.random.default_rng(seed).multinomial(case.samples, np.full(s, 1 / s))
    pairs = zip(case.problem.constraints, case.checks, strict=False)
    assert case.problem.violations(counts) == [str(rule) for rule, check in pairs if not check(counts)]


def test_faint_samples_at_a_far_node_do_not_veto_the_best_schedule():
    """Two samples of a exp(-k t) give det M = (t₂ - t₁)² exp(-2 k (t₁ + t₂)), for a = 1."""
    rates, weights = np.array([0.25, 12]), np.array([1 - 1e-6, 1e-6])
    A = (np.exp(-np.outer(rates, TIMES))[..., None] * LINE)[..., None]
    result = design.solve(Problem(A, times=TIMES, weights=weights, constraints=[Total(2)]))
    assert result.status == "optimal" and result.counts.nonzero()[0].tolist() == [0, 4]
    assert result.value == pytest.approx(4 * np.exp(-6 * rates @ weights), rel=1e-12)
    assert Problem(A, weights=weights).value(2 * (TIMES == 1)) == 0


def test_a_parameter_whose_effect_is_over_costs_no_sample():
    """Past the excluded start, the second parameter's effect is below the rounding of its peak."""
    A = np.column_stack([TIMES, np.exp(-40 * TIMES)])
    problem = Problem(A, criterion=design.C([1, 0]), constraints=[Total(3), design.Exclude([0])])
    assert design.solve(problem).value == pytest.approx(300) == problem.value(3 * (TIMES == 10))


def test_a_schedule_that_escapes_a_nuisance_is_not_pruned_with_its_neighbours():
    times = np.linspace(0, 100, 11)
    decays = np.exp(-np.outer(times, [0.03467, 0.8479]))
    A = np.hstack([decays, times[:, None] * decays])
    problem = Problem(A, criterion=design.D(np.eye(4)[:, :3]), constraints=[Total(3), design.Cap(1)])
    best = max(problem.value(np.isin(range(11), some) * 1) for some in itertools.combinations(range(11), 3))
    assert design.solve(problem).value == pytest.approx(best, rel=2e-6)


def test_a_node_whose_variance_overflows_adds_nothing_to_the_mean():
    A = np.stack([LINE, 1e-170 * LINE])[..., None]
    result = design.solve(Problem(A, criterion=design.A(), robust="mean", constraints=[Total(4)]))
    local = design.solve(Problem(LINE, criterion=design.A(), constraints=[Total(4)]))
    assert result.status == "optimal" and result.value == pytest.approx(local.value / 2, rel=2e-6)


def test_variances_are_infinite_only_where_nothing_is_known():
    problem = Problem([[2, 0, 0], [0, 1e-9, 1e9]])
    assert problem.variances([1, 3])[0].tolist() == [0.25, np.inf, np.inf]
    assert problem.variances([1, 4], [0, 1e-9, 1e9])[0] == pytest.approx([0.25])
    assert np.isnan(problem.covariance([1, 3])[0]).sum() == 8
    assert problem.information_matrix([1, 0])[0] == pytest.approx(np.diag([4, 0, 0]))


@settings(max_examples=30)
@given(seeds, st.permutations(RULES))
def test_a_conflict_is_a_smallest_set(seed, rules):
    case = random_case(seed, "D", rules[:7], size=(6, 2, 4))
    if case.optimum() is not None:
        return
    with pytest.raises(design.ConflictError) as caught:
        design.solve(case.problem)
    named = [rule for rule in case.problem.constraints if str(rule) in caught.value.labels]

    def conflicts(constraints):
        try:
            bounded = [*constraints, design.Quota(np.ones(6, bool), high=50)]
            design.solve(case.problem.replace(constraints=bounded), time_limit=0)
        except design.DesignError as error:
            return isinstance(error, design.ConflictError)
        return False

    assert conflicts(named)
    assert not any(conflicts([rule for rule in named if rule is not dropped]) for dropped in named)


def test_a_conflict_says_how_many_samples_would_fit():
    constraints = [
        Total(6, label="six"),
        design.Cap(1),
        design.Spacing(3, label="apart"),
        design.Exclude([9]),
    ]
    with pytest.raises(design.ConflictError, match="`six` and `apart`.*At most 3 samples") as caught:
        design.solve(Problem(LINE, times=TIMES, constraints=constraints))
    assert (caught.value.labels, caught.value.most_samples) == (("six", "apart"), 3)


@pytest.mark.parametrize("units", [1, 1e-12])
def test_parameters_that_cannot_be_told_apart_are_named(units):
    A = np.column_stack([TIMES, np.ones(10), 3 * units * TIMES, np.zeros(10)])
    problem = Problem(A, constraints=[Total(6)], names=["a", "b", "c", "d"])
    with pytest.raises(
        design.NotEstimableError, match="a and c cannot be told apart; d has no effect"
    ) as caught:
        design.solve(problem)
    assert caught.value.groups == (("a", "c"), ("d",))
    targets = design.D([[1, 0], [0, 1], [3 * units, 0], [0, 0]])
    assert design.solve(problem.replace(criterion=targets)).counts[[0, 9]].tolist() == [3, 3]


def test_the_node_and_the_exclusions_are_blamed_where_they_are_the_cause():
    A = np.stack([LINE, LINE * (TIMES[:, None] > [0, 5])])[..., None]
    with pytest.raises(design.NotEstimableError, match="node 2 of 2.*constraints rule out"):
        design.solve(Problem(A, constraints=[Total(4), design.Exclude(TIMES > 5)]))


@pytest.mark.parametrize(
    ("problem", "needed"),
    [
        (Problem(np.vander(TIMES, 4), constraints=[Total(2)]), 4),
        (Problem(LINE, constraints=[Total(5), design.MaxDistinct(1)]), 2),
        (Problem(np.vander(TIMES, 4), criterion=design.C([1, 0, 0, 0]), constraints=[Total(3)]), 4),
        # The second response knows only the last parameter.
        (
            Problem(
                np.stack([np.vander(TIMES, 4), np.outer(TIMES, [0, 0, 0, 1])], 2), constraints=[Total(2)]
            ),
            3,
        ),
    ],
)
def test_too_few_samples(problem, needed):
    with pytest.raises(design.TooFewSamplesError, match=f"at least {needed} different samples"):
        design.solve(problem)


@pytest.mark.parametrize("exact", [True, False])
def test_constraints_that_leave_only_singular_designs(exact):
    constraints = [Total(4), design.MaxRuns(1)]
    problem = Problem(
        np.eye(2).repeat(3, axis=0), runs=[0, 0, 0, 1, 1, 1], constraints=constraints, exact=exact
    )
    with pytest.raises(design.NoDesignError, match="more runs"):
        design.solve(problem)


def constrained(*constraints):
    return Problem(LINE, constraints=constraints)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Problem([[1, 2], [3, np.nan]]), "nan at index 1, 1"),
        (lambda: Problem([[1, 2], [3]]), "ragged"),
        (lambda: Problem([["a", "b"]]), "real numbers"),
        (lambda: Problem(LINE * 1j), "real numbers"),
        (lambda: Problem(TIMES), r"shape \(10,\)"),
        (lambda: Problem(np.empty((0, 2))), "at least one"),
        (lambda: Problem(LINE, criterion="D"), r"design.D\(\)"),
        (lambda: Problem(LINE, criterion=design.D([[1, 2], [2, 4]])), "rank-deficient"),
        (lambda: Problem(LINE, criterion=design.D([[1, 0, 1], [0, 1, 1]])), "rank-deficient"),
        (lambda: Problem(LINE, criterion=design.A(np.eye(3))), "a row for each parameter"),
        (lambda: Problem(LINE, criterion=design.C([0, 0])), "does not depend"),
        (lambda: Problem(LINE, criterion=design.I(np.zeros(10))), "all 0"),
        (lambda: Problem(LINE, criterion=design.G(points=np.eye(3))), "2 parameters"),
        (lambda: Problem(LINE, times=[1, 2]), "each of the 10 candidates"),
        (lambda: Problem(LINE, runs=TIMES / 3), "whole numbers"),
        (lambda: Problem(LINE, weights=[-1]), "negative"),
        (lambda: Problem(LINE, robust="worst"), "maximin"),
        (lambda: Problem(LINE, information=[[1, 2], [2, 1]]), "positive semidefinite"),
        (lambda: Problem(LINE, names=["a"]), "2 names"),
        (lambda: Problem(LINE).value([1, 2]), "each of the 10"),
        (lambda: Problem(LINE).replace(samples=3), "samples"),
        (lambda: constrained(cp.Variable() <= 1), "design.Convex"),
        (lambda: constrained(Total(2.5)), "whole number"),
        (lambda: constrained(Total(0)), "at least one"),
        (lambda: constrained(design.Spacing(1)), "`times`"),
        (lambda: constrained(design.Quota([1, 2])), "limits nothing"),
        (lambda: constrained(design.Exclude([10])), "from 0 to 9"),
        (lambda: constrained(design.Exclude([0, 1] * 5)), "booleans"),
        (lambda: constrained(design.Linear(np.ones(3), high=1)), "a column for each"),
        (lambda: constrained(design.Linear(sparse.csr_array([TIMES * np.inf]), high=1)), "finite"),
        (lambda: constrained(design.Convex(lambda n: n[0] * n[1] <= 1)), "not convex"),
        (lambda: constrained(design.Convex(lambda n: True)), "must return cvxpy"),
        (lambda: design.solve(constrained()), "unbounded"),
        (lambda: design.solve(constrained(design.Budget(TIMES - 1, 5))), "unbounded"),
        (lambda: design.solve(constrained(Total(2)), engine="fast"), "misocp"),
        (lambda: design.solve(constrained(Total(2)), gap=-1), "at least 0"),
        (lambda: design.solve(constrained(Total(2)), engine="search", solver="SCIP"), "misocp"),
        (lambda: design.solve(constrained(Total(2)), start=np.ones(10)), "breaks Total"),
        (lambda: design.round_design([0, 0], 3), "above 0"),
    ],
)
def test_bad_input_gets_a_clear_error(make, words):
    with pytest.raises(design.InputError, match=words):
        make()
