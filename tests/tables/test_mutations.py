"""Whatever is done to a file, the reader gives a sound table or an error that names the file."""

import io
import math
import random
import re
import tracemalloc
import zipfile

import pytest
from simulated_exports import BENCH, EXPORTS, FORMS, WELLS, gen5, gen5_block, saved

from aliquot import InputError
from aliquot.tables import Bench, limits, read_data, read_draws, read_schedule
from aliquot.tables.stated import Stated

TABLES = [
    "run,time (min),y [mM]\nfast,0.5,88.35\nfast,1230,n.d.\nslow,90,1250.5",
    "Title\nrun;time;y\n;min;mM\nfast;0,5;88,35\nslow;90;1.250,5",
    BENCH.format("23:36,", "00:06,").replace(",y", ",run,y").replace(",,", ",slow,"),
    "Start: 2027-01-12 23:00\ndate,time,run,y\n12/01/2027,23:30,slow,1\n13/01/2027,00:30,fast,<0.2",
    "time,response,A1,B2\n,run,slow,fast\n0:30:00,y,1,2\n1:00:00,y,3,4",
    "run,name,time,value\nslow,y,1,2\nslow,y,2,3\nfast,y,1,4",
    "ID,TIME,DV,MDV,EVID\nslow,0,.,1,1\nslow,1,2,0,0\nfast,1,3,0,0",
    "run,time,count\nslow,1,2\nfast,steady,1",
    "k,weight\n0.1,1\n0.2,3",
]
SEEDS = [
    *(text.encode() for text in TABLES),
    *(saved([row for row in rows if "Setting" not in row], FORMS[1]) for rows in EXPORTS.values()),
    saved(gen5(gen5_block("y"), gen5_block()), FORMS[2]),
]
PIECES = [
    *'"\t;,| \n#=-.:/%<\0²٣',
    *("", "", "A1", "AF48", "Time", "time (mm:ss)", "Temp", "T° 1", "Cycle", "run", "well", "response", "y"),
    *(
        "date",
        "clock time",
        "~End",
        "OVRFLW",
        "steady",
        "nan",
        "inf",
        "1e999",
        "1e-999",
        "-1",
        "0",
        "9" * 5000,
    ),
    *(
        "99999:59:59",
        "24:00",
        "0:00:00",
        "1899-12-30 00:00:00",
        "1900-02-29 1:00:00",
        "9999-12-31 23:59",
        "5s",
    ),
    *("0001-01-01", "31.12.99", "12:00+99:99", "13:00 PM", "1e300 y", "30 °C", "1" + " " * 3000 + "x"),
]


def mutated(content, chance):
    for _ in range(chance.randint(1, 4)):
        parts = re.split(chance.choice([rb"([,;\t\r\n])", rb"([,;\t\r\n])", rb"(\n)", rb'([<>":])']), content)
        i, j = chance.randrange(len(parts)), chance.randrange(len(parts))
        piece = chance.choice(PIECES).encode()
        ways = [piece, piece, parts[i] + piece, parts[j], parts[i] * 3, b"", chance.randbytes(2)]
        parts[i] = chance.choice(ways)
        content = b"".join(parts[: j + 1] if chance.random() < 0.05 else parts)
    return content


def with_a_part_mutated(workbook, chance):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(out, "w") as new:
        target = chance.choice([name for name in old.namelist() if re.search("sheet1|Strings|styles", name)])
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), chance) if name == target else old.read(name))
    return out.getvalue()


def is_read(path, chance):
    start = chance.choice([None, None, None, "2027-01-04 08:30", "0:10"])
    study = {"runs": [*WELLS.values()], "time_unit": chance.choice(["h", "h", "h", ""])}
    bench = Bench(wells=WELLS, stated=Stated(start=start))
    try:
        if (kind := chance.random()) < 0.1:
            read_draws(path, ["k"]) if kind < 0.05 else read_schedule(path, **study)
            return True
        data = read_data(path, responses={"y": ""}, bench=bench, **study)
    except InputError as error:
        assert path.name in str(error)
        assert len(str(error)) < 2000
        return False
    assert len(data.run) == len(data.time) == len(data.values) > 0
    assert set(data.run) <= set(study["runs"])
    assert all(time >= 0 for time in data.time)
    assert not any(math.isinf(value) for row in data.values for value in row)
    return True


@pytest.mark.parametrize("seed", range(2))
def test_a_mutated_text_gives_a_table_or_a_clear_error(tmp_path, seed):
    chance, path = random.Random(seed), tmp_path / "mutant.csv"
    outcomes = []
    for content in SEEDS * 15:
        path.write_bytes(mutated(content, chance))
        outcomes.append(is_read(path, chance))
    assert 0.1 < sum(outcomes) / len(outcomes) < 0.9


def test_a_mutated_workbook_gives_a_table_or_a_clear_error(tmp_path):
    chance, path, workbook = random.Random(0), tmp_path / "mutant.xlsx", saved(gen5(), None)
    outcomes = set()
    for _ in range(40):
        path.write_bytes(with_a_part_mutated(workbook, chance))
        outcomes.add(is_read(path, chance))
    assert outcomes == {True, False}


def test_a_small_export_cannot_ask_for_a_huge_table(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)  # which is the size of the buffer for reading
    path = tmp_path / "sparse.csv"
    wells = (f"{row}{column}\n" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25))
    path.write_text("Time [s]," + ",".join(map(str, range(1000))) + "\n" + "".join(wells))
    tracemalloc.start()
    try:
        assert not is_read(path, random.Random(0))
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
