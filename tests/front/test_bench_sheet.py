"""The bench sheet tells the operator everything, and reads back as the plan that it came from."""

import csv
import math
import subprocess
import sys
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from icalendar import Calendar

import aliquot
from aliquot import InputError, Study
from aliquot.study.rounding import digits_for, unrounding
from aliquot.study.study import spec_of
from aliquot.text import rounded_time, time_text

FED = """
time_unit = "min"
units = { T = "K", feed = "mM/min", A = "mM", T0 = "K" }
parameters.k = 0.1
measure.B = { sd = 0.01, unit = "mM" }
sampling = { times = [10, 20, 30], samples = 2, min_per_run = 1, max_per_run = 1 }
constants = { T0 = 300, n = 500, feed = { steps = [[0, 0.1], [15, 0]] } }
runs.cold = {}
runs.hot = { constants = { T0 = 310, n = 500 }, initial.A = 2 }

[model]
odes = { A = "feed - rate", B = "rate" }
initial = { A = 1 }
define = { T = "min(T0 + 0.7 * t, 314)", rate = "k * A * T / 300 * n / 500" }
doses = [{ time = 5, species = "A", amount = "T0 / 1000" }]
"""
PLATE = """
time_unit = "min"
constants.c = 1
units.c = "mM"
parameters = { a = 2, k = 0.25 }
measure.y = { formula = "a * exp(-k * c * t)", sd = 0.02 }
measure.z = { formula = "a * c", sd = 0.02 }
grid.c = [1, 2, 3]
plate = { wells = 6, empty = ["A1"] }
sampling = { times = [1, 2], samples = 6, max_replicates = 1 }
"""
PROBE = """
parameters = { a = 2, k = 0.25 }
measure.y = { formula = "a * exp(-k * t)", sd = 0.02 }
measure.z = { formula = "a", sd = 0.02 }
instruments.hplc = { measures = ["z"], times = [4] }
instruments.probe = { measures = ["y"], inline = true, times = { from = 1, to = 3, step = 1 } }
sampling = { samples = 1 }
"""
WELLS = {"A2": "c=1", "A3": "c=2", "B1": "c=3"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fed():
    return aliquot.plan(Study.from_toml(FED), times=[30])


@pytest.fixture(scope="module")
def plate():
    return aliquot.plan(Study.from_toml(PLATE))


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def reading(response, c, t):
    """Without noise, for a = 3 and k = 0.4."""
    return 3 * math.exp(-0.4 * c * t) if response == "y" else 3 * c


def assert_true_values(fit):
    assert [e.value for e in fit.parameters.values()] == pytest.approx([3, 0.4])


def test_the_sheet_has_each_runs_settings_programmes_and_doses_with_units(fed):
    fed.write_csv("sheet.csv")
    cold, hot = rows_of("sheet.csv")
    assert [hot[heading] for heading in ("initial A (mM)", "T0 (K)", "set n")] == ["2", "310", "500"]
    assert cold["set-up"] == (
        "Set feed to 0.1 mM/min. Ramp T from 300 K to 314 K by t = 20 min (0.7 K per min). "
        "At 5 min: Add 0.3 mM (T0 / 1000) of A. At 15 min: Set feed to 0 mM/min. At 20 min: Hold T at 314 K."
    )
    assert "from 310 K to 314 K by t = 5.7143 min (0.7 K per min)" in hot["set-up"]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (
            "300 + 20 * min(max((t - 7.01) * 1e9, 0), 1)",
            "Hold T at 300 K. At 5 min: Add 0.3 mM (T0 / 1000) of A. At 7.01 min: Hold T",
        ),
        ("T0 + 0 * t", "Hold T at 300 K."),
        ("T0 + 30 * sin(t / 10)", "to 304.234 K by t = 30 min"),
    ],
)
def test_jumps_and_curves_become_programmes(formula, words):
    study = Study.from_toml(FED.replace("min(T0 + 0.7 * t, 314)", formula))
    plan = aliquot.plan(study, times=[30])
    plan.write_csv("sheet.csv")
    assert words in rows_of("sheet.csv")[0]["set-up"]
    times = np.linspace(0, 30, 100)
    wanted = study.model.evaluate("T", times)
    followed = np.interp(times, *zip(*plan.conditions["cold"].programmes["T"], strict=True))
    assert abs(followed - wanted).max() <= 0.011 * np.ptp(wanted)


