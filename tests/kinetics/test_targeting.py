"""Predictions and crossing times as targets, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kinetics
from kinetics import Crossing, Dose, Model, Prediction, Steps

CHAIN = Model(
    reactions=["A -> B ; k = k1 * u", "B -> C ; k = k2"],
    initial={"A": 1},
    constants={"u": 1},
    parameters={"k1": 2, "k2": 1},
)


def assert_same(model, target, formula, theta=None):
    for found, expected in zip(
        kinetics.target_values(model, [target], theta), model.targets([formula], theta), strict=True
    ):
        assert found == pytest.approx(expected, rel=2e-6, abs=1e-9 * np.abs(expected).max())


def test_a_prediction_under_other_conditions():
    target = Prediction("late", "B", 3, {"u": 2, "A": 5})
    assert_same(CHAIN, target, "5 * 2*k1 / (2*k1 - k2) * (exp(-3*k2) - exp(-6*k1))", [[2, 1], [0.3, 0.1]])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(decades=st.floats(-10, 10), left=st.sampled_from([0.99, 0.5, 1e-3]))
def test_a_crossing_in_any_unit_of_time(decades, left):
    assert_same(CHAIN, Crossing("t", "A", left), f"-log({left}) / k1", [10**decades, 10**decades / 2])


def test_each_node_has_its_own_crossing():
    theta = np.column_stack([np.geomspace(1e-3, 1e2, 20), np.ones(20)])
    target = Crossing("t", "A", 0.1, {"u": Steps([[0, 0], [7, 2]])})
    assert_same(CHAIN, target, "7 + log(10) / (2 * k1)", theta)


def test_the_first_of_two_crossings_is_found_just_below_a_peak():
    # B = 2 (x - x²) with x = exp(-t), and its peak is 0.5.
    values, _ = kinetics.target_values(CHAIN, [Crossing("t", "B", 0.4998)])
    assert values.item() == pytest.approx(-math.log(0.51), rel=1e-6)


def test_a_runaway_reaches_its_level_before_it_fails():
    model = Model(odes={"A": "k * A^2"}, initial={"A": 1}, parameters={"k": 0.1})
    assert_same(model, Crossing("t", "A", 4), "0.75 / k")


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (Crossing("t", "B", 0.6), "never passes 0.6.*about 0.5"),
        (Crossing("t", "C", 1), "never passes 1"),
        (Crossing("t", "A", 0), "never passes 0"),
        (Crossing("t", "A", 1), "starts at 1"),
        (Crossing("t", "k1", 1), "does not change with time"),
        (Prediction("p", "A"), "Say when"),
        (Prediction("p", "A", 0), "depends on no parameter"),
        (Prediction("p", "A", 1, {"k1": 3}), "constant or species"),
    ],
)
def test_a_target_without_a_value_is_refused(target, words):
    with pytest.raises(kinetics.ModelError, match=words) as raised:
        kinetics.target_values(CHAIN, ["k1", target])
    assert raised.value.place[:3] == ("design", "targets", 1)


def test_a_jump_past_the_level_is_refused():
    dose = Dose(time=2, species="A", amount=5)
    model = Model(odes={"A": "-k * A"}, initial={"A": 1}, doses=[dose], parameters={"k": 1})
    with pytest.raises(kinetics.NodeError, match="jumps past 3 at t = 2"):
        kinetics.target_values(model, [Crossing("t", "A", 3)])


def test_the_node_that_never_reaches_the_level_is_named():
    targets, theta = [Crossing("t", "B", 0.4)], [[2, 1], [1, 3], [3, 1]]
    with pytest.raises(kinetics.NodeError, match="k1 = 1, k2 = 3") as raised:
        kinetics.target_values(CHAIN, targets, theta)
    assert raised.value.node == 1
    values, _ = kinetics.target_values(CHAIN, targets, theta, strict=False)
    assert np.isnan(values[:, 0]).tolist() == [False, True, False]
