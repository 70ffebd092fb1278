"""Sensitivities against closed forms, on the cases where the obvious code is silently wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm, expm_frechet
from scipy.special import erf, lambertw

from kinetics import Dose, IntegrationError, Model, Response, Run, Steps, sensitivities, simulate


def measured(*names):
    return {name: Response(sd=1) for name in names}


def assert_matches(solution, response, exact):
    """`exact(t, *theta)` is analytic in the parameters, so a complex step gives its derivatives exactly."""
    theta, t = solution.theta[0], solution.time
    assert_close(solution[response], exact(t, *theta).real)
    for j, name in enumerate(solution.parameters):
        step = 1e-30 * (abs(theta[j]) or 1)
        assert_close(
            solution[response, name], exact(t, *(theta + 1j * step * np.eye(len(theta))[j])).imag / step
        )


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6 * np.abs(wanted).max())


def reversible(kf, kr, a, b):
    return Model(
        reactions=["A <=> B ; kf = kf, kr = kr"],
        initial={"A": "a", "B": b},
        parameters={"kf": kf, "kr": kr, "a": a},
        measure=measured("A"),
    )


def relaxing(b):
    def exact(t, kf, kr, a):
        rest = (a + b) * kr / (kf + kr)
        return rest + (a - rest) * np.exp(-(kf + kr) * t)

    return exact


def test_a_start_at_equilibrium_still_has_sensitivities():
    assert_matches(sensitivities(reversible(1, 1, 0.5, 0.5), [0.5, 2, 30, 500]), "A", relaxing(0.5))


@settings(max_examples=25)
@given(st.floats(-9, 9), st.floats(-12, 12), st.floats(-3, 3))
def test_accuracy_does_not_depend_on_the_units(rate, amount, ratio):
    kf, a = 10**rate, 10**amount
    model = reversible(kf, kf * 10**ratio, a, 0)
    times = np.linspace(0, 8, 9) / (kf + kf * 10**ratio)
    assert_matches(sensitivities(model, times), "A", relaxing(0))


def test_stiffness_needs_no_option():
    assert_matches(sensitivities(reversible(1e7, 3e6, 1, 0), np.geomspace(1e-9, 1e4, 27)), "A", relaxing(0))


def nth_order(t, k, n):
    left = 1 + (n - 1) * k * t
    return np.where(left.real > 0, np.where(left.real > 0, left, 1) ** (1 / (1 - n)), 0)


@pytest.mark.parametrize("order", [0.0, 0.1, 0.3, 0.5, 0.75, 1.5, 2.0])
def test_a_reactant_of_any_order_may_run_out(order):
    model = Model(
        reactions=["A -> B ; rate = k * A^n"],
        initial={"A": 1},
        parameters={"k": 0.4, "n": order},
        measure=measured("A", "B"),
    )
    solution = sensitivities(model, np.arange(0.15, 12, 0.15))
    assert_matches(solution, "A", nth_order)
    assert_matches(solution, "B", lambda *args: 1 - nth_order(*args))


PAPER = Model(
    reactions=["A -> B ; rate = k1 * A^a", "B -> C ; rate = k2 * B^b"],
    initial={"A": 1},
    parameters={"k1": 1, "k2": 0.5, "a": 1, "b": 2},
    measure=measured("A", "C"),
)


def by_scipy(rates, start, theta, times, method="DOP853", step=1e-5):
    """Central differences of a far tighter solution: (times, parameters, states)."""

    def solve(p):
        options = {"t_eval": times, "args": tuple(p), "rtol": 1e-12, "atol": 1e-18, "method": method}
        return solve_ivp(rates, (0, times[-1]), start, **options).y.T

    nudges = step * np.diag(theta)
    return np.stack([(solve(theta + d) - solve(theta - d)) / (2 * d.sum()) for d in nudges], axis=1)


@pytest.mark.parametrize("b", [2.0, 1.0, 0.6])
def test_a_product_that_starts_at_zero_may_have_an_estimated_order(b):
    def rates(t, y, k1, k2, a, b):
        first, second = k1 * y[0] ** a, k2 * max(y[1], 0) ** b
        return [-first, first - second, second]

    theta, times = np.array([1, 0.5, 1, b]), np.arange(1, 21) * 0.2
    found = sensitivities(PAPER, times, theta=theta)
    for j, name in enumerate(PAPER.parameters):
        assert_close(found["C", name], by_scipy(rates, [1, 0, 0], theta, times)[:, j, 2])


def test_the_papers_best_schedule_has_its_value():
    matrices = PAPER.observations(sensitivities(PAPER, [0.8, 2.8, 2.8, 2.8, 16.4]))[0]
    information = np.einsum("sar,sbr->ab", matrices, matrices)
    assert np.linalg.det(information) ** 0.25 == pytest.approx(0.08757475, abs=1e-8)


def test_robertson():
    def rates(t, y, k1, k2, k3):
        slow, fast, back = k1 * y[0], k2 * y[1] ** 2, k3 * y[1] * y[2]
        return [back - slow, slow - fast - back, fast]

    model = Model(
        reactions=["A -> B ; k = k1", "2 B -> B + C ; k = k2", "B + C -> A + C ; k = k3"],
        initial={"A": 1},
        parameters={"k1": 0.04, "k2": 3e7, "k3": 1e4},
        measure=measured("A", "B"),
    )
    found = sensitivities(model, times := np.geomspace(1e-4, 1e4, 17))
    wanted = by_scipy(rates, [1, 0, 0], found.theta[0], times, "LSODA", 3e-4)
    for j in range(3):
        for species in range(2):
            assert_close(found.jacobian[0, :, j, species], wanted[:, j, species])


def test_a_long_chain_matches_the_matrix_exponential():
    n, m = 50, 30
    model = Model(
        reactions=[f"X{i} -> X{i + 1} ; k = k{i % m}" for i in range(n - 1)],
        initial={"X0": 1},
        parameters={f"k{j}": 3 * 0.95**j for j in range(m)},
        measure=measured("X10", "X49"),
    )
    parts = np.zeros((m, n, n))
    for i in range(n - 1):
        parts[i % m, i : i + 2, i] = -1, 1
    matrix = np.tensordot(list(model.parameters.values()), parts, 1)
    found = sensitivities(model, times := [2, 5, 20, 30, 40])
    assert_close(found["X49"], [expm(matrix * t)[49, 0] for t in times])
    for response, j in (("X10", 3), ("X49", 0), ("X49", 29)):
        row = int(response[1:])
        assert_close(
            found[response, f"k{j}"], [expm_frechet(matrix * t, parts[j] * t)[1][row, 0] for t in times]
        )
    assert not found["X10", "k20"].any()


def test_autocatalysis_from_a_trace():
    model = Model(
        reactions=["A + B -> 2 B ; k = k"],
        initial={"A": 1, "B": "seed"},
        parameters={"k": 1, "seed": 1e-15},
        measure=measured("B"),
    )

    def exact(t, k, seed):
        return (1 + seed) / (1 + np.exp(-k * (1 + seed) * t) / seed)

    assert_matches(sensitivities(model, np.linspace(0, 50, 51)), "B", exact)


def test_a_saturated_enzyme_runs_out_abruptly():
    model = Model(
        reactions=["S -> P ; rate = V*S/(K + S)"],
        initial={"S": 1},
        parameters={"V": 1, "K": 0.002},
        measure=measured("S"),
    )
    found = sensitivities(model, t := np.linspace(0, 1.4, 57))
    left = 0.002 * lambertw(500 * np.exp(500 * (1 - t))).real
    assert_close(found["S"], left)
    assert_close(found["S", "V"], -t * left / (0.002 + left))


def decay(**keywords):
    return Model(reactions=["A -> B ; k = k*T"], initial={"A": 1}, measure=measured("A"), **keywords)


def test_the_time_and_size_of_a_dose_may_be_parameters():
    doses = [Dose(time="when", species="A", amount="size")]
    model = decay(doses=doses, constants={"T": 1}, parameters={"k": 0.7, "when": 2.5, "size": 0.4})

    def exact(t, k, when, size):
        return np.exp(-k * t) + (t > when.real) * size * np.exp(-k * (t - when))

    assert_matches(sensitivities(model, [0, 1, 2.5, 2.5001, 4, 9]), "A", exact)


def test_a_sample_at_the_time_of_a_dose_comes_first_whatever_the_rounding():
    doses = [Dose(time=0, species="A", amount=1), Dose(time=0.3, species="A", amount=5)]
    model = decay(doses=doses, constants={"T": 1}, parameters={"k": 1, "u": 1, "v": 1})
    assert_close(sensitivities(model, [0, 3 * 0.1])["A"], [1, 2 * np.exp(-0.3)])


@pytest.mark.parametrize("width", [1.0, 1e-4, 1e-7])
def test_a_step_counts_however_short_and_its_time_may_be_a_parameter(width):
    steps = Steps([[0, 1], ["on", "high"], [f"on + {width}", 2]])
    model = decay(constants={"T": steps}, parameters={"k": 0.2, "on": 1, "high": 3 / width})

    def exact(t, k, on, high):
        return np.exp(-k * np.where(t < 1, t, on + high * width + 2 * (t - on - width)))

    assert_matches(sensitivities(model, [0.5, 2.5, 7]), "A", exact)


def test_a_narrow_pulse_in_a_formula_is_not_stepped_over():
    model = Model(
        odes={"X": "exp(-((t - centre)/width)^2)/width"},
        parameters={"centre": 37.3},
        constants={"width": 1e-3},
        measure=measured("X"),
    )
    found = sensitivities(model, t := np.array([1, 37.3005, 100]))
    assert_close(found["X"], np.pi**0.5 / 2 * (1 + erf((t - 37.3) / 1e-3)))
    assert_close(found["X", "centre"], -np.exp(-(((t - 37.3) / 1e-3) ** 2)) / 1e-3)


def test_a_jump_written_with_abs_has_a_derivative():
    model = Model(
        odes={"X": "r*abs(t - lag)/(t - lag)"}, parameters={"r": 2, "lag": 1.5}, measure=measured("X")
    )
    found = sensitivities(model, [1, 2, 5])
    assert_matches(found, "X", lambda t, r, lag: r * np.where(t < 1.5, -t, t - 2 * lag))


def test_runs_override_the_conditions_and_keep_their_own_times():
    model = decay(constants={"T": 1}, parameters={"k": 0.5, "u": 1, "v": 1})
    runs = [Run("hot", {"T": 3}), Run("unused"), Run("rich", initial={"A": "2*u"})]
    found = sensitivities(model, [[2, 1, 2], [], [4]], runs=runs)
    assert found.run.tolist() == [0, 0, 0, 2]
    assert_close(found["A"], [np.exp(-3), np.exp(-1.5), np.exp(-3), 2 * np.exp(-2)])
    assert_close(found["A", "u"], [0, 0, 0, 2 * np.exp(-2)])


def test_a_parameter_without_effect_has_exactly_no_sensitivity():
    model = Model(
        reactions=["A -> B ; rate = k*V*A/V"],
        initial={"A": 1},
        parameters={"k": 0.3, "V": 0.7},
        measure=measured("A"),
    )
    assert not sensitivities(model, [1, 2, 3])["A", "V"].any()


def test_a_blow_up_is_reported_with_its_time():
    model = Model(odes={"X": "k*X^2"}, initial={"X": 1}, parameters={"k": 0.8}, measure=measured("X"))
    assert_matches(sensitivities(model, [0.5, 1.2]), "X", lambda t, k: 1 / (1 - k * t))
    with pytest.raises(IntegrationError, match=r"blows up at t = 1\.25: X grows") as caught:
        sensitivities(model, [0.5, 2], theta=[[0.1], [0.8]])
    assert (caught.value.time, caught.value.node) == (pytest.approx(1.25), 1)
    assert caught.value.parameters == {"k": 0.8}


def test_an_undefined_response_is_reported_with_its_time():
    model = Model(parameters={"a": 2}, measure={"y": Response("log(a - t)", sd=1)})
    with pytest.raises(IntegrationError, match="y is infinite or undefined at t = 2,"):
        simulate(model, [5, 1, 2])
