"""The simple schedules are what a careful chemist would do. The decay has 1 % left after 18.4 min."""

import pytest

import aliquot
from aliquot.planning.baselines import evenly_spaced
from aliquot.schedule import Sample
from aliquot.study.study import spec_of

LONG = {"times": {"from": 1, "to": 400, "step": 1}}


def even(study, samples, run="main"):
    schedule = evenly_spaced(spec_of(study), (Sample(run, 1.0, samples),))
    return [sample.time for sample in schedule for _ in range(sample.count)]


def reading(formula="a * exp(-k * t)", **noise):
    return {"y": {"formula": formula, "sd": 0.02} | noise}


def test_a_far_too_long_grid_does_not_flatter_the_plan(decay):
    long, short = (aliquot.plan(decay({"times": {"from": 1, "to": end, "step": 1}})) for end in (400, 60))
    assert [sample.time for sample in long.baselines["even"].schedule] == [1, 7, 14, 20]
    for name in "even", "log":
        assert long.baselines[name].efficiency == pytest.approx(short.baselines[name].efficiency)


def test_each_run_has_its_own_span(decay):
    runs = {"slow": {"constants": {"c": 0.1}}, "fast": {"constants": {"c": 1}}}
    study = decay(LONG, constants={"c": 1}, measure=reading("a * exp(-k * c * t)"), runs=runs)
    assert (even(study, 2, "fast"), even(study, 2, "slow")) == ([1, 20], [1, 186])


@pytest.mark.parametrize(
    ("measure", "end"),
    [
        (reading(sd=0, cv=0.05), 400),  # on a log scale the decay is a straight line
        (reading(loq=0.5), 6),
        (reading(sd=2e-4), 37),  # still visible after 99 %
        (reading("a + k"), 400),
        (reading() | {"slow": {"formula": "1e-6 * exp(-k * t / 2)", "sd": 1e-8}}, 38),
    ],
)
def test_the_span_ends_when_no_response_shows_a_change(decay, measure, end):
    assert even(decay(LONG, measure=measure), 2) == [1, end]


def test_a_drift_guessed_to_be_zero_keeps_the_whole_span(decay):
    study = decay(LONG, parameters={"a": 2, "k": 0.25, "b": 0}, measure=reading("a * exp(-k * t) + b * t"))
    assert even(study, 2)[-1] >= 396


@pytest.mark.parametrize("samples", [5, 7, 8])
def test_no_baseline_reads_a_well_twice_at_an_instant(decay, samples):
    times = [0, 1, 2, 3, 5, 20, 100, 400]
    plan = aliquot.plan(decay({"times": times, "samples": samples, "max_replicates": 1}))
    for baseline in plan.baselines.values():
        assert [sample.count for sample in baseline.schedule] == [1] * samples
        assert baseline.violations == ()


def test_samples_are_repeated_only_when_the_span_is_full(decay):
    study = decay({"times": [1, 2, 3, 20, 100]})
    assert (even(study, 4), even(study, 6)) == ([1, 2, 3, 20], [1, 1, 2, 3, 20, 20])


def test_the_span_leaves_room_for_the_spacing(decay):
    assert even(decay(LONG | {"min_spacing": 9.5}), 4) == [1, 11, 21, 31]
