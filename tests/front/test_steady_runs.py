"""Studies that are read at steady state, from the plan to the next round."""

import json
import math

import pytest

import aliquot
from aliquot.examples import example_text

TANK = example_text("flow-reactor")
OUTLET = "k1 * (2*feed / (1 + sqrt(1 + 8*k1*tau*feed)))^2 / (k2 + 1/tau)"


def study(text=TANK):
    return aliquot.Study.from_toml(text)


@pytest.fixture(scope="module")
def best():
    return aliquot.plan(study())


def test_the_plan_is_that_of_the_closed_form(best):
    closed = TANK[TANK.index("[constants]") :].replace('times = "steady"', "")
    twin = aliquot.plan(study(closed.replace("P = { sd", f'P = {{ formula = "{OUTLET}", sd')))
    assert best.value == pytest.approx(twin.value, rel=1e-8)
    assert [(s.run, s.count) for s in best.schedule] == [(s.run, s.count) for s in twin.schedule]
    assert "samples at steady state" in str(best)
    assert {row["time"] for row in json.loads(best.to_json())["schedule"]} == {"steady"}
    assert aliquot.Plan.from_json(best.to_json()).schedule == best.schedule
    assert aliquot.evaluate(study(), best).efficiency == pytest.approx(1)


def test_the_plots_have_the_residence_time_for_an_axis(best):
    from matplotlib.figure import Figure

    (panel,) = aliquot.plots.curves(best, ax=Figure().subplots())
    assert panel.get_xlabel() == "tau (min)"
    marked = [line.get_xdata()[0] for line in panel.lines if line.get_gid() == "samples"]
    assert marked == [float(sample.run.removeprefix("tau=")) for sample in best.schedule]


def test_a_start_up_may_be_sampled_beside_the_steady_state(tmp_path):
    mixed = aliquot.plan(study(TANK + "[runs.start]\ntimes = [0.5, 1, 2, 4]\nmin_samples = 2\n"))
    assert mixed.timed
    assert {math.isinf(sample.time) for sample in mixed.schedule} == {True, False}
    assert str(aliquot.Plan.from_json(mixed.to_json())) == str(mixed)
    mixed.write_csv(tmp_path / "sheet.csv")
    again = aliquot.evaluate(
        study(TANK + "[runs.start]\ntimes = [1]\n"), tmp_path / "sheet.csv", compare=False
    )
    assert again.value == pytest.approx(mixed.value)


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("min_spacing", TANK + "min_spacing = 1\n"),
        ("time_sd", TANK + "[noise]\ntime_sd = 0.1\n"),
        ("time", TANK.replace("sd = 0.004", "sd = 0.004, drift = { sd = 0.01, time = 5 }")),
    ],
    ids=["spacing", "timing", "drift"],
)
def test_keys_about_time_are_refused_by_name(key, text):
    with pytest.raises(aliquot.InputError, match=f"`{key}` has no meaning"):
        aliquot.plan(study(text))


def test_a_limit_is_kept_at_the_steady_state(best):
    limited = study(TANK + "[limits]\nQ = { max = 0.1 }\n")  # Q is 0.083 at tau = 4, and 0.142 at 8
    found = aliquot.plan(limited)
    assert found.runs[-1] == "tau=4"
    assert "The way to a steady state is not checked" in " ".join(str(found).split())
    scored = aliquot.evaluate(limited, best, compare=False)
    assert "broken at steady state in run tau=16" in " ".join(str(scored).split())


def test_one_instrument_may_read_the_steady_state_and_another_the_start_up():
    instruments = """
        [instruments]
        hplc = { measures = ["P"], max_samples = 3 }
        uv = { measures = ["A"], times = [0.5, 1, 2] }
    """
    found = aliquot.plan(study(TANK.replace("[measure]", "[measure]\nA = { sd = 0.004 }") + instruments))
    assert {(s.instrument, math.isinf(s.time)) for s in found.schedule} == {("hplc", True), ("uv", False)}
    assert aliquot.Plan.from_json(found.to_json()).schedule == found.schedule
