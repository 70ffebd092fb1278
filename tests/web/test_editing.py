"""The forms and the text stay in step, mistakes are marked, and no edit is lost. In Chromium."""

import re
import tomllib

from playwright.sync_api import expect
from serving import DECAY

import aliquot
from aliquot.examples import example_text

WRONG = re.compile("q-field--error")


def frame_of(user, label):
    return user.field(label).locator("xpath=ancestor::label")


def test_a_guess_is_typed_dragged_or_written_and_the_curves_follow(visit):
    user = visit(DECAY)
    curves = user.picture("The predicted curves")

    def redraws(change):
        before = curves.get_attribute("src")
        change()
        expect(curves).not_to_have_attribute("src", before)

    redraws(lambda: user.field("Guess of k").fill("0.5"))
    assert user.text_with("k = 0.5") == DECAY.replace("0.25", "0.5")
    slider = user.page.locator(".value-row .q-slider").last
    redraws(lambda: slider.locator(".q-slider__thumb").drag_to(user.button("Treat k as known")))
    expect(user.field("Guess of k")).to_have_value("5")
    redraws(lambda: user.append("exclude = [[3, 5]]  # lunch\n"))
    user.unfold("More rules for sampling")
    expect(user.field("Never sample during")).to_have_value("3 to 5")
    user.field("Never sample during").fill("3 to 5, 8 to 9")
    assert "# lunch" in user.text_with("[[3, 5], [8, 9]]")
    for _ in range(4):
        user.press("Undo")
    expect(user.field("Guess of k")).to_have_value("0.25")
    assert user.text_with("k = 0.25") == DECAY


def test_each_form_writes_its_own_key(visit):
    user = visit(example_text("paper"))
    for fold in user.page.locator(".describe .fold .q-item").all():
        fold.click()
    user.press("Treat b as known")
    user.press("Add a calculated signal")
    user.choose("Possible times", "A log scale")
    user.choose("Prior of k1", "In a range, log scale")
    user.choose("Make the most of", "The smallest errors on average")
    user.choose("Across these ranges", "Guard against the worst case")
    user.field("The same times in every run").click()
    user.press("Add a rival")
    typed = {
        "Value of b": "1.5",
        "Formula, signal": "eps * B",
        "Plus %, A": "2",
        "Unit, A": "mol/L",
        "Number of samples": "9",
        "To": "30",
        "How many": "25",
        "Unit of time": "h",
        "Always sample at": "30",
        "Most samples at one time": "2",
        "Most different times": "8",
        "Cost of a sample": "1 + t",
        "Budget": "500",
        "To, k1": "4",
        "One of, A": "0.5, 1",
        "Or anything from, b": "1 to 2 step 0.5",
        "Most runs": "2",
        "Most repeats of a run": "3",
        "Fewest samples in a run": "1",
        "Most samples in a run": "7",
        "Cost of a run": "10",
        "A sample's timing is off by": "0.01",
        "Its dilution is off by (%)": "1",
        "By, b between runs": "0.1",
        "Plus %, A between runs": "3",
        "Quantifiable from, C": "0.02",
        "Drifts by, signal": "0.004",
        "Within a time, signal": "5",
        "Reactions of rival_1": "A -> B\nB -> C",
        "k2, rival_1": "0.7",
        "Only these quantities": "k1, max(k1, k2)",
        "Give up to test the model (%)": "5",
        "Search for at most (s)": "20",
        "Title": "All done",
    }
    for label, text in typed.items():
        user.field(label).fill(text)
    text = user.text_with("All done")
    assert tomllib.loads(text) == {
        "title": "All done",
        "time_unit": "h",
        "model": tomllib.loads(example_text("paper"))["model"],
        "constants": {"b": 1.5},
        "parameters": {"k1": {"value": 1, "prior": "loguniform(0.333, 4)"}, "k2": 0.5, "a": 1, "eps": 1},
        "measure": {
            "A": {"sd": 0.01, "cv": 0.02, "unit": "mol/L"},
            "C": {"sd": 0.01, "loq": 0.02},
            "signal": {"formula": "eps * B", "sd": 0.01, "drift": {"sd": 0.004, "time": 5}},
        },
        "noise": {
            "time_sd": 0.01,
            "dilution_cv": 0.01,
            "between_runs": {"b": {"sd": 0.1}, "A": {"cv": 0.03}},
        },
        "sampling": {
            "times": {"from": 0.2, "to": 30, "count": 25, "scale": "log"},
            "samples": 9,
            "min_spacing": 1,
            "require": [30],
            "max_replicates": 2,
            "max_distinct_times": 8,
            "cost": "1 + t",
            "budget": 500,
            "max_runs": 2,
            "max_repeats": 3,
            "min_per_run": 1,
            "max_per_run": 7,
            "run_cost": 10,
            "same_times": True,
        },
        "grid": {"A": [0.5, 1]},
        "vary": {"b": {"from": 1, "to": 2, "step": 0.5}},
        "rivals": {
            "rival_1": {
                "reactions": ["A -> B ; k = k1", "B -> C ; k = k2"],
                "parameters": {"k1": {"value": 1}, "k2": 0.7, "eps": 1},
            }
        },
        "design": {
            "criterion": "A",
            "robust": "maximin",
            "targets": ["k1", "max(k1, k2)"],
            "spread": 0.05,
            "time_limit": 20,
        },
    }
    assert re.findall("#.*", text) == re.findall("#.*", example_text("paper"))
    assert aliquot.Study.from_toml(text).rivals


