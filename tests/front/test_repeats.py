"""Runs that are carried out several times, within a round and from one round to the next."""

import csv
from unittest import mock

import pytest

import aliquot
import kinetics
from aliquot import InputError, Study, plots
from aliquot.fitting.update import about_next_round
from aliquot.plots.canvas import offscreen
from aliquot.study.study import spec_of

LINE = """
[constants]
g = 1

[parameters]
a = 2

[measure]
y = { formula = "a * g * t", sd = 1 }

[sampling]
times = [1, 2, 3, 4]
samples = 2
"""
ONE_EACH = LINE + "max_per_run = 1\nmax_repeats = 3\n"


def test_a_plan_uses_the_first_repeats_and_says_which_run_they_repeat():
    plan = aliquot.plan(Study.from_toml(ONE_EACH))
    assert plan.schedule == (("main", 4, 1), ("main #2", 4, 1))
    assert [run.repeat_of for run in plan.conditions.values()] == [None, "main"]


@pytest.mark.parametrize("engine", ["search", "misocp"])
def test_a_run_is_not_repeated_for_nothing(engine):
    study = Study.from_toml(LINE)
    assert aliquot.plan(study, max_repeats=3, engine=engine).schedule == (("main", 4, 2),)


def test_replace_adds_and_removes_repeats():
    more = Study.from_toml(LINE).replace(max_repeats=2)
    assert more.repeats == Study.from_toml(more.text).repeats == {"main": ("main", "main #2")}
    assert more.replace(max_repeats=None).run_names == ("main",)


def test_plain_times_and_curves_need_no_repeat_named():
    study = Study.from_toml(ONE_EACH)
    assert aliquot.evaluate(study, [3], compare=False).schedule == (("main", 3, 1),)
    assert aliquot.simulate(study)["y"].tolist() == [2, 4, 6, 8]


def test_repeats_are_integrated_once():
    study = Study.from_toml(ONE_EACH + "[grid]\ng = [1, 10]")
    with mock.patch("kinetics.sensitivities", wraps=kinetics.sensitivities) as spy:
        problem = aliquot.problem(study, cache=False)
    assert [len(part) for part in spy.call_args.args[1]] == [4, 0, 0, 4, 0, 0]
    counts = study.candidates.counts([aliquot.Sample("g=1 #3", 2, 1), aliquot.Sample("g=10 #2", 3, 1)])
    assert problem.value(counts) == pytest.approx(2**2 + 30**2)


def test_repeats_are_drawn_as_one_curve_with_all_their_samples():
    plan = aliquot.plan(Study.from_toml(ONE_EACH))
    with offscreen():
        (together,), (second,) = plots.curves(plan), plots.curves(plan, runs=["main #2"])
    assert [text.get_text() for text in together.texts] == ["×2"]
    assert not second.texts


def test_each_repeat_is_paid_for_and_only_the_first_is_required():
    study = Study.from_toml(ONE_EACH + "[runs.main]\ncost = 5\nmin_samples = 1\ntaken = [1]")
    plan = aliquot.plan(study)
    assert (plan.cost, plan.parameters["a"].sd ** -2) == pytest.approx((10, 1 + 2 * 16))


def test_too_many_repeats_and_a_clash_of_names_are_refused():
    with pytest.raises(InputError, match="limit is 2,000"):
        Study.from_toml(LINE + "max_repeats = 1000000")
    with pytest.raises(InputError, match="name of a repeat of run x"):
        Study.from_toml(ONE_EACH + '[runs.x]\n[runs."x #2"]')


@pytest.mark.parametrize("runs", ["", "[grid]\ng = [1]\n", "[runs.x]\nmin_samples = 1\n"])
def test_the_next_round_starts_fresh_repeats(tmp_path, runs):
    study, sheet = Study.from_toml(ONE_EACH + runs), tmp_path / "bench.csv"
    (run,) = study.repeats
    aliquot.plan(study).write_csv(sheet)
    rows = list(csv.DictReader(sheet.read_text(encoding="utf-8-sig").splitlines()))
    data = {"run": [row["run"] for row in rows], "time": [4, 4], "y": [7.9, 8.1]}
    fit = aliquot.fit(study, data, starts=1)
    assert f"({run} #3)" in about_next_round(spec_of(study), fit)
    for following in (fit.next_study(), Study.from_toml(fit.next_study().text)):
        plan = aliquot.plan(following)
        assert plan.runs == (f"{run} #3", f"{run} #4")
        assert plan.parameters["a"].sd ** -2 == pytest.approx(4 * 16)
        assert aliquot.fit(following, data, starts=1).next_study().taken == following.taken


# With a cv of 0.25 on a = 2, a run whose times have the sum of squares s brings s / (1 + s / 4).
BATCHES = LINE + "[noise]\nbetween_runs = { a = { cv = 0.25 } }\n"
FIRST_ROUND = {"run": ["main", "main"], "time": [4, 4], "y": [8, 8]}
ONE_BATCH = 32 / (1 + 32 / 4)


def test_a_second_round_has_errors_of_its_own_in_the_plan_and_in_the_fit():
    following = aliquot.fit(Study.from_toml(BATCHES), FIRST_ROUND, starts=1).next_study()
    plan = aliquot.plan(following)
    assert plan.schedule == (("main #2", 4, 2),)
    assert plan.parameters["a"].sd ** -2 == pytest.approx(2 * ONE_BATCH)
    both = aliquot.fit(following, [FIRST_ROUND, FIRST_ROUND | {"run": ["main #2"] * 2}], starts=1)
    assert both.parameters["a"].sd ** -2 == pytest.approx(2 * ONE_BATCH, rel=1e-4)


def test_a_new_sample_of_a_finished_run_is_refused():
    following = Study.from_toml(BATCHES + "[runs.main]\nfinished = [[4, 4]]")
    with pytest.raises(InputError, match="call its run `main #2`"):
        aliquot.fit(following, [FIRST_ROUND, FIRST_ROUND])


def test_a_run_with_taken_samples_is_said_to_be_still_going():
    study = Study.from_toml(BATCHES + "[runs.main]\ntaken = [4, 4]")
    plan, fit = aliquot.plan(study), aliquot.fit(study, [FIRST_ROUND, FIRST_ROUND], starts=1)
    assert plan.parameters["a"].sd ** -2 == pytest.approx(64 / (1 + 64 / 4))
    assert all("share the errors" in " ".join(result.warnings) for result in (plan, fit))
    assert Study.from_toml(fit.next_study().text).taken == {"main": (4, 4, 4, 4), "main #2": ()}
