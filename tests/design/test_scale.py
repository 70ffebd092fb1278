"""Rank and scale: neither the units of the parameters nor those of the targets decide an answer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design import Problem, Total

TIMES = np.arange(1.0, 11)
PARABOLA = np.vander(TIMES, 3)
seeds = st.integers(0, 10**6)


def outcome(problem):
    try:
        result = design.solve(problem)
    except design.NotEstimableError as error:
        return error.groups
    assert result.status == "optimal"
    return result.value


@settings(max_examples=60, derandomize=True)
@given(seeds, st.sampled_from("DAcIG"), st.sampled_from(["sound", "unseen", "tied"]), st.booleans())
def test_units_change_neither_the_optimum_nor_a_refusal(seed, kind, flaw, exact):
    rng = np.random.default_rng(seed)
    A, K = rng.normal(size=(7, 4)), rng.normal(size=(4, 3)) * (rng.random((4, 3)) < 0.6) + np.eye(4, 3)
    if flaw != "sound":
        A[:, 3] = 2 * A[:, 2] if flaw == "tied" else 0

    def in_units(parameters, targets):
        gradients = parameters[:, None] * K
        criterion = {
            "D": design.D(gradients * targets),
            "A": design.A(gradients),
            "c": design.C(gradients[:, 0]),
            "I": design.I(points=gradients.T),
            "G": design.G(points=gradients.T),
        }[kind]
        return outcome(Problem(A * parameters, criterion=criterion, constraints=[Total(5)], exact=exact))

    parameters, targets = 10 ** rng.uniform(-20, 20, 4), 10 ** rng.uniform(-20, 20, 3)
    plain, scaled = in_units(np.ones(4), np.ones(3)), in_units(parameters, targets)
    if isinstance(plain, tuple):
        assert scaled == plain
    else:
        assert scaled * (targets.prod() ** (2 / 3) if kind == "D" else 1) == pytest.approx(plain, rel=3e-6)


@pytest.mark.parametrize("gradient", [1, 1e-10, 1e-200])
def test_a_target_that_needs_an_unseen_parameter_is_refused(gradient):
    A, c = np.column_stack([TIMES, np.zeros(10)]), [1, gradient]
    problem = Problem(A, criterion=design.C(c), constraints=[Total(4)], names=["k1", "A2"])
    assert problem.value(np.ones(10)) == 0
    assert problem.variances(np.ones(10), c)[0] == np.inf
    with pytest.raises(design.NotEstimableError, match="A2 has no effect"):
        design.solve(problem)


@pytest.mark.parametrize("unit", [1e10, 1e20, 1e-20])
def test_targets_that_one_parameter_dominates_are_independent(unit):
    K, U = np.array([[1, 2, 0], [1, 3, 1], [2, 1, 5]]), np.diag([unit, 1, 1])
    plain = design.solve(Problem(PARABOLA, constraints=[Total(6)]))
    result = design.solve(Problem(PARABOLA, criterion=design.D(U @ K), constraints=[Total(6)]))
    assert result.value * abs(unit * np.linalg.det(K)) ** (2 / 3) == pytest.approx(plain.value, rel=2e-6)


def test_a_dominant_parameter_does_not_hide_what_two_targets_need_together():
    """Their difference is the second parameter alone, which cannot be told from the third."""
    A = np.column_stack([TIMES, np.ones(10), np.ones(10)])
    problem = Problem(A, criterion=design.D([[1e10, 1e10], [0, 1], [0, 0]]), constraints=[Total(4)])
    assert outcome(problem) == (("parameter 1", "parameter 2"),)


@settings(max_examples=100, derandomize=True)
@given(seeds)
def test_dependent_targets_are_those_of_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    K = rng.integers(-2, 3, (5, 4)) * (rng.random((5, 4)) < 0.6)
    K[rng.integers(5, size=4), range(4)] = 1
    if rng.random() < 0.4:
        K[:, 3] = K[:, 0] + 3 * K[:, 1]
    units = 10 ** rng.uniform(-20, 20, (5, 1)) * 10 ** rng.uniform(-20, 20, 4)
    if np.linalg.matrix_rank(K) < 4:
        with pytest.raises(design.InputError, match="rank-deficient"):
            Problem(np.eye(5), criterion=design.D(K * units))
    else:
        assert Problem(np.eye(5), criterion=design.D(K * units)).value(np.ones(5)) > 0


def test_only_the_dependent_targets_are_named():
    criterion = design.D([[1e10, 1, 2e10], [0, 1, 0], [1, 0, 2]], names=["a", "b", "c"])
    with pytest.raises(design.InputError, match=": a and c depend"):
        Problem(PARABOLA, criterion=criterion)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("weak", [1e-3, 1e-6, 1e-7, 1e-12, 1e-40])
def test_a_target_that_adds_almost_no_variance_still_gets_its_sample(weak, ordered):
    A = np.tile(np.diag([weak, 1, 1]), (10, 1))
    problem = Problem(A, criterion=design.A(), constraints=[Total(6)], times=range(30) if ordered else None)
    result = design.solve(problem)
    assert result.status == "optimal" and result.counts.reshape(10, 3).sum(axis=0).tolist() == [4, 1, 1]
    assert result.value * (0.25 / weak**2 + 2) == pytest.approx(1)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("weak", [1e-7, 1e-12, 1e-40])
def test_many_targets_that_add_almost_no_variance(weak, exact):
    A = np.tile(np.diag([weak, 1, 1, 1, 1, 1]), (10, 1))
    result = design.solve(Problem(A, criterion=design.A(), constraints=[Total(9)], exact=exact))
    assert result.status == "optimal" and result.nodes < 500
    assert result.value / weak**2 == pytest.approx(4 if exact else 9, rel=3e-6)


@pytest.mark.parametrize("quotas", [0, 1, 9])
@pytest.mark.parametrize("criterion", [design.D(), design.I(), design.G()], ids=repr)
def test_a_node_where_nothing_is_seen_is_named(criterion, quotas):
    constraints = [Total(4), *(design.Quota([i], high=2) for i in range(quotas))]
    A = np.stack([PARABOLA, 0 * PARABOLA])[..., None]
    problem = Problem(A, criterion=criterion, times=TIMES, constraints=constraints)
    assert problem.value(np.ones(10)) == 0
    with pytest.raises(design.NotEstimableError, match="node 2 of 2, parameter 0.* no effect"):
        design.solve(problem)
    with ThreadPoolExecutor(1) as pool, pytest.raises(design.NotEstimableError, match="node 2 of 2"):
        design.node_optima(problem, executor=pool)


@pytest.mark.parametrize("kind", [design.I, design.G])
def test_a_node_where_no_prediction_depends_on_the_parameters_is_named(kind):
    A, points = (np.stack([PARABOLA, share * PARABOLA])[..., None] for share in (1, 0))
    with pytest.raises(design.NotEstimableError, match="No prediction .* node 2 of 2"):
        design.solve(Problem(A, criterion=kind(points=points), constraints=[Total(4)]))


@settings(max_examples=25, derandomize=True)
@given(seeds, st.sampled_from([[], ["spacing"], ["quota"], ["cap", "exclude"], ["max_runs"]]), st.booleans())
def test_targets_of_very_different_sizes_agree_with_enumeration(seed, rules, ordered):
    case, rng = random_case(seed, "A", rules, ordered=ordered, size=(7, 3, 4)), np.random.default_rng(seed)
    A = rng.normal(size=(7, 3)) * (rng.random((7, 3)) < 0.4) + np.eye(7, 3)
    problem = case.problem.replace(observations=A * 10 ** rng.uniform(-12, 0, 3), information=None)
    if best := max(map(problem.value, case.schedules()), default=0):
        assert outcome(problem) / best == pytest.approx(1, rel=2e-6)
    else:
        with pytest.raises(design.NoDesignError):
            design.solve(problem)
