"""Plans that tell mechanisms apart. Most rivals are linear, so their best fit is known in closed form."""

import itertools
import threading

import numpy as np
import pytest
from scipy import stats

import aliquot
from aliquot import InputError, NoScheduleError, Study

TIMES = [0.5, 1, 2, 3, 4.5, 6, 8]
LINE = {"define": {"x": "a + b * t"}, "parameters": {"a": 1, "b": -0.1}}
FREE_ORDER = {"define": {"x": "exp(-k * g * t^n)"}, "parameters": {"k": 0.3, "n": 1.4}}
SD = 0.05


def study(rivals=None, sampling=(), design=None, noise=(), **tables):
    tables = {"parameters": {"k": 0.4}, "constants": {"g": 1}} | tables
    return Study(
        model={"define": {"x": "exp(-k * g * t)"}},
        measure={"y": {"formula": "x", "sd": SD, **dict(noise)}},
        rivals=rivals or {"line": LINE},
        sampling={"times": TIMES, "samples": 4, **dict(sampling)},
        design={"criterion": "T"} if design is None else design,
        **tables,
    )


def covariance(t, drift=0.0):
    return SD**2 * np.eye(len(t)) + drift**2 * np.exp(-np.abs(np.subtract.outer(t, t)) / 3)


def from_line(times, k=0.4, drift=0.0):
    t = np.array(times, float)
    root = np.linalg.cholesky(covariance(t, drift))
    X, y = np.linalg.solve(root, np.column_stack([t**0, t])), np.linalg.solve(root, np.exp(-k * t))
    return float(((y - X @ np.linalg.lstsq(X, y)[0]) ** 2).sum())


def information(times, drift=0.0):
    t = np.array(times, float)
    slope = t * np.exp(-0.4 * t)
    return slope @ np.linalg.solve(covariance(t, drift), slope)


def schedules(size=4):
    return itertools.combinations_with_replacement(TIMES, size)


def drifting(drift):
    return {"drift": {"sd": drift, "time": 3}} if drift else {}


@pytest.mark.parametrize("drift", [0, 0.08])
def test_criterion_t_agrees_with_enumeration(drift):
    plan = aliquot.plan(study(noise=drifting(drift)))
    best = max(from_line(times, drift=drift) for times in schedules())
    assert plan.status == "optimal" and plan.value == pytest.approx(best) and plan.bound >= best * (1 - 1e-9)
    assert plan.value == pytest.approx(from_line(plan.times(), drift=drift))
    even = [s.time for s in plan.baselines["even"].schedule for _ in range(s.count)]
    assert plan.baselines["even"].value == pytest.approx(from_line(even, drift=drift))
    assert plan.windows is None and "no sampling windows" in str(plan)


@pytest.mark.parametrize(("drift", "least"), [(0, 20), (0.08, 6)])
def test_min_separation_agrees_with_enumeration(drift, least):
    plan = aliquot.plan(study(design={"min_separation": least}, noise=drifting(drift)))
    best = max(information(t, drift) for t in schedules() if from_line(t, drift=drift) >= least)
    assert best < max(information(t, drift) for t in schedules())
    assert plan.status == "optimal" and plan.value == pytest.approx(best)
    assert plan.separations[0].separation >= least


def test_an_evaluation_gives_the_separation_the_chance_and_the_broken_minimum():
    times = [1, 2, 2, 3, 4.5]
    found = aliquot.evaluate(study(design={"min_separation": 20}), times, compare=False)
    (pair,) = found.separations
    assert (pair.truth, pair.rival, pair.degrees_of_freedom) == ("main", "line", 3)
    assert pair.separation == pytest.approx(from_line(times))
    assert pair.chance == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, 3), 3, pair.separation))
    assert "min_separation = 20" in found.violations
    assert aliquot.Evaluation.from_json(found.to_json()).separations == found.separations


def test_taken_samples_count():
    plan = aliquot.plan(study(sampling={"samples": 2}, runs={"main": {"taken": [0.5, 7]}}))
    assert plan.value == pytest.approx(max(from_line([0.5, 7, *times]) for times in schedules(2)))
    assert plan.separations[0].degrees_of_freedom == 2


def test_inline_readings_count():
    instruments = {"probe": {"measures": ["y"], "inline": True, "times": [1, 5]}, "lc": {"measures": ["y"]}}
    plan = aliquot.plan(study(sampling={"samples": 2}, instruments=instruments))
    assert plan.value == pytest.approx(max(from_line([1, 5, *t]) for t in schedules(2)))
    assert plan.separations[0].degrees_of_freedom == 2


def test_a_prior_averages_the_least_separation_at_each_node(tmp_path):
    (tmp_path / "k.csv").write_text("k\n0.2\n0.5\n1.1\n")
    plan = aliquot.plan(study(prior={"samples": str(tmp_path / "k.csv")}))
    best = max(np.mean([from_line(times, k) for k in (0.2, 0.5, 1.1)]) for times in schedules())
    assert plan.status == "optimal" and plan.value == pytest.approx(best)
    assert plan.separations[0].mean_separation == pytest.approx(best)
    assert plan.separations[0].separation == pytest.approx(from_line(plan.times()))