def test_a_mistake_is_marked_where_it_is_and_the_last_curves_stay(visit):
    user = visit(DECAY)
    curves = user.picture("The predicted curves")
    good, line = curves.get_attribute("src"), user.page.locator(".faulty-line")

    user.field("Noise, y").fill("-1")
    expect(frame_of(user, "Noise, y")).to_have_class(WRONG)
    expect(frame_of(user, "Unit, y")).not_to_have_class(WRONG)
    expect(user.page.locator(".form-section", has_text="What you measure")).to_contain_text(
        "must be 0 or more"
    )
    expect(line).to_contain_text("sd = -1")
    user.sees("The last that could be drawn")
    assert curves.get_attribute("src") == good
    user.field("Noise, y").fill("0.02")
    expect(line).to_have_count(0)

    user.field("Every").fill("1e-9")
    user.sees("Take a larger step")
    expect(frame_of(user, "Every")).to_have_class(WRONG)
    user.field("Every").fill("1")

    user.append("budget = 1,5")
    user.sees("Write decimals with a point")
    expect(line).to_contain_text("budget = 1,5")
    expect(line).to_be_in_viewport()
    user.sees("The forms wait until the text is corrected")
    user.page.reload()
    expect(line).to_contain_text("budget = 1,5")
    user.editor.focus()
    user.page.keyboard.press("ControlOrMeta+End")
    user.page.keyboard.press("Backspace")
    user.page.keyboard.press("Backspace")
    user.sees("A budget needs costs")
    expect(frame_of(user, "Budget")).to_have_class(WRONG)  # its section has unfolded by itself
    assert curves.get_attribute("src") == good

    user.paste(user.editor, "#" * 2_000_000)
    user.sees("That is too long to paste")
    user.page.keyboard.type("0")
    assert user.text_with("budget = 10") == DECAY + "budget = 10"


def test_a_reload_a_second_tab_and_a_failed_plan_lose_no_edit(visit):
    one = visit(DECAY)
    one.press("Plan the samples")
    one.sees("Take 4 samples")
    two = visit.again(one.server)
    two.sees("Take 4 samples")
    two.go_to("Describe")
    two.editor.focus()
    two.page.keyboard.press("ControlOrMeta+End")
    two.page.keyboard.type("min_spacing = 6  # typed fast, through several faults\n")
    one.sees("The study has changed since the last plan")
    one.go_to("To the bench")
    one.sees("Plan again")
    one.sees_no("Bench sheet")  # the old plan's sheet would not suit the study
    one.press("Plan again")
    expect(one.page.get_by_role("alert").locator("visible=true")).to_contain_text("min_spacing = 6")
    one.press("Change the study")
    one.field("Number of samples").fill("3")
    expected = (
        DECAY.replace("samples = 4", "samples = 3")
        + "min_spacing = 6  # typed fast, through several faults\n"
    )
    assert two.text_with("samples = 3") == expected
    two.page.reload()
    assert two.text_with("samples = 3") == expected
    two.press("Plan the samples")
    two.sees("Take 3 samples, at 0, 6 and 12 min.")

    two.press("Open")
    two.press("Start from nothing")
    one.text_with("My reaction")
    one.press("Undo")
    assert one.text_with("Decay") == expected


