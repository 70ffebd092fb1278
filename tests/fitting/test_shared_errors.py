"""Fits with errors that samples share, against the covariance written out in full."""

import re
import tomllib

import numpy as np
import pytest
from scipy import optimize, stats

import aliquot

TIMES = np.array([2.0, 5, 10, 20, 30, 40, 60, 80])
BATHS = {"a": 310, "b": 310, "c": 330, "d": 330, "e": 350, "f": 350}
BOTH = {"A0": {"cv": 0.03}, "T": {"sd": 0.5}}


def curve(k, E, A0, T, order=1):
    rate = k * np.exp(-E * 1000 / 8.314 * (1 / T - 1 / 330))
    return A0 * np.exp(-rate * TIMES) if order == 1 else A0 / (1 + rate * TIMES)


def arrhenius(between_runs=None):
    return aliquot.Study(
        constants={"T": 330, "A0": 1},
        parameters={"k": 0.04, "E": 60},
        measure={"y": {"formula": "A0 * exp(-k * exp(-E*1000/8.314 * (1/T - 1/330)) * t)", "sd": 0.002}},
        runs={name: {"constants": {"T": T}} for name, T in BATHS.items()},
        **({"noise": {"between_runs": between_runs}} if between_runs else {}),
    )


def simulated(cv, sd, order=1):
    random = np.random.default_rng(1)
    y = [curve(0.04, 60, random.normal(1, cv), random.normal(T, sd), order) for T in BATHS.values()]
    y = random.normal(np.ravel(y), 0.002)
    return {"run": np.repeat(list(BATHS), len(TIMES)).tolist(), "time": np.tile(TIMES, len(BATHS)), "y": y}


@pytest.mark.parametrize("limit", [-1, 0.03])
def test_the_fit_is_the_minimum_over_parameters_and_deviations(limit):
    data = simulated(0.03, 0.5)
    y = data["y"]
    low = y < limit
    data["y"] = [f"<{limit}" if below else value for value, below in zip(y, low, strict=True)]
    found = aliquot.fit(arrhenius(BOTH), data, errors="noise", starts=1)

    def misses(x):
        u = x[2:].reshape(-1, 2)
        f = np.ravel(
            [curve(*x[:2], 1 + 0.03 * a, T + 0.5 * b) for (a, b), T in zip(u, BATHS.values(), strict=True)]
        )
        below = np.sqrt(-2 * stats.norm.logcdf((limit - f[low]) / 0.002))
        return np.concatenate([(f - y)[~low] / 0.002, below, x[2:]])

    best = optimize.least_squares(misses, [0.04, 60, *np.zeros(12)], x_scale="jac", ftol=1e-13)
    assert found.sse == pytest.approx(2 * best.cost, rel=1e-6)
    assert [e.value for e in found.parameters.values()] == pytest.approx(best.x[:2], rel=1e-5)
    errors = np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal()[:2])
    assert [e.sd for e in found.parameters.values()] == pytest.approx(errors, rel=0.01 if low.any() else 1e-4)
    deviations = [[own["A0"], own["T"]] for own in found.runs.values()]
    assert deviations == pytest.approx(best.x[2:].reshape(-1, 2) * [0.03, 0.5], abs=5e-4)
    for k in found.parameters["k"].interval:
        held = optimize.least_squares(lambda x, k=k: misses(np.append(k, x)), best.x[1:], x_scale="jac")
        assert 2 * (held.cost - best.cost) == pytest.approx(3.8415, abs=5e-3)
    assert not found.warnings