def test_a_fit_on_a_bound_is_named():
    held = {"define": {"x": "a"}, "parameters": {"a": {"value": 2, "low": 1.5, "high": 3}}}
    plan = aliquot.plan(study({"held": held}))
    assert plan.separations[0].on_bounds == {"a": "low"}
    assert plan.value == pytest.approx(4 * ((1.5 - np.exp(-3.2)) / SD) ** 2)


def test_a_rival_may_have_no_parameters():
    plan = aliquot.plan(study({"none": {"define": {"x": "1 + 0 * t"}, "parameters": {}}}))
    assert plan.value == pytest.approx(4 * ((1 - np.exp(-3.2)) / SD) ** 2)
    assert plan.separations[0].degrees_of_freedom == 4


def test_a_rival_that_contains_the_model_is_refused_or_left_out():
    with pytest.raises(NoScheduleError, match="`free` can imitate"):
        aliquot.plan(study({"free": FREE_ORDER}))
    assert aliquot.plan(study({"free": FREE_ORDER}, design={})).separations[0].imitates
    plan = aliquot.plan(study({"free": FREE_ORDER}, design={"criterion": "T", "truth": "each"}))
    assert [(pair.truth, pair.left_out) for pair in plan.separations] == [("main", True), ("free", False)]
    assert plan.value == pytest.approx(plan.separations[1].separation) and plan.value > 1


def test_too_few_samples_and_an_unreachable_minimum_are_refused():
    with pytest.raises(NoScheduleError, match="passed through every reading"):
        aliquot.plan(study(), samples=2)
    with pytest.raises(NoScheduleError, match="reaches min_separation = 500"):
        aliquot.plan(study(design={"min_separation": 500}))


@pytest.mark.parametrize("design", [{"criterion": "T"}, {"min_separation": 3}, {"truth": "each"}])
def test_the_keys_need_a_rival(design):
    with pytest.raises(InputError, match="about rival mechanisms"):
        Study(parameters={"k": 1}, measure={"y": {"formula": "k * t", "sd": 1}}, design=design)


def test_cancelling_keeps_a_true_value_and_a_valid_bound(monkeypatch):
    from aliquot.planning.rivalry import Rivalry

    cancel, fits = threading.Event(), Rivalry.fits

    def cancelling(self, counts, *, thorough):
        if thorough:
            cancel.set()
        return fits(self, counts, thorough=thorough)

    monkeypatch.setattr(Rivalry, "fits", cancelling)
    plan = aliquot.plan(study(), cancel=cancel)
    assert any("Interrupted" in warning for warning in plan.warnings)
    assert plan.value == pytest.approx(from_line(plan.times()))
    assert plan.bound >= max(map(from_line, schedules())) * (1 - 1e-9)


def test_conditions_are_chosen_for_the_separation():
    span, sampling = {"from": 0.2, "to": 4}, {"max_runs": 1}
    plan = aliquot.plan(study(sampling=sampling, vary={"g": span}))
    grid = max(from_line(times, 0.4 * g) for g in np.linspace(0.2, 4, 20) for times in schedules())
    assert grid * (1 - 1e-4) <= plan.value < grid * 1.02
    assert plan.value == pytest.approx(from_line(plan.times(), 0.4 * plan.settings["run 1"]["g"]))


def test_conditions_are_chosen_under_a_least_separation():
    design = {"min_separation": 20, "time_limit": 1e6}
    span = {"from": 0.25, "to": 3, "step": 0.25}
    plan = aliquot.plan(study(sampling={"max_runs": 1}, vary={"g": span}, design=design))
    rates = 0.1 * np.arange(1, 13)
    allowed = [(k, np.array(t)) for k in rates for t in schedules() if from_line(t, k) >= 20]
    best = max(((k / 0.4 * t * np.exp(-k * t) / SD) ** 2).sum() for k, t in allowed)
    assert plan.status == "optimal" and plan.value == pytest.approx(best)


def test_the_design_of_atkinson_and_fedorov():
    plan = aliquot.plan(
        Study(
            model={"define": {"x": "t - 1", "f": "a + b * exp(x) + c * exp(-x)"}},
            parameters={"a": 4.5, "b": -1.5, "c": -2},
            rivals={
                "quadratic": {
                    "define": {"x": "t - 1", "f": "a + b * x + c * x^2"},
                    "parameters": {"a": 1, "b": 1, "c": 1},
                }
            },
            measure={"f": {"sd": 1}},
            sampling={"times": {"from": 0, "to": 2, "step": 0.005}, "samples": 1},
            design={"criterion": "T", "exact": False, "gap": 1e-5},
        )
    )
    assert plan.status == "optimal" and plan.value == pytest.approx(0.0010867, rel=2e-4)
    near = [
        sum(s.count for s in plan.schedule if abs(s.time - 1 - x) < 0.02) for x in (-1, -0.669, 0.144, 0.957)
    ]
    assert near == pytest.approx([0.253, 0.428, 0.247, 0.072], abs=0.004)
