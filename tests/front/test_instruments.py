"""Instruments, inline probes, plates, and readings that exist for some responses only."""

import copy
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aliquot
from aliquot import InputError, Sample, Study
from aliquot.study.taken import TakenSample, read_taken, written

PROBE_TIMES = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]
PROBE = {"measures": ["ir"], "inline": True, "times": PROBE_TIMES}
SD = {"y": 0.5, "z": 1.0, "ir": 0.3}


def study(instruments, sampling, **others):
    """Every response is linear in a and b, and moves with the constant g."""
    tables = {
        "constants": {"g": 1},
        "parameters": {"a": 1, "b": 2},
        "measure": {
            "y": {"formula": "a * g + b * t", "sd": SD["y"]},
            "z": {"formula": "a * g * t", "sd": SD["z"]},
            "ir": {"formula": "b * g * t", "sd": SD["ir"], "drift": {"sd": 2, "time": 3}},
        },
    }
    return Study(**tables | others, instruments=instruments, sampling=sampling)


def information(readings, g=1.0, g_sd=0.0):
    """Fᵀ V⁻¹ F of one run's (response, time) pairs, with V written out."""
    F = np.array([{"y": [g, t], "z": [g * t, 0], "ir": [0, g * t]}[name] for name, t in readings])
    effects = g_sd * np.array([{"y": 1, "z": t, "ir": 2 * t}[name] for name, t in readings])
    times, is_ir = np.array([t for _, t in readings]), np.array([name == "ir" for name, _ in readings])
    V = np.diag([SD[name] ** 2 for name, _ in readings]) + np.outer(effects, effects)
    V += 4 * np.exp(-abs(times - times[:, None]) / 3) * np.outer(is_ir, is_ir)
    return F.T @ np.linalg.solve(V, F)


def value(matrix):
    return np.sqrt(max(np.linalg.det(matrix), 0))


INLINE = [("ir", t) for t in PROBE_TIMES]
TWO = {"uv": {"measures": ["y"]}, "lc": {"measures": ["z"]}}
VARIES = {"between_runs": {"g": {"sd": 0.2}}}


@pytest.mark.parametrize("required", [[], [2]])
def test_two_runs_with_a_probe_and_two_instruments_agree_with_enumeration(required):
    sampling = {"times": [1, 2, 4], "samples": 2, "max_replicates": 1, "require": required}
    plan = aliquot.plan(study(TWO | {"probe": PROBE}, sampling, noise=VARIES, grid={"g": [1, 2]}))
    values = []
    for used in ([1], [2], [1, 2]):
        for samples in itertools.combinations(itertools.product(used, "yz", [1, 2, 4]), 2):
            runs = {g: [(name, t) for run, name, t in samples if run == g] for g in used}
            if all(set(required) <= {t for _, t in own} for own in runs.values()):
                values.append(value(sum(information(own + INLINE, g, 0.2) for g, own in runs.items())))
    assert (plan.status, plan.samples, plan.value) == ("optimal", 2, pytest.approx(max(values)))
    assert {sample.instrument for sample in plan.schedule} <= {"uv", "lc"}


def test_a_run_may_be_used_without_samples_and_the_result_says_so():
    own = study({"uv": TWO["uv"], "probe": PROBE}, {"times": [0, 4], "samples": 1}, grid={"g": [1, 2]})
    plan = aliquot.plan(own)
    assert plan.runs == tuple(plan.conditions) == ("g=1", "g=2")
    assert [readings.times for readings in plan.inline] == [tuple(PROBE_TIMES)] * 2
    assert "These runs need no samples" in str(plan)
    assert aliquot.Plan.from_json(plan.to_json()) == plan
    assert aliquot.evaluate(own, plan, compare=False).value == pytest.approx(plan.value)
    assert all(not baseline.violations for baseline in plan.baselines.values())


def test_inline_readings_count_toward_no_rule_about_samples():
    rules = {"min_spacing": 3, "max_per_run": 2, "max_distinct_times": 2, "exclude": [[5, 6]], "cost": 1}
    sampling = {"times": [0, 1, 3, 5], "budget": 2, "quota": [{"between": [0, 9], "max": 2}], **rules}
    plan = aliquot.plan(study({"uv": TWO["uv"], "probe": PROBE}, sampling))
    assert (plan.times(), plan.cost) == ([0, 3], 2)
    assert plan.value == pytest.approx(value(information([("y", 0), ("y", 3), *INLINE])))