def test_the_file_is_written_only_when_asked_and_never_over_other_work(visit):
    user = visit(DECAY)
    file = user.server.folder / "mine.toml"
    user.field("Guess of k").fill("0.5")
    user.sees("mine.toml, edited")
    user.press("Plan the samples")
    user.sees("Proven optimal")
    assert file.read_text() == DECAY
    user.press("Save")
    user.sees("Saved mine.toml")
    assert file.read_text() == DECAY.replace("0.25", "0.5")

    file.write_text(elsewhere := DECAY + "# from another program\n")
    user.press("Save")
    assert user.download("Download mine")[1].decode() == DECAY.replace("0.25", "0.5")
    assert file.read_text() == elsewhere
    user.press("Open")
    user.press("Read mine.toml again")
    user.text_with("another program")

    file.write_text(DECAY)
    user.field("Guess of k").fill("0.75")
    user.sees("mine.toml, edited")
    user.press("Save")
    user.press("Replace it")
    user.sees_no("mine.toml, edited")
    assert file.read_text() == elsewhere.replace("0.25", "0.75")

    user.press("Open")
    user.press("Two consecutive reactions")
    expect(user.page.get_by_role("button", name="Save")).to_have_count(0)  # an example is not that file
    assert list(user.server.folder.iterdir()) == [file]


def test_an_uploaded_study_brings_its_own_files(visit):
    user = visit()
    (user.server.folder / "draws.csv").write_text("k\n0.2\n0.3\n")
    user.give("Open a file", readings_csv="time,y\n1,2\n")
    user.sees("Measurements go into step 5")
    user.give("Open a file", theirs_toml=(DECAY + '[prior]\nsamples = "draws.csv"\n').encode("utf-16"))
    user.sees("The page does not have the file draws.csv")  # although the working folder has one
    user.press("Open")
    user.give("Open a file", draws_csv="k\n0.1\n0.2\n0.4\n")
    user.sees_no("The page does not have the file")
    user.press("Plan the samples")
    user.sees("3 sets of parameter values")


def test_a_users_words_stay_text(visit):
    words = "<img src=x onerror=alert(1)>{{7*7}}${alert(2)}</script>\" :x='alert(3)"
    quoted = "'''" + words + "'''"
    key = '"' + words.replace('"', '\\"') + '"'
    user = visit(
        f"title = {quoted}\ntime_unit = {quoted}\n[parameters]\nk = 0.25\n[constants]\n{key} = 1\n"
        f'[measure]\n"<b>y</b>" = {{ formula = "exp(-k * t)", sd = 0.02, unit = {quoted} }}\n'
        f"[sampling]\ntimes = [1, 2, 4]\nsamples = 2\nmax_per_run = 1\n[runs.{key}]\n[runs.other]\n"
    )
    expect(user.field("Title")).to_have_value(words)
    user.picture("The predicted curves")
    user.press("Plan the samples")
    expect(user.page.get_by_role("heading", level=1)).to_contain_text(words)
    user.page.reload()
    user.press("Try to beat it")
    user.sees(f"{words} (1 sample)")
    user.go_to("Fit your data")
    user.give("Drop files here", **{"<i>{{7*7}}_csv": f"run,time,<b>y</b>\n{words},1,0.7\n<u>x,2,0.6\n"})
    user.sees("<i>{{7*7}}.csv")
    user.sees("<u>x")
    assert user.page.locator("main :is(b, u, img[src=x])").count() == 0


