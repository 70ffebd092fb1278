"""Responses that magnify what is left of a species, against closed forms and relative to their noise."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kinetics import IntegrationError, Model, ModelError, Response, sensitivities, simulate
from kinetics.simulation import Experiment

pytestmark = pytest.mark.usefixtures("one_batch_slot")


def chain(response, k1=1.0, k2=0.5):
    """Every test's A -> B -> C has the same equations, and so shares one compilation."""
    return Model(
        reactions=["A -> B ; k = k1", "B -> C ; k = k2"],
        initial={"A": 1},
        parameters={"k1": k1, "k2": k2},
        measure={"y": response},
    )


def exact_chain(t, k1, k2):
    return np.exp(-k1 * t), k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))


def assert_matches(model, times, exact):
    """To 1e-6 of the peak of each curve over its noise. A complex step differentiates `exact`."""
    found, response = sensitivities(model, times), model.measure["y"]
    t, theta = found.time, found.theta[0]
    noise = np.hypot(response.sd, response.cv * exact(t, *theta))
    pairs = [(found["y"], exact(t, *theta))]
    for name, step in zip(found.parameters, 1e-12 * np.diag(theta), strict=True):
        pairs.append((found["y", name], exact(t, *(theta + 1j * step)).imag / step.sum()))
    for ours, wanted in pairs:
        np.testing.assert_allclose(
            ours / noise, wanted / noise, rtol=0, atol=1e-6 * np.abs(wanted / noise).max()
        )


@pytest.mark.parametrize("end", [20, 100, 550])
@pytest.mark.parametrize(
    ("response", "formula"),
    [
        (Response("log10(A)", sd=0.1), lambda a, b: np.log10(a)),
        (Response("log(B)", sd=0.1), lambda a, b: np.log(b)),
        (Response("A^0.05", sd=0.01), lambda a, b: a**0.05),
        (Response("B^2/A", sd=0.01), lambda a, b: b**2 / a),
        (Response("A", cv=0.05), lambda a, b: a),
        (Response("A", cv=0.05, sd=1e-30), lambda a, b: a),
    ],
    ids=["log10", "log", "power", "ratio", "cv", "cv and tiny sd"],
)
def test_a_response_is_followed_as_far_down_as_its_noise_can_see(response, formula, end):
    times = np.linspace(0, end, 21)[1:]
    assert_matches(chain(response, k2=0.501), times, lambda *args: formula(*exact_chain(*args)))


def test_the_enantiomeric_excess_of_the_last_traces():
    model = Model(
        reactions=["R -> P ; k = kr", "S -> P ; k = ks"],
        initial={"R": 0.5, "S": 0.5},
        parameters={"kr": 1, "ks": 1.02},
        measure={"y": Response("(R - S)/(R + S)", sd=0.01)},
    )
    assert_matches(model, np.arange(0, 201, 2), lambda t, kr, ks: np.tanh((ks - kr) * t / 2))


def test_the_first_traces_of_a_late_product():
    model = Model(
        reactions=[f"X{i} -> X{i + 1} ; k = k" for i in range(9)],
        initial={"X0": 1},
        parameters={"k": 1},
        measure={"y": Response("log(X8)", sd=0.1)},
    )
    assert_matches(model, [1e-4, 0.01, 1, 30], lambda t, k: 8 * np.log(k * t) - k * t - np.log(40320))


def test_an_estimated_order_holds_all_the_way_down():
    model = Model(
        reactions=["A -> B ; rate = k*A^n"],
        initial={"A": 1},
        parameters={"k": 1, "n": 1.01},
        measure={"y": Response("log(A)", sd=0.1)},
    )
    assert_matches(model, np.arange(0, 101, 10), lambda t, k, n: np.log(1 + (n - 1) * k * t) / (1 - n))