@pytest.mark.parametrize("memory", [{"time": 3.0}, {}])
def test_drift_and_handling_errors_give_generalised_least_squares(memory):
    random = np.random.default_rng(0)
    t, run = np.sort(random.integers(1, 12, (2, 15))).ravel().astype(float), np.repeat([0, 1], 15)
    y = np.column_stack([1 + 0.5 * t, 3 - 0.1 * t]) + random.normal(0, 0.1, (30, 2))
    y[random.random(y.shape) < [0.3, 0]] = np.nan
    study = aliquot.Study(
        parameters={"a": 1, "b": 0.5},
        measure={
            "p": {"formula": "a + b*t", "sd": 0.05, "drift": {"sd": 0.1, **memory}},
            "q": {"formula": "3*a - b*t/5", "sd": 0.08, "drift": {"sd": 0.05, "time": 1}},
        },
        noise={"time_sd": 0.2, "dilution_cv": 0.02, "correlation": [["p", "q", 0.4]]},
        runs={"x": {}, "z": {}},
    )
    data = {"run": ["xz"[i] for i in run], "time": t, "p": y[:, 0], "q": y[:, 1]}
    found = aliquot.fit(study, data, errors="noise", starts=1)
    a, b = (e.value for e in found.parameters.values())
    design = np.stack([np.column_stack([1 + 0 * t, t]), np.column_stack([3 + 0 * t, -t / 5])], 1).reshape(
        -1, 2
    )
    f, rates, each = design @ [a, b], np.array([b, -b / 5]), np.eye(30)
    white = np.array([[0.05**2, 0.4 * 0.05 * 0.08], [0.4 * 0.05 * 0.08, 0.08**2]])
    V = np.kron(each, white + 0.2**2 * np.outer(rates, rates)) + 0.02**2 * np.outer(f, f) * np.kron(
        each, np.ones((2, 2))
    )
    lag, same = np.abs(t - t[:, None]), run == run[:, None]
    V += np.kron(same * np.exp(-lag / memory.get("time", np.inf)), np.diag([0.1**2, 0]))
    V += np.kron(same * np.exp(-lag), np.diag([0, 0.05**2]))
    kept = ~np.isnan(y.ravel())
    X, readings, weights = design[kept], y.ravel()[kept], np.linalg.inv(V[np.ix_(kept, kept)])
    covariance = np.linalg.inv(X.T @ weights @ X)
    assert [a, b] == pytest.approx(covariance @ X.T @ weights @ readings, rel=1e-5)
    assert [e.sd for e in found.parameters.values()] == pytest.approx(
        np.sqrt(covariance.diagonal()), rel=1e-4
    )
    assert found.sse == pytest.approx((readings - f[kept]) @ weights @ (readings - f[kept]), rel=1e-4)


def test_stated_drift_is_no_lack_of_fit():
    random, t = np.random.default_rng(0), np.arange(1.0, 301)
    drift = np.linalg.cholesky(np.exp(-np.abs(t - t[:, None]) / 30)) @ random.normal(0, 0.01, 300)
    response = {"formula": "exp(-k*t)", "sd": 0.002, "drift": {"sd": 0.01, "time": 30}}
    data = {"time": t, "y": np.exp(-0.01 * t) + drift + random.normal(0, 0.002, 300)}
    assert not aliquot.fit(
        aliquot.Study(parameters={"k": 0.02}, measure={"y": response}), data, starts=1
    ).warnings


def test_a_fit_to_the_curves_themselves_has_the_errors_that_the_plan_promised():
    study = arrhenius(BOTH).replace(times=TIMES.tolist(), samples=12)
    plan = aliquot.plan(study)
    rows = [
        (s.run, s.time, curve(0.04, 60, 1, BATHS[s.run])[s.time == TIMES][0])
        for s in plan.schedule
        for _ in range(s.count)
    ]
    found = aliquot.fit(
        study, dict(zip(["run", "time", "y"], zip(*rows, strict=True), strict=True)), starts=1
    )
    for name, promised in plan.parameters.items():
        assert found.parameters[name].sd == pytest.approx(promised.sd, rel=1e-4)


@pytest.mark.parametrize(
    ("cv", "sd", "names"), [(0.03, 0, {"A0"}), (0, 0.5, {"T"}), (0.03, 0.5, {"A0", "T"})]
)
def test_runs_that_differ_are_named_with_a_line_that_cures_the_misfit(cv, sd, names):
    data = simulated(cv, sd)
    (warning,) = aliquot.fit(arrhenius(), data, starts=1).warnings
    line = tomllib.loads(re.search("`(between_runs.*?)`", warning)[1])["between_runs"]
    assert set(line) == names
    for name, entry in line.items():
        assert entry == pytest.approx(BOTH[name], rel=0.6)
    assert not aliquot.fit(arrhenius(line), data, starts=1).warnings


def test_a_wrong_order_is_not_put_down_to_the_runs():
    warnings = " ".join(aliquot.fit(arrhenius(), simulated(0.03, 0.5, order=2), starts=1).warnings)
    assert "may miss a step" in warnings
    assert "between_runs" not in warnings
