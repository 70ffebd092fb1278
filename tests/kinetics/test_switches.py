"""Conditions in formulas, and the functions whose names a model may take, against closed forms."""

import math

import numpy as np
import pytest

from kinetics import Model, ModelError, Response, sensitivities, simulate
from kinetics.errors import IntegrationError
from kinetics.formulas.graph import TIME
from kinetics.formulas.numeric import differentiate, evaluate
from kinetics.formulas.parser import parse
from kinetics.formulas.printing import show


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("if(t < x, 1, 2)", [1, 2, 2]),
        ("if(t <= x, 1, 2)", [1, 1, 2]),
        ("if(t > x, 1, 2)", [2, 2, 1]),
        ("if(t ≥ x, 1, 2)", [2, 1, 1]),
        ("1 < t <= x", [0, 1, 0]),
        ("5*(t - 1 > x/2) + 1", [1, 1, 6]),
        ("-t<-1", [0, 1, 1]),
        ("t < 2 or t > 2 and x > 5", [1, 0, 0]),
        ("not t > 1 or t > x", [1, 0, 1]),
        ("not (t > 1 and t < 3)", [1, 0, 1]),
        ("(t - 1) and x", [0, 1, 1]),
        ("if(t > 2, log(t - 2), if(t > 1, pi, tan(x)))", [math.tan(2), math.pi, 0]),
    ],
)
def test_a_condition_has_its_value_and_is_printed_as_it_reads(formula, expected):
    expr = parse(formula, ["x"])
    assert evaluate([expr], {"x": 2.0, TIME.name: np.array([1.0, 2, 3])}, (3,))[:, 0] == pytest.approx(
        expected
    )
    assert parse(show(expr), ["x"]) == expr


@pytest.mark.parametrize("formula", ["if(t <= 5, x, 2)", "if(x > t, tan(x), erf(x))", "x*(t < 5)"])
def test_a_choice_is_printed_as_written(formula):
    assert show(parse(formula, ["x"])) == formula


@pytest.mark.parametrize(
    ("formula", "x", "value", "slope"),
    [
        ("tan(x)", 0.5, math.tan(0.5), math.cos(0.5) ** -2),
        ("sinh(x)", 0.5, math.sinh(0.5), math.cosh(0.5)),
        ("cosh(x)", 0.5, math.cosh(0.5), math.sinh(0.5)),
        ("erf(x)", 0.5, math.erf(0.5), 2 / math.sqrt(math.pi) * math.exp(-0.25)),
        # These need more digits than floating point has.
        ("if(x > 1, 1 - erf(x), 0)", 5.5, math.erfc(5.5), -2 / math.sqrt(math.pi) * math.exp(-(5.5**2))),
        ("(tan(x) - sinh(x))/x^3", 1e-6, 1 / 6, 1e-6 / 4),
    ],
)
def test_functions_and_their_slopes(formula, x, value, slope):
    found = differentiate([parse(formula, ["x"])], {"x": x}, {"x": np.ones(1)}, (1,))
    assert [part.item() for part in found] == pytest.approx([value, slope], rel=1e-8, abs=0)


@pytest.mark.parametrize("name", ["pi", "if", "and", "or", "not", "tan", "sinh", "cosh", "erf"])
def test_a_models_own_name_wins(name):
    model = Model(parameters={name: 2.0}, measure={"y": Response(formula=f"{name} * t", sd=1)})
    assert sensitivities(model, [3.0])["y"].item() == 6


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("if(t > 1, 2)", "if takes a condition"),
        ("if(t == 1, 2, 3)", "To compare, write"),
        ("1 if t > 1 else 2", "Write a choice as"),
        ("2*not t", "out of place"),
        ("erf(t)", "its own 'erf'"),
        ("tan", "is a function"),
    ],
)
def test_slips_are_explained(formula, message):
    with pytest.raises(ModelError, match=message):
        parse(formula, ["erf"])


def test_sensitivities_cross_a_threshold_that_is_a_parameter():
    k1, k2, level, t = 0.3, 0.1, 0.4, np.array([1.0, 5.0, 12.0])
    model = Model(
        reactions=["A -> B ; k = if(rich, k1, k2)"],
        define={"rich": "A > Ac"},
        initial={"A": 1},
        parameters={"k1": k1, "k2": k2, "Ac": level},
        measure={"A": Response(sd=1)},
    )
    found, moment = sensitivities(model, t), -math.log(level) / k1
    before, after = np.minimum(t, moment), np.maximum(t - moment, 0)
    a = np.exp(-k1 * before - k2 * after)
    assert found["A"].ravel() == pytest.approx(a, rel=1e-6)
    assert found["A", "k1"].ravel() == pytest.approx(-a * np.where(after, moment * k2 / k1, t), rel=1e-6)
    assert found["A", "k2"].ravel() == pytest.approx(-a * after, rel=1e-6)
    assert found["A", "Ac"].ravel() == pytest.approx(a * (after > 0) * (1 - k2 / k1) / level, rel=1e-6)


def test_windows_depletion_and_functions_in_rates():
    model = Model(
        odes={"W": "if(on <= t < on + 0.01 or t > 9, k, 0)", "A": "-if(A > 0, k, 0)", "B": "if(A > 0, 1, 0)"}
        | {"E": "erf(k*t)", "P": "200/cosh(200*(t - on))^2"},
        initial={"A": 1},
        parameters={"k": 0.5, "on": 4.0},
        measure={name: Response(sd=1) for name in "WBEP"},
    )
    found = sensitivities(model, [4.005, 10.0])
    bell = (math.exp(-25) - 1) / math.sqrt(math.pi)
    assert found["W"].ravel() == pytest.approx([0.0025, 0.505], rel=1e-6)
    assert found["W", "on"].ravel() == pytest.approx([-0.5, 0], abs=1e-6)
    assert found["B", "k"].ravel() == pytest.approx([-4, -4], rel=1e-6)
    assert found["E"].ravel()[1] == pytest.approx(10 * math.erf(5) + bell / 0.5, rel=1e-6)
    assert found["E", "k"].ravel()[1] == pytest.approx(-bell / 0.25, rel=1e-6)
    assert found["P", "on"].ravel() == pytest.approx([-200 / math.cosh(1) ** 2, 0], abs=1e-3)


def test_a_state_that_chatters_on_a_switch_is_refused_with_the_time():
    model = Model(odes={"A": "if(A > 0.5, -k, k)"}, initial={"A": 1}, parameters={"k": 0.25})
    with pytest.raises(IntegrationError, match="back and forth without end at t = 2.*round the switch off"):
        simulate(model, [5.0])
