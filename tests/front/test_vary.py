"""Settings chosen from ranges: against closed forms and grids, and on through the fit to the next round."""

import csv
import json
import math
import threading

import pytest

import aliquot
from aliquot import InputError, Study

# With two samples the best are at the top of the range, and at Km / (1 + 2 Km / top).
RATES = """
[constants]
S = 1

[parameters]
V = 2
Km = 5

[measure]
v = { formula = "V * S / (Km + S)", sd = 0.01 }

[vary]
S = { from = 0, to = 30 }

[sampling]
samples = 2
"""
DECAY = {
    "constants": {"T": 1, "g": 1},
    "parameters": {"k": 0.25, "b": 0.5},
    "measure": {"y": {"formula": "g * exp(-k * exp(b * T) * t)", "sd": 0.01}},
    "sampling": {"times": [1, 2, 4, 8], "samples": 4, "max_runs": 2},
}
PROBE = {"measures": ["y"], "inline": True, "times": [0.5, 3]}


def rates(changes="", **replaced):
    text = RATES + changes
    for old, new in replaced.values():
        text = text.replace(old, new)
    return Study.from_toml(text)


def chosen(plan, name="S"):
    return sorted(own[name] for own in plan.settings.values())


def test_a_range_is_searched_and_the_result_says_so():
    plan = aliquot.plan(rates())
    assert chosen(plan) == [3.75, 30] and plan.status == "searched"
    assert "Searched, not proven optimal" in repr(plan) and "Proven optimal" not in repr(plan)
    assert json.loads(plan.to_json())["runs"] == [
        {"name": "run 1", "settings": {"S": 3.75}},
        {"name": "run 2", "settings": {"S": 30}},
    ]
    assert repr(aliquot.Plan.from_json(plan.to_json())) == repr(plan)


def test_the_baseline_is_the_best_of_the_corners_and_the_centre():
    def determinant(a, b):
        return a * b * (b - a) / ((5 + a) * (5 + b)) ** 2

    corners = aliquot.plan(rates()).baselines["corners"]
    assert sorted(own["S"] for own in corners.settings.values()) == [15, 30]
    assert corners.efficiency == pytest.approx(determinant(15, 30) / determinant(3.75, 30))


@pytest.mark.parametrize("step", [0.5, 0.02], ids=["at once", "after a search"])
def test_steps_are_proven_as_their_grid_is(step):
    span = {"from": -1, "to": 1, "step": step}
    plan, grid = (aliquot.plan(Study(**DECAY, **{table: {"T": span}})) for table in ("vary", "grid"))
    assert plan.status == "optimal" and plan.settings_tried.count == 2 / step + 1
    assert plan.value == pytest.approx(grid.value, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"design": {"criterion": "A"}},
        {"design": {"criterion": "I"}},
        {"design": {"criterion": "G"}},
        {"design": {"criterion": "c", "targets": ["b"]}},
        {"design": {"exact": False}, "sampling": {"times": [1, 2, 4, 8], "samples": 4}},
        {"distributions": {"k": "uniform(0.2, 0.3)"}, "prior": {"nodes": 3}},
        {"distributions": {"k": "uniform(0.1, 0.4)"}, "prior": {"nodes": 3}, "design": {"robust": "maximin"}},
        {"noise": {"between_runs": {"g": {"cv": 0.05}}}, "sampling": DECAY["sampling"] | {"max_repeats": 2}},
        {
            "measure": DECAY["measure"] | {"z": {"formula": "exp(-k * t)", "sd": 0.02}},
            "instruments": {"hplc": {"measures": ["z"]}, "probe": PROBE},
        },
        {"instruments": {"probe": PROBE}, "sampling": {"max_runs": 3, "max_repeats": 2}},
        {"limits": {"y": {"min": 0.5}}},
        {"sampling": {"times": [1, 2, 4, 8], "cost": 1, "run_cost": "3 + 2 * T", "budget": 9}},
    ],
    ids=str,
)
def test_a_search_does_as_well_as_a_grid_of_its_range(changes):
    # Criteria I and G predict at 11 levels of the range, which are those of this grid.
    span, tables = {"from": -1, "to": 1}, DECAY | changes
    plan = aliquot.plan(Study(**tables, vary={"T": span}))
    grid = aliquot.plan(Study(**tables, grid={"T": span | {"count": 11}}))
    assert plan.status == "searched" and 0.97 * grid.value < plan.value < 1.3 * grid.value
    assert any("may be too high" in warning for warning in plan.warnings) == ("prior" in changes)
    if plan.robust != "maximin":  # whose efficiencies are against other settings
        assert plan.value > grid.value * (1 - 2e-4)
        again = aliquot.evaluate(Study(**tables, vary={"T": span}), plan, compare=False)
        assert again.value == pytest.approx(plan.value) and not again.violations