def test_the_wells_of_a_plate_are_counted_and_named():
    reader = {"reader": PROBE | {"measures": ["y", "ir"]}}
    sampling = {"max_repeats": 3, "budget": 9, "run_cost": 2}
    plate = study(reader, sampling, noise=VARIES, grid={"g": [1, 2, 3]})
    plan = aliquot.plan(plate)
    wells = [information([("y", t) for t in PROBE_TIMES] + INLINE, g, 0.2) for g in (1, 2, 3)]
    allowed = (n for n in itertools.product(range(4), repeat=3) if sum(n) <= 4)
    assert plan.value == pytest.approx(max(value(np.tensordot(n, wells, 1)) for n in allowed))
    assert (len(plate.candidates), plan.cost, plan.schedule) == (3, 8, ())
    assert {"g=3", "g=3 #2", "g=3 #3"} < set(plan.runs)
    mine = aliquot.evaluate(plate, {"g=1": [], "g=1 #2": []})
    assert mine.value == pytest.approx(2 * value(wells[0]))


def test_an_inline_reading_is_neither_diluted_nor_late():
    noise = {"dilution_cv": 0.3, "time_sd": 0.5}
    own = study({"probe": PROBE | {"measures": ["y", "ir"]}}, {}, noise=noise)
    covariance = np.linalg.inv(information([("y", t) for t in PROBE_TIMES] + INLINE))
    scatters = aliquot.validate(own, repeats=100).planned.parameters.values()
    for scatter, variance in zip(scatters, covariance.diagonal(), strict=True):
        assert scatter.predicted_sd == pytest.approx(variance**0.5)
        assert scatter.actual_sd == pytest.approx(variance**0.5, rel=0.2)


def test_criterion_i_counts_the_predictions_of_every_instrument():
    own = study({"uv": TWO["uv"], "probe": PROBE}, {"times": [0, 4], "samples": 1}, design={"criterion": "I"})
    points = [np.array([1, t]) / SD["y"] for t in (0, 4)] + [np.array([0, t]) / SD["ir"] for t in PROBE_TIMES]
    covariances = [np.linalg.inv(information([("y", t), *INLINE])) for t in (0, 4)]
    values = [1 / np.mean([f @ covariance @ f for f in points]) for covariance in covariances]
    found = [aliquot.evaluate(own, [t], compare=False).value for t in (0, 4)]
    assert found[0] / found[1] == pytest.approx(values[0] / values[1])


def test_a_window_stays_on_its_instrument():
    instruments = {
        "uv": {"measures": ["y"], "times": [0, 0.01]},
        "lc": {"measures": ["ir"], "times": [0.005, 9]},
    }
    plan = aliquot.plan(study(instruments, {"samples": 2}))
    assert [(row.earliest, row.latest) for row in plan.windows.rows] == [(0, 0.01), (9, 9)]


def test_a_sample_keeps_its_instrument_and_unpacks_to_three():
    sample = Sample("main", 1.0, 2, "uv")
    assert tuple(sample) == ("main", 1.0, 2)
    assert copy.deepcopy(sample) == sample != Sample("main", 1.0, 2, "lc")
    assert sample._replace(count=3).instrument == "uv"


def test_a_schedule_of_ones_own_names_its_instruments():
    own = study(TWO, {"times": [1, 4], "samples": 2})
    found = aliquot.evaluate(own, [("main", 2.5, 1, "uv"), ("main", 2.5, 2, "lc")], compare=False)
    assert found.value == pytest.approx(value(information([("y", 2.5), ("z", 2.5), ("z", 2.5)])))
    with pytest.raises(InputError, match="several instruments"):
        aliquot.evaluate(own, [1, 4])


