"""The commands, their output and their exit statuses."""

import csv
import math
from pathlib import Path

import pytest

import aliquot
from aliquot.examples import NAMES


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


@pytest.mark.parametrize("name", NAMES)
def test_every_example_plans_to_a_proof_with_no_warning_of_a_fault(cli, name):
    assert name in cli("example").out
    assert cli("example", name).status == 0
    result = cli("plan", f"{name}.toml", "--json").json
    faults = [warning for warning in result["warnings"] if "cannot reveal a wrong model" not in warning]
    assert (result["status"], faults) == ("optimal", [])
    if result["schedule"]:  # a plate has no sampling times to space evenly
        assert result["baselines"]["even"]["efficiency"] < 1


def test_an_example_never_overwrites_the_users_changes(cli):
    Path("paper.toml").write_text("mine")
    assert cli("example", "paper").status == 2
    assert Path("paper.toml").read_text() == "mine"
    assert "Did you mean `enzyme`" in cli("example", "enzym").err


def test_plan_prints_the_schedule_the_precision_and_the_proof(cli, decay_file):
    done = cli("plan", decay_file)
    lines = [line.split() for line in done.out.splitlines()]
    assert done.status == 0 and done.err.count("Warning") == 1 and "add `spread = 0.1`" in done.err
    assert ["4", "2", "3", "to", "5"] in lines
    assert ["k", "0.25", "0.00512", "2.05", "%"] in lines
    assert "evenly spaced" in done.out
    assert "Proven optimal" in done.out


def test_json_is_all_that_goes_to_standard_output(cli, decay_file):
    decay_file.write_text(decay_file.read_text().replace("0.02", "2"))
    done = cli("plan", decay_file, "--json", "--samples", 2, "--csv", "sheet.csv")
    result = done.json
    assert result["schedule"] == [{"run": "main", "time": t, "count": 1} for t in (0, 4)]
    assert (result["format"], result["status"], result["criterion"]) == (1, "optimal", "D")
    assert result["value"] == pytest.approx(2 / math.e)
    assert result["efficiency_bound"] == pytest.approx(result["value"] / result["bound"])
    assert result["parameters"]["a"] == pytest.approx({"value": 2, "sd": 2, "relative_sd": 1})
    assert {"sensitivities", "search"} <= result["seconds"].keys()
    assert "poorly known" in done.err


