"""What a program that drives Aliquot relies on: progress, cancelling, and data in place of text."""

import copy
import threading

import numpy as np
import pytest

import aliquot
import design
from aliquot import Candidates, InputError, Sample, Study
from aliquot.api.planner import Planner
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.conditions import conditions_of
from aliquot.planning.options import RunOptions
from aliquot.schedule import merged, without
from aliquot.study.building import with_runs
from aliquot.study.criteria import CRITERIA
from aliquot.study.study import spec_of, study_of


def cancelled_when(condition):
    cancel = threading.Event()
    return {"cancel": cancel, "progress": lambda report: cancel.set() if condition(report) else None}


def test_progress_is_a_line_of_text_and_data(decay):
    reports = []
    aliquot.sweep(decay(), [2, 3], cache=False, progress=reports.append)
    aliquot.validate(decay(), [0, 4], repeats=4, progress=reports.append)
    assert reports[:2] == ["2 samples. Computing sensitivities", "2 samples. Searching"]
    assert {(r.stage, r.samples) for r in reports} >= {("sensitivities", 2), ("search", 2), ("search", 3)}
    last = copy.copy(reports[-1])
    assert (last, last.stage, last.done, last.total) == (
        "Fitting the even schedule: 4 of 4",
        "validation",
        4,
        4,
    )


@pytest.mark.parametrize(
    "job",
    [
        aliquot.plan,
        lambda study, **how: aliquot.evaluate(study, [0, 4], **how),
        lambda study, **how: aliquot.sweep(study, [2, 3], **how),
        lambda study, **how: aliquot.validate(study, [0, 4], repeats=4, **how),
        lambda study, **how: aliquot.fit(study, {"time": [0, 2, 4], "y": [2, 1.2, 0.7]}, **how),
    ],
)
def test_cancelling_before_a_result_is_an_ordinary_error(decay, job):
    with pytest.raises(aliquot.CancelledError):
        job(decay(), **cancelled_when(lambda report: True))


def test_cancelling_keeps_what_is_finished(decay):
    plan = aliquot.plan(decay(), **cancelled_when(lambda report: report.stage == "assessment"))
    assert (plan.times(), plan.windows) == ([0, 0, 4, 4], None)
    assert "Interrupted" in plan.warnings[0]
    sweep = aliquot.sweep(decay(), [2, 3, 4], **cancelled_when(lambda report: report.samples == 4))
    assert list(sweep.plans) == [2, 3]


