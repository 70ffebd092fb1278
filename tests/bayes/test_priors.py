"""Priors as they are written, and those that cannot be used."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayes import (
    CorrelatedNormal,
    Draws,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    PriorError,
    Uniform,
    parse_prior,
)


@pytest.mark.parametrize(
    ("text", "prior"),
    [
        ("uniform(0.2, 0.8)", Uniform(0.2, 0.8)),
        (" Log-Uniform( 1e-3,10 ) ", LogUniform(1e-3, 10)),
        ("normal(−5, 1)", Normal(-5, 1)),
        ("lognormal(2, .5)", LogNormal(2, 0.5)),
    ],
)
def test_spellings(text, prior):
    assert parse_prior(text) == prior == parse_prior(str(prior))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("unifrom(0, 1)", "Did you mean 'uniform'"),
        ("uniform(0,5, 1,5)", "two plain numbers"),
        ("uniform(2, 1)", "Swap them"),
        ("loguniform(-3, 1)", "not their logarithms"),
        ("normal(1, -1)", "cannot be negative"),
        ("normal(nan, 1)", "finite"),
        ("lognormal(1, 1000)", "reaches infinity"),
        (3, "is not a prior"),
        (stats.gamma, "must be frozen"),
        (Draws([[1, 2]]), "describes 2 parameters, but names 1"),
    ],
)
def test_a_bad_prior_names_its_parameter(prior, message):
    with pytest.raises(PriorError, match=message) as caught:
        Prior({"k": 1}, {"k": prior}).rule()
    assert caught.value.parameter == "k"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Prior({"k1": 1}, {"K1": Normal(0, 1)}), "is not a parameter"),
        (lambda: Prior({"a": 1, "b": 1}, {"a": Normal(0, 1), ("a", "b"): Draws([[1, 2]])}), "two priors"),
        (lambda: CorrelatedNormal([0, 0], [[1, 2], [2, 1]]), "semidefinite"),
        (lambda: Draws([[1, 2], [3]]), "equal length"),
        (lambda: Draws([1, 2], [1, -1]), "none negative"),
        (lambda: Prior({"k": 1}, {"k": Normal(0, 1)}).rule(0), "from 1 to 100"),
    ],
)
def test_other_faults(build, message):
    with pytest.raises(PriorError, match=message):
        build()


def test_too_many_nodes_are_refused_before_any_is_made():
    names = [f"k{j}" for j in range(20)]
    with pytest.raises(PriorError, match=r"1\.22e\+19 in all, and the limit is 100,000"):
        Prior(dict.fromkeys(names, 1), dict.fromkeys(names, "uniform(0, 1)")).rule(9)


@given(st.sampled_from(["uniform", "loguniform", "normal", "lognormal"]), st.floats(), st.floats())
def test_any_numbers_give_a_finite_rule_or_our_error(kind, first, second):
    try:
        rule = Prior({"k": 1}, {"k": f"{kind}({first}, {second})"}).rule()
    except PriorError as error:
        assert error.parameter == "k"
    else:
        assert abs(rule.points).max() < float("inf") and rule.weights.sum() == pytest.approx(1)
