"""Every key of a study changes the answer, to one that can be worked out by hand.

Most cases amend LINE, where a sample at time t brings the information (g t / sd)², so the latest is the best.
"""

import math
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import openpyxl
import pytest

import aliquot
import design
import kinetics
from aliquot import AliquotError, InputError, NoScheduleError, Study
from aliquot.fitting.data import load
from aliquot.study.fields import Table
from aliquot.study.schema import read_tables
from aliquot.study.study import spec_of
from aliquot.study.times import TimeList

LINE = """
constants.g = 1
parameters.a.value = 2
measure.y = { formula = "a * g * t", sd = 1 }
sampling = { times = [1, 2, 3, 4], samples = 3 }
"""
TWO_RUNS = "runs.slow = {}; runs.fast.constants.g = 10"
SLOW_IS_USED = f"{TWO_RUNS}; runs.slow.min_samples = 1"
# The response z is read ten times as precisely as y.
SECOND = "measure.z = { formula = 'a * g * t', sd = 0.1 }"
TWO_INSTRUMENTS = f"{SECOND}; instruments = {{ uv.measures = ['y'], lc.measures = ['z'] }}"
# With n samples at 0 and m at 1, the variances are 1/n for a and 1/n + 1/m for b.
INTERCEPT = "parameters.b = 2; measure.y.formula = 'a + b * t'; sampling = { times = [0, 1], samples = 10 }"
# The best time is 1/a.
DECAY = "parameters.a.value = 1; measure.y.formula = 'exp(-a * t)'"
UNCERTAIN = f"{DECAY}; parameters.a.prior = 'uniform(0.24, 0.26)'"
# With samples at t, 4 and 4, the best parabola misses the line by 128 t² (4 - t)² / (t⁴ + 512).
BENT = "model.define.x = 'a * t'; measure.y.formula = 'x'; rivals.r.define.x = 'a * t^2'"
FEED = "model.odes.A = 'a'; measure.y.formula = 'A'"
DOSE = "[{ time = 2.5, species = 'A', amount = 10 }]"
FEED_AS_SBML = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
<listOfParameters>
<parameter id="A" value="7" constant="false"/><parameter id="a" value="1" constant="true"/>
</listOfParameters>
<listOfRules><rateRule variable="A">
<math xmlns="http://www.w3.org/1998/Math/MathML"><ci>a</ci></math>
</rateRule></listOfRules>
</model></sbml>
"""


def times(study):
    return list(aliquot.plan(study).times())


def counts(study):
    return [sample.count for sample in aliquot.plan(study).schedule]


def by_run(study):
    plan = aliquot.plan(study)
    return {run: list(plan.times(run)) for run in plan.runs}


def by_instrument(study):
    return {(s.instrument, s.time): s.count for s in aliquot.plan(study).schedule}


def information(study):
    return aliquot.plan(study).parameters["a"].sd ** -2


def centre(study):
    return max(set(chosen(aliquot.plan(study).baselines["corners"])) - {1, 100})


def chosen(result):
    return [settings["g"] for settings in result.settings.values()]


def curve(study):
    return aliquot.simulate(study)["y"].tolist()


def rival_curve(study):
    return kinetics.simulate(study.rivals["r"], [1, 2, 3, 4])["y"].tolist()


def candidates(study):
    return study.candidates.time.tolist()


def first_line(study):
    return str(aliquot.plan(study)).splitlines()[0]


def sheet_heading(study):
    aliquot.plan(study).write_csv("sheet.csv")
    return Path("sheet.csv").read_text().splitlines()[0].partition("actual ")[2]


def wells(study):
    plate = aliquot.plan(study).plate
    return plate.columns, plate.wells


def fitted_slope(slope):
    data = {"time": [1, 2, 3], "y": [slope, 2 * slope, 3 * slope]}
    return lambda study: aliquot.fit(study, data, starts=1).parameters["a"].value


def read(table):
    return lambda study: {s["time"]: s["readings"]["y"] for s in load(spec_of(study), table).samples()}


def read_from_workbook(study):
    book = openpyxl.Workbook()
    for title, reading in (("first", 2), ("second", 4)):
        sheet = book.create_sheet(title)
        sheet.append(["time", "y"])
        sheet.append([1, reading])
    with tempfile.TemporaryDirectory() as folder:
        book.save(path := Path(folder, "data.xlsx"))
        return read(path)(study)


def given_to_the_engine(name):
    def observe(study):
        with mock.patch.object(design, "solve", wraps=design.solve) as solve:
            aliquot.plan(study)
        return solve.call_args_list[0].kwargs[name]

    return observe


class Case(NamedTuple):
    keys: str  # the keys under test, as dotted paths with spaces between them
    changes: str  # to LINE, as lines of TOML with "; " between them
    observe: Callable[[Study], Any]
    expected: Any


CASES = [
    Case("title", "title = 'Ester'", first_line, "Ester"),
    Case("time_unit", "time_unit = 'h'", sheet_heading, "time (h),y,notes"),
    Case("units", "units.g = 'rpm'", lambda study: aliquot.plan(study).units, {"g": "rpm"}),
    Case("plate plate.wells", "plate.wells = 24", lambda s: aliquot.plan(s).plate and wells(s)[0], 6),
    Case("plate.empty", "plate.empty = ['A1', 'a02']", lambda s: wells(s)[1], {"A3": "main"}),
    Case("plate.layout", "plate.layout.C4 = 'main'", lambda s: wells(s)[1], {"C4": "main"}),
    Case("data data.sheet", "data.sheet = 'second'", read_from_workbook, {1: 4}),
    Case("data.columns", "data.columns.y = 'z'", read({"time": [1], "y": [2], "z": [3]}), {1: 3}),
    Case(
        "data.runs",
        "data.runs.b = 'main'",
        read({"ID": ["a", "b"], "t": [1, 2], "y": [2, 3]}),
        {2: 3},
    ),
    Case(
        "data.responses",
        "data.responses.b = 'y'",
        read({"name": ["a", "b"], "t": [1, 2], "value": [2, 3]}),
        {2: 3},
    ),
    Case("data.ignore", "data.ignore = ['actual']", read({"t": [1], "actual": [2], "y": [3]}), {1: 3}),
    Case(
        "data.start",
        "time_unit = 'h'; data.start = '09:00'",
        read({"time": ["11:00"], "y": [3]}),
        {2: 3},
    ),
    Case("constants", "constants.g = 2", information, 3 * 8**2),
    Case("constants.g.steps", "constants.g = { steps = [[0, 1], [2.5, 10]] }", curve, [2, 4, 60, 80]),
    Case("parameters parameters.a.value", "parameters.a.value = 5", curve, [5, 10, 15, 20]),
    Case("parameters.a.low", "parameters.a.low = 1", fitted_slope(0.5), 1),
    Case("parameters.a.high", "parameters.a.high = 3", fitted_slope(5), 3),
    Case("parameters.a.prior", UNCERTAIN, times, [4, 4, 4]),
    Case("prior prior.nodes", f"{UNCERTAIN}; prior.nodes = 2", lambda s: aliquot.plan(s).prior.nodes, 2),
    Case("prior.samples", f"{DECAY}; prior.samples = 'draws.csv'", times, [2, 2, 2]),
    # [model]
    Case("model model.define", "model.define.b = '3 * a'; measure.y.formula = 'b'", curve, [6] * 4),
    Case("model.odes", FEED, curve, [2, 4, 6, 8]),
    Case("model.initial", f"{FEED}; model.initial.A = 1", curve, [3, 5, 7, 9]),
    Case("model.reactions", f"{FEED}; model.reactions = ['0 -> 2 A;rate = a']", curve, [6, 12, 18, 24]),
    Case("model.sbml", "model.sbml = 'feed.xml'; measure.y.formula = 'A'", curve, [9, 11, 13, 15]),
    Case(
        "model.doses model.doses.0.time model.doses.0.species model.doses.0.amount",
        f"{FEED}; model.doses = {DOSE}",
        curve,
        [2, 4, 16, 18],
    ),
    # [measure] and [noise]
    Case("measure measure.y.formula", "measure.y.formula = 'a / t'", times, [1, 1, 1]),
    Case("measure.y.sd", "measure.y.sd = 2", information, 3 * 16 / 4),
    Case("measure.y.cv", "measure.y.cv = 0.5", information, 3 * 16 / (1 + 4**2)),
    Case("measure.y.loq", "measure.y = { formula = '20 - a * t', loq = 13 }", times, [3, 3, 3]),
    Case("measure.y.unit", "measure.y.unit = 'mM'", sheet_heading, "time,y (mM),notes"),
    Case(
        "noise noise.correlation",
        "measure.z = { formula = 'a * t', sd = 1 }; noise.correlation = [['y', 'z', 0.5]]",
        information,
        3 * 16 * 2 / (1 + 0.5),
    ),
    # Three samples at t = 4 have a mean of variance 1/3, and what they share is added to that.
    Case(
        "noise.between_runs noise.between_runs.g.sd",
        "noise.between_runs.g.sd = 1",
        information,
        16 / (1 / 3 + 64),
    ),
    Case("noise.between_runs.a.cv", "noise.between_runs.a.cv = 0.5", information, 16 / (1 / 3 + 16)),
    Case("noise.time_sd", "noise.time_sd = 0.5", information, 3 * 16 / 2),
    Case("noise.dilution_cv", "noise.dilution_cv = 0.25", information, 3 * 16 / 5),
    Case("measure.y.drift measure.y.drift.sd", "measure.y.drift.sd = 0.1", information, 16 / (1 / 3 + 0.01)),
    Case("measure.y.drift.time", "measure.y.drift = { sd = 10, time = 0.01 }", times, [2, 3, 4]),
    # [sampling]
    Case("sampling sampling.times", "sampling.times = [1, 5]", times, [5, 5, 5]),
    Case(
        "sampling.times.0.from sampling.times.0.to sampling.times.0.step",
        "sampling.times = [{ from = 2, to = 8, step = 3 }]",
        candidates,
        [2, 5, 8],
    ),
    Case(
        "sampling.times.0.count sampling.times.0.scale",
        "sampling.times = [{ from = 2, to = 8, count = 3, scale = 'log' }]",
        candidates,
        [2, 4, 8],
    ),
    Case("sampling.samples", "sampling.samples = 2", times, [4, 4]),
    Case("sampling.min_spacing", "sampling = { samples = 2, min_spacing = 2 }", times, [2, 4]),
    Case("sampling.max_replicates", "sampling.max_replicates = 2", times, [3, 4, 4]),
    Case("sampling.exclude", "sampling.exclude = [[3, 4]]", times, [2, 2, 2]),
    Case(
        "sampling.exclude.0.between sampling.exclude.0.every",
        "sampling.exclude = [{ between = [0, 1], every = 3 }]",
        times,
        [2, 2, 2],
    ),
    Case("sampling.require", "sampling.require = [1, 1.5]", times, [1, 1.5, 4]),
    Case(
        "sampling.quota sampling.quota.0.between sampling.quota.0.min",
        "sampling.quota = [{ between = [1, 2], min = 2, max = 3 }]",
        times,
        [2, 2, 4],
    ),
    Case(
        "sampling.quota.0.max", "sampling.quota = [{ between = [3, 4], min = 0, max = 1 }]", times, [2, 2, 4]
    ),
    Case(
        "sampling.max_distinct_times", "sampling = { require = [1], max_distinct_times = 1 }", times, [1] * 3
    ),
    Case(
        "sampling.cost sampling.budget",
        "sampling = { cost = 't^3', budget = 81, run_cost = 0 }",
        times,
        [3] * 3,
    ),
    Case("sampling.max_runs", f"{SLOW_IS_USED}; sampling.max_runs = 1", by_run, {"slow": [4, 4, 4]}),
    Case(
        "sampling.max_repeats",
        "sampling = { samples = 2, max_replicates = 1, max_repeats = 3 }",
        by_run,
        {"main": [4], "main #2": [4]},
    ),
    Case("runs.main.finished", "runs.main.finished = [[1, 2], [3]]", information, 3 * 16 + 1 + 4 + 9),
    Case(
        "sampling.min_per_run",
        f"{SLOW_IS_USED}; sampling = {{ samples = 4, min_per_run = 2 }}",
        by_run,
        {"slow": [4, 4], "fast": [4, 4]},
    ),
    Case(
        "sampling.max_per_run", f"{TWO_RUNS}; sampling.max_per_run = 2", by_run, {"slow": [4], "fast": [4, 4]}
    ),
    Case(
        "sampling.run_cost",
        f"{SLOW_IS_USED}; sampling = {{ cost = 1, run_cost = 5, budget = 12 }}",
        by_run,
        {"slow": [4, 4, 4]},
    ),
    Case(
        "sampling.same_times",
        f"{SLOW_IS_USED}; sampling = {{ samples = 4, same_times = true }}",
        by_run,
        {"slow": [4, 4], "fast": [4, 4]},
    ),
    # [instruments]
    Case("instruments instruments.lc.measures", TWO_INSTRUMENTS, information, 300 * 16),
    *(
        Case(f"instruments.{key}", f"{TWO_INSTRUMENTS}; instruments.{key} = {value}", by_instrument, expected)
        for key, value, expected in [
            ("lc.times", "[7]", {("lc", 7): 3}),
            ("lc.inline", "true", {("uv", 4): 3}),
            ("lc.min_spacing", "3", {("lc", 1): 1, ("lc", 4): 1, ("uv", 4): 1}),
            ("lc.max_samples", "1", {("lc", 4): 1, ("uv", 4): 2}),
            ("uv.min_samples", "1", {("lc", 4): 2, ("uv", 4): 1}),
            ("lc.cost", "5; sampling = { cost = 1, budget = 7 }", {("lc", 4): 1, ("uv", 4): 2}),
            ("lc.setup_cost", "5; sampling = { cost = 1, budget = 7 }", {("uv", 4): 3}),
        ]
    ),
    # [grid] and [runs]
    Case("grid", "grid.g = [1, 3, 2]", by_run, {"g=3": [4, 4, 4]}),
    Case("vary vary.g vary.g.to", "vary.g = { from = 1, to = 3 }", information, 3 * 12**2),
    Case("vary.g.from", "vary.g = { from = -5, to = 3 }", information, 3 * 20**2),
    Case("vary.g.step", "vary.g = { from = 1, to = 3, step = 2 }", information, 3 * 8**2),
    Case("vary.g.scale", "vary.g = { from = 1, to = 100, scale = 'log' }", centre, 10),
    Case("runs runs.one.constants", "runs.one.constants.g = 3", curve, [6, 12, 18, 24]),
    Case("runs.one.initial", f"{FEED}; model.initial.A = 1; runs.one.initial.A = 5", curve, [7, 9, 11, 13]),
    Case("runs.one.doses", f"{FEED}; runs.one.doses = {DOSE}", curve, [2, 4, 16, 18]),
    Case("runs.one.doses", f"{FEED}; model.doses = {DOSE}; runs.one.doses = []", curve, [2, 4, 6, 8]),
    Case("runs.slow.times", f"{TWO_RUNS}; runs.slow.times = [50]", by_run, {"slow": [50, 50, 50]}),
    Case("runs.slow.min_samples", SLOW_IS_USED, by_run, {"slow": [4], "fast": [4, 4]}),
    Case(
        "runs.fast.max_samples",
        f"{TWO_RUNS}; runs.fast.max_samples = 1",
        by_run,
        {"slow": [4, 4], "fast": [4]},
    ),
    Case("runs.fast.max_samples", f"{TWO_RUNS}; runs.fast.max_samples = 0", by_run, {"slow": [4, 4, 4]}),
    Case(
        "runs.fast.cost",
        f"{TWO_RUNS}; runs.fast.cost = 20; sampling = {{ run_cost = 1, budget = 10 }}",
        by_run,
        {"slow": [4, 4, 4]},
    ),
    Case("runs.one.taken", "runs.one.taken = [2, 2, 5]", information, 3 * 16 + 4 + 4 + 25),
    Case("runs.one.taken", "runs.one.taken = { from = 1, to = 3, step = 1 }", information, 3 * 16 + 14),
    # [design]
    Case("design design.criterion", f"{INTERCEPT}; design.criterion = 'A'", counts, [6, 4]),
    Case(
        "rivals rivals.r.parameters",
        "rivals.r.parameters.a = 1",
        lambda s: s.rivals and rival_curve(s),
        [1, 2, 3, 4],
    ),
    Case("rivals.r.odes", f"{FEED}; rivals.r.odes.A = '2 * a'", rival_curve, [4, 8, 12, 16]),
    Case("rivals.r.initial", f"{FEED}; rivals.r.initial.A = 1", rival_curve, [3, 5, 7, 9]),
    Case("rivals.r.doses", f"{FEED}; rivals.r.doses = {DOSE}", rival_curve, [2, 4, 16, 18]),
    Case("rivals.r.reactions", f"{FEED}; rivals.r.reactions = ['-> A;k = 1']", rival_curve, [3, 6, 9, 12]),
    Case(
        "rivals.r.sbml",
        f"{FEED}; rivals.r = {{ sbml = 'feed.xml', odes = {{}} }}",
        rival_curve,
        [9, 11, 13, 15],
    ),
    Case(
        "rivals.r.define",
        "model.define.x = 'a'; measure.y.formula = 'x'; rivals.r.define.x = 'a * t'",
        rival_curve,
        [2, 4, 6, 8],
    ),
    Case("limits limits.y limits.y.max", "limits.y.max = 7", times, [3] * 3),
    Case("limits.y.formula limits.y.min", "limits.y = { formula = '5 - y', min = 0 }", times, [2] * 3),
    Case(
        "design.targets.0.name design.targets.0.predict design.targets.0.time "
        "design.targets.0.at design.targets.0.at.g",
        "design.targets = [{ name = 'p', predict = 'y', time = 5, at = { g = 3 } }]",
        lambda study: aliquot.plan(study).targets["p"].value,
        30,
    ),
    Case(
        "design.targets.0.when design.targets.0.reaches",
        "design.targets = [{ name = 'p', when = 'y', reaches = 50 }]",
        lambda study: round(aliquot.plan(study).targets["p"].value, 6),
        25,
    ),
    Case("design.targets", f"{INTERCEPT}; design.targets = ['a']", times, [0] * 10),
    Case(
        "design.scale",
        f"{INTERCEPT}; parameters.a.value = 100; design = {{ criterion = 'A', scale = 'absolute' }}",
        counts,
        [6, 4],
    ),
    Case(
        "design.exact",
        f"{INTERCEPT}; design = {{ criterion = 'A', exact = false, gap = 1e-10 }}",
        counts,
        [10 * (2 - math.sqrt(2)), 10 * (math.sqrt(2) - 1)],
    ),
    Case("design.robust", f"{UNCERTAIN}; design.robust = 'local'", times, [1, 1, 1]),
    Case("design.engine", "design.engine = 'search'", given_to_the_engine("engine"), "search"),
    # Moving one sample from 4 to 3 keeps 41/48 of the information, and any other move less than 80 %.
    Case("design.spread", "design.spread = 0.2", times, [3, 4, 4]),
    Case("design.min_separation", f"{BENT}; design.min_separation = 3", times, [2, 4, 4]),
    Case(
        "design.truth",
        f"{BENT}; design.truth = 'each'",
        lambda study: len(aliquot.plan(study).separations),
        2,
    ),
    Case("design.gap", "design.gap = 0.25", given_to_the_engine("gap"), 0.25),
    Case("design.time_limit", "design.time_limit = 1234", given_to_the_engine("time_limit"), 1234),
]
EACH_KEY = [pytest.param(case, key, id=key) for case in CASES for key in case.keys.split()]


@pytest.fixture(autouse=True)
def named_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("draws.csv").write_text("a\n0.49\n0.51\n")
    Path("feed.xml").write_text(FEED_AS_SBML)


def tables_with(changes):
    def merged(old, new):
        if not isinstance(old, dict) or not isinstance(new, dict):
            return new
        return old | {key: merged(old.get(key), value) for key, value in new.items()}

    tables = tomllib.loads(LINE)
    for line in changes.split("; "):
        tables = merged(tables, tomllib.loads(line))
    return tables


def holder(tables, path):
    """The table that holds the key at this path, as it was given or as it was read, and the key."""
    *steps, key = path.split(".")
    for step in steps:
        if isinstance(tables, Table):
            tables = getattr(tables, step)
        else:
            items = tables.parts if isinstance(tables, TimeList) else tables
            tables = items[int(step) if step.isdigit() else step]
    return tables, key


def agrees(case, tables):
    exact = isinstance(case.expected, dict | str)
    return case.observe(Study(**tables)) == (
        case.expected if exact else pytest.approx(case.expected, rel=1e-4)
    )


@pytest.mark.parametrize(("case", "path"), EACH_KEY)
def test_the_answer_is_right_with_the_key_and_not_without_it(case, path):
    tables = tables_with(case.changes)
    assert agrees(case, tables), case.observe(Study(**tables))
    table, key = holder(tables, path)
    del table[key]
    try:
        unchanged = agrees(case, tables)
    except AliquotError:
        unchanged = False
    assert not unchanged


def test_a_later_format_is_refused():
    assert times(Study(**tables_with("format = 1"))) == [4, 4, 4]
    with pytest.raises(InputError, match="newer release"):
        Study(**tables_with("format = 2"))


LEVELS = [
    ({"from": -1, "to": 3, "step": 2}, [-1, 1, 3]),
    ({"from": 1, "to": 4, "count": 3}, [1, 2.5, 4]),
    ({"from": 1, "to": 4, "count": 3, "scale": "log"}, [1, 2, 4]),
]


@pytest.mark.parametrize(("span", "levels"), LEVELS)
def test_a_range_in_the_grid(span, levels):
    study = Study(**tomllib.loads(LINE), grid={"g": span})
    assert [run.constants["g"] for run in study.runs] == pytest.approx(levels)


def test_no_key_lacks_a_case():
    def kinds(table):
        return [kind for child in table.__subclasses__() for kind in (child, *kinds(child))]

    # test_instruments.py has the keys of a table within `taken`, which is not kept once it is read.
    covered = {("StudyTables", "format"), ("TakenTable", "times"), ("TakenTable", "responses")}
    covered |= {("LevelGrid", key) for span, _ in LEVELS for key in span}
    for case in CASES:
        for path in case.keys.split():
            table, key = holder(read_tables(tables_with(case.changes)), path)
            if isinstance(table, Table):
                covered.add((type(table).__name__, key))
    assert covered == {(kind.__name__, key) for kind in kinds(Table) for key in kind.known_keys()}


def test_min_per_run_does_not_force_a_run_to_be_used():
    study = Study(**tables_with(f"{TWO_RUNS}; sampling = {{ samples = 4, min_per_run = 2 }}"))
    assert by_run(study) == {"fast": [4] * 4}


def test_the_cost_is_that_of_the_samples_and_of_the_runs_that_are_used():
    costs = "runs.idle = {}; runs.fast.cost = 0; sampling = { cost = 'g * t', run_cost = 1000 }"
    assert aliquot.plan(Study(**tables_with(f"{SLOW_IS_USED}; {costs}"))).cost == 4 + 2 * 40 + 1000


def test_a_conflict_is_told_in_the_studys_own_words():
    rules = (
        "sampling = { exclude = [{ between = [0, 1], every = 3 }], quota = [{ between = [3, 4], min = 1 }] }"
    )
    with pytest.raises(NoScheduleError) as raised:
        aliquot.plan(Study(**tables_with(rules)))
    assert "exclude = [0, 1] every 3" in str(raised.value)
    assert "quota = { between = [3, 4], min = 1 }" in str(raised.value)


@pytest.mark.parametrize(
    ("changes", "cost"),
    [("sampling.run_cost = 7", 7), ("runs.one.cost = 5", 5), ("sampling.cost = 2", 6)],
)
def test_each_kind_of_cost_counts_on_its_own(changes, cost):
    assert aliquot.plan(Study(**tables_with(changes))).cost == cost


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ("sampling.cost = '3 - t'", "cannot be negative"),
        ("sampling.cost = 'price'", "price"),
        ("parameters.a.low = 3", "must lie between"),
        ("parameters.a.high = 1", "must lie between"),
        ("parameters.a = { low = 2, high = 2 }", "must differ"),
        ("model = { sbml = 'feed.xml', reactions = ['A -> 0;k = a'] }", "not both"),
        ("prior.nodes = 3", "No parameter has a prior"),
    ],
)
def test_a_key_that_cannot_be_obeyed_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        aliquot.plan(Study(**tables_with(changes)))


def test_a_baseline_does_not_reach_into_excluded_times():
    plan = aliquot.plan(Study(**tables_with("sampling.exclude = [[4, 4]]")))
    assert {max(sample.time for sample in baseline.schedule) for baseline in plan.baselines.values()} == {3}


def test_criteria_i_and_g_are_not_taken_for_another():
    # The mean variance at 0, 3 and 4 is (17/n + 25/m) / 48 for n samples at 0 and m at 4.
    line = f"{INTERCEPT}; sampling = {{ times = [0, 3, 4], samples = 20 }}"
    assert counts(Study(**tables_with(f"{line}; design.criterion = 'I'"))) == [9, 11]
    assert counts(Study(**tables_with(f"{line}; design.criterion = 'G'"))) == [10, 10]


def test_a_finished_run_needs_no_times_and_no_required_sample():
    runs = "runs.old = { taken = [5], max_samples = 0 }; runs.new.times = [1, 4]"
    tables = tables_with(f"{runs}; sampling.require = [1]")
    del tables["sampling"]["times"]
    assert information(Study(**tables)) == pytest.approx(25 + 1 + 2 * 16)


def test_criterion_e_makes_the_largest_eigenvalue_small():
    """With n samples at 0 and m at 1, M = [[n + m, m], [m, m]], and both parameters have the size 2."""
    plan = aliquot.plan(Study(**tables_with(f"{INTERCEPT}; design.criterion = 'E'")))
    assert [sample.count for sample in plan.schedule] == [6, 4] and plan.value == pytest.approx(4 * 2)
    assert "known least well" in " ".join(str(plan).split())
