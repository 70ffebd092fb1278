"""Long tables, NONMEM's, preambles and frames give what the plain table does, or the line to type."""

import datetime
import itertools
import json
import re
import shlex
import tomllib

import numpy as np
import pytest

from aliquot import InputError, Study
from aliquot.cli import main
from aliquot.fitting.data import load
from aliquot.study.study import spec_of
from aliquot.tables import Bench, Stated, read_data

TIMES, A, B = [0.5, 2, 5], [1.64, 0.9, 0.27], [0.36, 1.1, 1.73]
LONG = [(name, t, y) for name, own in (("A", A), ("B", B)) for t, y in zip(TIMES, own, strict=True)]
STUDY = 'time_unit = "h"\nparameters.k = 0.3\nmeasure.A = { formula = "2 * exp(-k * t)", unit = "mol/L" }\n'
RECORDS = (
    "#ID,TIME,DV,AMT,EVID,MDV,CMT\n1,0,0,100,1,1,1\n1,0.5,1.64,.,0,0,2\n1,1,0,.,0,1,2\n1,2,0.9,.,0,0,2\n"
    "1,3,7,.,2,.,2\n1,5,0.27,.,0,0,2\n"
)
PREAMBLE = """Dataset Name: Decay (simulated)
Description: The response y is read at each time t of the run
Data: 1 Response (y = amount)
      y = b1*exp[-b2*x] + e
  b1 = 1 2 1.9E+00 2.7E-02
  b2 = 1 2 4.0E-01 7.2E-03

Data:   A        x
     1.64E0    0.5E0
     0.9E0     2E0
     0.27E0    5E0
"""


@pytest.fixture
def read(tmp_path):
    def read(text, responses="A", known=("main",), encoding="utf-8", **stated):
        (path := tmp_path / "data.csv").write_text(text, encoding=encoding)
        units = dict.fromkeys(responses, "mol/L")
        return read_data(
            path, responses=units, runs=known, time_unit="h", bench=Bench(stated=Stated(**stated))
        )

    return read


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def spellings(text):
    yield text, "utf-8-sig"
    yield text.replace(",", "\t"), "utf-16"
    yield text.replace(",", ";").replace(".", ",").replace(";,;", ";.;"), "cp1252"
    if ",," not in text and not text.startswith(","):
        yield text.replace(",", "  "), "utf-8"


@pytest.mark.parametrize("header", [("name", "time", "value"), ("Stoff", "Zeit", "Wert"), None])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_long_table_in_any_order(read, header, order):
    rows = [*filter(None, [header]), *[("C", t, 0.1 * t) for t in TIMES], *LONG]
    for text, encoding in spellings(lines([row[j] for j in order] for row in rows)):
        found = read(text, "AB", encoding=encoding)
        assert (found.time, found.values) == (TIMES, [[*pair] for pair in zip(A, B, strict=True)])
        assert any("does not measure them: `C`" in note for note in found.notes)


SAME_AS_PLAIN = {
    "blank heading": lines([("", "A", "B"), *zip(TIMES, A, B, strict=True)]),
    "row numbers": lines([("", "x", "A"), *zip([1, 2, 3], TIMES, A, strict=True)]),
    "NONMEM": RECORDS,
    "a dose without EVID": lines(
        [("ID", "TIME", "AMT", "DV"), (7, 0, 5, 0), *((7, t, 0, y) for _, t, y in LONG[:3])]
    ),
    "a column of units": lines(
        [("t", "species", "conc", "unit"), *((t, n, round(y * 1000), "mM") for n, t, y in LONG)]
    ),
    "another unit": lines([("time", "A_mM"), *zip(TIMES, [1640, 900, 270], strict=True)]),
    "settings above": "name,value\ngain,3\n" + lines([("time", "A"), *zip(TIMES, A, strict=True)]),
}


@pytest.mark.parametrize("text", SAME_AS_PLAIN.values(), ids=SAME_AS_PLAIN)
def test_a_layout_gives_what_the_plain_table_does(read, text):
    for spelt, encoding in spellings(text):
        found = read(spelt, encoding=encoding)
        assert (found.time, found.values) == (TIMES, [[y] for y in A])


def test_a_header_behind_a_preamble_and_a_label(read):
    for found in (read(PREAMBLE), read(PREAMBLE.replace("A  ", "y  "), columns={"A": "y", "time": "x"})):
        assert (found.time, found.values) == (TIMES, [[y] for y in A])


def test_rows_that_r_has_numbered(read):
    found = read('"name" "time" "value"\n"1" "A" 0.5 1.6\n"2" "A" 2 0.9\n')
    assert (found.time, found.values) == ([0.5, 2], [[1.6], [0.9]])


def test_subjects_are_not_pooled_in_silence(read):
    assert "--column run=Subject" in read("Subject,time,A\n1,0,1\n1,1,2\n2,0,3\n").notes[-1]


