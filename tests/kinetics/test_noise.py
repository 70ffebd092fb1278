"""The information of one sample, against F Σ⁻¹ Fᵀ written out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinetics import Model, ModelError, Response, sensitivities
from kinetics.fitting.draws import draw_readings
from kinetics.simulation import Experiment

TIMES = np.array([0.5, 2.0, 6.0])


def model_with(first, second, correlation=(), unit=1.0):
    measure = {
        "A": Response(f"a*exp(-k/{unit}*t)", **first),
        "B": Response(f"a*(1 - exp(-k/{unit}*t))", **second),
    }
    return Model(parameters={"a": 2, "k": 0.5 * unit}, measure=measure, correlation=correlation)


def information(model, times=TIMES):
    matrices = model.observations(sensitivities(model, times))[0]
    return matrices @ matrices.transpose(0, 2, 1)


@given(st.floats(1e-3, 1), st.floats(0, 0.5), st.floats(-0.95, 0.95), st.sampled_from([None, 0.5]))
def test_absolute_proportional_and_correlated_noise_and_a_limit(sd, cv, correlation, loq):
    model = model_with({"sd": sd, "cv": cv, "loq": loq}, {"sd": 0.1}, [["B", "A", correlation]])
    for t, found in zip(TIMES, information(model), strict=True):
        e = np.exp(-0.5 * t)
        slopes = np.array([[e, 1 - e], [-2 * t * e, 2 * t * e]])
        deviations = np.array([np.hypot(sd, cv * 2 * e), 0.1])
        covariance = np.outer(deviations, deviations) * [[1, correlation], [correlation, 1]]
        kept = [1] if loq and 2 * e < loq else [0, 1]
        wanted = slopes[:, kept] @ np.linalg.inv(covariance[np.ix_(kept, kept)]) @ slopes[:, kept].T
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)


@given(st.floats(1e-6, 1e6))
def test_doubling_every_sd_quarters_the_information(sd):
    single, double = (information(model_with({"sd": f * sd}, {"sd": f * 3 * sd})) for f in (1, 2))
    np.testing.assert_allclose(double, single / 4)


@given(st.integers(-12, 12))
def test_a_parameters_unit_only_rescales_its_row_and_column(power):
    plain, scaled = (information(model_with({"sd": 1}, {"sd": 2}, unit=unit)) for unit in (1.0, 10.0**power))
    np.testing.assert_allclose(scaled * np.outer([1, 10.0**power], [1, 10.0**power]), plain)


def test_zero_variance_gets_a_message():
    with pytest.raises(ModelError, match="B is predicted to be 0 at t = 0, .* Give it an sd"):
        information(model_with({"sd": 1}, {"cv": 0.1}), [0, 1])
    with pytest.raises(ModelError, match="B has no noise"):
        information(model_with({"sd": 1}, {}))
    assert information(model_with({"sd": 1}, {"cv": 0.1, "loq": 0.01}), [0]).tolist() == [[[1, 0], [0, 0]]]


def test_impossible_correlations_are_refused():
    measure = {name: Response("t", sd=1) for name in "ABC"}
    with pytest.raises(ModelError, match="not positive definite"):
        Model(measure=measure, correlation=[["A", "B", 0.9], ["B", "C", 0.9]])


def test_simulated_noise_has_the_stated_covariance():
    experiment = Experiment(model_with({"sd": 3, "cv": 0.4}, {"sd": 2}, [["A", "B", -0.5]]), [1], None)
    readings = draw_readings(experiment, None, np.full((1, 2), 10.0), 40_000, np.random.default_rng(0))[:, 0]
    np.testing.assert_allclose(np.cov(readings.T), [[25, -5], [-5, 4]], rtol=0.04)
