"""Plan, measure, fit and plan again, through the commands and in Python."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import aliquot
from aliquot import Fit, InputError, Study

STUDY = """title = "Decay"  # the first try
time_unit = "min"

[parameters]
a = 1      # from the balance
k = { value = 3.0, low = 0 }  # ten times off

[measure]
y = { formula = "a*exp(-k*t)", sd = 0.01 }

[sampling]
times = { from = 0.25, to = 10, step = 0.25 }
samples = 4
"""
T = np.linspace(0.5, 10, 20)


def readings(times=T, sd=0.01, seed=1):
    times = np.asarray(times, float)
    return {
        "time": times,
        "y": 2 * np.exp(-0.3 * times) + np.random.default_rng(seed).normal(0, sd, len(times)),
    }


def fitted(data, text=STUDY, **options):
    return aliquot.fit(Study.from_toml(text), data, **options)


def fill_in(sheet, seed):
    rows = list(csv.DictReader(Path(sheet).read_text().splitlines()))
    rows[0]["actual time (min)"] = float(rows[0]["planned time (min)"]) + 0.1
    times = [float(row["actual time (min)"] or row["planned time (min)"]) for row in rows]
    with open(sheet, "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"y": y} for row, y in zip(rows, readings(times, seed=seed)["y"], strict=True))
    return times


def test_twice_round_the_loop(cli):
    Path("first.toml").write_text(STUDY)
    assert cli("plan", "first.toml", "--csv", "first.csv").status == 0
    times = fill_in("first.csv", 1)
    first = cli("fit", "first.toml", "first.csv", "--json", "--update", "second.toml").json
    text = Path("second.toml").read_text()
    assert all(
        comment in text for comment in ("# the first try", "# from the balance", "low = 0 }  # ten times off")
    )
    second = Study.load("second.toml")
    assert second.model.parameters == pytest.approx({n: p["value"] for n, p in first["parameters"].items()})
    assert second.taken["main"] == tuple(sorted(times))

    plan = cli("plan", "second.toml", "--json", "--csv", "second.csv").json
    more = fill_in("second.csv", 2)
    both = cli("fit", "second.toml", "first.csv", "second.csv", "--json", "--update", "second.toml").json
    assert Study.load("second.toml").taken["main"] == tuple(sorted(times + more))
    k = both["parameters"]["k"]
    assert abs(k["value"] - 0.3) < 3 * k["sd"] < first["parameters"]["k"]["sd"] * 3 / 2
    assert k["sd"] == pytest.approx(plan["parameters"]["k"]["sd"], rel=0.1)
    assert both["errors"] == "noise"
    note = "`actual time (min)` is empty in lines 3 to 5, so `planned time (min)` was used there."
    assert both["warnings"] == [f"first.csv: {note}", f"second.csv: {note}"]
    assert "lack 4 samples" in cli("fit", "second.toml", "first.csv").err


def test_the_command_prints_draws_and_refuses_bad_paths(cli):
    Path("s.toml").write_text(STUDY)
    Path("d.csv").write_text("time_s;Y\n60;1,48\n120;1,10\n240;0,60\n")
    done = cli("fit", "s.toml", "d.csv", "--plot", "r.svg")
    assert "rest on the stated noise" in " ".join(done.out.split()) and "converted from s to min" in done.err
    assert "<svg" in Path("r.svg").read_text()
    for options in (
        ["--update", "d.csv"],
        ["--update", "no/n.toml"],
        ["--errors", "x"],
        ["--starts", "0"],
        ["d.csv"],
    ):
        assert cli("fit", "s.toml", "d.csv", *options).status == 2


@pytest.mark.parametrize(
    ("sd", "errors", "basis", "warning"),
    [
        (0.01, "auto", "noise", None),
        (0.05, "auto", "residuals", "Lack of fit: the residuals are"),
        (0.05, "noise", "noise", "Lack of fit: the residuals are"),
        (0.001, "auto", "residuals", "only 0.0"),
        (0.01, "residuals", "residuals", None),
        (0, "auto", "noise", None),
    ],
)
def test_what_the_errors_rest_on(sd, errors, basis, warning):
    result = fitted(readings(sd=sd), errors=errors)
    a, k = (estimate.value for estimate in result.parameters.values())
    slopes = np.column_stack([np.exp(-k * T), -a * T * np.exp(-k * T)])
    scale = 0.01 * (1 if basis == "noise" else np.sqrt(result.sse / 18))
    wanted = scale * np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal())
    assert result.errors == basis
    assert [estimate.sd for estimate in result.parameters.values()] == pytest.approx(wanted)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


UNSTATED = STUDY.replace(", sd = 0.01", "")


@pytest.mark.parametrize(
    ("times", "words"), [(T, "keep their sign"), (np.repeat([1, 3, 6, 10], 3), "replicates agree")]
)
def test_a_wrong_model_shows_without_a_stated_noise(times, words):
    data = readings(times, sd=0.003)
    assert not fitted(data, UNSTATED).warnings
    assert words in fitted(data | {"y": data["y"] + 0.4}, UNSTATED).warnings[0]


def test_a_right_model_is_seldom_doubted():
    doubted = [
        bool(fitted(readings(np.repeat(T[::2], 2), seed=seed), starts=1).warnings) for seed in range(100)
    ]
    assert sum(doubted) <= 6


def test_bounds_and_inseparable_parameters_are_warned_of():
    assert "a ended on its bound, 1.9," in " ".join(
        fitted(readings(), STUDY.replace("a = 1 ", "a = { value = 1, high = 1.9 } ")).warnings
    )
    text = (
        STUDY.replace("a*exp", "a*b*exp").replace("a = 1 ", "b = 1\na = 1 ") + '[design]\ntargets = ["a*b"]'
    )
    result = fitted(readings(), text)
    assert "cannot separate b and a" in result.warnings[0] and result.parameters["a"].sd is None
    assert result.targets["a*b"].sd == pytest.approx(fitted(readings()).parameters["a"].sd, rel=1e-5)
    assert "standard errors are unknown" in fitted(readings([1, 2]), UNSTATED).warnings[0]


def test_readings_below_the_limit_count_as_taken():
    data = {"time": [1, 2, 3, 9, 10], "y": [1.48, 1.1, 0.81, "<LOQ", 0.0]}
    result = fitted(data, STUDY.replace("sd = 0.01", "sd = 0.01, loq = 0.2"))
    assert len(result.residuals) == 3 and [r.limit for r in result.censored] == [0.2, 0.2]
    assert result.next_study().taken["main"] == (1, 2, 3, 9, 10)


def test_a_fit_loads_back_from_json():
    result = fitted(readings())
    loaded = Fit.from_json(result.to_json())
    assert loaded == result and repr(loaded) == repr(result) and "<table>" in loaded._repr_html_()
    with pytest.raises(InputError, match="read from JSON"):
        loaded.next_study()


def test_the_plot_shows_the_readings_the_curve_and_the_residuals():
    data = readings()
    result = fitted(data)
    ((left, right),) = result.plot(ax=Figure().add_subplot())
    a, k = (estimate.value for estimate in result.parameters.values())
    curve, marks = left.lines
    np.testing.assert_allclose(curve.get_ydata(), a * np.exp(-k * curve.get_xdata()))
    np.testing.assert_allclose(marks.get_ydata(), data["y"])
    np.testing.assert_allclose(right.lines[-1].get_ydata(), (data["y"] - a * np.exp(-k * T)) / 0.01)
    assert right.get_xlabel() == "time (min)"


MEASURE = 'measure.y = { formula = "a*exp(-k*t)*x", sd = 0.01 }\nconstants.x = 1\n'


@pytest.mark.parametrize(
    ("layout", "run"),
    [
        ("parameters = { a = 1, k = { value = 1 } }\nruns = { one = { cost = 1 }, two = {} }", "one"),
        ("parameters.a = 1\nparameters.k.value = 1\nruns.one.cost = 1\nruns.two.cost = 2", "one"),
        ("[runs.one]\n[parameters.k]\nvalue = 1\n[runs.two]\n[parameters.a]\nvalue = 1", "one"),
        ("[parameters]\na = 1\nk = 1\n[runs.one.constants]\nx = 1 # as before", "one"),
        ("[parameters]\na = 1\nk = 1\n[runs.one]\ntaken = [1]\n[runs.one.constants]\nx = 1", "one"),
        ("[parameters]\na = 1\nk = 1\n[grid]\nx = [1, 2.5]", "x=1"),
        ('runs."x=2.5".cost = 1\n[parameters]\na = 1\nk = 1\n[grid]\nx = [1, 2.5]', "x=1"),
        ('runs = { "x=2.5" = {} }\n[parameters]\na = 1\nk = 1\n[grid]\nx = [1, 2.5]', "x=1"),
    ],
    ids=range(8),
)
def test_any_layout_of_a_study_can_be_updated(tmp_path, layout, run):
    result = fitted(readings([1, 1, 2.5], sd=0) | {"run": [run] * 3}, MEASURE + layout, starts=1)
    result.write_study(tmp_path / "next.toml")
    for study in Study.load(tmp_path / "next.toml"), result.next_study():
        assert study.model.parameters == pytest.approx({"a": 2, "k": 0.3})
        assert {name: times for name, times in study.taken.items() if times} == {run: (1, 1, 2.5)}
        assert study.run_names == Study.from_toml(MEASURE + layout).run_names


def test_files_that_a_study_names_are_found_from_the_new_folder(tmp_path):
    (tmp_path / "draws.csv").write_text("k\n0.2\n0.4\n")
    (tmp_path / "s.toml").write_text(STUDY + '[prior]\nsamples = "draws.csv"')
    (tmp_path / "next").mkdir()
    aliquot.fit(tmp_path / "s.toml", readings()).write_study(target := tmp_path / "next" / "s.toml")
    assert tomllib.loads(target.read_text())["prior"]["samples"] == "../draws.csv"
    assert len(Study.load(target).prior.rule()) == 2


def test_the_next_study_can_be_fitted_and_updated_in_turn():
    second = fitted(readings([1, 5])).next_study()
    third = aliquot.fit(second, [readings([1, 5]), readings([5, 7], seed=2)]).next_study()
    assert third.taken == Study.from_toml(third.text).taken == {"main": (1, 5, 5, 7)}


def test_a_study_built_in_python_goes_round_too(tmp_path):
    result = aliquot.fit(Study(**tomllib.loads(STUDY)), readings([1, 5], sd=0))
    plan = aliquot.plan(result.next_study(), samples=1)
    assert plan.parameters["k"].value == pytest.approx(0.3) and plan.samples == 1
    with pytest.raises(InputError, match="next_study"):
        result.write_study(tmp_path / "next.toml")


def test_the_next_study_keeps_what_replace_changed(tmp_path):
    changes = {
        "times": [1, {"from": 2, "to": 16, "count": 4, "scale": "log"}],
        "exclude": [[3, 5]],
        "cost": "1 + t",
        "budget": 30,
    }
    study = Study.from_toml(STUDY).replace(samples=None, **changes).replace(criterion="A", exact=False)
    fit = aliquot.fit(study, readings())
    fit.write_study(tmp_path / "next.toml")
    written = tomllib.loads((tmp_path / "next.toml").read_text())
    assert written["sampling"] == changes | {"exclude": [{"between": [3, 5]}]}
    assert written["design"] == {"criterion": "A", "exact": False}
    assert tomllib.loads(fit.next_study().text) == written


def test_what_a_file_cannot_hold_is_named(tmp_path):
    (path := tmp_path / "s.toml").write_text(STUDY)
    fit = aliquot.fit(Study.load(path, information=np.eye(2)), readings())
    with pytest.warns(UserWarning, match="`information`"):
        fit.write_study(tmp_path / "next.toml")
