"""Exports give the readings that were put into them, and clock times the time since the start."""

import datetime
import io

import openpyxl
import pytest
from simulated_exports import (
    ACROSS,
    BENCH,
    CLOCK,
    EXPORTS,
    FORMS,
    HOURS,
    VALUES,
    WANTED,
    WELLS,
    cycles,
    gen5,
    gen5_block,
    pictures,
    saved,
    softmax,
)

from aliquot import InputError
from aliquot.tables import Bench, read_data
from aliquot.tables.stated import Stated


@pytest.fixture
def read(tmp_path):
    def read(content, measured=("y",), wells=WELLS, **stated):
        path = tmp_path / "export.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        bench, runs = Bench(wells=wells, stated=Stated(**stated)), [*wells.values()] or ["main"]
        return read_data(path, responses=dict.fromkeys(measured, ""), runs=runs, time_unit="h", bench=bench)

    return read


def samples(data, column=0):
    return sorted((run, t, row[column]) for run, t, row in zip(data.run, data.time, data.values, strict=True))


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_gives_its_readings_and_names_what_is_left_out(read, kind, form):
    data = read(saved(EXPORTS[kind], form))
    assert samples(data) == WANTED
    for words in "settings, titles or results", "temperature, 30.5,", "no run: the wells B3":
        assert words in " ".join(data.notes)


@pytest.mark.parametrize("number_format", ["[h]:mm:ss", "h:mm:ss"])
def test_a_workbook_s_durations_go_past_a_day(read, number_format):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in gen5(gen5_block(times=[datetime.timedelta(hours=hours) for hours in HOURS])):
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = number_format
    book.save(out)
    assert samples(read(out.getvalue())) == WANTED


@pytest.mark.parametrize(
    ("rows", "first", "second"),
    [
        (gen5(gen5_block("450", scale=2), gen5_block()), "450", "600"),
        (gen5(gen5_block(scale=2), gen5_block()), "block 1", "block 2"),
        (softmax(*pictures([2, 1])), "Plate1 Lm1", "Plate1 Lm2"),
        (softmax(ACROSS, *cycles(CLOCK, 2), [], *cycles(CLOCK)), "block 1", "block 2"),
    ],
)
def test_the_user_chooses_among_blocks(read, rows, first, second):
    with pytest.raises(InputError, match=f"`{first}`.*`{second}`.*--response '?{first}=y"):
        read(saved(rows))
    data = read(saved(rows), responses={second: "y"})
    assert samples(data) == WANTED
    assert f"Left out of the export: the block `{first}`" in " ".join(data.notes)
    both = read(saved(rows), ["y", "z"], responses={first: "z", second: "y"})
    assert samples(both) == WANTED
    assert samples(both, 1) == [(run, t, 2 * y) for run, t, y in WANTED]


def test_a_block_that_is_named_after_a_response_is_that_response(read):
    assert samples(read(saved(gen5(gen5_block("GFP:485,528", scale=2), gen5_block("Y:600"))))) == WANTED


def test_an_overflow_is_left_out_with_a_warning(read):
    data = read(saved(gen5(), FORMS[1]).replace(b",3.5,", b",OVRFLW,"))
    assert samples(data) == [sample for sample in WANTED if sample[2] != 3.5]
    assert "`OVRFLW`: 1 reading of B2" in " ".join(data.notes)


def test_times_that_go_back_and_plates_without_their_empty_lines_are_refused(read):
    with pytest.raises(InputError, match=r"`46\.800` is earlier"):
        read(saved(EXPORTS["i-control, wells down"], FORMS[1]).replace(b"46800", b"46.800"))
    with pytest.raises(InputError, match="does not have 8 rows"):
        read(saved([row for row in EXPORTS["SoftMax, plates"] if row]))


