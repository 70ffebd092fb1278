"""[limits], from the study to the plan and its words."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import aliquot
from aliquot import NoScheduleError, Study


def line(k=1.0, **sampling):
    return Study(
        parameters={"k": k},
        measure={"y": {"formula": "k * t", "sd": 1}},
        sampling={"times": [1, 2, 3, 4], "samples": 2, **sampling},
        limits={"y": {"max": 3.3}},
    )


def test_a_peak_between_two_candidates_closes_all_later_ones():
    study = Study(
        parameters={"k": 1},
        measure={"y": {"formula": "k * t", "sd": 1}},
        sampling={"times": [1, 2, 30, 40], "samples": 1},
        limits={"heat": {"formula": "t * exp(-t / 5)", "max": 1.8}},
    )
    assert aliquot.plan(study).times() == [2]


def test_a_conflict_and_an_evaluation_name_the_limit():
    with pytest.raises(NoScheduleError, match=r"limits.y = \{ max = 3.3 \}"):
        aliquot.plan(line(require=[4]))
    assert aliquot.evaluate(line(), [1, 3.31]).violations == ("limits.y = { max = 3.3 }",)
    assert aliquot.evaluate(line(), [1, 3.29]).violations == ()


def test_the_plan_says_when_the_run_must_end():
    plan = aliquot.plan(line())
    assert plan.limits["y"].breaches == {"main": pytest.approx(3.3)}
    assert plan.breach_chance is None
    assert "would be broken at about 3.3" in " ".join(str(plan).split())


def test_windows_and_baselines_stay_within_the_limit():
    plan = aliquot.plan(line(times=np.arange(1, 81) / 20))
    assert max(window.latest for window in plan.windows.rows) == 3.3
    assert [baseline.violations for baseline in plan.baselines.values()] == [(), ()]


def test_a_prior_gives_the_chance_of_a_breach():
    plan = aliquot.plan(line({"value": 1, "prior": "uniform(0.5, 1.5)"}))
    assert plan.times() == [3, 3]
    assert plan.breach_chance == plan.limits["y"].chance == pytest.approx(0.4, abs=0.005)  # k > 1.1
    assert "about 40 %" in " ".join(str(plan).split())
    assert aliquot.Plan.from_json(plan.to_json()).limits == plan.limits


def test_the_model_may_fail_beyond_a_limit():
    study = Study(
        parameters={"k": 1},
        measure={"y": {"formula": "sqrt(3.5 - k * t)", "sd": 1}},
        sampling={"times": [1, 2, 3, 4], "samples": 1},
        limits={"y": {"min": 1}},
    )
    assert aliquot.plan(study).times() == [2]


def test_a_steady_run_is_held_to_its_limits_at_the_steady_state_alone():
    tank = Study(
        model={"odes": {"A": "(1 - A) / tau - k * A"}},  # it starts at 0, and settles at 1 / (1 + k tau)
        constants={"tau": 1},
        parameters={"k": 1},
        measure={"A": {"sd": 0.01}},
        grid={"tau": [0.1, 0.5, 1]},
        sampling={"times": "steady", "samples": 1},
        limits={"A": {"min": 0.6}},
        design={
            "criterion": "c",
            "targets": [{"name": "out", "predict": "A", "time": "steady", "at": {"tau": 3}}],
        },
    )
    plan = aliquot.plan(tank)
    assert plan.runs == ("tau=0.5",)
    assert plan.targets["out"].value == pytest.approx(0.25)
    beyond = aliquot.evaluate(tank, [("tau=1", math.inf)], compare=False)
    assert beyond.violations == ("limits.A = { min = 0.6 }",)
    assert beyond.limits["A"].breaches == {"tau=1": None}


def test_a_run_with_a_probe_must_keep_its_limits_to_the_last_reading():
    study = Study(
        constants={"u": 1},
        parameters={"k": 1},
        measure={"y": {"formula": "k * u * t", "sd": 1}},
        instruments={"probe": {"measures": ["y"], "inline": True, "times": [1, 2, 10]}},
        grid={"u": [1, 2, 3]},
        sampling={"max_runs": 1},
        limits={"y": {"max": 25}},
    )
    assert aliquot.plan(study).runs == ("u=2",)


def test_the_curves_show_a_limit():
    (panel,) = aliquot.plots.curves(line(), ax=Figure().subplots())
    assert [list(drawn.get_ydata()) for drawn in panel.lines if drawn.get_gid() == "limit"] == [[3.3, 3.3]]
