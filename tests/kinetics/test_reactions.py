"""Coefficients and names as chemists write them, and curves that cannot start."""

import numpy as np
import pytest

import aliquot
from aliquot.planning.advice import about_curves
from kinetics import Model, ModelError, NodeError, Response, Run, sensitivities, simulate

K = {"k": 0.3, "f": 0.6}


def model_of(*reactions, **keywords):
    return Model(reactions=reactions, parameters=K, **keywords)


def test_a_yield_is_estimated_like_any_parameter():
    measure = dict.fromkeys("BC", Response(sd=1))
    model = model_of("A -> f B + (1 - f) C ; k = k", initial={"A": 1}, measure=measure)
    found, made = sensitivities(model, [2]), 1 - np.exp(-0.6)
    np.testing.assert_allclose(found.values[0, 0], [0.6 * made, 0.4 * made], rtol=1e-7)
    np.testing.assert_allclose(found.jacobian[0, 0, 1], [made, -made], rtol=1e-7)
    assert model.unused() == {}
    with pytest.raises(NodeError, match="coefficient cannot be negative.* 1 - f is -0.2"):
        model.check(theta=[[0.3, 1.2]])


@pytest.mark.parametrize(
    ("reaction", "line"),
    [
        ("A -> f*B ; k = k", "dB/dt = f*k*A"),
        ("A -> 2 f B ; k = k", "dB/dt = 2*f*k*A"),
        ("A -> 2(1 - f)B ; k = k", "dB/dt = 2*(1 - f)*k*A"),
        ("A -> (1e-3) B ; k = k", "dB/dt = 0.001*k*A"),
        ("A -> f B + B ; k = k", "dB/dt = (f + 1)*k*A"),
        ("f A -> B ; k = k", "dA/dt = -f*k*A^f"),
        ("A -> f A ; rate = k", "dA/dt = -k + f*k"),
        ("A <=> f B ; kf = k, kr = 1", "dB/dt = f*(k*A - B^f)"),
        ("A -> ½ B ; k = k", "dB/dt = 0.5*k*A"),
        ("A -> ¾B ; k = ½*k", "dB/dt = 0.75*0.5*k*A"),
        ("A -> 1½ B ; k = k", "dB/dt = 1.5*k*A"),
        ("A -> 3⁄2 B ; k = k", "dB/dt = 1.5*k*A"),
        ("CO2(g) -> CO2(aq) ; rate = k*CO2(g)", "d[CO2(aq)]/dt = k*[CO2(g)]"),
        ("Ca(OH)2(s) -> 2H2O(l) ; k = exp(k)", "d[H2O(l)]/dt = 2*exp(k)*[Ca(OH)2(s)]"),
    ],
)
def test_coefficients_and_names(reaction, line):
    assert line in model_of(reaction).equations().splitlines()


@pytest.mark.parametrize(
    ("reaction", "column", "message"),
    [
        ("A B -> C ; k = k", 0, "Between two species, write '\\+'"),
        ("A -> F B ; k = k", 5, "Did you mean 'f'"),
        ("A -> (1 - g) B ; k = k", 10, "Unknown name 'g'"),
        ("A -> (1 - f B ; k = k", 5, "never closed"),
        ("A -> (1 - 2) B ; k = k", 5, "positive"),
        ("A -> (f) ; k = k", 9, "a species"),
        ("A -> H2O (l) ; k = k", 13, "a species"),
    ],
)
def test_a_bad_coefficient_has_its_column(reaction, column, message):
    with pytest.raises(ModelError, match=message) as caught:
        model_of(reaction)
    assert caught.value.column == column


@pytest.mark.parametrize(
    ("second", "keywords"),
    [
        ("[5HT] -> X ; k = f", {}),
        ("5HT -> X ; k = f", {"initial": {"5HT": 1}}),
        ("5HT -> X ; rate = f*5HT", {"measure": {"5HT": Response(sd=1)}}),
    ],
)
def test_a_name_may_start_with_a_digit_once_it_is_declared(second, keywords):
    model = model_of("Trp -> 5HT ; k = k", second, **keywords)
    assert "d[5HT]/dt = k*Trp - f*[5HT]" in model.equations()
    assert model.ambiguous() == {}


def test_digits_that_may_belong_to_the_name_are_pointed_out():
    assert model_of("3PG -> 2PG ; k = k").ambiguous() == {"3PG": "PG", "2PG": "PG"}
    assert model_of("A -> 2B ; k = k", "B -> C ; k = f").ambiguous() == {}
    assert model_of("A -> 2B ; k = k", measure={"y": Response("f*B")}).ambiguous() == {}
    assert model_of("A -> 2 B ; k = k").ambiguous() == {}
    with pytest.raises(ModelError, match=r"means 5 of HT. Write \[5HT\]"):
        model_of("Trp -> 5HT ; k = k").check([Run("a", initial={"5HT": 1})])


def test_both_doubts_become_warnings():
    model = model_of("A + B -> 2 B + 5HT ; k = k", initial={"A": 1})
    study = aliquot.Study(model=model)
    first, second = about_curves(study, simulate(model, [0, 1]))
    assert "5HT is read as 5 of HT" in first and "B never leaves 0" in second


@pytest.mark.parametrize(
    ("keywords", "stuck"),
    [
        ({"reactions": ["A + 2 B -> 3 B + C ; k = k", "B -> C ; k = f/1000"]}, "B"),
        ({"reactions": ["A + B -> C ; k = k", "C -> 2 B + D ; k = f"]}, "BC"),
        ({"odes": {"A": "0", "B": "k*B^f*(1 - B)"}}, "B"),
        ({"reactions": ["A + B <=> C ; kf = k, kr = f"]}, ""),
        ({"reactions": ["A + B -> B + C ; k = k"]}, ""),
        ({"odes": {"A": "0", "B": "-k*B"}}, ""),
    ],
)
def test_only_what_would_multiply_wants_a_seed(keywords, stuck):
    model = Model(parameters=K, initial={"A": 1}, **keywords)
    runs = [Run("seeded", initial={"B": 0.01}), Run("blank")]
    assert model.unseeded(simulate(model, [0, 1], runs=runs), runs) == dict.fromkeys(stuck, "blank")


def test_a_plan_that_fails_for_want_of_a_seed_says_so():
    model = model_of("A + B -> 2 B ; k = k*f", initial={"A": 1}, measure={"B": Response(sd=1)})
    with pytest.raises(aliquot.NoScheduleError, match="B never leaves 0"):
        aliquot.plan(aliquot.Study(model=model, sampling={"times": [1, 2], "samples": 2}))
