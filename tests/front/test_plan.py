"""Plans against enumeration, with the information of y = a exp(-k t) written out by hand."""

import itertools
import math

import numpy as np
import pytest

import aliquot
import design
from aliquot import InputError, NoScheduleError

GRID = range(13)


def gradient(t):
    return np.array([1, -2 * t]) * math.exp(-0.25 * t) / 0.02


def information(times):
    return sum(np.outer(gradient(t), gradient(t)) for t in times)


def d_value(times, known=0):
    return math.sqrt(max(np.linalg.det(information(times) + known), 0))


def schedules(size=4, allowed=lambda times: True):
    return [s for s in itertools.combinations_with_replacement(GRID, size) if len(set(s)) > 1 and allowed(s)]


def test_the_papers_spaced_example(paper_plan):
    assert paper_plan.times() == [0.6, 1.8, 2.8, 3.8, 17.2]
    assert paper_plan.value == pytest.approx(0.08332388 / 0.01**2, rel=1e-6)
    assert paper_plan.status == "optimal"
    assert paper_plan.value <= paper_plan.bound <= paper_plan.value * (1 + 1.1e-6)


@pytest.mark.parametrize(
    ("sampling", "allowed"),
    [
        ({}, lambda s: True),
        ({"min_spacing": 2}, lambda s: min(np.diff(s)) >= 2),
        ({"max_replicates": 1}, lambda s: len(set(s)) == 4),
        ({"exclude": [[3, 5]]}, lambda s: not {3, 4, 5} & set(s)),
        ({"exclude": [{"between": [0, 1], "every": 4}]}, lambda s: all(t % 4 > 1 for t in s)),
        ({"require": [12]}, lambda s: 12 in s),
        ({"quota": [{"between": [6, 12], "min": 3}]}, lambda s: s[1] >= 6),
        ({"max_distinct_times": 2, "require": [9]}, lambda s: len(set(s)) == 2 and 9 in s),
        ({"cost": "1 + t", "budget": 9}, lambda s: 4 + sum(s) <= 9),
    ],
)
def test_each_constraint_means_what_it_says(decay, sampling, allowed):
    plan = aliquot.plan(decay(sampling))
    assert allowed(plan.times())
    assert plan.value == pytest.approx(max(map(d_value, schedules(4, allowed))), rel=2e-6)


def test_a_budget_alone_decides_the_number_of_samples(decay):
    plan = aliquot.plan(decay({"samples": None, "cost": "4 + t", "budget": 21}))
    options = [s for n in range(2, 6) for s in schedules(n, lambda s: 4 * len(s) + sum(s) <= 21)]
    assert plan.value == pytest.approx(max(map(d_value, options)), rel=2e-6)
    assert plan.cost == 4 * plan.samples + sum(plan.times())


@pytest.mark.parametrize(
    ("settings", "loss"),
    [
        ({"criterion": "A"}, lambda C: C[0, 0] / 4 + C[1, 1] * 16),
        ({"criterion": "A", "scale": "absolute"}, np.trace),
        ({"criterion": "c", "targets": ["ln(2) / k"]}, lambda C: C[1, 1] * 16),
        ({"targets": ["a / k"]}, lambda C: np.array([4, -32]) @ C @ [4, -32]),
        ({"criterion": "I"}, lambda C: np.mean([gradient(t) @ C @ gradient(t) for t in GRID])),
        ({"criterion": "G"}, lambda C: max(gradient(t) @ C @ gradient(t) for t in GRID)),
    ],
)
def test_each_criterion_has_the_documented_value(decay, settings, loss):
    plan = aliquot.plan(decay({"max_replicates": 3}, design=settings))
    assert plan.value == pytest.approx(
        max(1 / loss(np.linalg.inv(information(s))) for s in schedules()), rel=2e-6
    )


