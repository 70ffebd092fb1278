"""Interpolation at many times, and the choice between the explicit and the stiff method."""

import numpy as np
import pytest

from kinetics import Dose, IntegrationError, Model, Response, Run, sensitivities, simulate
from kinetics.integrate import kernel
from kinetics.simulation import Experiment


@pytest.fixture
def calls(monkeypatch):
    """The method, the number of slots and the steps of each call of the kernel."""
    seen, advance = [], kernel.advance

    def watched(system, method, slots, requests):
        answers = advance(system, method, slots, requests)
        seen.append((method, slots, int(answers[0][0].attempts)))
        return answers

    monkeypatch.setattr(kernel, "advance", watched)
    return seen


def test_many_times_are_interpolated_accurately_across_a_dose_and_on_a_log_scale(calls):
    model = Model(
        reactions=["A -> B ; k = k"],
        initial={"A": 1},
        parameters={"k": 2.0},
        define={"logA": "log(A)", "logB": "log(B)"},
        measure={"logA": Response(sd=1), "logB": Response(sd=1)},
    )
    t, k = np.union1d(np.geomspace(1e-9, 1, 500), np.linspace(1, 9, 2**13 + 1)), np.array([[2.0], [0.3]])
    run = Run("dosed", doses=[Dose(time=5, species="A", amount=1)])
    found = sensitivities(model, t, runs=[run], theta=k)
    dosed = np.where(t > 5, np.exp(-k * (t - 5)), 0)
    left, slope = np.exp(-k * t) + dosed, -t * np.exp(-k * t) - (t - 5) * dosed
    formed = -np.expm1(-k * t) + (t > 5) - dosed
    np.testing.assert_allclose(found.values, np.log(np.stack([left, formed], axis=-1)), rtol=0, atol=1e-6)
    exact = np.stack([slope / left, -slope / formed], axis=-1)
    np.testing.assert_allclose(found.jacobian[:, :, 0], exact, rtol=0, atol=1e-6)
    assert sum(steps for *_, steps in calls) < len(t) / 3


def test_the_stiff_method_stays_only_where_it_pays(calls):
    model = Model(
        odes={"X": "Y", "Y": "-X", "Z": "k*(X - Z)"},
        initial={"X": 1},
        parameters={"k": 1.0},
        measure={"Z": Response(sd=1)},
    )

    def check(k, end):
        calls.clear()
        t = np.linspace(0, end, 600)
        exact = k * (k * np.cos(t) + np.sin(t) - k * np.exp(-k * t)) / (k**2 + 1)
        np.testing.assert_allclose(simulate(model, t, theta=[k])["Z"], exact, rtol=0, atol=1e-6)
        return [method.stiff for method, *_ in calls]

    assert 0 < np.mean(check(1.0, 2000)) < 0.1
    assert (calls[0][1], calls[-1][1]) == (16, 1)  # a long trajectory on its own is not padded
    assert check(1e6, 10)[-1]


def test_a_search_interpolates_stiff_steps_too(calls):
    model = Model(
        odes={"X": "-X", "Z": "k*(X - Z)"},
        initial={"X": 1},
        parameters={"k": 1e6},
        define={"y": "Z + t"},
        measure={"y": Response(sd=1)},
    )
    t = np.linspace(0.001, 5, 5000)
    block = Experiment(model, t, None).block(np.array([[1e6]]), False, rough=True)
    np.testing.assert_allclose(block.values[0, :, 0], t + np.exp(-t) / (1 - 1e-6), rtol=1e-5)
    assert calls[-1][0].stiff
    assert sum(steps for *_, steps in calls) < len(t) / 3


def test_batches_on_other_threads_name_the_node_that_fails():
    model = Model(odes={"X": "k*X^2"}, initial={"X": 1}, parameters={"k": 0.1}, measure={"X": Response(sd=1)})
    k = np.linspace(0.1, 0.5, 60)[:, None]
    np.testing.assert_allclose(simulate(model, [1], theta=k).values[:, 0], 1 / (1 - k), rtol=1e-6)
    k[40] = 2
    with pytest.raises(IntegrationError, match="blows up.*k = 2"):
        simulate(model, [1], theta=k)
