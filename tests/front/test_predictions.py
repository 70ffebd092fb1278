"""A prediction as a target gives what its closed form gives, in every job that takes targets."""

import math

import pytest

import aliquot
from aliquot import InputError, Study

PREDICTED = [
    {"name": "left", "predict": "A", "time": 12, "at": {"u": 0.5}},
    {"name": "life", "when": "A", "reaches": 0.1, "at": {"u": 2}},
]
CLOSED = ["A0 * exp(-6 * k)", "log(10 * A0) / (2 * k)"]


def study(targets, k=0.3, A0=1, criterion="A", **tables):
    return Study(
        constants={"u": 1},
        parameters={"k": k, "A0": A0},
        measure={"A": {"formula": "A0 * exp(-k * u * t)", "sd": 0.01}},
        sampling={"times": [0, 1, 2, 3, 4, 6, 8], "samples": 4},
        design={"criterion": criterion, "targets": targets},
        **tables,
    )


def figures(estimates):
    return [figure for e in estimates.values() for figure in (e.value, e.sd)]


@pytest.mark.parametrize(
    ("count", "keywords"),
    [
        (2, {}),
        (2, {"criterion": "D"}),
        (1, {"criterion": "c"}),
        (2, {"k": {"value": 0.3, "prior": "uniform(0.2, 0.5)"}}),
        (2, {"noise": {"between_runs": {"k": {"cv": 0.02}}, "time_sd": 0.05}}),
    ],
)
def test_a_plan(count, keywords):
    found, expected = (aliquot.plan(study(targets[-count:], **keywords)) for targets in (PREDICTED, CLOSED))
    assert found.schedule == expected.schedule
    assert found.value == pytest.approx(expected.value, rel=1e-6)
    assert figures(found.targets) == pytest.approx(figures(expected.targets), rel=1e-6)


def test_replaced_targets_are_written_to_the_study():
    text = "parameters.k = 0.3\nconstants.u = 1\nmeasure.A = { formula = 'exp(-k*u*t)', sd = 0.01 }\n"
    changed = Study.from_toml(text).replace(times=[1, 2], samples=1, targets=PREDICTED[1:])
    for each in changed, Study.from_toml(changed.text):
        assert aliquot.plan(each).targets["life"].value == pytest.approx(math.log(10) / 0.6)


def test_a_sweep_takes_a_precision_for_a_prediction():
    found = aliquot.sweep(study(PREDICTED), range(2, 9), target={"life": 0.015})
    assert (
        found.least_samples
        == aliquot.sweep(study(CLOSED), range(2, 9), target={CLOSED[1]: 0.015}).least_samples
    )
    assert 2 < found.least_samples < 8


def test_a_validation():
    found, expected = (aliquot.validate(study(t), repeats=40, seed=1).planned for t in (PREDICTED, CLOSED))
    for a, b in zip(found.targets.values(), expected.targets.values(), strict=True):
        assert vars(a) == pytest.approx(vars(b), rel=1e-5)


def test_a_fit_has_the_same_profile_intervals(tmp_path):
    (data := tmp_path / "data.csv").write_text("time,A\n0,1.01\n2,0.54\n4,0.31\n8,0.08\n")
    found, expected = (aliquot.fit(study(targets), data).targets for targets in (PREDICTED, CLOSED))
    assert figures(found) == pytest.approx(figures(expected), rel=1e-6)
    for a, b in zip(found.values(), expected.values(), strict=True):
        assert a.interval == pytest.approx(b.interval, rel=1e-4)


def test_a_level_that_part_of_the_prior_never_reaches():
    vague = study([PREDICTED[1] | {"reaches": 0.9}], A0={"value": 1, "prior": "uniform(0.8, 1.2)"})
    with pytest.raises(InputError, match=r"never passes 0.9.*The prior reaches these values"):
        aliquot.plan(vague)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({"name": "p"}, "either `predict`"),
        ({"name": "p", "when": "A"}, "needs a level"),
        ({"name": "p", "when": "A", "reaches": 0.5, "time": 1}, "what is sought"),
        ({"name": "p", "predict": "A", "time": 1, "reaches": 0.5}, "goes with `when`"),
        ({"name": "k", "predict": "A", "time": 1}, "no parameter's"),
        ({"name": "left", "predict": "A", "time": 1}, "name of its own"),
        ({"name": "p", "predict": "A", "time": 1, "at": {"U": 2}}, "item 2, at.U"),
        ({"predict": "A", "time": 1}, "`name` is missing"),
        (3, "A target is a formula"),
    ],
)
def test_a_faulty_target_is_refused(target, words):
    with pytest.raises(InputError, match=words):
        study([PREDICTED[0], target])
