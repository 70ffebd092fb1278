"""Times at which nothing can be read, or no sample may be taken, do not spoil a sound study."""

from itertools import combinations

import numpy as np
import pytest

import aliquot

FORMULA = "ka / (ka - ke) * (exp(-ke*t) - exp(-ka*t))"
TIMES = np.arange(49.0)


def study(response, **sampling):
    return aliquot.Study(
        parameters={"ka": 1, "ke": 0.1},
        measure={"C": response},
        sampling={"times": TIMES, "samples": 2, **sampling},
    )


def log_curve(t, ka=1, ke=0.1):
    return np.log(ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t)))


def best_on_log_scale(times, sd):
    slopes = np.array([log_curve(times, ka=1 + 1e-20j).imag, log_curve(times, ke=0.1 + 1e-20j).imag]).T
    return max(abs(np.linalg.det(np.array(pair) * 1e20 / sd)) for pair in combinations(slopes, 2))


RELATIVE = {"formula": FORMULA, "cv": 0.05}
LOGARITHM = {"formula": f"log({FORMULA})", "sd": 0.05}


@pytest.mark.parametrize("response", [RELATIVE, LOGARITHM])
@pytest.mark.parametrize("closing", [{"exclude": [[0, 0.5]]}, {"quota": [{"between": [0, 0.5], "max": 0}]}])
def test_a_zero_at_a_closed_time_is_no_fault(response, closing):
    assert aliquot.plan(study(response, **closing)).value == pytest.approx(best_on_log_scale(TIMES[1:], 0.05))


def test_a_zero_at_an_open_time_is_refused():
    with pytest.raises(aliquot.InputError, match="0 at t = 0"):
        aliquot.plan(study(RELATIVE, exclude=[[3, 4]]))


def test_a_zero_is_refused_in_a_schedule_that_samples_the_closed_time():
    with pytest.raises(aliquot.InputError, match="0 at t = 0"):
        aliquot.evaluate(study(RELATIVE, exclude=[[0, 0.5]]), [0, 5, 20])


def test_a_criterion_of_prediction_says_what_it_leaves_out():
    plan = aliquot.plan(study(RELATIVE, exclude=[[0, 0.5]]), criterion="G")
    assert any("excluded times do not count" in warning for warning in plan.warnings)


def test_a_limit_of_quantification_may_be_negative():
    plan = aliquot.plan(study(LOGARITHM | {"loq": -2}, times=TIMES[1:]))
    assert plan.value == pytest.approx(best_on_log_scale(TIMES[1:][log_curve(TIMES[1:]) >= -2], 0.05))
    assert max(plan.times()) == 21
