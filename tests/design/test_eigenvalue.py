"""Criterion E."""

import numpy as np
import pytest
from cases import ROBUST, RULES, assert_proven, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design.common.deadline import Deadline
from design.presolve.presolved import presolve
from design.values.blends import Blend


@given(
    st.integers(0, 10**6),
    st.sampled_from(["E", "EK"]),
    st.lists(st.sampled_from(RULES), max_size=2, unique=True),
    st.integers(1, 2),
    st.sampled_from(ROBUST),
)
@settings(max_examples=30)
def test_the_search_finds_the_enumerated_optimum(seed, kind, rules, nodes, robust):
    assert_proven(random_case(seed, kind, rules, nodes, robust))


def test_quadratic_regression_has_a_double_eigenvalue():
    x = np.linspace(-2, 2, 41)
    problem = design.Problem(
        np.vander(x, 3), criterion=design.E(), constraints=[design.Total(1)], exact=False
    )
    result = design.solve(problem)
    assert result.status == "optimal" and result.value == pytest.approx(3 / 4, rel=1e-6)
    assert result.counts[[0, 20, 40]] == pytest.approx(np.array([3, 26, 3]) / 32, abs=1e-3)
    exact = design.solve(problem.replace(constraints=[design.Total(32)], exact=True, times=x))
    assert exact.status == "optimal" and exact.counts[[0, 20, 40]].tolist() == [3, 26, 3]


def test_the_curvature_is_that_of_the_smoothed_value():
    objective = presolve(random_case(2, "E", nodes=2, size=(6, 3, 4)).problem, Deadline(np.inf)).objective
    blend, weights = Blend(objective, 4 * np.eye(6)), np.full(6, 1 / 6)
    rows = [
        blend.derivatives(blend.at(weights + step, 3))[0]
        for step in 1e-6 * np.vstack([np.eye(6), -np.eye(6)])
    ]
    expected = (np.array(rows[6:]) - rows[:6]) / 2e-6
    assert blend.derivatives(blend.at(weights, 3))[1] == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_the_cones_refuse_it_by_name():
    with pytest.raises(design.InputError, match="criterion E"):
        design.solve(random_case(0, "E").problem, engine="misocp")
