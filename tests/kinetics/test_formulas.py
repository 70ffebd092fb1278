"""Formulas: their values, their derivatives, their faults and their limits."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kinetics import Model, ModelError, Response, sensitivities
from kinetics.formulas.graph import apply, symbol
from kinetics.formulas.numeric import differentiate, evaluate
from kinetics.formulas.operations import OPERATIONS
from kinetics.formulas.parser import parse
from kinetics.formulas.printing import show

VALUES = {"x": 2.0, "y": 3.0, "E": 5.0, "I": 7.0, "lambda": 11.0, "α": 0.5, "H+": 1e-3, "Fe(OH)3": 4.0}


def value_of(text):
    return evaluate([parse(text, VALUES)], VALUES)[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x + y*E - I/x", 13.5),
        ("-x^2", -4),
        ("x^-1 + x**y**2", 512.5),
        ("E - y - x", 0),
        ("E/x/x", 1.25),
        ("lambda*α + E*I", 40.5),
        ("[H+] * [Fe(OH)3] * [x]", 8e-3),
        ("log(exp(x)) + ln(1) + log10(1e3) + sqrt(abs(-9))", 8),
        ("min(x, y, 1) + max(x, y) + sin(0) + cos(0) + tanh(0)", 5),
        ("x × y − x² + x⁻¹ · 4", 4),
        (".5 + 2. + 1E-1", 2.6),
    ],
)
def test_values(text, value):
    assert value_of(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("x + lamda", 4, "Did you mean 'lambda'"),
        ("2x", 1, "product with '\\*'"),
        ("0,5*x", 1, "decimals with a point"),
        ("x*(y + 1", 2, "never closed"),
        ("x(y)", 0, "not a function"),
        ("e^x", 0, "write exp"),
        ("x +", 3, "nothing follows"),
        ("x/0", 1, "divides by zero"),
        ("9^9^9^9", 3, "too large"),
        ("x.real", 1, "no meaning"),
        ("__import__(x)", 0, "not a function"),
    ],
)
def test_a_fault_has_its_column(text, column, message):
    with pytest.raises(ModelError, match=message) as caught:
        parse(text, VALUES)
    assert caught.value.column == column


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "[H+]", "2", "0.5", "-3"]),
    lambda inner: (
        st.builds("({}) {} ({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "exp", "sin", "abs", "tanh"]), inner)
        | st.builds("max({}, {})".format, inner, inner)
    ),
    max_leaves=8,
)


@settings(max_examples=200)
@given(FORMULAS)
def test_what_is_printed_reads_back_as_the_same(text):
    try:
        expr = parse(text, VALUES)
    except ModelError:
        assume(False)
    assume(" > " not in show(expr) and abs(value_of(text)) < 1e6)
    assert value_of(show(expr)) == pytest.approx(value_of(text), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", sorted(set(OPERATIONS) - {"factorial"}))
def test_every_derivative_agrees_with_differences(name):
    count = {"where": 3, "order": 3}.get(name, 1 + (name in ("add", "mul", "div", "pow", "min", "max")))
    point = np.array([1.7 if name == "arccosh" else 0.6, 1.3, 0.9])
    expr = apply(name, *map(symbol, "abc"[:count]))
    slopes = differentiate(
        [expr], dict(zip("abc", point, strict=True)), dict(zip("abc", np.eye(3), strict=True)), (3,)
    )[1]
    above, below = (
        evaluate([expr], dict(zip("abc", point[:, None] + h * np.eye(3), strict=True)), (3,))
        for h in (1e-6, -1e-6)
    )
    np.testing.assert_allclose(slopes, (above - below) / 2e-6, atol=1e-8)


def test_powers_have_finite_slopes_at_zero():
    measure = {"y": Response("(k*t)^a + sqrt(k*t)"), "z": Response("(k - 2 + t)^1")}
    found = sensitivities(Model(parameters={"k": 2, "a": 0.5}, measure=measure), [0, 2])
    np.testing.assert_allclose(found["y", "a"], [0, 2 * math.log(4)])
    np.testing.assert_allclose(found["y", "k"], [0, 1])
    np.testing.assert_allclose(found["z", "k"], [1, 1])


PIECES = [
    *"+-*/^(),;=[] .0129eEAxt²⁻→⇌∅\n\0",
    "->",
    "<=>",
    "k",
    "kf",
    "kr",
    "rate",
    "exp(",
    "min(",
    "1e999",
    "; k = ",
]
SOUP = st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=20)


@settings(max_examples=400)
@given(SOUP, st.sampled_from(["{}", "A -> {}", "A -> B ; k = {}", "A <=> B ; {}", "{} -> B ; rate = x"]))
def test_any_text_gives_a_model_or_our_error_with_its_place(text, pattern):
    for keywords in ({"reactions": [pattern.format(text)]}, {"odes": {"A": text}}, {"define": {text: "x"}}):
        try:
            model = Model(parameters={"x": 1}, **keywords)
        except ModelError as error:
            assert error.place[0] == "model" and error.message in str(error)
        else:
            assert " = " in model.equations()


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
def test_refusals_are_quick_and_small():
    code = """
import resource, kinetics
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
chain = lambda form, count: {"d0": "k"} | {f"d{i + 1}": form.format(f"d{i}") for i in range(count)}
for define, words in [
    ({"a": "(" * 10_000 + "k" + ")" * 10_000}, "limit is 10,000"),
    ({"a": "(" * 4_000 + "k" + ")" * 4_000}, "nested more than 50"),
    ({"a": "-" * 9_000 + "k"}, "nested more than 50"),
    ({"a": "k" + "^k" * 4_000}, "nested more than 50"),
    ({"a": "k" + "*k" * 4_000}, "on top of each other"),
    ({"a": "9^9^9^9"}, "too large"),
    ({"a": "b", "b": "c", "c": "a"}, "circular"),
    (chain("{0} + {0}", 200), "more than 1,000,000 operations"),
    (chain("exp({})", 9_000), "on top of each other"),
    (chain("{}", 20_000), "limit is 10,000"),
]:
    try:
        kinetics.Model(define=define, parameters={"k": 1})
    except kinetics.ModelError as error:
        assert words in error.message, error.message
    else:
        raise SystemExit(f"accepted: {words}")
"""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