def test_a_saved_plan_writes_the_same_sheet(fed, plate):
    for plan in fed, plate:
        plan.write_csv("first.csv")
        aliquot.Plan.from_json(plan.to_json()).write_csv("second.csv")
        assert Path("first.csv").read_text() == Path("second.csv").read_text()


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_blank_sheet_is_its_plan_and_needs_no_warning(fed, plate, kind):
    for plan, text in (fed, FED), (plate, PLATE):
        getattr(plan, f"write_{kind}")(f"sheet.{kind}", start="2027-01-04 08:00")
        found = aliquot.evaluate(Study.from_toml(text), f"sheet.{kind}", compare=False)
        assert (found.schedule, found.warnings) == (plan.schedule, ())
        assert found.value == pytest.approx(plan.value)


def test_a_setting_that_was_changed_on_the_sheet_is_not_passed_over(fed):
    fed.write_csv("sheet.csv")
    Path("sheet.csv").write_text(Path("sheet.csv").read_text().replace(",2,310,", ",2.5,310,"))
    with pytest.raises(InputError, match="initial A.* This is 2.5, but the study has 2 for run hot"):
        aliquot.evaluate(Study.from_toml(FED), "sheet.csv", compare=False)


def test_rounded_times_lead_back_to_their_candidates(decay):
    study = decay({"times": {"from": 1, "to": 25, "count": 7, "scale": "log"}, "max_replicates": 1})
    plan = aliquot.plan(study)
    plan.write_csv("sheet.csv")
    rows = rows_of("sheet.csv")
    assert [row["planned time (min)"] for row in rows] == ["1", "1.71", "5", "8.55"]
    assert aliquot.evaluate(study, "sheet.csv", compare=False).schedule == plan.schedule
    data = {"planned time": [1, 1.71, 5, 8.55], "y": [1.5, 1.3, 0.6, 0.2]}
    assert aliquot.fit(study, data, starts=1).samples == plan.schedule
    data["actual time"] = ["", 1.71, "", ""]  # what the operator wrote down is never moved
    assert aliquot.fit(study, data, starts=1).samples[1].time == 1.71


@given(st.floats(1e-9, 1e6), st.floats(1.001, 1e4), st.integers(3, 300))
def test_no_grid_is_too_fine_to_be_read_back(decay, start, ratio, count):
    spec = spec_of(decay({"times": {"from": start, "to": start * ratio, "count": count, "scale": "log"}}))
    times = spec.sampling.times.times
    digits, unrounded = digits_for(times, times), unrounding(spec)
    assert np.allclose([unrounded(rounded_time(t, digits)) for t in times.tolist()], times, 1e-9, 0)


def test_times_are_shown_as_a_person_reads_them():
    times = 1.7099759466767, 86_400 / 7, 0.15625, 1440.5
    assert [time_text(time) for time in times] == ["1.71", "12343", "0.15625", "1440.5"]


