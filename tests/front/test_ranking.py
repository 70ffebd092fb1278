"""Fitting rivals: ranks and weights against closed forms, the verdict, the next round, and simulation."""

import math

import numpy as np
import pytest
from scipy import stats

import aliquot
from aliquot import Study

TIMES = np.arange(1.0, 9.0)
NOISE = np.array([0.3, -1.1, 0.8, 0.2, -0.6, 1.4, -0.9, 0.1])
STUDY = """
[model]
define = { y = "a * t" }
[parameters]
a = { value = 1, high = 50 }  # the slope
[rivals.offset]
define = { y = "a * t + b" }
parameters = { a = 1, b = { value = 0.5, low = -20 } }
[rivals.root]
define = { y = "a * sqrt(t)" }
[rivals.fixed]
define = { y = "2 * t" }
parameters = {}
[sampling]
times = [1, 2, 3, 4, 5, 6, 7, 8]
samples = 6
[measure]
y = { sd = 0.5 }
"""
COLUMNS = {"main": [TIMES], "offset": [TIMES, TIMES**0], "root": [TIMES**0.5]}


def fit(readings, text=STUDY, count=8, **options):
    return aliquot.fit(
        Study.from_toml(text), {"time": TIMES[:count], "y": readings[:count]}, starts=1, **options
    )


def by_name(result):
    return {model.name: model for model in result.models}


def words(result):
    return " ".join(str(result).split())


def curve(name, model):
    values = [e.value for e in model.parameters.values()]
    return 2 * TIMES if name == "fixed" else np.dot(values, COLUMNS[name])


def assert_weights(result, deviances, extra=0):
    sizes = {model.name: len(model.parameters) + extra for model in result.models}
    scores = {name: deviances[name] + 2 * k + 2 * k * (k + 1) / (8 - k - 1) for name, k in sizes.items()}
    least = min(scores.values())
    total = sum(math.exp((least - score) / 2) for score in scores.values())
    assert [model.name for model in result.models] == sorted(scores, key=scores.get)
    for model in result.models:
        assert model.delta == pytest.approx(scores[model.name] - least, abs=1e-4)
        assert model.weight == pytest.approx(math.exp((least - scores[model.name]) / 2) / total, abs=1e-4)


def least_squares(readings):
    found = {name: np.linalg.lstsq(np.transpose(x), readings)[1][0] for name, x in COLUMNS.items()}
    return found | {"fixed": np.square(readings - 2 * TIMES).sum()}


@pytest.fixture(scope="module")
def result():
    return fit(1.8 * TIMES + 0.5 * NOISE)


def test_models_are_ranked_and_tested_as_in_linear_regression(result):
    sse = {name: total / 0.25 for name, total in least_squares(1.8 * TIMES + 0.5 * NOISE).items()}
    assert_weights(result, sse)
    for model in result.models:
        assert model.sse == pytest.approx(sse[model.name])
        assert model.p_value == pytest.approx(stats.chi2.sf(model.sse, 8 - len(model.parameters)))
    assert "rule out fixed and root. They are consistent with main and offset" in words(result)
    assert "cannot tell main from offset" in words(result)
    assert aliquot.Fit.from_json(result.to_json()).models == result.models


def test_without_a_stated_noise_its_size_is_a_parameter_and_nothing_is_ruled_out():
    readings = 1.8 * TIMES + 0.5 * NOISE
    found = fit(readings, STUDY.replace("sd = 0.5", ""))
    assert_weights(found, {name: 8 * math.log(sse / 8) for name, sse in least_squares(readings).items()}, 1)
    assert "No model can be ruled out" in words(found)


