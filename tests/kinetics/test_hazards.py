"""Rate laws with a pole, a narrow window or an infinite start, against closed forms.

Compiling is most of the cost, so the spellings of one hazard share a model. Each has a species of its own,
and a test leaves the others at 0, where their hazards are out of reach and cannot shorten its steps.
"""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

from kinetics import IntegrationError, Model, Response, Run, Steps, sensitivities

pytestmark = pytest.mark.usefixtures("one_batch_slot")

TIMES = np.arange(0, 21, 2.0)


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6 * np.abs(wanted).max())


def assert_runs_out(model, species, sizes):
    runs = [Run(f"K{size}", {"K": size}, {species: 1}) for size in sizes]
    found = sensitivities(model, TIMES, runs=runs)
    left = 1 - 0.13 * found.time
    assert_close(found[species], np.maximum(left, 0))
    assert_close(found[species, "k"], -found.time * (left > 0))


def measuring(species):
    return {name: Response(sd=0.01) for name in species}


ZERO_ORDER = {"constants": {"K": 1e-10}, "parameters": {"k": 0.13}}
SATURATED = {"A": "k*A/(K + A)", "B": "k*B*(K + B)^-1", "C": "k*C^2/(K^2 + C^2)", "D": "k/(1 + K/D)"}


@pytest.mark.parametrize("species", SATURATED, ids=SATURATED.values())
def test_a_small_constant_stops_a_zero_order_step(species):
    reactions = [f"{name} -> P ; rate = {rate}" for name, rate in SATURATED.items()]
    model = Model(reactions=reactions, measure=measuring(SATURATED), **ZERO_ORDER)
    assert_runs_out(model, species, [1e-8, 1e-10, 1e-14, 1e-20])


def test_a_small_constant_does_so_in_a_function_too():
    def rhs(t, y, params):
        return jnp.array([-1.0, 1.0]) * params["k"] * y[0] / (params["K"] + y[0])

    model = Model.from_function(rhs, ["A", "B"], measure=measuring("A"), **ZERO_ORDER)
    assert_runs_out(model, "A", [1e-10, 1e-14])


def collected(rate, slope="-k*A", **constants):
    return Model(
        odes={"A": slope, "X": rate},
        initial={"A": 1},
        constants=constants,
        parameters={"k": 1},
        measure={"X": Response(sd=1)},
    )


def test_a_pole_that_its_numerator_cancels_is_passed():
    found = sensitivities(collected("A/(exp(A) - 1) + (A^2 - 0.25)/(A - 0.5)", "-k"), [3])
    assert_close(found["X"], quad(lambda a: a / np.expm1(a) + a + 0.5, -2, 1, points=[0])[0])


def step(level):
    return f"(1 + abs({level})/({level}))/2"


WINDOWS = {
    "band": step("w - abs(band - 0.5)"),
    "product": step("(product - 0.5 + w)*(0.5 + w - product)"),
    "triangle": "max(0, 1 - abs(triangle - 0.5)/w)",
    "bell": "exp(-((bell - 0.5)/w)^2)",
}


@pytest.mark.parametrize(
    ("species", "area"), [("band", 2), ("product", 2), ("triangle", 1), ("bell", np.pi**0.5)]
)
def test_a_narrow_window_in_a_state_is_not_stepped_over(species, area):
    odes = {name: f"-k*{name}" for name in WINDOWS}
    odes["X"] = " + ".join(f"({window})*{name}/w" for name, window in WINDOWS.items())
    model = Model(odes=odes, constants={"w": 1}, parameters={"k": 1}, measure={"X": Response(sd=1)})
    narrow = 3e-3 if species == "triangle" else 1e-3  # the next test has narrower ones
    runs = [Run("wide", {"w": 1e-2}, {species: 1}), Run("narrow", {"w": narrow}, {species: 1})]
    found = sensitivities(model, [5], runs=runs)
    assert_close(found["X"], [area] * 2)
    assert_close(found["X", "k"], [-area] * 2)


