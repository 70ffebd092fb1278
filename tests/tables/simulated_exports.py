"""Simulated readings in the layouts of plate readers."""

import io

import openpyxl

HOURS, CLOCK = [0.5, 13, 25.5], ["0:30:00", "13:00:00", "25:30:00"]
SECONDS = [3600 * hours for hours in HOURS]
VALUES = {"A1": [0.125, 0.25, 0.5], "B2": [1.5, 2.75, 3.5], "B3": [0.04, 0.05, 0.06]}
WELLS = {"A1": "slow", "B2": "fast"}
WANTED = sorted((run, t, y) for well, run in WELLS.items() for t, y in zip(HOURS, VALUES[well], strict=True))
LAYOUT = [["Layout"], ["", *range(1, 13)], ["A", "SPL1", *["BLK"] * 11, "Well ID"], ["B", *["SPL2"] * 12], []]


def cycles(times, scale=1, wells=VALUES):
    return [[t, 30.5, *(scale * VALUES[well][i] for well in wells)] for i, t in enumerate(times)]


def gen5_block(label="600", times=CLOCK, scale=1, wells=VALUES):
    padding = [["0:00:00"], ["0:00:00"]]
    return [[label], [], ["Time", f"T° {label}", *wells], *cycles(times, scale, wells), *padding, []]


def gen5(*blocks):
    top = [
        ["Software Version", "3.1.2"],
        ["Date", "4/11/2026"],
        ["Time", "5:27:15 PM"],
        ["Read", "A1..B3"],
        [],
    ]
    results = [["Results"], ["", 1, 2, 3], ["A", 9.5, 9.5, 9.5, "Max V"], ["", "0:30:00", "1:00:00", 3]]
    return [*top, *LAYOUT, *(row for block in blocks or [gen5_block()] for row in block), *results]


def tecan(*rows):
    top = [
        ["Application: i-control"],
        *[["Setting", "", "", 25]] * 250,
        ["Start Time:", "04.01.2027 08:30:00"],
    ]
    return [*top, [], ["OD600"], *rows, [], ["End Time:", "05.01.2027 10:00:00"]]


def softmax(*rows):
    top = [["##BLOCKS= 1"], ["Plate:", "Plate1", 1.3, "TimeFormat", "Kinetic"]]
    return [*top, *rows, [], ["~End"], ["Group:", "Blank"], [1, 2, 3, 4]]


def pictures(scales):
    yield ["Time(hh:mm:ss)", "Temperature(¡C)", *[*range(1, 13), ""] * len(scales)]
    for i, time in enumerate(["30:00", "13:00:00", "1.01:30:00"]):
        a1, b2, b3 = (values[i] for values in VALUES.values())
        yield [time, 30.5, *(cell for s in scales for cell in [s * a1, *[""] * 12])]
        yield ["", "", *(cell for s in scales for cell in ["", s * b2, s * b3, *[""] * 10])]
        yield from [[]] * 7


ACROSS = ["Time", "Temperature(°C)", *VALUES]
DOWN = [[well, *values] for well, values in VALUES.items()]
EXPORTS = {
    "Gen5": gen5(),
    "Gen5 in pieces": gen5(gen5_block(wells=["A1"]), gen5_block(wells=["B2", "B3"])),
    "Gen5 with hours that wrap": gen5(gen5_block(times=["0:30:00", "13:00:00", "1:30:00"])),
    "i-control, wells down": tecan(
        ["Cycle Nr.", 1, 2, 3, 4], ["Time [s]", *SECONDS], ["Temp. [°C]", 30.5, 30.5, 30.5], *DOWN
    ),
    "i-control, wells across": tecan(
        ["Cycle Nr.", "Time [s]", "Temp. [°C]", *VALUES],
        *([i, *row] for i, row in enumerate(cycles(SECONDS), 1)),
        [4],
    ),
    "Magellan, wells down": [
        ["Well positions", *(f"{s:.0f}s" for s in SECONDS)],
        ["", *["30.5 °C"] * 3],
        *DOWN,
        ["Date of measurement: 2027-01-04"],
    ],
    "Magellan, wells across": [
        ["", "", *VALUES],
        *([f"{s:.0f}s", "30.5 °C", *rest] for s, _, *rest in cycles(SECONDS)),
        ["Date of measurement: 2027-01-04"],
    ],
    "SoftMax, wells across": softmax(ACROSS, *cycles(["30:00", "13:00:00", "1.01:30:00"])),
    "SoftMax, plates": softmax(*pictures([1])),
}
FORMS = [("\t", ".", "utf-16"), (",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ",", "utf-8"), None]


def saved(rows, form=FORMS[0]):
    if form is None:
        book, out = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append([None, *row])
        book.save(out)
        return out.getvalue()
    separator, decimal, encoding = form
    cells = ([c if isinstance(c, str) else f"{c:g}".replace(".", decimal) for c in row] for row in rows)
    return "\r\n".join(map(separator.join, cells)).encode(encoding)


BENCH = "planned time (h),clock time,actual time (h),y\n"
BENCH += "0.5,Mon 2027-01-04 23:30,{},1\n1,Tue 2027-01-05 00:00,{},2"