def test_a_planner_solves_only_when_asked(decay, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(design, "solve")
        planner = Planner(ProblemBuilder(spec_of(decay()), RunOptions()))
    assert planner.plan(assess=False).times() == [0, 0, 4, 4]


@pytest.mark.parametrize(
    ("right", "wrong", "line", "column"),
    [
        ("samples = 4", "samples = -4", 13, 11),
        ("exp(-k *", "exp(-q *", 9, 27),
        ("a = 2.0", "a = 2.0 mM", 5, 9),
    ],
)
def test_an_error_has_its_line_and_column(decay_text, right, wrong, line, column):
    with pytest.raises(InputError, match=f"line {line}:") as caught:
        Study.from_toml(decay_text.replace(right, wrong))
    assert (caught.value.line, caught.value.line_column) == (line, column)


def test_an_error_in_a_table_has_them_too(decay, tmp_path):
    (path := tmp_path / "data.csv").write_text("time,y\n0,2\n-1,1\n")
    with pytest.raises(InputError) as caught:
        aliquot.fit(decay(), path)
    assert (caught.value.line, caught.value.line_column) == (3, 1)


def test_results_carry_the_conditions_of_their_runs(heated):
    runs = {"usual": {}, "stepped": {"constants": {"T": {"steps": [[0, 290], [2, 310]]}}}}
    schedule = {"T=290": [1], "usual": [2], "stepped": [4]}
    result = aliquot.evaluate(heated(runs=runs), schedule, compare=False)
    conditions = aliquot.Evaluation.from_json(result.to_json()).conditions
    assert {run: c.constants for run, c in conditions.items()} == {
        "T=290": {"T": 290},
        "usual": {"T": 300},
        "stepped": {},
    }
    assert conditions["stepped"].steps == {"T": ((0, 290), (2, 310))}


def test_conditions_hold_charges_and_doses():
    dosed = {"initial": {"B": 0.5}, "doses": [{"time": 2, "species": "A", "amount": "2 * k"}]}
    model = {"reactions": ["A -> B ; k = k"], "initial": {"A": 1}}
    study = Study(model=model, parameters={"k": 0.3}, runs={"dosed": dosed})
    found = conditions_of(spec_of(study), (Sample("dosed", 1, 1),))
    assert found == {
        "dosed": aliquot.RunConditions(
            {}, {"A": 1, "B": 0.5}, {}, ((2, "A", "2 * k"),), worked_out={"2 * k": 0.6}
        )
    }


@pytest.mark.parametrize("own", ["", "[runs.first]\ntaken = [1]\n", "[grid]\nT = [290, 300]\n"])
def test_runs_can_be_added_text_included(decay_text, own):
    before = Study.from_toml(f"{decay_text}[constants]\nT = 300\n{own}")
    spec = with_runs(spec_of(before), {"T = 310 K": {"constants": {"T": 310}, "times": [1, 2]}})
    after = study_of(spec)
    assert after.run_names == (*before.run_names, "T = 310 K")
    assert len(after.candidates) == len(before.candidates) + 2
    reread = Study.from_toml(after.text)
    assert (reread.runs, reread.taken) == (after.runs, after.taken)
    with pytest.raises(InputError, match="already has this run"):
        with_runs(spec, {"T = 310 K": {}})


def test_a_candidate_is_found_by_identity():
    time, instrument = np.array([0.3, 0.3, 1, 0.3]), np.array([0, 1, 1, 0])
    candidates = Candidates(("a", "b"), np.array([0, 0, 0, 1]), time, instrument)
    assert [candidates.index(Sample("a", 0.1 + 0.2, 1), which) for which in (0, 1)] == [0, 1]
    assert candidates.counts([Sample("b", 0.3, 2), Sample("b", 0.3, 1)]).tolist() == [0, 0, 0, 3]
    for absent in Sample("a", 0.31, 1), Sample("a", 1, 1), Sample("c", 0.3, 1):
        with pytest.raises(InputError, match="has no"):
            candidates.index(absent)
    assert candidates.including([Sample("a", 0.5, 1)]).instrument.tolist() == [0, 1, 0, 1, 0]


def test_a_chain_of_close_times_loses_none(decay):
    samples = [Sample("main", 1 + step * 7e-10, 1) for step in range(6)]
    assert decay().candidates.including(samples).counts(samples).sum() == 6


def test_the_same_time_means_the_same_everywhere(decay):
    rough, fine = 0.33333333333, 1 / 3
    assert merged([Sample("a", fine, 1), Sample("a", rough, 2)]) == (Sample("a", fine, 3),)
    assert without([Sample("a", fine, 3)], [Sample("a", rough, 1), Sample("b", fine, 1)]) == (("a", fine, 2),)
    study = decay(runs={"main": {"taken": [rough]}})
    found = aliquot.fit(study, {"time": [fine, 2, 4], "y": [1.84, 1.21, 0.74]})
    assert found.next_study().taken["main"] == (rough, 2, 4)
    assert not any("taken" in warning for warning in found.warnings)


@pytest.mark.parametrize("letter", sorted(CRITERIA.keys() - {"T"}))  # T is no single design problem
def test_each_criterion_is_planned_as_itself(decay, letter):
    study = decay(design={"criterion": letter, "targets": ["k"] if letter == "c" else None})
    kinds = {"D": design.D, "A": design.A, "c": design.A, "E": design.E, "I": design.I, "G": design.G}
    assert type(aliquot.problem(study).criterion) is kinds[letter]


def test_what_the_reader_of_draws_left_out_is_a_warning(decay, tmp_path):
    (path := tmp_path / "draws.csv").write_text("k\n0.2\n# 0.9\n0.3\n")
    warning, *_ = aliquot.plan(decay(prior={"samples": str(path)})).warnings
    assert warning == f"{path}: Left out for starting with `#`: line 3."