def test_locking_keeps_the_comment_and_unlocking_restores_the_prior(visit):
    text = DECAY.replace("0.25 ", '{ value = 0.25, prior = "uniform(0.1, 1)" } ')
    user = visit(text)
    user.press("Treat k as known")
    assert user.text_with("[constants]").endswith("[constants]\nk = 0.25  # per minute\n")
    user.press("Estimate k")
    unlocked = user.text_with("prior")
    assert tomllib.loads(unlocked)["parameters"] == tomllib.loads(text)["parameters"]
    assert unlocked.count("# per minute") == 1


def test_a_slider_follows_a_change_of_sign(visit):
    user = visit(DECAY)
    user.page.locator(".value-row .q-slider [tabindex='0']").first.press("End")
    user.text_with("a = 20")
    user.field("Guess of a").fill("-1")
    user.text_with("a = -1")
    user.press("Undo")
    expect(user.field("Guess of a")).to_have_value("20")


def test_a_plan_is_outdated_by_a_change_in_a_file_that_the_study_names(visit, tmp_path):
    (tmp_path / "lab").mkdir()
    (draws := tmp_path / "lab" / "draws.csv").write_text("k\n0.2\n0.3\n")
    user = visit(DECAY + '[prior]\nsamples = "draws.csv"\n')
    user.press("Plan the samples")
    user.sees("2 sets of parameter values")
    draws.write_text("k\n0.1\n0.2\n0.3\n")
    user.go_to("To the bench")
    user.press("Plan again")
    user.go_to("Plan")
    user.sees("3 sets of parameter values")


def test_nothing_of_one_study_passes_to_the_next(visit):
    user, with_draws = visit(DECAY), DECAY + '[prior]\nsamples = "draws.csv"\n'
    user.press("Open")
    user.give("Open a file", one_toml=with_draws, draws_csv="k\n0.2\n0.3\n")
    user.text_with("draws.csv")
    user.press("Plan the samples")
    user.sees("2 sets of parameter values")
    user.go_to("Fit your data")
    user.give("Drop files here", one_csv="time,y\n0,2\n2,1\n")
    user.sees("Fitted to")
    user.press("Open")
    user.give("Open a file", two_toml=with_draws + "# two\n", draws_csv="k\n0.1\n0.2\n0.3\n")
    user.text_with("# two")
    user.editor.press("ControlOrMeta+Z")
    user.go_to("Fit your data")
    user.sees("Bring back your readings")
    user.go_to("Plan")
    user.sees("There is no plan yet")
    assert user.text_with("Decay") == with_draws + "# two\n"
    user.press("Undo")
    user.go_to("Describe")
    user.field("Number of samples").fill("3")
    user.press("Plan the samples")
    user.sees("Take 3 samples")
    user.sees("2 sets of parameter values")


def test_crossing_edits_of_two_tabs_leave_what_the_last_one_shows(visit):
    one = visit(DECAY.replace("\n", "\r\n") + "# ")
    two = visit.again(one.server)
    one.field("Title").focus()
    two.editor.focus()
    two.page.keyboard.press("ControlOrMeta+End")
    for digit in "12345678":
        one.page.keyboard.type("x")
        two.page.keyboard.type(digit)
    two.append("\n# end")
    one.text_with("# 12345678\n# end")
    two.press("Save")
    two.sees("Saved")
    assert (one.server.folder / "mine.toml").read_bytes().decode() == two.text_with("# end").replace(
        "\n", "\r\n"
    )


def test_a_locked_prior_does_not_pass_to_another_study(visit):
    user = visit(DECAY.replace("0.25 ", '{ value = 0.25, prior = "uniform(0.1, 1)" } '))
    user.press("Treat k as known")
    known = user.text_with("[constants]")
    user.press("Open")
    user.give("Open a file", other_toml=known.replace("Decay", "Other"))
    user.text_with("Other")
    user.press("Estimate k")
    expect(user.field("Guess of k")).to_have_value("0.25")
    user.field("Title").fill("Done")
    assert user.tables_with("Done")["parameters"]["k"] == 0.25