def test_each_run_of_the_study_is_a_base_for_new_ones():
    plan = aliquot.plan(Study(**DECAY, grid={"g": [1, 3]}, vary={"T": {"from": -1, "to": 1, "step": 1}}))
    assert plan.runs == ("g=3 run 1", "g=3 run 2") and chosen(plan, "T") == [-1, 1]


def test_samples_that_were_taken_keep_their_settings_and_steer_the_rest():
    plan = aliquot.plan(rates("[runs.old]\nconstants.S = 30\ntaken = [0]\nmax_samples = 0"), samples=1)
    assert plan.settings == {"run 1": {"S": 3.75}}


def test_settings_at_which_the_model_fails_are_left_out_and_void_the_proof():
    plan = aliquot.plan(rates(a=("V * S", "V * log(S)"), b=("to = 30", "to = 30, step = 1")))
    assert plan.status == "searched" and "One is S = 0" in " ".join(plan.warnings)


def test_cancelling_returns_the_best_so_far():
    cancel, reports = threading.Event(), []

    def listen(report):
        reports.append(report)
        if sum(r.startswith("Choosing") for r in reports) == 3:
            cancel.set()

    plan = aliquot.plan(rates(), progress=listen, cancel=cancel)
    assert plan.status != "optimal" and plan.warnings[0].startswith("Interrupted")
    assert aliquot.evaluate(rates(), plan, compare=False).value == pytest.approx(plan.value)


def test_the_time_limit_returns_the_best_so_far():
    plan = aliquot.plan(rates(), time_limit=1e-9)
    assert plan.settings_tried.timed_out and plan.status != "optimal" and plan.value > 0


def test_a_sweep_and_a_validation_choose_settings_too():
    study = rates(a=("to = 30", "to = 30, step = 1.25"))
    assert {n: chosen(plan) for n, plan in aliquot.sweep(study, [2, 4]).plans.items()} == {
        2: [3.75, 30],
        4: [3.75, 30],
    }
    predicted = aliquot.validate(study, repeats=5).planned.parameters["Km"].predicted_sd
    assert predicted == pytest.approx(aliquot.plan(study).parameters["Km"].sd)


def test_the_settings_that_were_run_reach_the_fit_and_the_next_round(tmp_path):
    path, sheet = tmp_path / "study.toml", tmp_path / "sheet.csv"
    path.write_text(RATES)
    plan = aliquot.plan(path)
    plan.write_csv(sheet)
    assert aliquot.evaluate(path, sheet).efficiency == pytest.approx(1)
    rows = list(csv.DictReader(line for line in sheet.read_text("utf-8-sig").splitlines() if line[0] != "#"))
    rows[0]["S"] = "4"  # as it was really set
    for row in rows:
        row["v"] = 3 * float(row["S"]) / (8 + float(row["S"]))
    fit = aliquot.fit(path, {key: [row[key] for row in rows] for key in rows[0]})
    assert [e.value for e in fit.parameters.values()] == pytest.approx([3, 8])
    fit.write_study(path)
    for study in Study.load(path), fit.next_study():
        assert {run.name: run.constants["S"] for run in study.runs if run.constants} == {
            "run 1": 4,
            "run 2": 30,
        }
        assert "run 3" in aliquot.plan(study).runs


