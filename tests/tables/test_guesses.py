"""The reader guesses only where that is safe, and names each guess and all that it leaves out."""

import pytest

import aliquot
from aliquot import InputError
from aliquot.tables import read_data, read_schedule


@pytest.fixture
def save(tmp_path):
    def write(text, name="data.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def read(save):
    return lambda text, **study: read_data(save(text), **{"responses": {"A": ""}, "time_unit": "min"} | study)


NO_TIMES = (
    "A/H|a/h|Flow mL/min|Flow (mL/min)|Feed mL/min|Feed_mL_min|k (1/s)|counts per min|Rate/s|G (mS)|Ratio H"
    "|RT (min)|Retention time (min)|tR / min|Peak width (s)|half-life (h)|RetTime [min]|A_sd|Compound d"
)


@pytest.mark.parametrize("heading", NO_TIMES.split("|"))
def test_a_ratio_a_rate_or_a_retention_time_is_not_the_time(read, heading):
    for text in (f"A,Height,Volume,{heading}\n1,2,3,4\n", f"A,{heading}\n1,4\n"):
        with pytest.raises(InputError, match="No column holds the time"):
            read(text)


@pytest.mark.parametrize(
    "heading",
    ["Zeit/h", "Zeit (Std)", "Temps [H]", "Incubation (h)", "Inkubation / h", "age_hours", "hours", "h"],
)
def test_a_unit_of_time_shows_the_column_and_is_named(read, heading):
    found = read(f"A/H,{heading},A\n4,2,1\n")
    assert found.time == [120]
    assert f"`{heading}` was read as the time" in found.notes[0]


def test_samples_called_after_their_times(read):
    found = read("Sample,A,Height,A/H\n0,2,1,3\n0.5 h,1.6,0.4,4.0\n90min,1.3,0.3,4.1\n")
    assert found.time == [0, 30, 90] and "`Sample` was read as the time" in found.notes[0]
    for text in (
        "Sample,A\n1d,1\n2d,2\n",
        "Well,A\n1H,1\n",
        "Sample,A\n1 h,1\nblank,2\n",
        "x,y (h),A\n1 h,2,3\n",
    ):
        with pytest.raises(InputError, match="No column holds the time"):
            read(text)


def test_the_only_other_column_keeps_its_unit(read):
    assert read("p (bar),A\n2,1\n", time_unit="bar").time == [2]
    with pytest.raises(InputError, match="Cannot convert the time unit `bar`"):
        read("p (bar),A\n2,1\n")
    with pytest.raises(InputError, match="No column holds the time"):
        read("p,q,A\n2,3,1\n")


NOTES = {
    "Trial 2\nby hand\ntime,A\n1,2\n": "Left out above the header: lines 1 and 2.",
    "time,A\n1,2\n# 2,3\n": "Left out for starting with `#`: line 3.",
    "time A\n1 2\n# 2 3\n": "Left out for starting with `#`: line 3.",
    "time,A\n1,\n2,\n3,\n4,2\n5,-\n": "Left out for want of a reading: lines 2 to 4 and 6.",
    "time,A\n1,2\ntime,A\n1,3\n": "The header is repeated in line 3.",
    "T,A\n1,2\n": "`T` was read as the time.",
    "time,a\n1,2\n": "`a` was read as A.",
    "time,A (x1000)\n1,2\n": "no `unit` for A (x1000)",
    "run,time,A\nMAIN,1,2\n": "`MAIN` was read as the run main.",
    "time,A,weight\n1,2,3\n": "leaves out `weight`.",
    "time,A,n (s)\n1,2,3\n": "leaves out `n (s)`.",
    "time,A,n (mol)\n1,2,3\n": "leaves out `n (mol)`.",
    "time,A,notes,empty\n1,2,spilled,\n": "leaves out `notes`.",
    "time,A,\n1,2,3\n": "If column 3 holds replicates",
    "ID,time,A\n1,1,2\n1,2,3\n2,1,4\n2,2,5\n": "If `ID` tells runs apart",
    "sample,time,A\nPd,1,2\nPd,2,3\nNi,1,4\nNi,2,5\n": "If `sample` tells runs apart",
    "planned time,actual time,A\n1,1.5,2\n1,,3\n": "`actual time` is empty in line 3, so `planned time`",
    "time,actual,A\n1,1.5,2\n": "`actual` was read as the actual time.",
    "time;A\n1;1,234\n": "1,234 was read as marking decimals.",
    "time;A\n1.234;1.250,5\n": "1.234 was read as marking thousands.",
    "time (h),A\n1,2\n": "converted from h to min.",
}


@pytest.mark.parametrize("text", NOTES)
def test_each_guess_and_omission_is_named(read, text):
    (note,) = read(text).notes
    assert NOTES[text] in note


@pytest.mark.parametrize(
    "text",
    [
        "sample,run,planned time (min),earliest (min),latest,actual time,A,notes\n1,main,5,4,6,,2,\n",
        "time,actual time,count,[A]\n1,2,1,1.234\n",
        "time (minutes);A\n0,5;1,234\n",
        "# time A\n1 2\n",
    ],
)
def test_a_plain_file_needs_no_note(read, text):
    assert read(text).notes == ()


def test_a_label_that_only_repeats_the_run_pools_nothing(read):
    found = read("run,metal,time,A\na,Pd,1,1\na,Pd,2,1\nb,Ni,1,1\nb,Ni,2,1\n", runs="ab")
    assert found.notes[0].endswith("leaves out `metal`.")


def test_a_label_for_each_row_pools_nothing(read):
    assert read("vial,time,A\nx,1,1\ny,2,1\nz,3,1\n").notes[0].endswith("leaves out `vial`.")


def test_marks_for_no_reading_are_named(read):
    found = read("time,A,B\n1,nm,2\n2,3,\n", responses={"A": "", "B": ""})
    assert found.notes == ("Cells with `nm` count as no reading.",)


def test_an_actual_time_borrows_the_unit_of_the_planned(read):
    found = read("planned time (h),actual time,A\n1,1.5,2\n")
    assert found.time == [90] and "`actual time` has no unit, so it was taken to be in h" in found.notes[1]


def test_a_ratio_of_two_responses_is_neither(read):
    found = read("time,A/S,S\n1,2,3\n", responses={"A": "", "S": ""})
    assert found.values[0][1] == 3 and any("leaves out `A/S`" in note for note in found.notes)


FAULTS = {
    "Another table starts in line 1": "time,A\n1,2\ntime,A,B\n2,3,4\n",
    "line 3: This line is short of a cell": "time A B\n1 2 3\n2   4\n",
    "another unit than `nm`": "time,A (nM)\nmin,nm\n1,2\n",
    "another unit than `h`": "time (s),A\nh,\n1,2\n",
    "measures A in nM, not in nm": "time,A\nmin,nm\n1,2\n",
    "`2 mM` is not a number": "time,A\n1,2 mM\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_cannot_be_told_is_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(FAULTS[message], responses={"A": "nM", "B": ""})


def test_columns_that_are_mappings_give_their_values():
    found = read_data({"time": {0: 5, 1: 7}, "A": {1: 0.2, 0: 0.4}}, responses={"A": ""})
    assert (found.time, found.values) == ([5, 7], [[0.4], [0.2]])
    for column in ("12", {1, 2}, [1]):
        with pytest.raises(InputError, match="columns of equal length"):
            read_data({"time": column, "A": [1, 2]}, responses={"A": ""})


@pytest.mark.parametrize(
    ("text", "count", "notes"),
    [
        ("time,n\n1,3\n", 3, ["`n` was read as the number of samples."]),
        (
            "time,weight (g)\n1,3\n",
            1,
            ["The study has no use for some columns, and leaves out `weight (g)`."],
        ),
        (
            "weight,time,count\n5,1,0\n",
            0,
            ["The study has no use for some columns, and leaves out `weight`."],
        ),
        ("planned time,N,A\n1,3,4\n", 1, []),
        ("1\n", 1, ["There is no header, so each row was read as one time."]),
    ],
)
def test_the_counts_of_a_schedule(save, text, count, notes):
    told = []
    assert read_schedule(save(text), responses=["N", "A"], note=told.append) == [("main", 1, count)]
    assert told == notes


STUDY = """time_unit = "min"
[parameters]
k = 0.3
[measure]
A = { formula = "exp(-k*t)", sd = 0.01 }
[sampling]
times = [1, 2]
samples = 1
"""


def test_the_notes_reach_the_results(save):
    study = aliquot.Study.from_toml(STUDY)
    first = save("time (s),A,pH\n0,1,7\n60,0.74,7\n", "first.csv")
    second = save("time,A\n0,1\n1,0.74\n2,0.55\n", "second.csv")
    warnings = aliquot.fit(study, [first, second], starts=1).warnings
    assert warnings[0] == f"{first}: The times were converted from s to min."
    assert "have 1 sample with the same run, time and readings" in warnings[2]
    warnings = aliquot.evaluate(study, first, compare=False, cache=False).warnings
    assert "converted from s to min" in warnings[0] and warnings[1].endswith("leaves out `pH`.")