@pytest.mark.parametrize(
    ("noise", "covariance"),
    [
        ("cv = 0.2 }", lambda y: np.diag((0.2 * y) ** 2)),
        ("sd = 0.5 }\n[noise]\ndilution_cv = 0.1", lambda y: np.diag(0.25 + (0.1 * y) ** 2)),
        (
            "cv = 0.1, drift = { sd = 0.4, time = 3 } }",
            lambda y: np.diag((0.1 * y) ** 2) + 0.16 * np.exp(-abs(TIMES - TIMES[:, None]) / 3),
        ),
    ],
)
def test_each_model_pays_for_the_noise_that_it_implies(noise, covariance):
    readings = 1.8 * TIMES * (1 + 0.2 * NOISE)
    found = fit(readings, STUDY.replace("sd = 0.5 }", noise))
    curves = {name: curve(name, model) for name, model in by_name(found).items()}
    assert_weights(
        found,
        {n: -2 * stats.multivariate_normal.logpdf(readings, y, covariance(y)) for n, y in curves.items()},
    )


def test_the_deviations_of_runs_are_integrated_out():
    readings = 1.8 * TIMES + 0.5 * NOISE
    found, deviances = fit(readings, STUDY + "[noise]\nbetween_runs = { a = { sd = 0.3 } }"), {}
    for name, model in by_name(found).items():
        effect = 0.3 * COLUMNS.get(name, [0 * TIMES])[0]
        covariance = 0.25 * np.eye(8) + np.outer(effect, effect)
        deviances[name] = -2 * stats.multivariate_normal.logpdf(readings, curve(name, model), covariance)
    assert_weights(found, deviances)


def test_a_reading_below_the_limit_counts_with_its_probability():
    readings = 1.8 * TIMES + 0.5 * NOISE
    found, deviances = fit(readings, STUDY.replace("sd = 0.5", "sd = 0.5, loq = 2.5")), {}
    for name, model in by_name(found).items():
        each = stats.norm(curve(name, model), 0.5)
        deviances[name] = -2 * np.where(readings < 2.5, each.logcdf(2.5), each.logpdf(readings)).sum()
    assert_weights(found, deviances)


def test_the_verdict_owns_up_to_what_it_cannot_say():
    assert "rule out every one of these models" in words(fit(TIMES**2))
    assert "For offset, that holds only within the bounds on b" in words(fit(2 * TIMES - 40))
    few = fit(1.8 * TIMES, count=2)
    assert few.ranked_by == "AIC"
    assert "could not test offset" in words(few)


def test_a_rival_that_cannot_be_computed_is_not_ruled_out():
    found = fit(1.8 * TIMES, STUDY.replace("sqrt(t)", "t / (4 - t)"))
    assert found.models[-1] == aliquot.ModelFit(name="root", converged=False)
    assert "could not test root" in words(found)


def test_the_next_round_starts_from_every_models_estimates(result, tmp_path):
    result.write_study(tmp_path / "next.toml")
    for study in result.next_study(), Study.load(tmp_path / "next.toml"):
        for name, model in {"main": study.model, **study.rivals}.items():
            assert model.parameters == pytest.approx(
                {n: e.value for n, e in by_name(result)[name].parameters.items()}
            )
        assert "low = -20" in study.text
        assert study.text.count("high = 50") == 2


def test_the_plot_has_each_rivals_fitted_curve(result):
    lines = result.plot()[0, 0].lines
    ends = [line.get_ydata()[-1] for line in lines if len(line.get_xdata()) > 8]
    assert sorted(ends) == pytest.approx(
        sorted(curve(name, model)[-1] for name, model in by_name(result).items())
    )


def test_the_stated_chance_of_rejection_agrees_with_simulation():
    study = Study(
        model={"define": {"A": "exp(-k * t)"}},
        parameters={"k": 0.3},
        rivals={"second": {"define": {"A": "1 / (1 + k * t)"}}},
        measure={"A": {"sd": 0.07}},
        sampling={"times": [1, 2, 8, 15], "samples": 4},
    )
    check = aliquot.validate(study, [1, 2, 8, 15], repeats=100)
    (contest,) = check.planned.contests
    chance = contest.predicted["second"]
    assert 0.3 < chance < 0.8
    assert contest.rejected["second"] == pytest.approx(chance, abs=2.5 * contest.sampling_error(chance))
    assert contest.rejected["main"] == pytest.approx(0.05, abs=2.5 * contest.sampling_error(0.05))
    assert 0.8 < contest.wins["main"] < 1
    assert "If main is right, it ranks first in" in words(check)