def test_text_stays_text_in_a_workbook(decay):
    names = ["=1+1", "+A1", "@SUM(1)", "#N/A", "bell\a"]
    runs = {name: {"min_samples": 1} for name in names}
    study = decay({"samples": 5}, title='=HYPERLINK("x")', runs=runs)
    plan = aliquot.plan(study)
    plan.write_xlsx("sheet.xlsx")
    with zipfile.ZipFile("sheet.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())
    assert {cell.data_type for cell in openpyxl.load_workbook("sheet.xlsx")["Readings"]["B"]} == {"s"}
    assert aliquot.evaluate(study, "sheet.xlsx", compare=False).schedule == plan.schedule


def test_a_plate_is_filled_in_by_well_and_then_kept(plate):
    assert plate.plate.wells == WELLS
    plate.write_xlsx("plate.xlsx")
    plate.write_xlsx("plate.xlsx")
    book = openpyxl.load_workbook("plate.xlsx")
    assert list(book["Plate map"].values)[-2:] == [("A", None, "c = 1", "c = 2"), ("B", "c = 3", None, None)]
    header, _, settings, *rows = book["Readings"].rows
    assert [cell.value for cell in header[2:]] == ["well", *WELLS]
    for time, _, response, *cells in rows:
        for cell, c in zip(cells, settings[3:], strict=True):
            cell.value = reading(response.value, c.value, time.value)
    book.save("plate.xlsx")
    fit = aliquot.fit(Study.from_toml(PLATE), "plate.xlsx", starts=1)
    assert_true_values(fit)
    assert fit.samples == plate.schedule
    with pytest.raises(InputError, match="readings"):
        plate.write_xlsx("plate.xlsx")
    rows[0][4].value = "OVRFLW"
    book.save("plate.xlsx")
    with pytest.raises(InputError, match="row 4, well A3, column `y`: `OVRFLW` is not a number"):
        aliquot.fit(Study.from_toml(PLATE), "plate.xlsx")


@pytest.mark.parametrize("shape", ["wide", "long"])
def test_the_study_or_a_saved_plan_says_what_is_in_each_well(plate, shape):
    wells = {"A01": 0, "A02": 1, "A03": 2, "B01": 3}
    data = {"time": [1, 2], "response": ["y", "y"]}
    data |= {well: [reading("y", c, t) for t in (1, 2)] for well, c in wells.items()}
    if shape == "long":
        data = {
            "time": [1, 2] * 4,
            "well": [w for w in wells for _ in "12"],
            "y": sum(map(data.get, wells), []),
        }
    study = Study.from_toml(PLATE)
    with pytest.raises(InputError, match="which run is in well A1"):
        aliquot.fit(study, data)
    Path("plan.json").write_text(plate.to_json())
    for source in plate, "plan.json", WELLS:
        fit = aliquot.fit(study, data, wells=source, starts=1)
        assert_true_values(fit)
        assert "Left out for holding no run: the wells A1." in fit.warnings
    layout = 'layout = { A2 = "c=1", a3 = "c=2", B01 = "c=3" }'
    assert_true_values(aliquot.fit(Study.from_toml(PLATE.replace('empty = ["A1"]', layout)), data, starts=1))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("wells = 6", "wells = 7", "A plate has 6, 12"),
        ('["A1"]', '["C1"]', "A1 to B3"),
        ('["A1"]', '["A1", "A2", "A3", "B1"]', "room for 2 runs"),
        ('empty = ["A1"]', 'layout = { A1 = "c=4" }', "no run `c=4`"),
        ('empty = ["A1"]', 'layout = { A1 = "c=1", A2 = "c=1" }', "in well A1 already"),
        ("units.c", "units.C", "Did you mean `c`"),
    ],
)
def test_a_plate_or_unit_that_cannot_be_is_refused(old, new, words):
    with pytest.raises(InputError, match=words):
        aliquot.plan(Study.from_toml(PLATE.replace(old, new)))


def test_a_well_of_the_layout_goes_to_no_other_run():
    study = Study.from_toml(
        PLATE.replace('empty = ["A1"]', 'layout.A1 = "c=2"') + 'runs."c=2".max_samples = 0'
    )
    assert aliquot.plan(study, samples=4).plate.wells == {"A2": "c=1", "A3": "c=3"}


def test_only_the_cells_that_an_instrument_reads_are_open():
    study = Study.from_toml(PROBE)
    plan = aliquot.plan(study)
    plan.write_csv("sheet.csv")
    rows = rows_of("sheet.csv")
    assert [(row["sample"], row["instrument"], row["y"], row["z"]) for row in rows] == [
        ("1", "hplc", "n/a", ""),
        *[("", "probe", "", "n/a")] * 3,
    ]
    found = aliquot.evaluate(study, "sheet.csv", compare=False)
    assert (found.schedule, found.warnings, found.value) == (plan.schedule, (), pytest.approx(plan.value))
    for row in rows:
        name = "z" if row["sample"] else "y"
        row[name] = reading(name, 1, float(row["planned time"]))
    data = {heading: [row[heading] for row in rows] for heading in rows[0]}
    fit = aliquot.fit(study, data, starts=1)
    assert_true_values(fit)
    assert not any("n/a" in warning or "no use" in warning for warning in fit.warnings)
    with pytest.raises(InputError, match="hplc does not measure y"):
        aliquot.fit(study, data | {"y": [1.0] * 4})
    with pytest.raises(InputError, match="Did you mean `hplc`"):
        aliquot.fit(study, data | {"instrument": ["hlpc", *["probe"] * 3]})


