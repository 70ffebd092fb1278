"""Formulas that cancel, overflow or pass through infinity on the way to an ordinary value."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.special import expit, exprel

from kinetics import IntegrationError, Model, Response, sensitivities

T = np.array([0, 0.5, 2, 10, 40])


def solve(formula, times=T, constants=None, **parameters):
    model = Model(parameters=parameters, constants=constants, measure={"y": Response(formula, sd=1)})
    return sensitivities(model, times)


def close(found, right):
    np.testing.assert_allclose(found, right, rtol=1e-6, atol=1e-8 * np.abs(right).max())


@pytest.mark.parametrize("gap", [0, *10.0 ** -np.arange(4, 17)])
@pytest.mark.parametrize("baseline", [0, 1e4])
def test_two_rates_that_meet(gap, baseline):
    a, b = 0.3, 0.3 * (1 + gap)
    found = solve(f"{baseline} + a/(b - a)*(exp(-a*t) - exp(-b*t))", a=a, b=b)
    x = (a - b) * T
    y, in_b = a * T * np.exp(-a * T) * exprel(x), -a * T**2 * np.exp(-a * T) * (1 / 2 + x / 3 + x**2 / 8)
    close(found["y"], baseline + y)
    close(found["y", "b"], in_b)
    close(found["y", "a"], y / a - T * y - in_b)


@pytest.mark.parametrize(
    ("rate", "divisor"), [("CL/V*t", "CL/V"), ("CL*t/V", "CL/V"), ("0.3*t/3", "0.3/3"), ("0.1*t", "0.3/3")]
)
def test_rates_that_are_equal_but_for_rounding(rate, divisor):
    formula = f"(exp(-{rate}) - exp(-ka*t))/(ka - {divisor})"
    found = solve(formula, constants={"CL": 0.3, "V": 3}, ka=0.1)
    close(found["y"], T * np.exp(-0.1 * T))
    close(found["y", "ka"], -(T**2) / 2 * np.exp(-0.1 * T))


def test_three_equal_rates():
    terms = [f"exp(-{x}*t)/(({y} - {x})*({z} - {x}))" for x, y, z in ("abc", "bca", "cab")]
    found = solve(" + ".join(terms), a=0.2, b=0.2, c=0.2)
    close(found["y"], T**2 / 2 * np.exp(-0.2 * T))
    close(found["y", "b"], -(T**3) / 6 * np.exp(-0.2 * T))


@pytest.mark.parametrize(
    ("formula", "k", "value", "slope"),
    [
        ("(1 - exp(-k*t))/k", 0, T, -(T**2) / 2),
        ("(1 - exp(-k*t))/k", 1e-13, T, -(T**2) / 2),
        ("(1 - exp(-k*t))/(k*t)", 1e-11, 1 + 0 * T, -T / 2),
        ("(1 + (k - 1)*t)^(1/(1 - k))", 1, np.exp(-T), T**2 / 2 * np.exp(-T)),  # order k, at 1
        ("sqrt(1e16 + k*t) - 1e8", 1, T / 2e8, T / 2e8),
        ("log(exp(-k*t))", 50, -50 * T, -T),
        ("log(1 + exp(k*t))", 50, np.logaddexp(0, 50 * T), T * expit(50 * T)),
        ("max(k*t, 2)", 1, np.maximum(T, 2), T * (T >= 2)),
    ],
)
def test_limits_and_small_differences(formula, k, value, slope):
    found = solve(formula, k=k)
    close(found["y"], value)
    close(found["y", "k"], slope)


def test_a_whole_power_of_a_negative_number():
    close(solve("(t - 2*k)^(3 - n)", constants={"n": 1}, k=1)["y", "k"], -4 * (T - 2))


@pytest.mark.parametrize("formula", ["t/(k - 0.3/3)", "log(k*t)", "1/(k*t - 0.2)", "exp(exp(exp(t/k)))"])
def test_a_true_pole_is_named(formula):
    with pytest.raises(IntegrationError, match="y is infinite or undefined at t = "):
        solve(formula, k=0.1)


@pytest.mark.parametrize(("power", "c"), [("-1/c", 300), ("1/c", -300)])
def test_a_high_root_of_what_overflows(power, c):
    found = solve(f"(1 + exp(-100*(t - 20)))^({power})", c=c)
    close(found["y"], np.exp(-np.logaddexp(0, -100 * (T - 20)) / 300))


def test_a_tail_counts_where_the_noise_shrinks_with_it():
    model = Model(parameters={"k": 1}, measure={"y": Response("1 - (1 - exp(-k*t))", cv=0.1)})
    times = np.array([1, 20, 30])
    np.testing.assert_allclose(sensitivities(model, times)["y"], np.exp(-times), rtol=1e-7)


def test_a_target_and_a_parameter_without_effect():
    model = Model(parameters={"a": 1, "b": 1})
    values, gradients = model.targets(["log(a/b)/(a - b)"])  # the time of the peak of A -> B -> C
    close([*values.flat, *gradients.flat], [1, -0.5, -0.5])
    found = solve("exp(-t*exp(-E*(1/T - 1/300)))", constants={"T": 300}, E=6000)
    assert not found["y", "E"].any()


def test_ordinary_formulas_need_no_extra_digits():
    code = """
import sys, numpy, kinetics
for formula in ["a*(1 - exp(-b*t))", "1 + (a*exp(-b*t) - b*exp(-a*t))/(b - a)", "1/(1 + (a/t)^b)",
                "a/(b - a)*(exp(-a*t) - exp(-b*t))", "1/(1 + exp(-900*a*(t - b)))",
                "1 - 1/(1 + exp(-a*(t - b)))", "1 - tanh(a*t)"]:
    model = kinetics.Model(parameters={"a": 0.7, "b": 0.2}, measure={"y": kinetics.Response(formula)})
    kinetics.sensitivities(model, numpy.arange(0, 200, 0.1))
    assert "mpmath" not in sys.modules, formula
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_bounded_rates_in_every_spelling():
    hill, saturation, switch = "S^n/(K^n + S^n)", "S/(K + S)", "(1 + tanh(500*(t - K)))/2"
    pairs = [
        ("1/(1 + (K/S)^n)", hill),
        ("1/(1 + K^n/S^n)", hill),
        ("(1 + (S/K)^-n)^-1", hill),
        ("1 - (K/S)^n/(1 + (K/S)^n)", hill),
        ("1/(1 + 10^(n*(log10(K) - log10(S))))", hill),
        ("1/(1 + K/S)", saturation),
        ("1/(1 + K/S + n/t)", "S/(S + K + n*k)"),
        ("1/(1 + exp(-1000*(t - K)))", switch),
        ("exp(1000*(t - K))/(1 + exp(1000*(t - K)))", switch),
    ]
    formulas = list(dict.fromkeys(formula for pair in pairs for formula in pair))
    odes = {"S": "k", "last": "exp(-K/S)"} | {f"P{i}": formula for i, formula in enumerate(formulas)}
    measure = {name: Response(sd=1) for name in odes}
    found = sensitivities(Model(odes=odes, parameters={"k": 0.5, "K": 2, "n": 2.5}, measure=measure), [1, 10])
    for pair in pairs:
        written, twin = (2 + formulas.index(formula) for formula in pair)
        np.testing.assert_allclose(found.values[..., written], found.values[..., twin], atol=1e-6)
        np.testing.assert_allclose(found.jacobian[..., written], found.jacobian[..., twin], atol=1e-6)
    assert found["last"][1] == pytest.approx(3.89368, rel=1e-5)  # 10 E2(0.4)
