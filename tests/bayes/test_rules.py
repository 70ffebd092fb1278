"""Each rule integrates the moments that it should, with positive weights."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayes import CorrelatedLogNormal, CorrelatedNormal, Draws, LogNormal, LogUniform, Normal, Prior, Uniform


def rule_for(distribution, nodes=None):
    return Prior({"x": 1.0}, {"x": distribution}).rule(nodes)


def uniform_moment(power):
    return (3 ** (power + 1) - 1) / (2 * (power + 1))


def normal_moment(power):
    return stats.norm(1, 0.5).moment(power)


@pytest.mark.parametrize("nodes", [1, 2, 3, 5])
@pytest.mark.parametrize(
    ("distribution", "scale", "moment"),
    [
        (Uniform(1, 3), np.asarray, uniform_moment),
        (LogUniform(math.e, math.e**3), np.log, uniform_moment),
        (Normal(1, 0.5), np.asarray, normal_moment),
        (LogNormal(math.e, 0.5), np.log, normal_moment),
        (stats.uniform(1, 2), np.asarray, uniform_moment),
        (stats.norm(1, 0.5), np.asarray, normal_moment),
    ],
)
def test_a_gauss_rule_is_exact_to_its_degree_and_no_further(distribution, scale, moment, nodes):
    rule = rule_for(distribution, nodes)
    x = scale(rule.points[:, 0])
    for power in range(2 * nodes):
        assert rule.mean(x**power) == pytest.approx(moment(power), rel=1e-9)
    assert rule.mean(x ** (2 * nodes)) < moment(2 * nodes) * (1 - 1e-9)


@pytest.mark.parametrize("frozen", [stats.gamma(3, scale=0.5), stats.beta(2, 5), stats.lognorm(0.7)])
def test_any_scipy_distribution_keeps_its_mean_and_spread(frozen):
    rule = rule_for(frozen)
    x = rule.points[:, 0]
    assert rule.mean(x) == pytest.approx(frozen.mean(), rel=2e-3)
    assert math.sqrt(rule.mean((x - frozen.mean()) ** 2)) == pytest.approx(frozen.std(), rel=0.02)


COVARIANCE = np.array([[0.04, -15.0], [-15.0, 1e4]])


@pytest.mark.parametrize(
    ("joint", "scale", "centre"),
    [
        (CorrelatedNormal([1, 2e3], COVARIANCE), np.asarray, [1, 2e3]),
        (stats.multivariate_normal([1, 2e3], COVARIANCE), np.asarray, [1, 2e3]),
        (CorrelatedLogNormal([1, math.e], COVARIANCE), np.log, [0, 1]),
    ],
)
def test_a_correlated_prior_keeps_its_covariance_and_its_order(joint, scale, centre):
    rule = Prior({"b": 0, "fixed": 7, "a": 0}, {("a", "b"): joint}).rule(2)
    x = scale(rule.points[:, [2, 0]])
    np.testing.assert_allclose(rule.mean(x), centre, atol=1e-9)
    np.testing.assert_allclose(np.cov(x.T, aweights=rule.weights, ddof=0), COVARIANCE)
    assert (rule.points[:, 1] == 7).all()


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 8, 20])
def test_the_chosen_rule_is_modest_and_a_finer_one_is_better(count):
    names = [f"k{j}" for j in range(count)]
    prior = Prior(
        dict.fromkeys(names, 1), {n: [Uniform(0, 2), LogNormal(1, 0.3)][j % 2] for j, n in enumerate(names)}
    )
    rule = prior.rule()
    finer = prior.finer(rule)
    assert (rule.kind, len(rule) <= 128, len(finer) > 1.5 * len(rule)) == (
        "gauss" if count < 5 else "sobol",
        True,
        True,
    )
    for tried, tolerance in ((rule, 5e-3), (finer, 2e-3)):
        assert tried.weights.min() > 0 and tried.weights.sum() == pytest.approx(1)
        np.testing.assert_allclose(
            tried.mean(tried.points), np.resize([1, math.exp(0.045)], count), rtol=tolerance
        )
    np.testing.assert_array_equal(prior.rule().points, rule.points)


@pytest.mark.parametrize("count", [1, 2, 6])
def test_refining_ends_and_stays_out_of_the_far_tails(count):
    names = [f"k{j}" for j in range(count)]
    prior = Prior(dict.fromkeys(names, 1), dict.fromkeys(names, Normal(0, 1)))
    rule, sizes = prior.rule(), []
    while rule is not None:
        assert np.abs(rule.points).max() < 5.1
        np.testing.assert_allclose(rule.mean(rule.points**2), 1, rtol=0.04 if rule.kind == "sobol" else 5e-4)
        sizes.append(len(rule))
        rule = prior.finer(rule)
    assert 2 < len(sizes) < 10 and sizes == sorted(set(sizes))


@pytest.mark.parametrize(
    "point", [Uniform(2, 2), LogUniform(2, 2), Normal(2, 0), LogNormal(2, 0), Draws([2, 2])]
)
def test_a_prior_shrunk_to_a_point_is_one_node(point):
    rule = rule_for(point)
    assert (rule.points.tolist(), rule.weights.tolist()) == ([[2]], [1])


@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 9)), min_size=1).filter(lambda rows: rows[0][1]))
def test_weighted_draws_keep_their_mean_and_quantiles(rows):
    values, weights = np.array(rows).T
    rule = rule_for(Draws(values, weights))
    assert rule.mean(rule.points[:, 0]) == pytest.approx(np.average(values, weights=weights))
    assert rule.quantile(rule.points[:, 0], 0.377) == np.quantile(
        np.repeat(values, weights), 0.377, method="inverted_cdf"
    )


def test_many_draws_are_thinned_by_weight_and_then_used_in_full():
    values = np.linspace(0, 1, 1500)
    prior = Prior({"x": 1}, {"x": Draws(values, values)})
    rule = prior.rule()
    assert len(rule) <= 512 and rule.mean(rule.points[:, 0]) == pytest.approx(2 / 3, abs=1e-3)
    assert len(prior.finer(rule)) == 1499 and prior.finer(prior.finer(rule)) is None


def test_weighted_information_sums_to_the_expected_matrix():
    rule = rule_for(Uniform(0, 1), 3)
    observations = np.einsum("j,s->js", rule.points[:, 0], [1.0, 5.0, 2.0])[..., None, None]
    assert rule.information(observations, [2, 0, 1]).sum() == pytest.approx((2 * 1 + 1 * 4) / 3)