def test_many_runs_that_only_a_reader_reads_are_a_plate():
    text = PROBE.replace('instruments.hplc = { measures = ["z"], times = [4] }', "")
    study = Study.from_toml(text.replace('["y"]', '["y", "z"]').replace("samples = 1", "max_repeats = 14"))
    assert aliquot.plan(study, max_runs=5).plate is None
    assert list(aliquot.plan(study, max_runs=14).plate.wells.items())[-1] == ("B2", "main #14")


@pytest.mark.parametrize("extra", ["", "plate.wells = 6"])
def test_chosen_settings_come_back_from_the_workbook(extra):
    text = PLATE.replace("grid.c = [1, 2, 3]", "vary.c = { from = 1, to = 3, step = 1 }")
    study = Study.from_toml(text.replace('plate = { wells = 6, empty = ["A1"] }', extra))
    plan = aliquot.plan(study, samples=4, max_runs=2)
    plan.write_xlsx("sheet.xlsx")
    found = aliquot.evaluate(study, "sheet.xlsx", compare=False)
    assert (found.settings, found.value) == (plan.settings, pytest.approx(plan.value))
    assert aliquot.validate(study, "sheet.xlsx", repeats=2).planned.schedule == plan.schedule


def test_a_steady_state_is_waited_for_and_has_no_clock_time():
    plan = aliquot.plan(aliquot.example("flow-reactor"))
    plan.write_xlsx("sheet.xlsx")
    assert "at steady state" in openpyxl.load_workbook("sheet.xlsx")["Set-up"]["A2"].value
    with pytest.raises(InputError, match="no clock times"):
        plan.write_calendar("plan.ics", "2027-01-04 08:00")


def test_clock_times_allow_for_summer_time(fed):
    start = datetime(2027, 3, 28, 1, 45, tzinfo=ZoneInfo("Europe/Berlin"))
    fed.write_csv("sheet.csv", start={"": start, "hot": "2027-04-02 23:45"})
    assert [row["clock time"] for row in rows_of("sheet.csv")] == [
        "Sun 2027-03-28 03:15",
        "Sat 2027-04-03 00:15",
    ]


def test_the_calendar_has_the_start_the_dose_the_step_and_the_samples(fed):
    start = datetime(2027, 1, 4, 8, tzinfo=UTC)
    fed.write_calendar("plan.ics", start)
    events = Calendar.from_ical(Path("plan.ics").read_bytes()).walk("VEVENT")
    assert [(event["dtstart"].dt - start) / timedelta(minutes=1) for event in events] == [
        0,
        5,
        343 / 60,
        15,
        20,
        30,
    ]
    assert "hot: Start with A = 2 mM" in events[0]["description"]
    assert events[1]["description"].startswith("cold: Add 0.3 mM")
    assert events[-1]["description"].endswith("hot: Sample 2 at t = 30 min: B")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--calendar", "a.ics"], "needs the start"),
        (["--start", "2027-01-04"], "Give date and time"),
        (["--start", "2027-13-04 08:00"], "Cannot read the start"),
        (["--start", "hot@2027-01-04 08:00"], "does not use"),
        (["--start", "9999-12-31 23:59"], "No calendar"),
        (["--xlsx", "a.csv"], "must end in .xlsx"),
    ],
)
def test_a_start_or_name_that_cannot_be_used_is_refused(cli, decay_file, options, words):
    done = cli("plan", str(decay_file), *options)
    assert (done.status, words in done.err) == (2, True)


def test_the_terminal_shows_weekdays(cli, decay_file):
    assert "Mon 2027-01-04 08:04" in cli("plan", str(decay_file), "--start", "2027-01-04 08:00").out


def test_results_load_neither_the_calendar_nor_the_workbook_library():
    code = "import sys, aliquot.report.outputs; print({'icalendar', 'openpyxl'} & {*sys.modules})"
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=Path(__file__).parents[2]
    )
    assert done.stdout == "set()\n"