@pytest.mark.parametrize(("kill", "end", "formula"), [(8, 96, "log10(N)"), (8, 96, "N"), (20, 240, "N")])
def test_regrowth_from_a_trace(kill, end, formula):
    model = Model(
        odes={"N": "(g*(1 - N/1e9) - e*exp(-0.1*t))*N"},
        initial={"N": 1e6},
        parameters={"g": 1, "e": kill},
        measure={"y": Response(formula, sd=0.4)},
    )

    def exact(t, g, e):
        def slope(t, x):
            return g * (1 - np.exp(x) / 1e9) - e * np.exp(-0.1 * t)

        start = [np.log(1e6) + 0 * g * e]
        logs = solve_ivp(slope, (0, end), start, "DOP853", t, rtol=1e-12, atol=1e-12, max_step=0.5).y[0]
        return np.exp(logs) if formula == "N" else logs / np.log(10)

    assert_matches(model, np.arange(0, end + 1, 4), exact)


def test_regrowth_is_not_damped_away_by_the_stiff_solver():
    model = Model(
        reactions=["A <=> B ; kf = 1e6, kr = 1e6"],
        odes={"N": "g*(t - 20)*N"},
        initial={"A": 1, "N": 1},
        parameters={"g": 0.5},
        measure={"y": Response("N", sd=0.01)},
    )
    assert_matches(model, [1, 39.9, 40], lambda t, g: np.exp(g * t * (t / 2 - 20)))


def test_a_search_sees_the_logarithm_too():
    experiment = Experiment(chain(Response("log(A)", sd=0.1)), [10, 60], None)
    block = experiment.block(np.array([[1.0, 0.5]]), True, rough=True)
    np.testing.assert_allclose(block.values[0, :, 0], [-10, -60], rtol=1e-4)


def test_what_cannot_be_computed_is_named_with_its_times():
    with pytest.raises(IntegrationError, match=r"response y is lost .* t = 800 and at 2 more .* t = 1000,"):
        sensitivities(chain(Response("log10(A)", sd=0.1)), [100, 500, 800, 900, 1000])


def test_a_logarithm_of_nothing_is_below_any_limit():
    model = chain(Response("log10(B)", sd=0.05, loq=-2))
    found = sensitivities(model, [0, 1, 20, 200, 5000])
    assert found["y"][[0, 4]].tolist() == [-np.inf, -np.inf]
    np.testing.assert_allclose(found["y"][1:4], np.log10(exact_chain(found.time[1:4], 1, 0.5)[1]), rtol=1e-6)
    assert np.isfinite(found.jacobian).all()
    assert model.observations(found)[0].any(axis=(1, 2)).tolist() == [False, True, False, False, False]
    with pytest.raises(IntegrationError, match="y is infinite or undefined at t = 0,"):
        simulate(chain(Response("log10(B)", sd=0.05)), [0, 1])


def test_a_cv_alone_serves_over_many_decades_but_not_once_nothing_is_left():
    model = chain(Response("A", cv=0.05))
    np.testing.assert_allclose(model.observations(sensitivities(model, [1, 80]))[0, :, 0, 0], [-20, -1600])
    model = Model(
        reactions=["A -> B ; rate = k*A^0.5"],
        initial={"A": 1},
        parameters={"k": 1},
        measure={"y": Response("A", cv=0.05)},
    )
    found = sensitivities(model, [1, 3])
    assert found["y"].tolist() == [pytest.approx(0.25), 0]
    with pytest.raises(ModelError, match="y is predicted to be 0 at t = 3"):
        model.observations(found)


def test_a_rate_may_depend_on_the_ratio_of_two_traces():
    model = Model(
        odes={"R": "-kr*R", "S": "-ks*S", "X": "R/(R + S)"},
        initial={"R": 1, "S": 1},
        parameters={"kr": 1, "ks": 1.01},
        measure={"y": Response("X", sd=0.1)},
    )
    assert_matches(
        model, [10, 100, 200], lambda t, kr, ks: np.log((1 + np.exp((ks - kr) * t)) / 2) / (ks - kr)
    )
