"""Profile intervals, and readings below a limit."""

import numpy as np
import pytest
from scipy import optimize, stats

import aliquot
import kinetics

OXYGEN = {"time": [1, 2, 3, 4, 5, 7], "y": [8.3, 10.3, 19, 16, 15.6, 19.8]}  # Marske (1967)
TIMES = [0.5, 1, 1.5, 2, 3, 4, 5, 6]
HIGH = [0.8, 0.7, 0.6, 0.53]


def study(formula, parameters, targets=(), **noise):
    design = {"design": {"criterion": "A", "targets": list(targets)}} if targets else {}
    return aliquot.Study(parameters=parameters, measure={"y": {"formula": formula, **noise}}, **design)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_intervals_are_the_roots_of_the_profile_for_parameters_and_targets(unit):
    data = {"time": OXYGEN["time"], "y": [y * unit for y in OXYGEN["y"]]}
    model = study("A * (1 - exp(-k*t))", {"A": 20 * unit, "k": 0.5}, ["log(2)/k", "A*k"])
    found = aliquot.fit(model, data, starts=1)
    assert found.parameters["A"].interval == pytest.approx((14.04936 * unit, 38.4562 * unit), rel=2e-4, abs=0)
    assert found.parameters["k"].interval == pytest.approx((0.131398, 1.80817), rel=2e-4)
    assert found.targets["log(2)/k"].interval == pytest.approx(np.log(2) / [1.80817, 0.131398], rel=2e-4)
    other = aliquot.fit(study("r/k * (1 - exp(-k*t))", {"r": 10 * unit, "k": 0.5}), data, starts=1)
    assert found.targets["A*k"].interval == pytest.approx(other.parameters["r"].interval, rel=5e-4, abs=0)
    assert aliquot.Fit.from_json(found.to_json()) == found


def test_a_reaction_that_is_nearly_over_gives_only_a_lower_limit():
    found = aliquot.fit(study("exp(-k*t)", {"k": 1}, sd=0.05), {"time": [3], "y": [0.05]}, starts=1)
    low, high = found.parameters["k"].interval
    assert (low, high) == (pytest.approx(-np.log(0.05 + 1.959964 * 0.05) / 3, rel=1e-4), None)
    assert "0.637 or more" in str(found)


def test_a_curve_that_hardly_bends_leaves_its_plateau_open():
    t, y = np.array([1.0, 2, 3, 4]), np.array([0.97, 1.93, 2.78, 3.7])
    found = aliquot.fit(study("V*t/(K + t)", {"V": 20, "K": 20}, sd=0.1), {"time": t, "y": y}, starts=1)

    def rise(K):
        x = t / (K + t)
        return np.sum((y - x * (x @ y) / (x @ x)) ** 2) / 0.01 - found.sse - 3.841459

    low = optimize.brentq(rise, 1, found.parameters["K"].value)
    assert found.parameters["K"].interval == (pytest.approx(low, rel=1e-3), None)
    assert found.parameters["V"].interval[1] is None


def test_a_bound_closes_no_interval_and_a_product_has_one_without_its_factors():
    data = {"time": [1, 2], "y": [1.0, 2.0]}
    bounded = aliquot.fit(study("a*t", {"a": {"value": 1, "low": 0.99}}, sd=0.1), data, starts=1)
    half = 1.959964 * 0.1 / np.sqrt(5)
    assert bounded.parameters["a"].interval == (None, pytest.approx(1 + half, rel=1e-4))
    product = aliquot.fit(study("a*b*t", {"a": 1, "b": 2}, ["a*b"], sd=0.1), data, starts=1)
    assert product.targets["a*b"].interval == pytest.approx((1 - half, 1 + half), rel=1e-4)
    assert product.parameters["a"].interval[1] is None


@pytest.mark.parametrize(
    ("mark", "loq"),
    [("<0.3", {}), ("≤ 0,3", {"loq": 0.1}), ("<30 %", {}), ("n.d.", {"loq": 0.3}), (0.2, {"loq": 0.3})],
)
def test_a_reading_below_a_limit_counts_with_its_probability(mark, loq):
    model = study("c * exp(-k*t)", {"c": 1, "k": 0.3}, sd=0.05, **loq)
    found = aliquot.fit(model, {"time": TIMES, "y": HIGH + [mark] * 4}, starts=1)

    def deviance(c, k):
        y = c * np.exp(-k * np.array(TIMES))
        return np.sum((y[:4] - HIGH) ** 2) / 0.05**2 - 2 * stats.norm.logcdf((0.3 - y[4:]) / 0.05).sum()

    best = optimize.minimize(lambda x: deviance(*x), [1, 0.3])
    assert [e.value for e in found.parameters.values()] == pytest.approx(best.x, rel=1e-5)
    assert found.sse == pytest.approx(best.fun)
    for k in found.parameters["k"].interval:
        least = optimize.minimize_scalar(deviance, (0.9, 1.1), args=(k,)).fun
        assert least - best.fun == pytest.approx(3.8415, abs=3e-3)
    assert [r.limit for r in found.censored] == [0.3] * 4


@pytest.mark.parametrize(("mark", "noise", "remedy"), [("n.d.", {"sd": 0.05}, "`loq`"), ("<0.3", {}, "`sd`")])
def test_without_a_limit_or_a_noise_such_a_reading_is_left_out(mark, noise, remedy):
    model = study("c * exp(-k*t)", {"c": 1, "k": 0.3}, **noise)
    found = aliquot.fit(model, {"time": TIMES, "y": HIGH + [mark] * 4}, starts=1)
    assert found.parameters["k"].value == pytest.approx(0.278, abs=1e-3)
    assert any("leaves out 4 readings" in w and remedy in w for w in found.warnings)


def test_a_reading_cannot_also_be_below_a_limit():
    model = kinetics.Model(define={"y": "a*t"}, parameters={"a": 1}, measure={"y": kinetics.Response(sd=1)})
    with pytest.raises(kinetics.ModelError, match="only where the reading is NaN"):
        kinetics.fit(model, [1, 2], [1, 2], below=[1, np.nan])
