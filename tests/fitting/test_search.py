"""Fits from guesses that are far out, and what a fit says when it is stuck. All data are simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import aliquot
from kinetics import Model, Response, fit, simulate
from kinetics.fitting.residuals import Residuals
from kinetics.fitting.thinning import thinned
from kinetics.simulation import Experiment

T = np.linspace(0, 15, 20)
NOISE = np.random.default_rng(0).standard_normal(20)
RISE = 2 - 1.5 * np.exp(-0.3 * T) + 0.01 * NOISE
DECAY = np.exp(-0.3 * T) + 0.01 * NOISE


def curve(formula, noise=None, **guess):
    return Model(
        parameters=guess, measure={"y": Response(formula, **({"sd": 0.01} if noise is None else noise))}
    )


def estimated(found):
    assert found.converged and not (found.stalled or found.at_bounds)
    return list(found.parameters.values())


def warnings(formula, parameters, readings, **options):
    study = aliquot.Study(parameters=parameters, measure={"y": {"formula": formula, "sd": 0.01}})
    return " ".join(aliquot.fit(study, {"time": T, "y": readings}, **options).warnings)


def best_rise():
    return curve_fit(lambda t, a, b, k: a + b * np.exp(-k * t), T, RISE, [2, -1.5, 0.3])[0]


@pytest.mark.parametrize("noise", [{"sd": 0.01}, {"sd": 5}, {}])
@pytest.mark.parametrize("guess", [(2, 1.5, 0.3), (-2, -1.5, 0.3), (2, -1.5, -0.3), (0, 0, 0), (1, 1, 1500)])
def test_a_wrong_sign_a_zero_or_a_plateau_is_left_behind(guess, noise):
    model = curve("a + b*exp(-k*t)", noise, **dict(zip("abk", guess, strict=True)))
    assert list(fit(model, T, RISE).parameters.values()) == pytest.approx(best_rise(), rel=1e-5)


@settings(max_examples=8)
@given(st.integers(-12, 12), st.integers(-6, 6), st.sampled_from([0, 1]))
def test_the_units_of_the_data_do_not_matter_to_a_guess_of_0_or_1(amount, time, guess):
    amount, time = 10.0**amount, 10.0**time
    model = curve("a + b*exp(-k*t)", {"sd": 0.01 * amount}, a=guess, b=guess, k=guess)
    found = fit(model, T * time, RISE * amount)
    assert estimated(found) == pytest.approx(best_rise() * [amount, amount, 1 / time], rel=1e-5, abs=0)


@pytest.mark.parametrize(("unit", "bounds"), [(1, (0, 1e12)), (1, (-1e300, 1e300)), (1e-12, (0, 1))])
def test_wide_bounds_do_not_set_the_size_of_a_guess_of_0(unit, bounds):
    model = curve("a + b*exp(-k*t)", {"sd": 0.01 * unit}, a=0, b=-unit, k=1)
    found = fit(model, T, RISE * unit, bounds={"a": bounds}, starts=1)
    assert estimated(found) == pytest.approx(best_rise() * [unit, unit, 1], rel=1e-5, abs=0)


@pytest.mark.parametrize("guess", [0, 1])
def test_a_small_estimate_is_not_taken_for_its_bound_of_0(guess):
    readings = 2e-12 * T + 1e-13 * NOISE
    found = fit(curve("k*t", {"sd": 1e-13}, k=guess), T, readings, bounds={"k": (0, np.inf)})
    assert estimated(found) == pytest.approx([readings @ T / (T @ T)], rel=1e-6, abs=0)


@pytest.mark.parametrize(("rate", "guess"), [(6.6, 3), (6.6, 300), (30, 1), (-6.6, -1)])
def test_proportional_noise_over_many_decades(rate, guess):
    readings = 5 * np.exp(-rate * T) * (1 + 0.1 * NOISE)
    a, k = estimated(fit(curve("a*exp(-k*t)", {"cv": 0.1}, a=3, k=guess), T, readings))
    # With weights from the predictions, the relative residuals are orthogonal to 1 and to t.
    misses = readings / (a * np.exp(-k * T)) - 1
    assert [misses.sum(), misses @ T] == pytest.approx([0, 0], abs=1e-4)
    assert k == pytest.approx(rate, abs=0.02)


def test_a_guess_at_which_the_integration_fails_for_decades_around_is_left_behind():
    model = Model(odes={"y": "k*y^2"}, initial={"y": 1}, parameters={"k": 1000}, measure={"y": Response()})
    assert estimated(fit(model, T, 1 / (1 - 0.06 * T))) == pytest.approx([0.06], rel=1e-5)


def test_a_minimum_next_to_where_the_model_fails_is_reached():
    found = fit(curve("b*log(a - t)", a=2000, b=1), T, 2 * np.log(15.001 - T))
    assert estimated(found) == pytest.approx([15.001, 2], rel=1e-6)


@pytest.mark.parametrize("noise", [{"sd": 0.01}, {}])
def test_a_good_fit_pays_for_no_wider_search(noise):
    model, stages = curve("a + b*exp(-k*t) + c*t", noise, a=1, b=-1, k=1, c=0), []
    fit(model, T, RISE, progress=stages.append)
    assert stages == ["Fitting from 16 starting points", "Refining the best fits"]


def test_two_terms_that_start_on_one_plateau_are_both_found():
    model = curve("a*exp(-k*t) + b*exp(-m*t)", a=1, k=5000, b=1, m=500)
    readings = simulate(model, T, theta=[2, 1.3, 1, 0.12])["y"]
    assert sorted(estimated(fit(model, T, readings))) == pytest.approx([0.12, 1, 1.3, 2], rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "parameters", "starts", "said"),
    [
        ("exp(-k*t)", {"k": 5000}, 1, "did not move k from its guess"),
        ("exp(-k*t)", {"k": 1e25}, None, "did not move k from its guess"),
        ("exp(-k*t)", {"k": {"value": 5000, "low": 1000}}, None, "did not move k from its guess"),
        ("1 - a*(1 - exp(-k*t))", {"a": 0, "k": 0}, 1, "did not move a from its guess"),
        ("exp(-k*t) + 1e-9*log(0.2 - k)", {"k": 0.1}, None, "or a formula is undefined"),
        ("exp(-k*t)", {"k": {"value": 0.1, "high": 0.2}}, None, "a bound holds back k"),
        ("a + b*log(1 + t)", {"a": 1, "b": {"value": 1, "low": 0}}, None, "a bound holds back b"),
    ],
)
def test_a_fit_that_is_stuck_says_so_and_does_not_blame_the_model(formula, parameters, starts, said):
    text = warnings(formula, parameters, DECAY, starts=starts)
    assert said in text
    assert "Lack of fit" not in text and "may not need it" not in text


def test_a_fit_that_meets_a_failure_has_not_converged():
    found = fit(curve("exp(-k*t) + 1e-9*log(0.2 - k)", k=0.1), T, DECAY)
    assert (found.blocked, found.converged, found.parameters["k"]) == (True, False, pytest.approx(0.2))


@pytest.mark.parametrize("formula", ["a*exp(-k*t) + 0*c", "a*exp(-k*t) - 1e-3*c"])
def test_a_wrong_model_is_blamed_despite_a_parameter_or_a_bound_that_hardly_matters(formula):
    parameters = {"a": 1, "k": 1, "c": {"value": 0.5, "low": 0, "high": 1}}
    readings = np.exp(-0.3 * T) + 0.1 * (-1) ** np.arange(20)
    assert "Either the model is wrong" in warnings(formula, parameters, readings)


def test_a_reaction_over_before_the_first_sample_gives_no_estimate():
    text = warnings("exp(-k*t)", {"k": 1}, (T == 0) - 0.01 * np.abs(NOISE))
    assert "this is no estimate" in text


def test_a_long_record_is_explored_thinly_and_fitted_whole():
    """The guess lies in a wrong valley, and the fast step shows in the first few of 6,000 readings."""
    t = np.linspace(0.01, 60, 6000)

    def truth(t, w, k):
        return np.sin(w * t) * np.exp(-t / 8) + np.exp(-k * t)

    readings = np.random.default_rng(0).normal(truth(t, 1.3, 25), 0.01)
    model = curve("sin(w*t)*exp(-t/8) + exp(-k*t)", {"sd": 0.01}, w=4.0, k=3.0)
    expected = curve_fit(truth, t, readings, [1.3, 25])[0]
    assert fit(model, t, readings, starts=1).parameters["w"] != pytest.approx(1.3, rel=0.1)
    assert list(fit(model, t, readings).parameters.values()) == pytest.approx(expected, rel=1e-5)


def test_thinning_keeps_the_few_samples_of_another_instrument():
    t = np.linspace(0.01, 60, 6000)
    model = Model(
        define={"ir": "exp(-k*t)", "hplc": "1 - exp(-k*t)"},
        parameters={"k": 1},
        measure={"ir": Response(sd=1), "hplc": Response(sd=1)},
    )
    readings = np.column_stack([t, np.where(np.arange(6000) % 700 == 333, t, np.nan)])
    sparse = thinned(Residuals(Experiment(model, t, None), readings), None, 0)
    assert sparse.present.sum(axis=0).tolist() == [pytest.approx(200, abs=15), 9]
    assert sparse.readings[:, 0].tolist() == sparse.experiment.time.tolist()
