"""Runs with one schedule, setups, spacing among some candidates, and the least of several nodes."""

import itertools

import numpy as np
import pytest
from cases import CRITERIA, RULES, assert_proven, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design.search import root, tree

seeds, kinds = st.integers(0, 10**6), st.sampled_from(CRITERIA)
others = st.lists(st.sampled_from(RULES[:10]), max_size=2, unique=True)


@pytest.mark.parametrize("rule", ["same times", "setup", "own spacing"])
@given(seed=seeds, kind=kinds, rules=others, heuristics=st.booleans())
@settings(max_examples=40)
def test_the_search_finds_the_enumerated_optimum(rule, seed, kind, rules, heuristics):
    with pytest.MonkeyPatch.context() as patch:
        for module, name in itertools.product((root, tree), ("round_relaxation", "local_search")):
            if not heuristics:
                patch.setattr(module, name, lambda *_: False)
        assert_proven(
            random_case(seed, kind, [rule, *rules], size=(9, 2, 4 + 2 * (rule == "same times") * (seed % 2)))
        )


@pytest.mark.parametrize("rule", ["same times", "setup", "own spacing"])
def test_the_cones_agree(rule):
    case = random_case(4, "A", [rule], size=(8, 2, 4))
    assert case.optimum()
    assert_proven(case, engine="misocp", time_limit=np.inf)


def test_same_times_among_many_runs():
    times, rates = np.arange(1, 21) / 2, np.geomspace(0.05, 3, 12)
    decay = np.exp(-np.outer(rates, times))
    A = np.stack([decay, decay * times * rates[:, None], decay * times * rates[:, None] ** 2], axis=2)
    each = np.einsum("rta,rtb->rtab", A, A)
    runs = np.array([*itertools.combinations(range(12), 3)])
    moments = np.array([*itertools.combinations_with_replacement(range(20), 2)])
    best = np.linalg.det(each[runs].sum(axis=1)[:, moments].sum(axis=2)).max() ** (1 / 3)
    rules = [design.Total(6), design.RunSize(None, 2, 2, if_used=True), design.SameTimes()]
    problem = design.Problem(
        A.reshape(-1, 3), times=np.tile(times, 12), runs=np.arange(240) // 20, constraints=rules
    )
    result = design.solve(problem)
    assert result.status == "optimal" and result.value == pytest.approx(best, rel=1e-6)
    assert result.nodes < 1000


def test_an_approximate_design_with_same_times():
    """Each run sees one parameter at either time, and both prefer a different time by the factor 4."""
    A = [[2, 0], [1, 0], [0, 1], [0, 2]]
    rules = [design.Total(2), design.SameTimes()]
    result = design.solve(
        design.Problem(A, times=[1, 2, 1, 2], runs=[0, 0, 1, 1], constraints=rules, exact=False)
    )
    assert result.status == "optimal" and result.value == pytest.approx(2.5, rel=1e-5)


def test_two_candidates_at_one_time_need_kinds():
    with pytest.raises(design.InputError, match="`kinds`"):
        design.Problem(np.eye(2), times=[1, 1], constraints=[design.SameTimes()])
    assert not design.Problem(np.eye(2), times=[1, 1], constraints=[design.SameTimes([1, 0])]).violations(
        [1, 2]
    )


def least_case(seed, kind, rules, groups):
    case = random_case(seed, kind, rules, nodes=4, robust="least", size=(7, 2, 4))
    case.weights = case.weights[groups or slice(None)]
    case.problem = case.problem.replace(weights=case.weights, groups=groups)
    return case


@given(seeds, kinds, others, st.sampled_from([None, [0, 0, 1, 1], [0, 1, 1, 1], [0, 0, 0, 0], [0, 1, 2, 3]]))
@settings(max_examples=25)
def test_the_mean_of_the_least_of_each_group(seed, kind, rules, groups):
    assert_proven(least_case(seed, kind, rules, groups))


def test_the_cones_for_the_least_of_each_group():
    assert_proven(least_case(1, "c", [], [0, 0, 1, 1]), engine="misocp", time_limit=np.inf)