def test_the_sheet_of_a_plate_carries_its_settings(tmp_path):
    tables = DECAY | {"instruments": {"probe": PROBE}, "sampling": {"max_runs": 4, "max_repeats": 2}}
    study = Study(**tables, vary={"T": {"from": -1, "to": 1, "step": 0.5}})
    plan = aliquot.plan(study)
    plan.write_csv(tmp_path / "sheet.csv")
    again = aliquot.evaluate(study, tmp_path / "sheet.csv", compare=False)
    assert "#2" not in repr(plan).partition("Settings:")[2].partition("overall error")[0]
    assert again.settings == plan.settings and again.value == pytest.approx(plan.value)


def test_the_commands_carry_the_settings_from_round_to_round(cli, tmp_path):
    (tmp_path / "study.toml").write_text(RATES.replace("to = 30", "to = 30, step = 2"))
    (tmp_path / "data.csv").write_text("run,S,v\nrun 1,2,0.6\nrun 2,8,1.5\nrun 2,8,1.5\n")
    assert "run 2" in cli("evaluate", "study.toml", "--schedule", "data.csv").out
    assert cli("fit", "study.toml", "data.csv", "--update", "next.toml", "--plot", "fit.png").status == 0
    assert "run 3" in cli("plan", "next.toml", "--report", "report.html").out


def test_rows_without_a_run_are_told_apart_by_their_settings():
    fit = aliquot.fit(rates(), {"S": [2, 8, 2], "v": [0.6, 1.5, 0.6]})
    assert fit.parameters["Km"].value == pytest.approx(8)
    assert [(s.run, s.count) for s in fit.samples] == [("run 1", 2), ("run 2", 1)]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"run": ["a", "a"], "S": [1, 2], "v": [1, 2]}, "S is 2 here, but 1 elsewhere"),
        ({"run": ["a", "b"], "v": [1, 2]}, "Give S, in a column"),
        ({"v": [1, 2]}, "Give S, in a column"),
    ],
)
def test_data_must_state_one_setting_for_each_new_run(table, words):
    with pytest.raises(InputError, match=words):
        aliquot.fit(rates(), table)


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("s = { from = 0, to = 30 }", "neither a constant nor a species"),
        ("S = { from = 3, to = 3 }", "must be more than"),
        ('S = { from = 0, to = 3, scale = "log" }', "above 0"),
        ("S = { from = 1, to = 3, step = 5 }", "No multiple of 5"),
        ("S = { from = 1, to = 3 }\n[grid]\nS = [1]", "sets this too"),
        ("S = { from = 1, to = 3 }\n[runs.a]\nmin_samples = 1", "any number of runs"),
    ],
)
def test_a_range_that_cannot_be_used_is_refused(new, words):
    with pytest.raises(InputError, match=words):
        aliquot.plan(rates(a=("S = { from = 0, to = 30 }", new)))


@pytest.mark.parametrize(
    ("given", "levels"),
    [
        ({"from": -0.3, "to": 0.1, "step": 0.1}, [-0.3, -0.2, -0.1, 0, 0.1]),
        ([0, {"from": 1, "to": 10, "count": 4, "scale": "log"}], [0, 1, 2.15, 4.64, 10]),
    ],
)
def test_a_grid_takes_ranges(given, levels):
    assert [run.constants["T"] for run in Study(**DECAY, grid={"T": given}).runs] == levels


def test_the_cost_of_a_run_may_be_a_formula_of_its_constants():
    study = Study(**DECAY, grid={"T": [0, 1]})
    assert aliquot.plan(study, run_cost="10 * exp(T)").cost == pytest.approx(10 + 10 * math.e)
    for formula, words in ("t", "paid once"), ("T - 1", "negative"), ("k", "depends on k"):
        with pytest.raises(InputError, match=words):
            aliquot.plan(study, run_cost=formula)
