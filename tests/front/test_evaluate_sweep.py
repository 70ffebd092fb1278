"""For y = a exp(-k t), the best four samples are two at 0 and two at 1 / k = 4."""

import math
import threading

import pytest

import aliquot
from aliquot import InputError, NoScheduleError


def value(early, late):
    """Of one sample at each time."""
    return 2 * (late - early) * math.exp(-0.25 * (early + late)) / 0.02**2


def error_of_k(at_start, at_four):
    return 0.01 * math.sqrt(1 / at_start + math.e**2 / at_four)


def test_a_schedule_off_the_grid_is_set_beside_the_optimum(decay):
    result = aliquot.evaluate(decay(), [1.5, 7.25, 1.5, 7.25])
    assert result.value == pytest.approx(2 * value(1.5, 7.25))
    assert result.optimum.times() == [0, 0, 4, 4]
    assert result.efficiency == pytest.approx(value(1.5, 7.25) / value(0, 4))
    assert result.extra_samples == pytest.approx(4 / result.efficiency - 4)
    assert result.violations == ()


def test_the_optimum_has_the_same_size_and_broken_constraints_are_named(decay):
    result = aliquot.evaluate(decay({"min_spacing": 2, "exclude": [[8, 9]]}), [1, 2.5, 8.5])
    assert result.optimum.samples == 3
    assert result.violations == ("samples = 4", "min_spacing = 2", "exclude = [8, 9]")


def test_a_useless_schedule_is_worth_nothing(decay):
    result = aliquot.evaluate(decay(), [3, 3, 3, 3])
    assert (result.value, result.efficiency, result.extra_samples) == (0, 0, None)
    assert result.parameters["k"].sd is None
    assert "cannot estimate a and k" in result.warnings[0]


def test_a_schedule_is_scored_even_if_no_best_one_exists(decay):
    result = aliquot.evaluate(decay({"min_spacing": 20}), [1, 5])
    assert result.value == pytest.approx(value(1, 5))
    assert result.optimum is None
    assert "no best schedule to compare with" in result.warnings[0]


def test_every_way_to_give_a_schedule(heated, tmp_path):
    study = heated()
    plan = aliquot.plan(study)
    plan.write_csv(tmp_path / "sheet.csv")
    by_run = {run: plan.times(run) for run in plan.runs}
    for given in plan, plan.schedule, by_run, tmp_path / "sheet.csv":
        assert aliquot.evaluate(study, given, compare=False).value == pytest.approx(plan.value)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([1, 2], "each time needs its run"),
        ({"T=301": [1]}, "Did you mean `T=3"),
        ([("T=300", -1)], "too early"),
        ([("T=300", 1, -1)], "cannot be -1"),
        ([], "from 1 to"),
        (5, "must be a list"),
    ],
)
def test_a_bad_schedule(heated, given, words):
    with pytest.raises(InputError, match=words):
        aliquot.evaluate(heated(), given)


def test_a_sweep_finds_the_least_size_that_meets_the_target(decay):
    result = aliquot.sweep(decay({"times": [0, 4]}), range(2, 9, 2), target=0.018)
    assert result.relative_sd("k") == pytest.approx({n: error_of_k(n / 2, n / 2) for n in (2, 4, 6, 8)})
    assert error_of_k(3, 3) < 0.018 < error_of_k(2, 2)
    assert result.least_samples == 6
    assert aliquot.sweep(decay(), [2, 4], target={"a": 0.008}).least_samples == 4


def test_a_sweep_says_when_no_size_will_do(decay):
    result = aliquot.sweep(decay(), [2, 3], target=0.001)
    assert result.least_samples is None
    assert "No number of samples from 2 to 3" in repr(result)


def test_sizes_without_a_schedule_are_kept_with_their_reason(decay):
    result = aliquot.sweep(decay({"min_spacing": 6}), range(1, 6))
    assert list(result.plans) == [2, 3]
    assert "min_spacing = 6" in result.rows[3].reason
    assert len(result.warnings) == 2
    with pytest.raises(NoScheduleError):
        aliquot.sweep(decay({"min_spacing": 6}), [4, 5])


def test_a_bad_sweep(decay):
    with pytest.raises(InputError, match="Did you mean `k`"):
        aliquot.sweep(decay(), [4], target={"K": 0.1})
    with pytest.raises(InputError, match="range of 1 to 500"):
        aliquot.sweep(decay(), range(1, 10**12))


@pytest.mark.parametrize("robust", ["bayes", "maximin"])
def test_a_schedule_is_scored_beside_a_given_plan_with_no_new_search(decay, monkeypatch, robust):
    study = decay(parameters={"a": 2, "k": {"value": 0.25, "prior": "loguniform(0.02, 3)"}}).replace(
        robust=robust
    )
    plan, usual = aliquot.plan(study), aliquot.evaluate(study, [0, 1, 5, 9])
    monkeypatch.setattr("design.solve", None)
    beside = aliquot.evaluate(plan, {"main": [0, (1, 1), (5, 1, None), 9]})
    assert beside.optimum is plan
    assert (beside.value, beside.efficiency) == pytest.approx((usual.value, usual.efficiency))
    assert aliquot.evaluate(plan, plan).efficiency == pytest.approx(1)
    with pytest.raises(aliquot.InputError, match="give its study"):
        aliquot.evaluate(plan, [1], samples=3)


def test_a_plan_that_was_cancelled_can_still_be_drawn_and_reported(decay, tmp_path):
    cancel = threading.Event()
    study = decay(parameters={"a": 2, "k": {"value": 0.25, "prior": "uniform(0.2, 0.3)"}})
    plan = aliquot.plan(study, cancel=cancel, progress=lambda line: "Comparing" in line and cancel.set())
    assert any("Interrupted" in warning for warning in plan.warnings)
    plan.write_report(tmp_path / "report.html")
    assert "could not be drawn" not in (tmp_path / "report.html").read_text()
