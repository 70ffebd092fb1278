"""Simulated readings against the closed-form distribution of each kind of shared error."""

import numpy as np
import pytest

import aliquot
from aliquot import Study
from kinetics.fitting.draws import draw_readings
from kinetics.simulation import Experiment

TINY = 1e-9


def drawn(text, times, repeats=1000):
    study = Study.from_toml(text + "\nsampling = { times = [1], samples = 1 }")
    experiment = Experiment(study.model, times, study.runs)
    truth = experiment.solve(None, False).values[0]
    return draw_readings(experiment, study.runs, truth, repeats, np.random.default_rng(0))


def line(noise="", measure="", formula="a + b*t"):
    return f"""
    parameters.a = 1
    constants.b = 2
    measure.y = {{ formula = "{formula}", sd = {TINY} {measure} }}
    noise = {{ {noise} }}
    """


def test_each_run_has_its_own_deviations_and_its_samples_share_them():
    text = line("between_runs = { a = { sd = 0.1 }, b = { sd = 0.3, cv = 0.1 } }")
    y = drawn(text + "grid.b = [2, 4]", [0, 1, 2])[..., 0].reshape(-1, 2, 3)
    a, b = y[..., 0], y[..., 1] - y[..., 0]
    np.testing.assert_allclose(y[..., 2], a + 2 * b, atol=1e-7)
    assert a.std(axis=0) == pytest.approx([0.1, 0.1], rel=0.08)
    assert b.std(axis=0) == pytest.approx(np.hypot(0.3, [0.2, 0.4]), rel=0.08)
    assert b.mean(axis=0) == pytest.approx([2, 4], abs=0.05)
    assert np.abs(np.corrcoef(np.hstack([a, b]).T) - np.eye(4)).max() < 0.11


def test_a_deviation_acts_through_the_full_model():
    """To first order, this response does not depend on b at all."""
    y = drawn(line("between_runs.b.sd = 1", formula="a * (b - 2)^2"), [1])
    assert y.mean() == pytest.approx(1, rel=0.15)


def test_a_large_cv_keeps_the_sign():
    y = drawn(line("between_runs.a.cv = 0.7", formula="a"), [1])
    assert y.min() > 0 and (y.mean(), y.std()) == pytest.approx((1, 0.7), rel=0.12)


def test_a_constant_with_steps_is_shifted_as_a_whole():
    text = line("between_runs.b.sd = 0.5", formula="a * b").replace("b = 2", "b.steps = [[0, 2], [1, 5]]")
    y = drawn(text, [0.5, 2], 200)[..., 0]
    np.testing.assert_allclose(y[:, 1] - y[:, 0], 3, atol=1e-7)
    assert y[:, 0].std() == pytest.approx(0.5, rel=0.15)


def test_a_charge_and_the_true_times_reach_the_integrator():
    text = f"""
    model = {{ reactions = ["A -> B ; k = k"], initial = {{ A = 2 }} }}
    parameters.k = 0.5
    measure = {{ A.sd = {TINY}, B.sd = {TINY} }}
    noise = {{ between_runs.A.cv = 0.1, time_sd = 0.2 }}
    """
    y = drawn(text, [2, 2], 150)
    charges = y.sum(axis=2)
    times = -np.log(y[..., 0] / charges) / 0.5
    np.testing.assert_allclose(charges[:, 0], charges[:, 1], rtol=1e-5)
    assert (charges.std(), times.std(), times.mean()) == pytest.approx((0.2, 0.2, 2), rel=0.17)
    assert abs(np.corrcoef(times.T)[0, 1]) < 0.25


def test_no_sample_is_drawn_before_the_start():
    assert drawn(line("time_sd = 1"), [0], 50).min() == pytest.approx(1)


def test_a_dilution_scales_all_readings_of_one_sample():
    y = drawn(line("dilution_cv = 0.05") + f'measure.z = {{ formula = "7*a", sd = {TINY} }}', [1, 1])
    factors = y / [3, 7]
    np.testing.assert_allclose(factors[..., 0], factors[..., 1], atol=1e-7)
    assert np.cov(factors[..., 0].T) / 0.05**2 == pytest.approx(np.eye(2), abs=0.13)


@pytest.mark.parametrize(("key", "time"), [(", time = 2", 2), ("", np.inf)])
def test_drift_has_the_stated_covariance(key, time):
    times = np.array([3, 0, 1, 1, 8])
    y = drawn(line(measure=f", drift = {{ sd = 0.1 {key} }}") + "grid.b = [2, 4]", times, 10_000)[..., 0]
    wanted = np.kron(np.eye(2), np.exp(-np.abs(times[:, None] - times) / time))
    assert np.cov(y.T) / 0.1**2 == pytest.approx(wanted, abs=0.05)


def test_a_run_that_cannot_be_computed_leaves_its_experiment_without_readings():
    y = drawn(line("between_runs.b.sd = 2", formula="a * sqrt(b)") + "grid.b = [2, 50]", [1], 200)[..., 0]
    lost = np.isnan(y)
    assert (lost[:, 0] == lost[:, 1]).all() and lost.mean() == pytest.approx(0.16, abs=0.08)


def test_the_scatter_is_as_promised_when_the_runs_differ():
    text = """
    parameters.a = 1
    constants.offset = 0
    measure.y = { formula = "a + offset", sd = 0.1 }
    noise.between_runs.offset.sd = 0.3
    runs = { one = {}, two = {} }
    sampling = { times = [1], samples = 8 }
    """
    scatter = aliquot.validate(Study.from_toml(text), repeats=150).planned.parameters["a"]
    wanted = np.sqrt(0.3**2 / 2 + 0.1**2 / 8)
    assert (scatter.predicted_sd, scatter.actual_sd) == (
        pytest.approx(wanted),
        pytest.approx(wanted, rel=0.15),
    )
