"""What a study's keys mean, and that every ordinary spelling of one means the same."""

import codecs

import numpy as np
import pytest

import aliquot
import kinetics
from aliquot import InputError, Study
from aliquot.examples import example_text
from aliquot.study.times import within

PAPER = example_text("paper").replace("Two consecutive", "Réaction à 25 °C, two consecutive")


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({"from": 0.2, "to": 1, "step": 0.2}, [0.2, 0.4, 0.6, 0.8, 1]),
        ({"from": 0, "to": 1, "step": 0.4}, [0, 0.4, 0.8, 1]),
        ({"from": 0, "to": 1, "count": 3}, [0, 0.5, 1]),
        ({"from": 0.01, "to": 10, "count": 4, "scale": "log"}, [0.01, 0.1, 1, 10]),
        ([3, 0.1 + 0.2, 0.3, 1], [0.3, 1, 3]),
        ([0.5, {"from": 1, "to": 3, "step": 1}, 24], [0.5, 1, 2, 3, 24]),
        (np.arange(3), [0, 1, 2]),
    ],
)
def test_times_are_the_ones_that_were_meant(decay, times, expected):
    assert decay({"times": times}).candidates.time.tolist() == expected


def test_a_required_time_becomes_a_candidate(decay):
    assert decay({"times": [1, 2], "require": [1.5, 2]}).candidates.time.tolist() == [1, 1.5, 2]
    with pytest.raises(InputError, match="3 is after the last candidate time, 2"):
        aliquot.plan(decay({"times": [1, 2], "require": [3]}))


def test_an_interval_is_closed_and_repeats_forwards_only():
    times = np.array([1, 7.9, 0.1 * 80, 20, 20.1, 31.9, 32, 44, 45])
    assert times[within(times, 8, 20)].tolist() == [8, 20]
    assert times[within(times, 8, 20, every=24)].tolist() == [8, 20, 32, 44]
    assert times[within(times, 32, 44, every=24)].tolist() == [32, 44]


def test_a_grid_makes_every_combination_of_constants_and_starting_values():
    study = aliquot.example("enzyme")
    assert len(study.runs) == 12
    assert study.runs[5] == kinetics.Run("S=50 I=80", {"I": 80}, {"S": 50})


def test_a_named_run_adds_to_the_grids_run_or_stands_beside_it(heated):
    study = heated(runs={"T=300": {"taken": [1, 1]}, "hot": {"constants": {"T": 340}, "times": [0.5]}})
    assert study.run_names == ("T=290", "T=300", "T=310", "hot")
    assert study.taken["T=300"] == (1, 1)
    assert study.runs[1].constants == {"T": 300}
    assert study.candidates.by_run()[3].tolist() == [0.5]


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + PAPER.encode(),
        PAPER.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + PAPER.encode("utf-16-be"),
        PAPER.replace("\n", "\r\n").encode("cp1252"),
        PAPER.replace("->", "→").encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "ansi", "arrows"],
)
def test_a_file_as_notepad_saves_it_is_the_same_study(tmp_path, content):
    (path := tmp_path / "study.toml").write_bytes(content)
    study, clean = Study.load(path), Study.from_toml(PAPER)
    assert study.title == clean.title
    assert study.model.fingerprint() == clean.model.fingerprint()


def test_pasted_signs_mean_what_they_show():
    typed = """[model]
reactions = ["A <=> B ; kf = k * exp(-1), kr = 1e-3"]
initial = { A = 1 }
[constants]
dH = -40
[parameters]
k = 2.5e-2
"""
    pasted = typed.replace("<=>", "⇌").replace("-", "−").replace("dH = ", "dH\u00a0=\u00a0")
    study, clean = Study.from_toml(pasted), Study.from_toml(typed)
    assert study.model.fingerprint() == clean.model.fingerprint()
    assert Study.from_toml('title = "a − b"').title == "a − b"


def test_a_model_object_takes_the_place_of_its_tables():
    model = kinetics.Model(parameters={"k": 1}, measure={"y": kinetics.Response("exp(-k*t)", sd=1)})
    assert Study(model=model).model is model
    with pytest.raises(InputError, match="brings its own `parameters`"):
        Study(model=model, parameters={"k": 2})


def test_draws_are_read_from_beside_the_study(tmp_path, decay_text):
    (tmp_path / "draws.csv").write_text("k,weight\n0.1,1\n0.4,3\n")
    (tmp_path / "s.toml").write_text(decay_text + '[prior]\nsamples = "draws.csv"\n')
    rule = Study.load(tmp_path / "s.toml").prior.rule()
    assert rule.points.tolist() == [[2, 0.1], [2, 0.4]]
    assert rule.weights.tolist() == [0.25, 0.75]


def test_replace_leaves_the_original_alone(decay):
    study = decay({"require": [0.5]})
    assert len(study.replace(require=None).candidates) == 13
    assert len(study.candidates) == 14
