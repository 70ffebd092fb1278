"""Files as people save them: each gives what the clean one does, or a message with the cause."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aliquot import InputError
from aliquot.tables import limits, read_data, read_draws, read_schedule

CLEAN = "run,time,A,Bé\nhot,0.5,88.35,-0.02\nhot,1230,76.4,\nkühl,90,1250.5,2.125\n"
WANTED = ["hot", "hot", "kühl"], [0.5, 1230, 90], [[88.35, -0.02], [76.4, np.nan], [1250.5, 2.125]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
STUDY = {"responses": {"A": "mM", "Bé": ""}, "runs": ["hot", "kühl"], "time_unit": "min"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def save(content):
        path.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        return path

    return save


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


HEADER = ["run", "time", "A", "Bé"]
CELLS = [["hot", 0.5, 88.35, -0.02], ["hot", 1230, 76.4], ["kühl", 90, 1250.5, 2.125]]
SPELLINGS = {
    "clean": CLEAN,
    "a date for a title": "2024-05-01\n" + CLEAN,
    "a dash for no unit": CLEAN.replace(",Bé\n", ",Bé (AU)\n-,min,mM,-\n"),
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join(",".join(f'"{c}"' for c in row.split(";")) for row in GERMAN.split()),
    "spaces": CLEAN.replace(",\n", ",-\n").replace(",", "   "),
    "a declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands": GERMAN.replace("1250", "1.250").replace("1230", "1.230"),
    "thousands in quotes": CLEAN.replace("1230", '"1,230"'),
    "thousands with a space": GERMAN.replace("1250", "1\u202f250"),
    **{
        code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "a title": "Time course of A, second try\nRun:,both\n\n" + CLEAN,
    "empty rows and columns": "\n" + "".join(f",{row},,\n,,,,,,\n\n" for row in CLEAN.split()),
    "comments": "# " + CLEAN.replace("kühl", "# checked, twice\nkühl"),
    "a footer": CLEAN + "\nMeasured on Monday\n",
    "a repeated header": CLEAN.replace("kühl", "run,time,A,Bé\nkühl"),
    "capitals": CLEAN.upper(),
    "padding": CLEAN.replace(",", " , ").replace("-", "−"),
    "brackets": CLEAN.replace(",A,", ",[A] / mM,"),
    "units": CLEAN.replace("time,A,Bé", "Time (min),A [mmol/L],Bé_mg_per_l"),
    "wide brackets": CLEAN.replace("time,A,Bé", "time （min）,A（mM）,Bé（counts）"),
    "run-together words": CLEAN.replace("run,time", "Run ID,Timepoint"),
    "TimeMin": CLEAN.replace("time", "TimeMin"),
    "time_min": CLEAN.replace("time", "time_min"),
    "another language": CLEAN.replace("time", "Zeit / min"),
    "a row of units": CLEAN.replace("Bé\n", "Bé\n,s,mM,\n")
    .replace(",0.5", ",30")
    .replace("1230", "73800")
    .replace("90", "5400"),
    "hours": CLEAN.replace("time", "t [h]")
    .replace(",0.5", ",30 s")
    .replace("1230", "20.5")
    .replace("90", "1.5"),
    "exponents": CLEAN.replace("88.35", "8.835E+01").replace("-0.02", "-2×10⁻²"),
    **{mark: CLEAN.replace(",\n", f",{mark}\n") for mark in ("n.d.", "<LOQ", "< 0.01", "N/A", "NaN", "–")},
    "xlsx": workbook(Data=[HEADER, *CELLS]),
    "xlsx with a title and notes": workbook(Notes=[["see Data"]], Data=[["Trial 2"], [], HEADER, *CELLS]),
    "xlsx with a sheet a run": workbook(
        hot=[r[1:] for r in [HEADER, *CELLS[:2]]], kühl=[HEADER[1:], CELLS[2][1:]]
    ),
    "xlsx with text and durations": workbook(
        Data=[HEADER, ["hot", datetime.timedelta(seconds=30), "88,35", "-0,02"], *CELLS[1:]]
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_reads_as_the_clean_file(saved, spelling):
    found = read_data(saved(SPELLINGS[spelling]), **STUDY)
    np.testing.assert_equal((found.run, found.time, found.values), WANTED)


def test_columns_in_memory():
    columns = {
        "run": WANTED[0],
        "time": np.array(WANTED[1]),
        "A": [88.35, 76.4, 1250.5],
        "Bé": [-0.02, np.nan, 2.125],
    }
    found = read_data(columns, **STUDY)
    np.testing.assert_equal((found.run, found.time, found.values), WANTED)


FAULTS = {
    "line 2: This has 7 cells.*semicolons": CLEAN.replace(".", ","),
    "line 3, column `time`: `1.230` is ambiguous": GERMAN.replace("1230", "1.230"),
    "line 2: This has 4 cells": "run;time;A\nhot;1;2;3\n",
    "data.csv, line 3, column `A`": "run,time,A\nhot,1,2\nhot,2,x\n",
    "not a text file, or it is damaged. Save": b"run,time,A\nk\xfchl,1,2\0\0x\n",
    "`1.230` is ambiguous: the `.`": "run;time;A\nhot;1.230;5\nhot;7;5\n",
    "`1,230` is ambiguous": "run\ttime\tA\nhot\t1,230\t5\n",
    "line 2, column `A`: `88.35\\?` is not a number": CLEAN.replace("88.35", "88.35?"),
    "`1e999` is too large": CLEAN.replace("88.35", "1e999"),
    "`12:30` is not a number.*since the start": CLEAN.replace("1230", "12:30"),
    "no sample is at -90": CLEAN.replace("90", "-90"),
    "Cannot convert the time unit `m`": CLEAN.replace("time", "time (m)"),
    "Cannot convert the time unit `ticks`": CLEAN.replace("time", "time_ticks"),
    "measures A in mM": CLEAN.replace(",A", ",A (mg/L)"),
    "no run `kuhl`. Did you mean `kühl`": CLEAN.replace("ü", "u"),
    "line 3, column `run`: .*each sample needs its run": CLEAN.replace("hot,1230", ",1230"),
    "Two columns, 3 and 4, stand for A": CLEAN.replace("Bé", "a"),
    "No column holds a measured response": CLEAN.replace("A,Bé", "X,Y"),
    "column `Bée`: .*Did you mean `Bé`": CLEAN.replace("Bé", "Bée"),
    "No column holds the time": "run,A\nhot,1\n",
    "one sample": "run,time,count,A\nhot,1,3,0.5\n",
    "This is 310, but the study has 300 for run hot": "run,time,T (K),A\nhot,1,310,0.5\n",
    "line 2: This is not CSV": 'run,time,A,notes\nhot,1,2,"cloudy\nhot,2,3,\n',
    "holds no readings. Fill": "run,time,A\n",
    "holds no readings": "run,time,A\nhot,1,\n",
    "is empty": "",
    "not a text file": bytes(range(256)),
    "old or encrypted Excel": b"\xd0\xcf\x11\xe0" + bytes(100),
    "not an Excel workbook, or it is damaged": workbook(Data=[HEADER, *CELLS])[:900],
    "Several sheets": workbook(First=[HEADER, *CELLS], Second=[HEADER, *CELLS]),
    "row 2, column `A`: .*formula's result": workbook(Data=[HEADER, ["hot", 1, "=1+1"]]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(saved, message):
    with pytest.raises(InputError, match=message):
        read_data(saved(FAULTS[message]), conditions={"T": {"hot": 300}}, **STUDY)


def test_what_is_left_out_or_assumed_is_said(saved):
    found = read_data(saved("pressure,A\n1,<LOQ\n2,3\n"), responses={"A": "", "B": ""})
    assert found.below == [[True, False], [False, False]]
    assert "`pressure` was read as the time" in found.notes[0] and "no column for B" in found.notes[1]
    found = read_data(saved("time_h,A,A_sd,A/B,notes\n1,2,3,4,5\n"), responses={"A": ""})
    assert "in h. The study has no `time_unit`" in found.notes[0]
    assert "leaves out `A_sd`, `A/B` and `notes`" in found.notes[1]


def test_names_that_look_like_something_else(saved):
    responses = dict.fromkeys(["T", "a", "A", "Fe(OH)3", "=1+1", "notes"], "")
    text = "run,t,T,A,a,Fe(OH)3 (mM),'=1+1,[notes],notes\n1,9,1,3,2,4,5,6,fine\n"
    found = read_data(saved(text), responses=responses, runs=["01", "02"])
    assert (found.run, found.time, found.values) == (["01"], [9], [[1, 2, 3, 4, 5, 6]])


def test_a_code_page_is_told_by_the_names_expected(saved):
    assert read_data(saved("time;спирт\n1;2,5\n".encode("cp1251")), responses={"спирт": ""}).values == [[2.5]]


@pytest.mark.parametrize(
    "form", ["time_{}", "time {}", "Time ({})", "t/{}", "t_{}", "time in {}", "actual time [{}]"]
)
def test_no_spelling_of_a_unit_of_time_is_overlooked(saved, form):
    for unit, seconds in {
        "ms": 1e-3,
        "s": 1,
        "sec": 1,
        "min": 60,
        "h": 3600,
        "hours": 3600,
        "d": 86400,
    }.items():
        assert read_schedule(saved(f"{form.format(unit)}\n60\n"), time_unit="min")[0][1] == pytest.approx(
            seconds
        )


def test_schedules(saved):
    assert read_schedule(saved("time\n1,5\n2\n")) == [("main", 1.5, 1), ("main", 2, 1)]
    assert read_schedule(saved("0.5\n2\n")) == [("main", 0.5, 1), ("main", 2, 1)]
    assert read_schedule(saved("Run;Time (h);Count\nb;0,5;3\n"), runs="ab", time_unit="min") == [("b", 30, 3)]
    sheet = "sample,planned time (s),earliest (s),actual time (s),A\n1,5,4,5.2,\n2,9,8,,\n"
    assert read_schedule(saved(sheet), time_unit="s") == [("main", 5.2, 1), ("main", 9, 1)]


def test_a_negative_count_is_refused(saved):
    with pytest.raises(InputError, match="line 2, column `count`: .*negative"):
        read_schedule(saved("time,count\n1,-1\n"))


def test_an_infinite_reading_is_refused():
    for value in (np.inf, -np.inf):
        with pytest.raises(InputError, match="inf` is not a number"):
            read_data({"time": [1], "A": [value]}, responses={"A": ""})


def test_draws(saved):
    found = read_draws(saved(";K2;k1;weight\n0;1,5;2;1\n1;2,5;3;3\n"), ["k1", "k2", "k3"])
    assert found == (["k2", "k1"], [[1.5, 2], [2.5, 3]], [1, 3])
    with pytest.raises(InputError, match="column `kk2`.*Did you mean `k2`"):
        read_draws(saved("k1,kk2\n1,2\n"), ["k1", "k2"])
    with pytest.raises(InputError, match="line 3, column `k2`: This cell is empty"):
        read_draws(saved("k1,k2\n1,2\n3,\n"), ["k1", "k2"])


@pytest.mark.parametrize("limit", ["FILE_BYTES", "CELLS", "UNPACKED_BYTES"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match="limit"):
        read_data(saved(SPELLINGS["xlsx"]), **STUDY)


def test_a_missing_file_gets_the_nearest_name(saved):
    with pytest.raises(InputError, match="Did you mean .*data.csv"):
        read_data(saved(CLEAN).with_name("date.csv"), **STUDY)


@given(st.lists(st.floats(-1e90, 1e90), min_size=1, max_size=5), st.sampled_from([",.", ";,", ";.", "\t."]))
def test_any_numbers_read_back_exactly(saved, numbers, marks):
    text = "time|A\n" + "".join(f"0.5|{number!r}\n" for number in numbers)
    found = read_data(saved(text.replace(".", marks[1]).replace("|", marks[0])), responses={"A": ""})
    assert found.values == [[number] for number in numbers]


PIECES = [
    *',,;\t"\n\n\r .0159-e<#[(])\0é²',
    "time",
    "run",
    "A",
    "count",
    "weight",
    " (min)",
    "h",
    "hot",
    "sep=",
    "n.d.",
]
SOUP = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)
DAMAGED = st.builds(
    lambda content, at, junk, cut: content[: at % len(content)] + junk + content[at % len(content) + cut :],
    st.sampled_from([s.encode() if isinstance(s, str) else s for s in SPELLINGS.values()]),
    st.integers(0, 5000),
    SOUP.map(str.encode) | st.binary(max_size=4),
    st.integers(0, 9),
)


@settings(max_examples=400)
@given(SOUP | SOUP.map("time,A\n".__add__) | st.binary() | DAMAGED)
def test_any_file_gives_numbers_or_our_error(saved, content):
    path = saved(content)
    for read in (
        lambda: read_data(path, **STUDY).time,
        lambda: read_data(path, responses={"A": ""}).time,
        lambda: [row[1:] for row in read_schedule(path, time_unit="s")],
        lambda: read_draws(path, ["A", "time"])[1],
    ):
        try:
            numbers = read()
        except InputError as error:
            assert "data.csv" in str(error)
        else:
            assert len(numbers) and np.isfinite(numbers).all()
