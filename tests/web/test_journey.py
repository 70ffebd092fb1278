"""From a scheme to the bench and back, in Chromium. Each figure is held against the API's own."""

import csv
import io
import re
import tomllib

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect
from serving import DECAY

import aliquot
from aliquot.examples import example_text
from aliquot.text import percent


def filled(sheet, study, rng):
    """The bench sheet of a study with one run, with simulated readings."""
    rows = list(csv.DictReader(io.StringIO(sheet.decode("utf-8-sig"))))
    out = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    out.writeheader()
    for row in rows:
        curves = aliquot.simulate(study, [float(row["planned time (min)"])])
        out.writerow(row | {name: rng.normal(curves[name][0], 0.005) for name in study.model.responses})
    return text.getvalue()


def test_from_nothing_to_the_second_round(visit, tmp_path):
    user = visit()
    user.press("Start from nothing")
    user.field("Reactions").press_sequentially("A → B\nB -> C")
    user.field("Guess of k2").fill("0.3")
    expect(user.field("Reactions")).to_have_value("A → B ; k = k1\nB -> C ; k = k2")
    user.field("Starting amount of A").fill("2")
    for name in "AB":
        user.field(f"Measure {name}").click()
        user.field(f"Noise, {name}").fill("0.005")
    user.field("Least time between two").fill("0.5")
    text = user.text_with("min_spacing = 0.5")
    tables = tomllib.loads(text)
    assert tables["model"] == {"reactions": ["A → B ; k = k1", "B -> C ; k = k2"], "initial": {"A": 2}}
    assert tables["parameters"] == {"k1": 1, "k2": 0.3}
    assert tables["measure"] == {"A": {"sd": 0.005}, "B": {"sd": 0.005}}
    user.picture("The predicted curves")

    study = aliquot.Study.from_toml(text)
    plan = aliquot.plan(study)
    user.press("Plan the samples")
    times = [f"{time:g}" for time in plan.times()]
    user.sees(f"Take 6 samples, at {', '.join(times[:-1])} and {times[-1]} min.")
    user.sees("Proven optimal")
    user.sees(percent(plan.parameters["k2"].relative_sd))
    user.sees("Even spacing would need")
    user.picture("The expected curves")
    user.picture("Why these times")
    user.unfold("More plots")
    user.picture("Correlations of the estimates")

    user.go_to("To the bench")
    name, sheet = user.download("Download: Bench sheet as CSV")
    plan.write_csv(tmp_path / "own.csv")
    assert (name, sheet) == ("study-sheet.csv", (tmp_path / "own.csv").read_bytes())
    assert openpyxl.load_workbook(io.BytesIO(user.download("Download: Bench sheet for Excel")[1])).sheetnames
    assert b"Proven optimal" in user.download("Download: Report")[1]
    assert user.download("Download: Study") == ("study.toml", text.encode())
    user.press("Download: Calendar")
    user.sees("Give date and time")
    user.field("The run starts at (optional, for clock times)").fill("2027-01-04T08:30")
    assert b"20270104T" in user.download("Download: Calendar")[1]

    truth = aliquot.Study.from_toml(text.replace("k1 = 1", "k1 = 0.6").replace("k2 = 0.3", "k2 = 0.45"))
    (data := tmp_path / "data.csv").write_text(filled(sheet, truth, np.random.default_rng(0)))
    fit = aliquot.fit(study, data)
    assert fit.parameters["k1"].value == pytest.approx(0.6, rel=0.02)
    user.go_to("Fit your data")
    user.give("Drop files here", filled_csv=data.read_text())
    user.sees("6 samples in 1 run")
    user.sees(f"{fit.parameters['k1'].value:.5g}"[:5])
    user.sees("95 % interval")
    user.picture("The readings, the fitted curves and the residuals")

    user.press("Plan the next round")
    user.sees("The study now has the estimates as its guess")
    assert user.text_with("taken = ") == fit.next_study().text
    second = [f"{time:g}" for time in aliquot.plan(fit.next_study()).times()]
    assert second != times
    user.sees(f"at {', '.join(second[:-1])} and {second[-1]} min.")
    assert list(user.server.folder.iterdir()) == []


