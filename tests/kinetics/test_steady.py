"""Steady states, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest

from kinetics import (
    STEADY,
    Dose,
    IntegrationError,
    Model,
    ModelError,
    Response,
    Run,
    Steps,
    Variation,
    sensitivities,
    simulate,
)


def agree(model, formulas, runs=None, theta=None):
    """The model's steady state is that of the formulas, with every derivative."""
    closed = Model(
        constants=model.constants,
        parameters=model.parameters,
        measure={name: Response(formula=formula, sd=1) for name, formula in formulas.items()},
    )
    found = sensitivities(model, [STEADY], runs=runs, theta=theta)
    exact = sensitivities(closed, [0], runs=runs, theta=theta)
    np.testing.assert_allclose(found.values, exact.values, rtol=1e-7)
    np.testing.assert_allclose(found.jacobian, exact.jacobian, rtol=1e-6)


def measured(*names):
    return {name: Response(sd=0.01) for name in names}


TANK = {"constants": {"tau": 1}, "parameters": {"k1": 2, "k2": 0.15}, "measure": measured("P")}
OUTLET = "k1 * (2 / (sqrt(1 + 8*k1*tau) + 1))^2 / (k2 + 1/tau)"


def tank(**more):
    odes = {"A": "(1 - A) / tau", "P": "-P / tau"}
    return Model(reactions=["2 A -> P ; k = k1", "P -> ; k = k2"], odes=odes, **TANK | more)


def test_a_stirred_tank_over_runs_and_nodes():
    runs = [Run(f"r{i}", {"tau": tau}) for i, tau in enumerate([1e-6, 0.25, 16, 1e5])]
    agree(tank(), {"P": OUTLET}, runs, [[2, 0.15], [0.01, 30], [500, 1e-4]])


def test_a_steady_state_stands_among_other_times_and_after_the_last_step():
    run = Run("stepped", {"tau": Steps([(0, 1), (500, 4)])})
    found = sensitivities(tank(time_sd=0.1), [STEADY, 1, STEADY], runs=[run])
    late = sensitivities(tank(time_sd=0.1), [1000, 1, 1000], runs=[run])
    np.testing.assert_allclose(found.jacobian, late.jacobian, rtol=1e-6)
    assert (found.rates[0, :, 0] != 0).tolist() == [False, True, False]


def test_a_deviation_between_runs_moves_the_steady_state():
    found = sensitivities(tank(between_runs={"tau": Variation(cv=0.1)}), [STEADY])
    low, high = simulate(tank(), [STEADY], runs=[Run("a", {"tau": 0.9999}), Run("b", {"tau": 1.0001})])["P"]
    assert found.effects.item() == pytest.approx(0.1 * (high - low) / 2e-4, rel=1e-6)


def test_a_function_has_the_same_steady_state():
    def rates(t, y, p):
        made = p["k1"] * y[0] ** 2
        return jnp.array([(1 - y[0]) / p["tau"] - 2 * made, made - (p["k2"] + 1 / p["tau"]) * y[1]])

    agree(Model.from_function(rates, ["A", "P"], **TANK), {"P": OUTLET})
    late = Model.from_function(lambda t, y, p: jnp.where(t < 1e4, 1, 2) - y, ["P"], **TANK)
    with pytest.raises(ModelError, match="depends on t"):
        simulate(late, [STEADY])


@pytest.mark.parametrize(
    "scheme",
    [
        {"reactions": ["A -> B ; k = k*K", "B -> A ; k = k"]},
        {"odes": {"A": "k*B - k*K*A", "B": "k*K*A - k*B"}},
    ],
)
def test_a_conserved_sum_follows_the_initial_values_and_doses(scheme):
    model = Model(
        **scheme,
        initial={"A": "A0"},
        doses=[Dose(time=300, species="B", amount="d")],
        parameters={"k": 0.7, "K": 3, "A0": 2, "d": 0.5},
        measure=measured("B"),
    )
    agree(model, {"B": "(A0 + d) * K / (1 + K)"})  # so the derivative in k is exactly 0


def test_the_end_of_a_batch_depends_on_its_path():
    model = Model(
        reactions=["A -> B ; k = k1", "A -> C ; k = k2"],
        initial={"A": 1},
        parameters={"k1": 1, "k2": 3},
        measure=measured("A", "B"),
    )
    agree(model, {"A": "0", "B": "k1 / (k1 + k2)"})


@pytest.mark.parametrize("rate", ["k*A^2", "k*A^0.5"])
def test_a_reactant_is_used_up_at_any_order(rate):
    model = Model(
        reactions=[f"A -> B ; rate = {rate}"],
        initial={"A": "A0"},
        parameters={"k": 1, "A0": 2},
        measure=measured("A", "B"),
    )
    agree(model, {"A": "0", "B": "A0"})


def test_a_slow_step_after_a_fast_one_is_waited_for():
    model = Model(
        reactions=["A -> B ; k = 1000", "B -> A ; k = 1000", "B -> C ; k = k", "C -> B ; k = 1e-6"],
        initial={"A": 1},
        parameters={"k": 3e-6},
        measure=measured("C"),
    )
    agree(model, {"C": "k / (2e-6 + k)"})


def test_of_two_stable_states_the_run_finds_its_own():
    model = Model(
        odes={"x": "-(x - a) * (x - 2) * (x - b)"}, parameters={"a": 1, "b": 4}, measure=measured("x")
    )
    runs = [Run("below", initial={"x": 1.999}), Run("above", initial={"x": 2.001})]
    found = sensitivities(model, [STEADY], runs=runs)
    assert found["x"] == pytest.approx([1, 4])
    assert found["x", "b"].tolist() == [0, pytest.approx(1)]
    with pytest.raises(IntegrationError, match="unstable"):
        sensitivities(model, [STEADY], runs=[Run("on the ridge", initial={"x": 2})])


def test_a_trace_that_grows_is_no_steady_state():
    model = Model(odes={"x": "x * (K - x)"}, initial={"x": 1e-30}, parameters={"K": 2}, measure=measured("x"))
    agree(model, {"x": "K"})


def test_an_oscillation_is_refused_unless_it_dies_away():
    odes = {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}  # the Brusselator, which is stable for b < 2
    model = Model(odes=odes, parameters={"b": 1.9}, measure=measured("y"))
    agree(model, {"y": "b"})
    with pytest.raises(IntegrationError, match=r"oscillates .* b = 3"):
        sensitivities(model, [STEADY], theta=[3])


def test_a_product_that_piles_up_is_named():
    model = Model(odes={"A": "1 - k*A", "Q": "k*A"}, parameters={"k": 1}, measure=measured("A"))
    with pytest.raises(IntegrationError, match="no steady state: Q is still changing"):
        simulate(model, [STEADY])


def test_a_rate_that_uses_the_time_is_refused():
    model = Model(odes={"A": "sin(t) - k*A"}, parameters={"k": 1}, measure=measured("A"))
    with pytest.raises(ModelError, match="depends on t"):
        simulate(model, [STEADY])