def test_a_response_may_be_named_after_its_well(read):
    data = read(saved(gen5()), measured=["B2"], wells={})
    assert samples(data) == [("main", t, y) for t, y in zip(HOURS, VALUES["B2"], strict=True)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("13:00:00", "13:0O:00", "line 15.*`13:0O:00` is not a number"),
        ("25:30:00", "", "line 16.*is empty"),
        ("2.75", "2.x5", "line 15, well B2: `2.x5` is not a number"),
        ("2.75", "2,75", "line 15: This has a cell under no heading"),
        (",B3\r", ",B2\r", "Well B2 is here twice"),
    ],
)
def test_a_fault_among_the_readings_is_no_footer(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(saved(gen5(), FORMS[1]).replace(old.encode(), new.encode()))


@pytest.mark.parametrize(
    ("text", "start", "hours"),
    [
        ("time,y\n00:30:00,1\n02:15:00,2", None, [0.5, 2.25]),
        ("time,y\n12:00:00,1\n1 days 02:00:00,2", None, [12, 26]),
        ("time;y\n0:00:04,5;1\n0:30:00;2", None, [0.00125, 0.5]),
        ("elapsed time (hh:mm),y\n9:30,1\n12:00,2", None, [9.5, 12]),
        ("time (mm:ss),y\n4:30,1\n90:00,2", None, [0.075, 1.5]),
        ("time,y\n09:15,1\n1:00 PM,2", "9:00", [0.25, 4]),
        ("time,y\n03:15:00,1\n04:00:00,2", "3:00", [0.25, 1]),
        ("Start: 09:00\ntime,y\n09:15:00,1\n13:00:00,2", None, [0.25, 4]),
        ("taken,y\n2027-01-04T09:15,1\n2027-01-05 09:00:00,2", "2027-01-04 09:00", [0.25, 24]),
        ("time,y\n2027-01-04T09:15Z,1\n2027-01-04T12:00+02:00,2", "2027-01-04 10:00+01:00", [0.25, 1]),
        ("date,time,y\n12/01/2027,23:30,1\n13/01/2027,00:30,2", "2027-01-12 23:00", [0.5, 1.5]),
        ("date,clock time,y\n1/12/27,23:30,1\n1/13/27,00:30,2", "2027-01-12 23:00", [0.5, 1.5]),
        ("date,y\n05.01.2027,1\n04.07.2027,2", "2027-01-04", [24, 181 * 24]),
        (BENCH.format("23:36", "23:54"), None, [0.6, 0.9]),
        (BENCH.format("00:06:00", "00:12:00"), None, [1.1, 1.2]),
        (BENCH.format("0:36:00", "").replace("23:30", "09:30"), None, [0.6, 1]),
        (BENCH.format("23:36", "00:06"), "2027-01-04 23:06", [0.5, 1]),
    ],
)
def test_durations_clock_times_and_dates(read, text, start, hours):
    assert read(text, wells={}, start=start).time == pytest.approx(hours)


@pytest.mark.parametrize(
    ("text", "start", "message"),
    [
        ("time,y\n09:15:00,1\n13:00:00,2", None, "--start 08:30"),
        ("time,y\n1:30,1\n2:00,2", None, r"elapsed time \(mm:ss\)"),
        ("time,y\n23:30,1\n00:30,2", "23:00", "line 3.*before the start.*`date`"),
        ("time,y\n17:00,1\n09:30,2", "09:00", "line 3.*earlier in the day"),
        ("time,y\n03/04/2027 10:00,1", "2027-03-01 09:00", "day or the month first"),
        ("time,y\n2027-02-30 10:00,1", "2027-02-01 09:00", "no date"),
        ("time,y\n2027-02-03 10:00,1", "09:00", "start needs a date"),
        ("time,y\n2027-02-03 10:00,1", "2027-02-03", "start needs a time of day"),
        ("time,y\n10:00,1", "soon", "start `soon`"),
    ],
)
def test_a_time_that_could_mean_two_things_is_refused(read, text, start, message):
    with pytest.raises(InputError, match=message):
        read(text, wells={}, start=start)
