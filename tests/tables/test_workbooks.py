"""A workbook is read as its author sees it, and what cannot be seen is pointed out."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font

from aliquot import InputError
from aliquot.tables import limits, read_data, read_draws, read_schedule

NAN = np.nan
AB = {"A": "", "B": ""}
TABLE = [["time", "A", "B"], [1, 0.9, 0.1], [2, 0.8, 0.2]]


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return made


def merged(rows, *ranges):
    made = book(Data=rows)
    for cells in ranges:
        made["Data"].merge_cells(cells)
    return made


def formatted(rows, **formats):
    made = book(Data=rows)
    for cell, number_format in formats.items():
        made["Data"][cell].number_format = number_format
    return made


@pytest.fixture
def save(tmp_path):
    def write(made, results=(), calculation=None):
        """`results` are stored for the formulas in turn, and `calculation` replaces the workbook's."""
        made.save(raw := io.BytesIO())
        stored = iter(results)
        with zipfile.ZipFile(raw) as old, zipfile.ZipFile(tmp_path / "data.xlsx", "w") as new:
            for name in old.namelist():
                text = old.read(name).decode()
                text = re.sub(r"</f><v ?/>|</f><v></v>", lambda _: f"</f><v>{next(stored, '')}</v>", text)
                if calculation is not None:
                    text = re.sub("<calcPr[^>]*>", f"<calcPr {calculation}/>", text)
                new.writestr(name, text)
        return tmp_path / "data.xlsx"

    return write


def test_each_run_keeps_its_sheet_whatever_its_columns(save):
    made = book(cold=TABLE, hot=[["time", "A"], [3, 0.5]], Notes=[["cloudy"]], old=[["time", "A"], [9, 9]])
    found = read_data(save(made), responses=AB, runs=["cold", "hot"])
    assert found.run == ["cold", "cold", "hot"]
    np.testing.assert_equal(found.values, [[0.9, 0.1], [0.8, 0.2], [0.5, NAN]])
    assert found.notes == (
        "Left out of the workbook: the sheets `Notes` and `old`.",
        "Sheet hot: The data have no column for B.",
    )


def test_a_schedule_keeps_the_sheet_without_counts(save):
    made = book(cold=[["time", "count"], [1, 2]], hot=[["time"], [3]])
    assert read_schedule(save(made), runs=["cold", "hot"]) == [("cold", 1, 2), ("hot", 3, 1)]


def test_a_run_whose_sheet_cannot_be_read_is_not_dropped(save):
    with pytest.raises(InputError, match="sheet hot, row 1: No column holds a measured response"):
        read_data(save(book(cold=TABLE, hot=[["time", "X"], [3, 1]])), responses=AB, runs=["cold", "hot"])


def test_the_sheet_with_readings_is_chosen_over_a_plan_and_a_template(save):
    plan, blank = [["run", "time", "count"], ["hot", 1, 1]], [["run", "time", "A", "B"]]
    made = book(Plan=plan, cold=blank, Data=[["time", "A"], [3, 0.5]])
    found = read_data(save(made), responses={"A": "", "B": ""}, runs=["cold"])
    assert found.time == [3] and "`Plan` and `cold`" in found.notes[0]


def test_what_is_hidden_or_struck_through_is_named(save):
    made = book(cold=[*TABLE, [3, 0.7, 0.3]], hot=TABLE)
    made["hot"].sheet_state = "hidden"
    made["cold"].row_dimensions[2].hidden = True
    made["cold"]["B3"].font = Font(strike=True)
    made["cold"].column_dimensions["C"].hidden = True
    found = read_data(save(made), responses=AB, runs=["cold", "hot"])
    assert found.time == [1, 2, 3]
    assert [note.partition(", but")[0] for note in found.notes] == [
        "Left out of the workbook: the sheet `hot` (hidden).",
        "The samples were put in run cold, after the name of their sheet.",
        "`time`, `A` or `B` in rows 2 to 4 is hidden in the workbook",
        "`A` in row 3 is struck through",
    ]


def test_numbers_beyond_the_header_are_named(save):
    found = read_data(save(book(Data=[["time", "A"], [1, 0.9, 0.8]])), responses={"A": ""})
    assert "leaves out column 3. If column 3 holds replicates" in found.notes[0]