def test_standard_errors_of_parameters_and_targets(decay):
    plan = aliquot.plan(decay(design={"targets": ["a", "ln(2) / k"]}))
    covariance = np.linalg.inv(information(plan.times()))
    sd = np.sqrt(np.diag(covariance))
    assert [plan.parameters[name].sd for name in "ak"] == pytest.approx(sd)
    assert plan.correlations["a"]["k"] == pytest.approx(covariance[0, 1] / sd.prod())
    half_life = plan.targets["ln(2) / k"]
    assert (half_life.value, half_life.relative_sd) == pytest.approx((math.log(2) * 4, sd[1] * 4))
    with pytest.raises(KeyError, match="Did you mean `k`"):
        plan.parameters["K"]


def test_parameters_that_no_target_needs_may_be_inseparable(decay):
    tables = {
        "parameters": {"ka": 0.1, "kb": 0.15},
        "measure": {"y": {"formula": "exp(-(ka + kb) * t)", "sd": 0.02}},
    }
    with pytest.raises(NoScheduleError, match="ka.*kb"):
        aliquot.plan(decay(**tables))
    plan = aliquot.plan(decay(**tables, design={"targets": ["ka + kb"]}))
    assert plan.times() == [4] * 4
    assert plan.to_dict()["parameters"]["ka"]["sd"] is None
    assert plan.targets["ka + kb"].sd == pytest.approx(0.02 / (2 * 4 / math.e))


def test_samples_taken_inform_but_neither_count_nor_constrain(decay):
    plan = aliquot.plan(decay({"samples": 2, "min_spacing": 2}, runs={"main": {"taken": [0, 0, 4.5]}}))
    known = information([0, 0, 4.5])
    options = schedules(2, lambda s: s[1] - s[0] >= 2)
    assert plan.samples == 2
    assert plan.value == pytest.approx(max(d_value(s, known) for s in options), rel=2e-6)


def test_python_adds_information_and_constraints(decay):
    known = np.diag([1e5, 0])

    def late(candidates):
        return [design.Linear(candidates.time[None], low=30, label="late")]

    plan = aliquot.plan(decay(information=known, constraints=late))
    options = [s for s in itertools.combinations_with_replacement(GRID, 4) if sum(s) >= 30]
    assert plan.value == pytest.approx(max(d_value(s, known) for s in options), rel=2e-6)
    with pytest.raises(InputError, match="2 x 2 matrix, in the order a, k"):
        aliquot.plan(decay(information=[1, 2, 3]))


def test_arguments_of_the_wrong_kind(decay):
    assert len(aliquot.plan(decay(constraints=design.Cap(1))).schedule) == 4
    with pytest.raises(InputError, match="path of a study file, not a table"):
        aliquot.plan({"title": "a dict"})
    with pytest.raises(InputError, match="dict from names to priors"):
        decay(distributions=["uniform(0, 1)"])


def test_runs_are_chosen_with_their_limits_and_costs(heated):
    assert aliquot.plan(heated({"max_runs": 2})).runs == ("T=290", "T=310")
    assert "T=290" not in aliquot.plan(heated(runs={"T=290": {"max_samples": 0}})).runs
    assert len(aliquot.plan(heated(runs={"T=300": {"min_samples": 2}})).times("T=300")) == 2
    assert len(aliquot.plan(heated({"samples": 6, "max_per_run": 2})).runs) == 3
    dear = aliquot.plan(heated({"run_cost": 5, "cost": 1, "budget": 14}, runs={"T=310": {"cost": 6}}))
    assert (dear.runs, dear.cost) == (("T=290", "T=300"), 14)


def test_a_conflict_is_told_in_the_studys_words(decay):
    with pytest.raises(NoScheduleError) as caught:
        aliquot.plan(decay({"require": [4], "exclude": [[9, 10], [3, 5]], "max_replicates": 2}))
    message = str(caught.value)
    assert "require = 4" in message
    assert "exclude = [3, 5]" in message
    assert "[9, 10]" not in message
    assert "max_replicates" not in message