@pytest.mark.parametrize("instruments", [{}, {"lab": {"measures": ["y", "z"]}, "probe": PROBE}])
def test_the_next_round_counts_only_the_readings_that_exist(instruments):
    first = study(instruments, {"times": [1, 4], "samples": 1})
    data = {"time": PROBE_TIMES, "ir": [2 * t for t in PROBE_TIMES], "y": [None, 3, None, None, None, None]}
    second = aliquot.fit(first, data, starts=1).next_study()
    new = [("y", 4), ("z", 4), *(INLINE if instruments else [("ir", 4)])]
    expected = value(information([("y", 1), *INLINE]) + information(new))
    assert aliquot.evaluate(second, [4], compare=False).value == pytest.approx(expected)
    again = aliquot.fit(second, data | {"run": ["main"] * 6}, starts=1).next_study()
    assert aliquot.evaluate(again, [4], compare=False).value == pytest.approx(expected)


def test_the_example_goes_from_plan_through_simulated_data_to_the_next_plan():
    first = aliquot.example("probe")
    plan, generator = aliquot.plan(first), np.random.default_rng(0)
    times = np.array(plan.inline[0].times)
    exact, sampled = aliquot.simulate(first, times=times), np.isin(times, plan.times())
    data = {name: exact[name] + generator.normal(0, 0.003, len(times)) for name in ("A", "B", "ir")}
    data |= {name: np.where(sampled, data[name], np.nan) for name in "AB"}
    fit = aliquot.fit(first, data | {"time": times}, starts=1, errors="noise")
    text = fit.next_study().text
    assert len(text) < len(first.text) + 500
    following = aliquot.plan(Study.from_toml(text))
    for name, estimate in plan.parameters.items():
        assert fit.parameters[name].sd == pytest.approx(estimate.sd, rel=0.05)
        assert following.parameters[name].sd == pytest.approx(estimate.sd / 2**0.5, rel=0.1)


def test_simulated_experiments_read_only_what_each_instrument_does():
    own = study(TWO | {"probe": PROBE}, {"times": [1, 4], "samples": 2})
    for scatter in aliquot.validate(own, [("main", 1, 1, "uv")], repeats=100).planned.parameters.values():
        assert scatter.actual_sd == pytest.approx(scatter.predicted_sd, rel=0.2)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 12), st.sampled_from([None, ("y",), ("y", "z")])), max_size=60))
def test_what_was_taken_is_read_back_as_written(pairs):
    samples = [TakenSample(round(0.1 * tenths, 1), responses) for tenths, responses in pairs]
    assert sorted(read_taken(written(samples)), key=repr) == sorted(samples, key=repr)


SOME = {"times": [1, 4], "samples": 2}


@pytest.mark.parametrize(
    ("instruments", "sampling", "others", "words"),
    [
        ({"uv": {"measures": ["yy"]}}, SOME, {}, "`yy` is not a response"),
        ({"uv": {"measures": []}}, SOME, {}, "one or more responses"),
        (TWO, {"samples": 2}, {}, "has no times"),
        ({"uv": {"measures": ["y"], "times": [1, 2]}}, SOME, {}, "would serve none"),
        ({"probe": PROBE | {"cost": 1}}, {}, {}, "takes no samples"),
        ({"probe": PROBE}, {"samples": 2}, {}, "Every instrument is inline"),
        (TWO, SOME | {"max_distinct_times": 1}, {}, "two instruments may sample at one time"),
        (TWO, SOME, {"runs": {"main": {"taken": [1]}}}, "Say what was read"),
        (TWO, SOME, {"runs": {"main": {"taken": [{"times": [1], "responses": ["q"]}]}}}, "not a response"),
        (TWO | {"probe": PROBE}, SOME, {"design": {"exact": False}}, "exact = false"),
        ({"lab": {"measures": ["y", "ir"]}, "probe": PROBE}, SOME, {}, "both inline and in samples"),
        (
            TWO | {"probe": PROBE},
            SOME,
            {"runs": {"main": {"taken": {"times": [1], "responses": ["ir"]}}}},
            "cannot be continued",
        ),
        ({f"n{i}": TWO["uv"] for i in range(13)}, SOME, {}, "limit is 12 instruments"),
        ({"probe": PROBE}, {"max_repeats": 10_001}, {}, "limit is 10,000"),
        (
            {"probe": PROBE | {"times": {"from": 0, "to": 150_000, "step": 1}}},
            {},
            {"grid": {"g": [1, 2]}},
            "200,000",
        ),
    ],
)
def test_what_cannot_be_served_is_refused_by_name(instruments, sampling, others, words):
    with pytest.raises(InputError, match=words):
        aliquot.plan(study(instruments, sampling, **others))