@pytest.mark.parametrize(
    ("heading", "unit", "stored", "number_format", "wanted"),
    [
        ("X (%)", "%", 0.181, "0.0%", 18.1),
        ("X (%)", "", 0.181, "0%", 18.1),
        ("X", "%", 0.181, "[Red]0.00\\ %;-0.00%", 18.1),
        ("X", "mol %", 0.181, "0%", 18.1),
        ("X", "%", 18.1, '0.0"%"', 18.1),
        ("X", "%", 18.1, "0.0\\%", 18.1),
        ("X", "%", 18.1, "0.0_%", 18.1),
        ("X", "%", "18,1 %", "General", 18.1),
        ("X", "", "18.1%", "General", 0.181),
        ("X", "", 0.181, "0.0%", 0.181),
        ("X", "mM", 0.181, '0.000 "mmol/L"', 0.181),
    ],
)
def test_a_percentage_is_read_in_the_unit_of_its_response(save, heading, unit, stored, number_format, wanted):
    found = read_data(
        save(formatted([["time", heading], [1, stored]], B2=number_format)), responses={"X": unit}
    )
    assert found.values == [[wanted]]
    assert any("as fractions" in note for note in found.notes) == (heading == "X" and not unit)


def test_a_unit_in_a_number_format_counts(save):
    path = save(formatted(TABLE, A3='0 "h"', B2='0.0 "nM"'))
    assert read_data(path, responses=AB, time_unit="min").time == [1, 120]
    with pytest.raises(InputError, match="row 2, column `A`: The study measures A in g/L, not in nM"):
        read_data(path, responses={"A": "g/L"}, time_unit="min")
    nano, milli = (read_data(path, responses={"A": u}, time_unit="min").values[0][0] for u in ("nM", "mM"))
    assert milli == pytest.approx(nano * 1e-6)
    with pytest.raises(InputError, match="Cannot convert the time unit `%`"):
        read_data(save(formatted(TABLE, A2="0%")), responses=AB, time_unit="min")


def test_percentages_in_draws_and_conditions(save):
    path = save(formatted([["f", "g (%)"], [0.25, 0.5]], A2="0%", B2="0%"))
    assert read_draws(path, ["f", "g"])[1] == [[0.25, 50]]
    path = save(formatted([["time", "A", "f"], [1, 2, 0.25]], C2="0%"))
    for value in (0.25, 25):
        assert read_data(path, responses={"A": ""}, conditions={"f": {"main": value}}).notes == ()
    with pytest.raises(InputError, match="the study has 2.5"):
        read_data(path, responses={"A": ""}, conditions={"f": {"main": 2.5}})


FORMULAS = [["time", "A", "B"], [1, "=2*1", "=1-B2"], [2, "=3*1", "=1-B3"]]


@pytest.mark.parametrize(
    ("results", "calculation"),
    [([0, 0, 0, 0], ""), ([2, 0, 3, 0], 'fullCalcOnLoad="1"'), ([2, "", 3, ""], "")],
)
def test_a_formula_that_was_never_computed_is_refused(save, results, calculation):
    with pytest.raises(InputError, match="row 2, column `[AB]`: `=.*recalculate"):
        read_data(save(book(Data=FORMULAS), results, calculation), responses=AB)


@pytest.mark.parametrize(
    ("results", "calculation", "note"),
    [
        ([2, 0, 3, 1], 'fullCalcOnLoad="1"', "`B` in row 2 is a formula that gives exactly 0"),
        ([2, 0, 3, 0], "", "`B` in rows 2 and 3 is a formula that gives exactly 0"),
        ([2, 1, 3, 1], 'calcMode="manual"', "not recalculated automatically"),
    ],
)
def test_a_doubtful_result_is_read_and_named(save, results, calculation, note):
    found = read_data(save(book(Data=FORMULAS), results, calculation), responses=AB)
    assert found.values == [results[:2], results[2:]]
    assert len(found.notes) == 1 and note in found.notes[0]


def test_one_formula_that_gives_zero_is_no_placeholder(save):
    path = save(book(Data=[["time", "A"], [1, "=1-1"]]), [0], "")
    assert read_data(path, responses={"A": ""}).values == [[0]]


def test_a_formula_that_gives_empty_text_is_no_reading(save, tmp_path):
    path = save(book(Data=[["time", "A"], [1, 2], [2, '=""']]))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "text.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="B3"', b'r="B3" t="str"'))
    assert read_data(tmp_path / "text.xlsx", responses={"A": ""}).values == [[2]]