def test_trying_to_beat_the_plan(visit):
    user, study = visit(DECAY), aliquot.Study.from_toml(DECAY)
    page, best = user.page, aliquot.plan(study)
    assert best.times() == [0, 0, 4, 4]

    def shows(times):
        expect(user.field("Or type your times (min)")).to_have_value(", ".join(map(str, times)))
        own = aliquot.evaluate(study, times, compare=False)
        expect(page.locator(".efficiency")).to_contain_text(percent(own.value / best.value))
        user.sees(percent(own.parameters["k"].relative_sd))

    user.press("Plan the samples")
    user.press("Try to beat it")
    shows([0, 0, 4, 4])
    handles = page.get_by_role("slider", name="Sample", exact=True)
    handles.last.focus()
    for _ in range(3):
        page.keyboard.press("ArrowRight")
    shows([0, 0, 4, 7])
    user.sees("It keeps every rule")
    page.keyboard.press("+")
    shows([0, 0, 4, 7, 7])
    user.sees("It breaks samples = 4")
    page.keyboard.press("Delete")
    shows([0, 0, 4, 7])

    start, _, middle, end = (handle.bounding_box() for handle in handles.all())
    pixels, y = (end["x"] - start["x"]) / 7, middle["y"] + 120

    def x(time):
        return start["x"] + start["width"] / 2 + time * pixels

    page.mouse.move(x(4), y)
    page.mouse.down()
    page.mouse.move(x(10), y, steps=8)  # past another sample
    page.mouse.up()
    shows([0, 0, 7, 10])
    page.mouse.click(x(2), y)
    shows([0, 0, 2, 7, 10])
    page.mouse.dblclick(x(7), y)
    shows([0, 0, 2, 10])

    user.field("Or type your times (min)").fill("0,5")
    user.sees("Put a comma and a space between two times")
    user.field("Or type your times (min)").fill("0.5, 3.25, 3.25, 30")
    shows([0.5, 3.25, 3.25, 30])
    user.field("Or type your times (min)").fill("4, 4")
    user.sees("It cannot estimate all that the study asks for")
    user.field("Or type your times (min)").fill("")
    user.sees("There is nothing to score")
    user.press("Start from the plan")
    shows([0, 0, 4, 4])

    user.picture("What each number of samples gives")
    slider = page.locator(".q-slider:visible [tabindex='0']")
    for size in 5, 6:
        slider.press("ArrowRight")
        user.sees(f"With {size} samples")
    user.sees(percent(aliquot.plan(study, samples=6).parameters["k"].relative_sd))
    user.press("Plan with 6 samples")
    user.sees("Take 6 samples, at 0 (×3) and 4 (×3) min.")
    assert user.text_with("samples = 6") == DECAY.replace("samples = 4", "samples = 6")


RIVAL = """
[model.define]
left = "exp(-k * t)"

[rivals.second_order]
define = { left = "1 / (1 + k * t)" }
"""


def test_pasted_cells_rank_the_rivals(visit):
    user = visit(DECAY.replace("a * exp(-k * t)", "a * left") + RIVAL)
    times = np.arange(13)
    readings = np.random.default_rng(1).normal(2 / (1 + 0.4 * times), 0.02)
    cells = "".join(
        f"{60 * time}\t{reading:.3f}\r\n".replace(".", ",")
        for time, reading in zip(times, readings, strict=True)
    )
    user.go_to("Fit your data")
    user.paste(user.page.get_by_placeholder("paste them here"), f"time (s)\tPeak 3\r\n{cells}")
    expect(user.page.get_by_role("alert").locator("visible=true")).to_contain_text("pasted table.txt")
    user.sees_no(str(user.server.scratch))
    user.unfold("How to read the files")
    user.field("Heading of y").fill("Peak 3")
    user.press("Fit again")
    user.sees("The times were converted from s to min")
    user.sees("13 samples in 1 run")
    ranking = user.page.get_by_role("table").filter(has_text="ΔAICc").get_by_role("row")
    expect(ranking).to_have_text(
        [re.compile("^model"), re.compile("^second_order"), re.compile("^main.*ruled out")]
    )
    user.press("Plan the next round")
    user.sees("but second_order ranks first")

    user.go_to("Fit your data")
    expect(user.button("Plan the next round")).to_be_disabled()
    user.press("Remove pasted table.txt")
    user.sees("Bring back your readings")


