"""When a limit is first broken, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kinetics
from kinetics import Dose, Limit, Model, Response, Run, Steps

CHAIN = Model(
    reactions=["A -> B ; k = k1", "B -> C ; k = k2"], initial={"A": 1}, parameters={"k1": 2, "k2": 1}
)
PULSE = Model(define={"y": "k*t * exp(1 - k*t)"}, parameters={"k": 1})  # its peak is 1, at t = 1/k


def first(model, limit, times, **keywords):
    return kinetics.breach_times(model, {"limit": limit}, times, **keywords).item()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(decades=st.floats(-1.9, 6))
def test_a_peak_between_the_times_is_found_however_early_and_slight(decades):
    k = 10**decades
    assert first(PULSE, Limit("y", max=1 - 1e-5), [100], theta=[k]) == pytest.approx(1 / k, rel=0.01)
    assert first(PULSE, Limit("y", max=1 + 1e-5), [100], theta=[k]) == math.inf


def test_a_narrow_peak_on_a_slope_is_found():
    model = Model(define={"y": "t / 100 + exp(-((t - c) / 0.15)^2)"}, parameters={"c": 40.3})
    assert first(model, Limit("y", max=1.3), [100]) == pytest.approx(40.25, abs=0.01)


def test_a_short_peak_after_a_dose_is_found():
    run = Run(initial={"A": 0}, doses=[Dose(time=7001, species="A", amount=1)])
    # B = 2 (x - x²) with x = exp(-t), which is 0.375 at x = 0.75.
    found = first(CHAIN, Limit("B", max=0.375), [10_000], runs=[run])
    assert found - 7001 == pytest.approx(-math.log(0.75), abs=0.01)


@pytest.mark.parametrize("time", [0, 3])
def test_a_sample_at_the_time_of_a_dose_comes_before_the_breach(time):
    run = Run(doses=[Dose(time=time, species="A", amount=5)])
    assert time < first(CHAIN, Limit("A", max=4.999), [time, 100], runs=[run]) < time + 1e-8


def test_a_short_step_is_seen():
    model = Model(constants={"T": Steps([[0, 300], [4.001, 400], [4.002, 300]])}, define={"y": "T"})
    assert first(model, Limit("y", max=350), [100]) == pytest.approx(4.001)


def test_a_limit_that_is_only_touched_holds():
    limits = {"A": Limit(min=0, max=1), "C": Limit(max=1)}
    assert np.isinf(kinetics.breach_times(CHAIN, limits, [1000])).all()


def test_a_ratio_needs_no_value_at_the_start():
    assert first(CHAIN, Limit("B / (B + C)", min=2 / 3), [5]) == pytest.approx(math.log(2), rel=1e-3)


def test_a_runaway_breaks_its_limit_before_it_fails():
    model = Model(odes={"A": "k * A^2"}, initial={"A": 1}, parameters={"k": 1})
    found = kinetics.breach_times(model, {"A": Limit(max=2)}, [5], theta=[[1], [0.01]])
    assert found.ravel() == pytest.approx([0.5, math.inf], rel=1e-3)
    with pytest.raises(kinetics.IntegrationError):
        first(model, Limit("A", min=0), [5])


def test_a_formula_may_use_a_response():
    model = Model(parameters={"k": 2}, measure={"signal": Response("k * t", sd=1)})
    assert first(model, Limit("signal / 2", max=3), [5]) == pytest.approx(3)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"B": Limit()}, "needs a `min`"),
        ({"B": Limit(min=2, max=1)}, "not below"),
        ({"heat": Limit(max=1)}, "give a formula"),
        ({"heat": Limit("A * Q", max=1)}, "Q"),
        ({f"n{i}": Limit("A", max=1) for i in range(51)}, "50"),
    ],
)
def test_a_faulty_limit_is_refused_without_integrating(limits, words):
    with pytest.raises(kinetics.ModelError, match=words):
        kinetics.breach_times(CHAIN, limits, [])