def test_a_formula_may_start_at_zero(save):
    rows = [["time", "A"], ["=0", "=0"], ["=1", "=1"], ["=0", 2]]
    found = read_data(save(book(Data=rows), [0, 0, 1, 1, 0]), responses={"A": ""})
    assert [note[:15] for note in found.notes] == ["`time` in row 4"]


def test_durations_and_a_run_on_the_sheet_of_another_are_named(save):
    made = book(cold=[["run", "time", "A"], ["hot", datetime.timedelta(minutes=90), 1], ["cold", 1, 1]])
    found = read_data(save(made), responses={"A": ""}, runs=["cold", "hot"], time_unit="s")
    assert (found.run, found.time) == (["hot", "cold"], [5400, 1])
    assert len(found.notes) == 2 and "not in run cold" in found.notes[0] and "hours" in found.notes[1]


REPLICATES = [[1, 0.9, 0.91, 0.92, 0.1], [2, 0.8, None, 0.82, 0.2]]


@pytest.mark.parametrize(
    "made",
    [
        merged([["time", "A", None, None, "B"], *REPLICATES], "B1:D1"),
        merged(
            [["time", "A", None, None, "B"], [None, 1, "rep 2", "c"], *REPLICATES], "B1:D1", "A1:A2", "E1:E2"
        ),
        merged([["A"], ["time", "A", None, None, "B"], *REPLICATES], "A1:E1", "B2:D2"),
    ],
    ids=["plain", "labelled", "under a title"],
)
def test_the_columns_under_a_merged_heading_are_replicates(save, made):
    found = read_data(save(made), responses=AB)
    assert found.time == [1, 1, 1, 2, 2]
    np.testing.assert_equal(found.values, [[0.9, 0.1], [0.91, NAN], [0.92, NAN], [0.8, 0.2], [0.82, NAN]])
    assert "The 3 columns under `A` were read as replicates." in found.notes


@pytest.mark.parametrize(
    ("message", "made"),
    [
        ("must be replicates", merged([["time", "A"], [None, "mean", "sd"], [1, 2, 0.1]], "B1:C1")),
        ("holds no readings", merged([["time", "A"]], "B1:C1")),
        ("merged over several", merged([["time", None, "A"], [1, 30, 2]], "A1:B1")),
        ("Two columns", merged([["time", "A", None, "A"], [1, 2, 3, 4, 5]], "B1:C1", "D1:E1")),
    ],
)
def test_a_merged_heading_over_other_things_is_refused(save, message, made):
    with pytest.raises(InputError, match=message):
        read_data(save(made), responses=AB)


def test_a_header_of_two_rows_and_wide_cells(save):
    made = merged(
        [["time", None, "Found"], [None, None, "A", "B"], [1, None, 0.9, 0.1]], "A1:B2", "C1:D1", "A3:B3"
    )
    found = read_data(save(made), responses=AB)
    assert (found.time, found.values) == ([1], [[0.9, 0.1]])


def test_a_merged_time_or_run_holds_for_each_row_but_a_reading_counts_once(save):
    rows = [["run", "planned time", "actual time", "A", "B"], ["hot", 5, 6, 1, 7], [None, 5, None, 2]]
    path = save(merged([*rows, ["cold", 9, 10, 3, 8]], "A2:A3", "C2:C3", "E2:E3"))
    found = read_data(path, responses=AB, runs=["cold", "hot"])
    assert (found.run, found.time, found.notes) == (["hot", "hot", "cold"], [6, 6, 10], ())
    np.testing.assert_equal(found.values, [[1, 7], [2, NAN], [3, 8]])
    assert read_schedule(path, runs=["cold", "hot"]) == [("hot", 6, 1), ("hot", 6, 1), ("cold", 10, 1)]


def test_merged_cells_count_toward_the_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 50)
    with pytest.raises(InputError, match="limit"):
        read_data(save(merged(TABLE, "C2:ZZ3")), responses=AB)


def test_draws_on_a_second_sheet_are_not_dropped(save):
    first, notes = [["a", "b"], [1, 2]], []
    with pytest.raises(InputError, match="Several sheets hold draws"):
        read_draws(save(book(one=first, two=[["a"], [3]])), ["a", "b"])
    assert read_draws(save(book(about=[["MCMC"], ["x"]], one=first)), ["a", "b"], note=notes.append)[1] == [
        [1, 2]
    ]
    assert notes == ["Left out of the workbook: the sheet `about`."]
