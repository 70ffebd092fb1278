"""No command and no method replaces an input, or a file that holds somebody's work."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import aliquot
from aliquot import InputError, Study

posix = pytest.mark.skipif(os.name != "posix", reason="needs links and /dev/stdout")
READINGS = "time,y\n0,2.01\n2,1.2\n4,0.74\n8,0.27\n"
WRITERS = [
    "example paper",
    "plan decay.toml --csv out.csv",
    "plan decay.toml --xlsx out.xlsx",
    "plan decay.toml --start 2027-01-04T08:00 --calendar out.ics",
    "plan decay.toml --report out.html",
    "plan decay.toml --plot out.png",
    "sweep decay.toml --samples 2,3 --plot out.svg",
    "simulate decay.toml --csv out.csv",
    "simulate decay.toml --plot out.pdf",
    "sensitivities decay.toml --csv out.csv",
    "sensitivities decay.toml --plot out.svg",
    "fit decay.toml data.csv --starts 1 --update out.toml",
    "fit decay.toml data.csv --starts 1 --plot out.svg",
]


@pytest.fixture(autouse=True)
def folder(decay_file, monkeypatch):
    monkeypatch.chdir(decay_file.parent)
    Path("data.csv").write_text(READINGS)


@pytest.fixture(scope="module")
def plan(decay):
    return aliquot.plan(decay())


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def fitted(study):
    return aliquot.fit(study, "data.csv", starts=1)


@pytest.mark.parametrize("command", WRITERS)
def test_a_users_file_needs_force_and_the_refusal_comes_before_the_work(cli, monkeypatch, command):
    words = command.split()
    target = Path("paper.toml" if words[0] == "example" else words[-1])
    target.write_text("three days of work")
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(aliquot, words[0], lambda *_, **__: pytest.fail("the work was started"))
        refused = cli(*words)
    assert (refused.status, refused.out, contents()) == (2, "", before)
    assert target.name in refused.err
    assert "--force" in refused.err

    assert cli(*words, "--force").status == 0
    assert b"three days" not in target.read_bytes()
    if target.suffix != ".html":  # which is slow to make, and is sealed as SVG is
        assert cli(*words).status == 0
    target.write_bytes(target.read_bytes() + b"\n# a note")
    assert cli(*words).status == 2


def test_one_refused_output_holds_back_the_others(cli):
    Path("mine.png").write_text("a photograph")
    assert cli("plan", "decay.toml", "--csv", "new.csv", "--plot", "mine.png").status == 2
    assert not Path("new.csv").exists()


@pytest.mark.parametrize("command", ["plan", "simulate", "sensitivities"])
@pytest.mark.parametrize("name", ["draws.csv", pytest.param("link.csv", marks=posix)])
def test_an_input_is_kept_even_with_force(cli, decay_text, command, name):
    Path("draws.csv").write_text("k\n0.2\n0.3\n")
    if name == "link.csv":
        Path(name).symlink_to("draws.csv")
    Path("decay.toml").write_text(decay_text + '[prior]\nsamples = "draws.csv"\n')
    before = contents()
    done = cli(command, "decay.toml", "--csv", name, "--force")
    assert (done.status, contents()) == (2, before)
    assert "also uses that file" in done.err


def test_python_knows_the_inputs_after_a_change_of_folder(decay_text, tmp_path, monkeypatch):
    Path("draws.csv").write_text("k\n0.2\n0.3\n")
    result = aliquot.plan(Study.from_toml(decay_text + '[prior]\nsamples = "draws.csv"\n'))
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(InputError, match="also uses that file"):
        result.write_csv(tmp_path / "draws.csv", overwrite=True)


@pytest.mark.parametrize("name", ["out.csv", "out.html", "out.toml", "out.png"])
def test_the_methods_need_overwrite(plan, name):
    write = {
        "out.csv": lambda **how: plan.write_csv(name, **how),
        "out.html": lambda **how: plan.write_report(name, **how),
        "out.toml": lambda **how: fitted("decay.toml").write_study(name, **how),
        "out.png": lambda **how: aliquot.plots.save(Figure((1, 1)), name, **how),
    }[name]
    Path(name).write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        write()
    assert Path(name).read_text() == "mine"
    write(overwrite=True)
    assert Path(name).read_bytes() != b"mine"
    write()


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("cells", [",4.1,,", ",,0.73,", ",,,cloudy"])
def test_one_filled_cell_protects_a_sheet(plan, recorded, cells):
    plan.write_csv("first.csv")
    sheet = Path("first.csv" if recorded else shutil.copyfile("first.csv", "copy.csv"))
    blank = sheet.read_text()
    sheet.write_text(blank.replace(",,,\n", cells + "\n", 1))
    with pytest.raises(InputError, match="readings"):
        plan.write_csv(sheet)
    sheet.write_text(blank)
    plan.write_csv(sheet)


def test_a_sheet_that_is_filled_in_during_the_search_is_kept(cli, monkeypatch, plan):
    def slow(*_, **__):
        Path("bench.csv").write_text(READINGS)
        return plan

    monkeypatch.setattr(aliquot, "plan", slow)
    done = cli("plan", "decay.toml", "--csv", "bench.csv")
    assert (done.status, Path("bench.csv").read_text()) == (2, READINGS)
    assert "Proven optimal" in done.out


def test_an_update_replaces_its_own_study_but_no_other(cli, decay_text):
    Path("other.toml").write_text(decay_text)
    cli("example", "paper")
    for _ in range(2):
        assert cli("fit", "other.toml", "data.csv", "--starts", 1, "--update", "other.toml").status == 0
    assert Study.load("other.toml").taken["main"] == (0, 2, 4, 8)
    before = contents()
    for name in ("other.toml", "paper.toml"):
        assert cli("fit", "decay.toml", "data.csv", "--update", name).status == 2
    assert contents() == before


def test_a_study_that_was_edited_after_loading_is_kept(decay_text):
    fit = fitted("decay.toml")
    Path("decay.toml").write_text(decay_text + "# an afterthought\n")
    with pytest.raises(InputError, match="has changed"):
        fit.write_study("decay.toml")


def test_sealed_files_are_still_valid():
    for name in ("a.png", "a.svg"):
        aliquot.plots.save(Figure((1, 1)), name)
    assert imread("a.png").shape == (150, 150, 4)
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")


@posix
def test_standard_output_is_added_to_a_log():
    Path("log").write_text("yesterday\n")
    with open("log", "a") as log:
        command = [sys.executable, "-m", "aliquot", "plan", "decay.toml", "--csv", "/dev/stdout"]
        subprocess.run(command, stdout=log, check=True)
    text = Path("log").read_text()
    assert text.startswith("yesterday\n")
    assert text.index("Proven optimal") < text.index("sample,run,planned time")
