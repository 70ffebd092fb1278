"""Least squares against linear algebra, and from bad guesses."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinetics import Dose, IntegrationError, Model, ModelError, Response, Run, fit, simulate
from kinetics.fitting.lockstep import in_lockstep

T = np.linspace(0.5, 6, 12)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(-0.9, 0.9), st.integers(-9, 9))
def test_a_linear_model_gives_generalised_least_squares(seed, correlation, power):
    unit = 10.0**power
    measure = {"y": Response("a + b*t", sd=0.1 * unit), "z": Response("a - b", sd=0.3 * unit)}
    model = Model(parameters={"a": unit, "b": unit}, measure=measure, correlation=[["y", "z", correlation]])
    readings = unit * (np.column_stack([2 - 3 * T, 5 + 0 * T]) + 0.1 * noise(12, 2, seed=seed))
    readings[[1, 4, 4], [0, 0, 1]] = np.nan
    found = fit(model, T, readings, starts=1)

    kept = ~np.isnan(readings.ravel())
    design = np.array([row for t in T for row in ([1, t], [1, -1])])[kept]
    block = unit**2 * np.array([[0.01, 0.03 * correlation], [0.03 * correlation, 0.09]])
    weights = np.linalg.inv(np.kron(np.eye(12), block)[np.ix_(kept, kept)])
    covariance = np.linalg.inv(design.T @ weights @ design)
    wanted = covariance @ design.T @ weights @ readings.ravel()[kept]
    misses = readings.ravel()[kept] - design @ wanted
    np.testing.assert_allclose(list(found.parameters.values()), wanted, rtol=1e-7)
    np.testing.assert_allclose(found.covariance(), covariance, rtol=1e-7)
    assert (found.sse, found.degrees_of_freedom) == (pytest.approx(misses @ weights @ misses), 19)


def test_proportional_noise_is_weighed_by_the_predictions_and_so_has_no_bias():
    readings = 5 * T * (1 + 0.3 * noise(12))
    found = fit(Model(parameters={"a": 1}, measure={"y": Response("a*t", cv=0.3)}), T, readings)
    assert found.parameters["a"] == pytest.approx(np.mean(readings / T))
    assert found.covariance()[0, 0] == pytest.approx((0.3 * found.parameters["a"]) ** 2 / 12)


def consecutive(**parameters):
    return Model(
        reactions=["A -> B ; k = k1*exp(E*x)", "B -> C ; k = k2"],
        initial={"A": 1},
        constants={"x": 0},
        parameters=parameters,
        measure={"A": Response(sd=0.01), "B": Response(sd=0.01)},
    )


RUNS = [Run("cold"), Run("hot", {"x": 1}, doses=[Dose(time=3, species="A", amount=1)])]
TRUTH = {"k1": 0.6, "k2": 0.2, "E": 0.9}


@pytest.mark.parametrize("factors", [(10, 0.1, 0.1), (0.1, 10, 1), (10, 10, 10)])
def test_a_guess_ten_times_off_converges_over_several_runs(factors):
    readings = simulate(consecutive(**TRUTH), T, runs=RUNS).values[0]
    guess = {name: value * factor for (name, value), factor in zip(TRUTH.items(), factors, strict=True)}
    found = fit(consecutive(**guess), T, readings, runs=RUNS)
    assert found.parameters == pytest.approx(TRUTH, rel=1e-6)
    assert found.converged and not found.alternative


def test_other_starts_escape_a_local_minimum():
    model = Model(parameters={"w": 4.0}, measure={"y": Response("sin(w*t)", sd=0.01)})
    assert fit(model, T, np.sin(0.4 * T), starts=1).sse > 1000
    assert fit(model, T, np.sin(0.4 * T), bounds={"w": (0, 6)}).parameters["w"] == pytest.approx(0.4)


def test_a_bound_holds_and_is_reported():
    model = Model(parameters={"a": 1, "b": 1}, measure={"y": Response("a + b*t", sd=1)})
    found = fit(model, T, 4 - T, bounds={"b": (0, 9)})
    assert found.parameters == {"a": pytest.approx(np.mean(4 - T)), "b": 0}
    assert found.at_bounds == ("b",)
    assert fit(model, T, 4 - T).parameters == pytest.approx({"a": 4, "b": -1})


def test_a_rate_constant_stays_positive_unasked():
    readings = simulate(consecutive(**TRUTH | {"k2": 0}), T, runs=RUNS).values[0] * [1, 1.05]
    found = fit(consecutive(**TRUTH), T, readings, runs=RUNS, starts=1)
    assert (found.parameters["k2"], found.at_bounds) == (0, ("k2",))


def test_what_the_data_cannot_separate_has_no_error_but_its_product_has():
    model = Model(
        parameters={"a": 1, "b": 1e6, "k": 1, "idle": 1}, measure={"y": Response("a*b*exp(-k*t)", sd=1e4)}
    )
    found = fit(model, T, 2e6 * np.exp(-0.5 * T))
    assert (found.inseparable, found.degrees_of_freedom) == ((("a", "b"), ("idle",)), 10)
    assert np.isnan(found.covariance().diagonal()).tolist() == [True, True, False, True]
    a, b = found.parameters["a"], found.parameters["b"]
    simpler = fit(
        Model(parameters={"c": 1e6, "k": 1}, measure={"y": Response("c*exp(-k*t)", sd=1e4)}),
        T,
        found.predicted,
    )
    assert found.covariance(np.array([[b], [a], [0], [0]])) == pytest.approx(
        simpler.covariance()[0, 0], rel=1e-5
    )


def test_of_two_equal_minima_the_guess_decides_and_the_other_is_named():
    formula = "c*(exp(-k1*t) - exp(-k2*t))/(k2 - k1)"
    model = Model(parameters={"c": 1, "k1": 1.5, "k2": 0.4}, measure={"y": Response(formula, sd=0.002)})
    found = fit(model, T, simulate(model, T, theta=[1, 2, 0.3])["y"] + 0.002 * noise(12))
    assert found.parameters == pytest.approx({"c": 1, "k1": 2, "k2": 0.3}, rel=0.05)
    assert found.alternative == pytest.approx({"c": 1, "k1": 0.3, "k2": 2}, rel=0.05)


def test_a_guess_at_which_the_model_fails_is_left_behind():
    model = Model(parameters={"a": 2}, measure={"y": Response("log(a - t)")})
    assert fit(model, T, np.log(8 - T)).parameters["a"] == pytest.approx(8)
    with pytest.raises(IntegrationError, match="undefined at t = 2"):
        fit(model, T, np.log(8 - T), starts=1)


@pytest.mark.parametrize(
    ("measure", "readings", "message"),
    [
        ({"y": Response("a*t")}, [1, 2], "must be 3 rows of 1"),
        ({"y": Response("a*t")}, [np.nan] * 3, "not all"),
        ({"y": Response("a*t", sd=1), "z": Response("a")}, np.ones((3, 2)), "z has no noise"),
        ({"y": Response("a*t", cv=0.1)}, [0.1, 1, 2], "predicted to be 0 at t = 0"),
    ],
)
def test_faults(measure, readings, message):
    with pytest.raises(ModelError, match=message):
        fit(Model(parameters={"a": 1}, measure=measure), [0, 1, 2], readings)


def test_lockstep_batches_the_questions_and_leaves_no_thread_behind():
    batches, before = [], set(threading.enumerate())
    tasks = [lambda ask, n=n: sum(ask(n) for _ in range(n)) for n in (1, 3, 2)]
    assert in_lockstep(tasks, lambda asked: batches.append(asked) or [10 * n for n in asked]) == [10, 90, 40]
    assert batches == [[1, 3, 2], [3, 2], [3]]

    def interrupt(asked):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        in_lockstep(tasks, interrupt)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
