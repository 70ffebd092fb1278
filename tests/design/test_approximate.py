import cvxpy as cp
import numpy as np
import pytest
from cases import CRITERIA, RULES, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design

seeds = st.integers(0, 10**6)
X = np.linspace(-1, 1, 41)
QUADRATIC = np.vander(X, 3)


def approximate(observations, *constraints, **options):
    return design.Problem(observations, constraints=[design.Total(1), *constraints], exact=False, **options)


@pytest.mark.parametrize("engine", ["search", "misocp"])
def test_section_2_of_the_paper(engine):
    A = [[1, 0], [-0.5, 3**0.5 / 2], [-0.5, -(3**0.5) / 2]]
    result = design.solve(approximate(A, design.Linear([1, -1, 0], low=0.25)), engine=engine)
    assert result.status == "optimal"
    assert result.counts == pytest.approx([11 / 24, 5 / 24, 1 / 3], abs=2e-5)


@pytest.mark.parametrize("engine", ["search", "misocp"])
@pytest.mark.parametrize(
    ("criterion", "weights", "value"),
    [
        (design.D(), [1 / 3] * 3, (4 / 27) ** (1 / 3)),
        (design.G(), [1 / 3] * 3, 1 / 3),
        (design.A(), [1 / 4, 1 / 2, 1 / 4], 1 / 8),
        (design.D([1, 0, 0]), [1 / 4, 1 / 2, 1 / 4], 1 / 4),
        (design.C([0, 1, 0]), [1 / 2, 0, 1 / 2], 1),  # M is singular
        (design.C([4, 2, 1]), [1 / 7, 3 / 7, 3 / 7], 1 / 49),  # extrapolation to x = 2
    ],
)
def test_quadratic_regression_has_its_textbook_designs(engine, criterion, weights, value):
    result = design.solve(approximate(QUADRATIC, criterion=criterion), engine=engine)
    assert result.status == "optimal"
    assert result.value == pytest.approx(value, rel=1e-6) and result.bound >= value * (1 - 1e-9)
    assert result.counts[[0, 20, 40]] == pytest.approx(weights, abs=1e-3)


@pytest.mark.parametrize("criterion", [design.D(), design.A(), design.I()])
def test_the_equivalence_theorem(criterion):
    problem = approximate(np.random.default_rng(1).normal(size=(200, 4, 2)), criterion=criterion)
    counts = design.solve(problem).counts
    assert problem.variance_function(counts).max() <= 1 + 1e-6
    assert problem.variance_function(counts)[counts > 1e-6] == pytest.approx(1, abs=1e-5)
    assert problem.variance_function(np.ones(200)).max() > 1.5


def test_constrained_d_agrees_with_log_det():
    rng = np.random.default_rng(2)
    A, rows = rng.normal(size=(30, 4)), rng.random((3, 30))
    w = cp.Variable(30, nonneg=True)
    limits = [cp.sum(w) == 1, w <= 0.15, rows @ w <= 0.42]
    best = cp.Problem(cp.Maximize(cp.log_det(A.T @ cp.diag(w) @ A)), limits).solve("CLARABEL")
    result = design.solve(approximate(A, design.Cap(0.15), design.Linear(rows, high=0.42)))
    assert result.value == pytest.approx(np.exp(best / 4), rel=1e-6)


@settings(max_examples=30)
@given(
    seeds,
    st.sampled_from(CRITERIA),
    st.lists(st.sampled_from(RULES), max_size=2, unique=True),
    st.sampled_from(["bayes", "mean", "efficiency", "maximin"]),
)
def test_the_engines_agree_and_no_exact_design_beats_them(seed, kind, rules, robust):
    case = random_case(seed, kind, rules, 2, robust, exact=False)
    if best := case.optimum():
        search, conic = (design.solve(case.problem, engine=engine) for engine in ("search", "misocp"))
        assert search.status == conic.status == "optimal"
        assert min(search.bound, conic.bound) >= max(search.value, conic.value) * (1 - 1e-7)
        assert robust in ("efficiency", "maximin") or search.bound >= best * (1 - 1e-8)


@pytest.mark.parametrize("total", [1e-3, 1e9])
def test_the_size_of_the_total_does_not_matter(total):
    constraints = [design.Total(total), design.Quota(X > 0.9, high=total / 10)]
    result = design.solve(design.Problem(QUADRATIC, constraints=constraints, exact=False))
    unit = design.solve(approximate(QUADRATIC, design.Quota(X > 0.9, high=0.1)))
    assert result.status == "optimal" and result.value / total == pytest.approx(unit.value, rel=2e-6)


@given(seeds, st.integers(4, 9))
def test_efficient_rounding_has_the_best_guarantee_of_all_roundings(seed, samples):
    weights = np.random.default_rng(seed).dirichlet(np.ones(4))
    counts = design.round_design(weights, samples)
    every = np.indices([samples] * 4).reshape(4, -1).T
    every = every[every.sum(axis=1) == samples]
    assert counts.sum() == samples
    assert (counts / weights).min() == pytest.approx((every / weights).min(axis=1).max())


def test_rounding_to_fewer_samples_than_weights_keeps_the_heaviest():
    assert design.round_design([0.1, 0.5, 0, 0.4], 2).tolist() == [0, 1, 0, 1]