def test_the_engine_can_be_chosen(cli, decay_file):
    result = cli("plan", decay_file, "--json", "--engine", "misocp", "--gap", "1e-4").json
    assert result["engine"] == "misocp"
    assert [row["time"] for row in result["schedule"]] == [0, 4]


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("-k *", "-kk *", 2, "line 9"),
        ("samples = 4", "samples = 4\nmin_spacing = 5", 3, "min_spacing = 5"),
        ("samples = 4", "samples = 1", 3, "sample"),
        ("a * exp(-k * t)", "a * k * t", 3, "a and k"),
        ("a * exp(-k * t)", "a / (1 - k * t)", 4, "t = 4"),
    ],
)
def test_exit_statuses(cli, decay_file, old, new, status, words):
    decay_file.write_text(decay_file.read_text().replace(old, new))
    done = cli("plan", decay_file, "--json")
    assert (done.status, done.out) == (status, "")
    assert words in done.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan decoy.toml", "Did you mean decay.toml"),
        ("plan .", "Cannot read"),
        ("plan decay.toml --samples 0", "--samples: This must be a whole number"),
        ("plan decay.toml --engine misocq", "Did you mean `misocp`"),
        ("plan decay.toml --time-limit nan", "--time-limit"),
        ("plan decay.toml --csv nowhere/sheet.csv", "no folder nowhere"),
        ("plan decay.toml --csv decay.toml", "Cannot write"),
        ("plan decay.toml --csv sheet.xlsx", "end the name in .csv"),
        ("plan decay.toml --report out.pdf", "must end in .html"),
        ("plan decay.toml --report .", "is a folder"),
        ("plan decay.toml --plot a.png --csv a.png", "also uses that file"),
        ("plan decay.toml --jsn", "--json"),
        ("evaluate decay.toml", "--times 1,2,4 or --schedule"),
        ("evaluate decay.toml --times 1min", "without units"),
        ("evaluate decay.toml --times 0:1:1e-12", "limit"),
        ("sweep decay.toml --samples 4-20", "Write 4:20"),
        ("sweep decay.toml --samples 9:4", "range"),
        ("sweep decay.toml --samples 2:4 --target 10", "Write 10%"),
        ("sensitivities decay.toml --plot out.gif", ".png, .svg or .pdf"),
        ("simulate decay.toml --amounts", "bare SBML"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(cli, decay_file, monkeypatch, arguments, words):
    monkeypatch.delattr("aliquot.planning.solutions._check_memory")  # the first step of all work
    done = cli(*arguments.split())
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert list(Path().iterdir()) == [Path("decay.toml")]


def test_an_unforeseen_error_shows_no_traceback(cli, decay_file, monkeypatch):
    monkeypatch.delenv("ALIQUOT_DEBUG")
    monkeypatch.setattr("aliquot.api.planner.scores", None)
    done = cli("plan", decay_file)
    assert done.status == 4
    assert "failed unexpectedly (TypeError" in done.err
    assert "Traceback" not in done.err


def test_evaluate(cli, decay_file):
    result = cli("evaluate", decay_file, "--times", "0,0,4,4", "--json").json
    assert result["value"] == pytest.approx(cli("plan", decay_file, "--json").json["value"])
    assert result["schedule"] == [{"run": "main", "time": t, "count": 2} for t in (0, 4)]
    assert "It breaks `samples = 4`" in cli("evaluate", decay_file, "--times", "2:6:2").out


def test_sweep(cli, decay_file):
    done = cli("sweep", decay_file, "--samples", "2:8:2", "--target", "k=1.8%", "--plot", "sweep.svg")
    assert "Take 6 samples, the fewest of those tried" in " ".join(done.out.split())
    assert b"<svg" in Path("sweep.svg").read_bytes()


def test_simulate_writes_every_species_and_measurement(cli):
    cli("example", "paper")
    assert (
        cli("simulate", "paper.toml", "--csv", "out.csv", "--times", "0:2:1", "--plot", "c.pdf").status == 0
    )
    rows = rows_of("out.csv")
    assert list(rows[0]) == ["run", "time", "A", "B", "C"]
    assert [float(row["A"]) for row in rows] == pytest.approx([1, math.exp(-1), math.exp(-2)])
    assert Path("c.pdf").read_bytes().startswith(b"%PDF")


def test_sensitivities_are_written_in_long_form(cli, decay_file):
    assert cli("sensitivities", decay_file, "--csv", "out.csv", "--plot", "out.png").status == 0
    rows = rows_of("out.csv")
    assert list(rows[0]) == ["run", "time", "response", "parameter", "value"]
    slopes = {float(row["time"]): float(row["value"]) for row in rows if row["parameter"] == "k"}
    assert slopes == pytest.approx({t: -2 * t * math.exp(-t / 4) for t in range(13)})
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert ["y", "k", "-2.943", "main", "4"] in map(
        str.split, cli("sensitivities", decay_file).out.split("\n")
    )


def test_a_species_that_falls_below_zero_is_warned_of(cli):
    Path("s.toml").write_text(
        'model = { reactions = ["A -> B ; rate = k"], initial = { A = 1 } }\n'
        "parameters = { k = 0.4 }\nmeasure = { B = { sd = 0.01 } }\n"
        "sampling = { times = [1, 2, 3, 4], samples = 2 }\n"
    )
    for command in "plan", "evaluate --times 1,2", "sweep --samples 1:2", "sensitivities", "simulate":
        assert "Warning: A is below 0 at t = 3" in cli(*command.split(), "s.toml").err


def test_markup_stays_text_on_the_terminal(cli, decay_file):
    decay_file.write_text(decay_file.read_text().replace("Decay", "[red]<b>\\u001b[0m"))
    assert cli("plan", decay_file).out.startswith("[red]<b>\\x1b[0m\n")


def test_every_public_name_exists(cli):
    assert all(getattr(aliquot, name) for name in aliquot.__all__)
    assert cli("--version").out == f"aliquot {aliquot.__version__}\n"