def test_baselines_are_scored_and_say_what_they_break(decay):
    plan = aliquot.plan(decay({"times": {"from": 1, "to": 8, "step": 1}, "require": [3]}))
    even, log = plan.baselines["even"], plan.baselines["log"]
    assert [s.time for s in even.schedule] == [1, 3, 6, 8]
    assert [s.time for s in log.schedule] == [1, 2, 4, 8]
    assert even.efficiency == pytest.approx(d_value([1, 3, 6, 8]) / plan.value)
    assert even.samples_to_match == pytest.approx(4 / even.efficiency)
    assert (even.violations, log.violations) == ((), ("require = 3",))


@pytest.mark.parametrize("sampling", [{"min_spacing": 1}, {"samples": 3}, {"samples": 3, "min_spacing": 3}])
def test_every_combination_of_times_in_the_windows_keeps_95_percent(decay, sampling):
    plan = aliquot.plan(decay({"times": {"from": 0, "to": 12, "step": 0.25}} | sampling))
    choices = [
        np.arange(window.earliest, window.latest + 0.1, 0.25)
        for window, sample in zip(plan.windows.rows, plan.schedule, strict=True)
        for _ in range(sample.count)
    ]
    worst = min(map(d_value, itertools.product(*choices))) / plan.value
    assert plan.windows.worst_found == pytest.approx(worst)
    assert 0.95 <= worst < 0.97


def test_many_samples_do_not_make_the_windows_meaningless(decay):
    plan = aliquot.plan(decay({"samples": 40}))
    assert [(w.earliest, w.latest) for w in plan.windows.rows] == [(0, 0), (3, 5)]


def test_windows_are_left_out_when_there_is_no_time_to_check_them(decay, monkeypatch):
    monkeypatch.setattr("aliquot.planning.windows._WORK_BUDGET", -1)
    plan = aliquot.plan(decay())
    assert plan.windows is None
    assert "no sampling windows" in plan.warnings[0]


def test_a_window_stops_at_an_exclusion_and_a_required_sample_stays(decay):
    plan = aliquot.plan(decay({"samples": 3, "exclude": [[5, 6]], "require": [12]}))
    assert plan.times() == [0, 4, 12]
    assert [(w.earliest, w.latest) for w in plan.windows.rows[1:]] == [(3, 4), (12, 12)]


def test_an_approximate_design_comes_with_its_rounding(decay):
    plan = aliquot.plan(decay({"samples": 5}, design={"exact": False}))
    assert {s.time: s.count for s in plan.schedule} == pytest.approx({0: 2.5, 4: 2.5}, abs=0.01)
    assert sorted(s.count for s in plan.rounded.schedule) == [2, 3]
    assert plan.rounded.efficiency == pytest.approx(math.sqrt(6) / 2.5, rel=1e-5)


def test_warnings(decay):
    assert aliquot.plan(decay({"max_replicates": 1})).warnings == ()
    poor, _ = aliquot.plan(decay(measure={"y": {"formula": "a * exp(-k * t)", "sd": 0.5}})).warnings
    assert "leaves k (51.2 %) poorly known" in poor
    unused, _ = aliquot.plan(decay(constants={"Temp": 300})).warnings
    assert "Temp is not used" in unused


def test_a_guess_of_zero_has_no_relative_error(decay):
    study = decay(parameters={"a": 2.0, "k": 0})
    assert aliquot.plan(study).parameters["k"].relative_sd is None
    with pytest.raises(InputError, match='k is 0 at the guess.*scale = "absolute"'):
        aliquot.plan(study, criterion="A")


def test_the_problem_of_a_study_has_its_candidates_as_rows(decay):
    study = decay()
    counts = design.solve(aliquot.problem(study)).counts
    assert np.repeat(study.candidates.time, counts).tolist() == [0, 0, 4, 4]


def test_progress_is_told(decay):
    lines = []
    aliquot.plan(decay(), progress=lines.append, cache=False)
    assert lines[0] == "Computing sensitivities"
    assert any(line.startswith("Searching") for line in lines)
