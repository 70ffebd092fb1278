"""One model, A -> B -> C with B measured, gives one plan however it is written."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import aliquot

CLOSED = "A0 * k1 / (k2 - k1) * (exp(-k1 * t) - exp(-k2 * t))"
TIMES = 0.25 * 1.5 ** np.arange(11)
RATES = st.integers(2, 12).map(lambda tenths: tenths / 10)
QUICK = settings(max_examples=4, deadline=None, derandomize=True, database=None)


def best(k1, k2, response, *, reactions=False, times=TIMES, second=1.0, mole=1.0):
    """The plan's times and its value, in the first units. `second` and `mole` are those, converted."""
    model = {"reactions": ["A -> B ; k = k1", "B -> C ; k = k2"], "initial": {"A": "A0"}}
    study = aliquot.Study(
        model=model if reactions else {"define": {"B": CLOSED}},
        constants={"A0": mole},
        parameters={"k1": k1 / second, "k2": k2 / second},
        measure={"y": response},
        sampling={"times": (times * second).tolist(), "samples": 3},
        design={"gap": 1e-7},
    )
    plan = aliquot.plan(study, cache=False)
    assert plan.status == "optimal"
    return np.array(plan.times()) / second, plan.value / second**2


def assert_same(one, other):
    np.testing.assert_allclose(one[0], other[0], rtol=1e-12)
    assert one[1] == pytest.approx(other[1], rel=1e-5)


@QUICK
@given(RATES, RATES, st.integers(-6, 6), st.integers(-12, 6))
@example(0.3, 0.1 * 3, 4, -12)
def test_closed_form_or_reactions_in_any_units(k1, k2, time_power, amount_power):
    units = {"second": 10.0**time_power, "mole": 10.0**amount_power}
    plain = best(k1, k2, {"formula": "B", "sd": 0.01})
    for reactions in (False, True):
        response = {"formula": "B", "sd": 0.01 * units["mole"]}
        assert_same(plain, best(k1, k2, response, reactions=reactions, **units))


@QUICK
@given(RATES, RATES, st.booleans())
@example(0.5, 0.5, False)
@example(1.2, 0.2, True)
def test_times_long_after_the_end_change_nothing(k1, k2, reactions):
    response, longer = {"formula": "B", "sd": 0.01}, np.append(TIMES, [300, 1e4, 1e6])
    assert_same(best(k1, k2, response), best(k1, k2, response, reactions=reactions, times=longer))


@QUICK
@given(RATES, RATES, st.booleans())
@example(0.5, 0.5, False)
@example(1.2, 1.1, True)
def test_a_logarithm_with_an_sd_is_the_response_with_a_cv(k1, k2, reactions):
    logarithm = best(k1, k2, {"formula": "log10(B)", "sd": 0.02 / np.log(10)}, reactions=reactions)
    assert_same(best(k1, k2, {"formula": "B", "cv": 0.02}), logarithm)