def test_conditions_are_runs_and_repeats_are_replicates(read):
    header = ("observableId", "simulationConditionId", "measurement", "time", "noiseParameters")
    rows = [
        ("A", "hot", 1, 2, "sA"),
        ("A", "hot", 2, 2, "sA"),
        ("A", "c2", 3, 2, "sA"),
        ("B", "hot", 4, 2, "sB"),
    ]
    found = read(lines([header, *rows]), "AB", ["hot", "cold"], runs={"c2": "cold"})
    assert found.run == ["hot", "hot", "cold"]
    np.testing.assert_equal(found.values, [[1, 4], [2, np.nan], [3, np.nan]])


def test_limits_are_converted_and_the_factor_is_said(read):
    found = read("time,A (mM)\n1,300\n2,<20\n3,<5 uM\n")
    assert (found.values[0], found.limits[1:]) == ([0.3], [[0.02], [5e-6]])
    assert "The readings of A were converted from mM to mol/L: multiplied by 0.001." in found.notes
    assert read("ID,TIME,DV,CENS\n1,1,3,0\n1,2,0.5,1\n").limits[1] == [0.5]


FAULTS = {
    "line 3, column .*`oops` is not a number": "name,time,value\nA,1,2\nB,1,oops\n",
    "line 2, column 1: `about 1` is not a number": ",A,C\nabout 1,2,0.1\n2.5,3,0.2\n4,4,0.3\n",
    "No column holds the time": "C,A,\n0.1,2,1\n0.2,3,2.5\n",
    "line 3.*no name": "name,time,value\nA,1,2\n,2,3\n",
    "A is in mM elsewhere": "name,time,value,unit\nA,1,2,mM\nA,2,3,nM\n",
    "not in mg/L": "name,time,value (mg/L)\nA,1,2\n",
    "line 3.*resets": "ID,TIME,DV,EVID\n1,1,2,0\n1,0,.,4\n1,1,3,0\n",
    "steady state before": "observableId,preequilibrationConditionId,time,measurement\nA,c0,1,2\n",
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(read, words):
    with pytest.raises(InputError, match=words):
        read(FAULTS[words], "AB")


def test_species_are_not_pooled_under_the_name_of_their_column(read):
    with pytest.raises(InputError, match="--response A=value"):
        read(lines([("name", "time", "value"), *LONG]), ["value"])


DOUBTS = {
    "two subjects": "ID,TIME,DV\n1,1,2\n1,2,3\n2,1,8\n2,2,9\n",
    "two compartments": "ID,TIME,DV,CMT\n1,1,2,2\n1,2,3,2\n1,1,8,3\n",
    "other names": "name,time,value\nparent,1,2\nparent,2,3\nm1,1,8\n",
    "another heading": "time,peak area\n1,2\n2,3\n",
    "times or row numbers": ",A\n1,2\n2,3\n",
    "times beside another species": ",A,B\n1,2,0.5\n2,3,0.7\n",
    "times or readings": "A,1,2\nA,2,3\n",
}


@pytest.mark.parametrize("text", DOUBTS.values(), ids=DOUBTS)
def test_a_refusal_shows_an_option_and_a_line_that_both_work(text, tmp_path, capsys):
    (study := tmp_path / "study.toml").write_text(STUDY)
    (data := tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError) as raised:
        load(spec_of(Study.load(study)), data)
    option, line = re.search(r"`(--[^`]+)`, or `([^`]+)` under", str(raised.value)).groups()
    wanted = [{"run": "main", "time": t, "readings": {"A": t + 1}} for t in (1, 2)]
    assert load(spec_of(Study.from_toml(f"{STUDY}[data]\n{line}")), data).samples() == wanted
    assert main(["fit", str(study), str(data), "--dry-run", "--json", *shlex.split(option)]) == 0
    assert json.loads(capsys.readouterr().out)["samples"] == wanted


def test_what_is_stated_stays_in_the_text_of_the_study():
    study = Study.from_toml(STUDY).replace(data={"columns": {"time": "x"}})
    assert tomllib.loads(study.text)["data"] == {"columns": {"time": "x"}}
    with pytest.raises(InputError, match="Did you mean `time`"):
        load(spec_of(study.replace(data={"columns": {"tmie": "x"}})), {"x": [1], "A": [2]})


class Frame(dict):
    """As much of a DataFrame as is read."""

    def __init__(self, name, times):
        super().__init__(A=A)
        self.index, self.names, self.get_level_values = self, [name], lambda _: times


@pytest.mark.parametrize(
    "frame",
    [
        Frame(None, TIMES),
        Frame("time (min)", [30, 120, 300]),
        Frame(None, [datetime.timedelta(hours=t) for t in TIMES]),
        {"time": np.array([30, 120, 300], "timedelta64[m]").astype("timedelta64[ns]"), "A": A},
        {"A": dict(zip(TIMES, A, strict=True))},
    ],
)
def test_an_index_or_timedeltas_are_the_times(frame):
    assert read_data(frame, responses={"A": ""}, time_unit="h").time == TIMES