def test_a_dropped_file_is_read(visit):
    user = visit(DECAY)
    user.go_to("Fit your data")
    for content in "time,y\n0,2\n2,1\n", "time,y\n0,2\n2,1\n", "time,y\n4,0.5\n":
        dropped = user.page.evaluate_handle(
            "text => { const d = new DataTransfer(); d.items.add(new File([text], 'run.csv')); return d; }",
            content,
        )
        with user.page.expect_response(re.compile("upload")):
            user.button("Drop files here").dispatch_event("drop", {"dataTransfer": dropped})
        user.sees("Fitted to")
    user.sees("Fitted to 3 readings")  # the copy counts once, and the other file of that name is kept
    user.sees("run (2).csv")
    user.sees("0.346574")


def test_the_wells_of_a_plate_are_counted(visit):
    user, study = visit(), aliquot.example("enzyme-plate")
    plan = aliquot.plan(study)
    user.press(study.title)
    assert user.text_with("[plate]") == example_text("enzyme-plate")
    user.press("Plan the samples")
    user.press("Try to beat it")
    expect(user.page.locator(".efficiency")).to_contain_text("100 %")
    first = plan.runs[0]
    user.press(f"One well fewer in {first}")
    user.press("One well more in S=10 I=30")
    wells = [*plan.runs[1:], "S=10 I=30"]
    efficiency = aliquot.evaluate(study, {well: [] for well in wells}).efficiency
    assert efficiency < 0.99
    expect(user.page.locator(".efficiency")).to_contain_text(
        f"{percent(efficiency)}of the plan's score, with 24 runs"
    )


def test_wells_are_taken_from_a_plan_only_when_the_user_says_so(visit):
    plate = (
        '[constants]\nS = 1\n[parameters]\nv = 2\n[measure]\ny = { formula = "v * S * t", sd = 0.1 }\n'
        '[instruments.reader]\nmeasures = ["y"]\ninline = true\ntimes = [1, 2]\n'
        "[grid]\nS = [1, 2, 4]\n[sampling]\nmax_runs = 2\n[plate]\nwells = 96\n"
    )
    user, layout = visit(plate), aliquot.plan(aliquot.Study.from_toml(plate)).plate.wells
    rows = [f"{well},{t},{3 * float(run[2:]) * t}\n" for well, run in layout.items() for t in (1, 2)]
    user.press("Plan the samples")
    user.sees("Proven optimal")
    user.go_to("Fit your data")
    user.give("Drop files here", reader_csv="well,time,y\n" + "".join(rows))
    user.sees("Nothing says which run is in well")
    user.press("Use the plan's wells")
    expect(
        user.page.get_by_role("row").filter(has_text=re.compile("^v")).get_by_role("cell").nth(1)
    ).to_have_text("3")
    user.give("Drop files here", next_csv="well,time,y\n" + "".join(rows[:2]))
    user.sees("Nothing says which run is in well")


def test_stop_keeps_the_best_schedule_so_far(visit):
    terms = range(1, 25)
    user = visit(
        "[parameters]\n"
        + "".join(f"c{i} = 1\n" for i in terms)
        + '[measure]\ny = { sd = 0.1, formula = "'
        + " + ".join(f"c{i} * sin({i**1.5:.3f} * t^2)" for i in terms)
        + '" }\n[sampling]\ntimes = { from = 1, to = 400, step = 1 }\nsamples = 30\n'
        + '[design]\ncriterion = "A"\ntime_limit = 1e6\n'
    )
    user.press("Plan the samples")
    user.sees(re.compile(r"Searching.*gap"))
    user.page.reload()  # the search goes on, and can be stopped from any tab
    user.sees(re.compile(r"Searching.*gap"))
    user.press("Stop")
    user.sees("Not proven optimal: the search stopped early")
    user.sees(re.compile(r"at least [\d.]+ % of the best score"))
    user.sees_no("no allowed schedule is better")
    user.picture("The expected curves")
    user.go_to("To the bench")
    assert user.download("Download: Bench sheet as CSV")[1].count(b"\n") == 31
    assert b"Not proven optimal" in user.download("Download: Report")[1]