@pytest.mark.parametrize("width", [1.1e-3, 1e-3, 9e-4, 5e-4])
def test_a_triangle_whose_kinks_are_at_the_limit_of_rounding_is_right_or_refused(width):
    try:
        found = sensitivities(collected("max(0, 1 - abs(A - 0.5)/w)*A/w", "-k*A", w=width), [5])
    except IntegrationError as error:
        assert "lost in rounding error" in str(error)
    else:
        assert_close(found["X"], 1)
        assert found["X", "k"] == pytest.approx(-1, abs=5e-6)  # two passes may agree by chance at a kink


@pytest.mark.parametrize("width", [1e-3, 1e-4])
def test_a_bell_is_found_where_nothing_else_keeps_the_steps_short(width):
    # A falls in a straight line, and the bell's tails are 0 to the last digit: no error estimate sees it.
    found = sensitivities(collected("exp(-((A - 0.5)/w)^2)/w", "-k", w=width), [5])
    assert_close(found["X"], np.pi**0.5)
    assert_close(found["X", "k"], -(np.pi**0.5))


def test_a_threshold_that_a_peak_barely_passes_is_noticed():
    # A = 1 + t - t^2/2 is above 1.5 - w for a time of sqrt(8 w).
    found = sensitivities(collected(step("A - 1.5 + w"), "k*(1 - t)", w=1e-6), [5])
    assert_close(found["X"], 8e-6**0.5)


@pytest.mark.parametrize("species", ["A", "B"])
def test_a_rate_may_start_infinite_at_the_start_or_later(species):
    model = Model(
        reactions=["A -> P ; rate = n*k*(k*(t - tA))^(n - 1)*A", "B -> P ; rate = n*k^n*B/(t - tB)^(1 - n)"],
        initial={species: 1},
        constants={"tA": -1, "tB": -1} | {f"t{species}": Steps([[0, 0], [5, 5]])},
        parameters={"k": 0.3, "n": 0.6},
        measure=measuring(species),
    )
    t = np.array([0.01, 1, 5, 5.01, 9])

    def exact(k, n):
        return np.exp(-((k * np.minimum(t, 5)) ** n) - (t > 5) * (k * np.abs(t - 5 - 1e-300)) ** n)

    for n in (0.2, 0.6, 1.0, 1.7):
        found = sensitivities(model, t, theta=[0.3, n])
        assert_close(found[species], exact(0.3, n))
        assert_close(found[species, "k"], exact(0.3 + 1e-20j, n).imag * 1e20)
        assert_close(found[species, "n"], exact(0.3, n + 1e-20j).imag * 1e20)


def test_a_condition_may_switch_on_a_rate_that_starts_infinite(tmp_path):
    time = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    (path := tmp_path / "late.xml").write_text(f"""
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfParameters>
<parameter id="X" value="0" constant="false"/><parameter id="a" value="1"/></listOfParameters>
<listOfRules><rateRule variable="X"><math xmlns="http://www.w3.org/1998/Math/MathML"><piecewise>
  <piece>
    <apply><power/><apply><minus/>{time}<cn>5.3</cn></apply><ci>a</ci></apply>
    <apply><gt/>{time}<cn>5.3</cn></apply>
  </piece>
  <otherwise><cn>0</cn></otherwise>
</piecewise></math></rateRule></listOfRules></model></sbml>""")
    model = Model.from_sbml(path, parameters={"a": -0.4}, measure={"X": Response(sd=0.01)})
    for a in (-0.8, -0.4, 0.5):
        found = sensitivities(model, [1, 6.3], theta=[a])
        assert_close(found["X"], [0, 1 / (1 + a)])
        assert_close(found["X", "a"], [0, -1 / (1 + a) ** 2])
    with pytest.raises(IntegrationError, match=r"infinite or undefined at t = 5\.3,"):
        sensitivities(model, [6.3], theta=[-1.0])


def test_other_infinite_starts_have_their_integrals():
    found = sensitivities(collected("k/(2*sqrt(t)) + log(t) + sin(t)/t"), [4])
    assert_close(found["X"], 2 + 4 * np.log(4) - 4 + quad(np.sinc, 0, 4 / np.pi)[0] * np.pi)
    assert_close(found["X", "k"], 2)


@pytest.mark.parametrize("slope", ["k/t", "-k*A/t^1.5"])
def test_an_infinite_start_without_an_integral_is_refused(slope):
    with pytest.raises(IntegrationError, match="infinite or undefined at t = 0,"):
        sensitivities(collected("1", slope), [1])
