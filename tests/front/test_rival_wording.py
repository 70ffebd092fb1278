"""Separations in words and pictures."""

import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure

import aliquot
from aliquot.cli.arguments import power_from
from aliquot.report.page import page
from aliquot.results.wording.rivals import chance_text

# A line through the origin against a constant: with samples at 1 and 3, the best constant is 2.
LINE = """
[model.define]
y = "a * t"
[parameters]
a = 1
[rivals.flat]
define = { y = "c" }
parameters = { c = { value = 1, low = 0, high = 10 } }
[measure]
signal = { formula = "y", sd = 0.5 }
[sampling]
times = [1, 2, 3]
samples = 2
max_replicates = 10
[design]
criterion = "T"
"""


def words(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def plan():
    return aliquot.plan(aliquot.Study.from_toml(LINE))


def with_pair(plan, **changes):
    return dataclasses.replace(plan, separations=(dataclasses.replace(plan.separations[0], **changes),))


def test_the_plan_states_the_chance_and_what_it_assumes(plan):
    # A separation of 8 with one degree of freedom: Φ(√8 − 1.96) = 0.807.
    assert "If the main model is right, these 2 samples reject flat with a chance of 80 %." in words(plan)
    assert "This assumes that each rival's best fit was found" in words(plan)
    assert "overall error" not in words(plan)
    assert "as precise" not in words(plan)
    assert words(aliquot.Plan.from_json(plan.to_json())) == words(plan)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"on_bounds": {"c": "high"}}, "lies on a bound, with c at its `high` of 2"),
        ({"chance": None}, "too few readings to test flat"),
        ({"chance": 0.3}, "too low to count on"),
        ({"mean_chance": 0.857}, "a chance of 85 %, on average over the prior"),
        ({"imitates": True, "remedy": "Try B."}, "no schedule of this study can reject flat"),
        ({"imitates": True, "left_out": True}, "Left out: flat can imitate the main model exactly"),
    ],
)
def test_each_caveat_is_told(plan, changes, said):
    assert said not in words(plan)
    assert said in words(with_pair(plan, **changes))


def test_a_chance_is_never_rounded_up():
    assert [chance_text(x) for x in (0.899, 0.9949, 1.0)] == ["89 %", "99.4 %", "over 99.9 %"]


def test_an_evaluation_compares_separations():
    result = aliquot.evaluate(aliquot.Study.from_toml(LINE), [1, 2])
    assert "With yours, the separation is 0.25 times as large." in words(result)
    result = aliquot.evaluate(aliquot.Study.from_toml(LINE), [2, 2])
    assert "a rival can match every reading of yours" in words(result)


def test_a_sweep_finds_the_samples_for_a_power():
    # With n samples split between the ends, the separation is 8, 10.7, 16, 19.2 and 24, on n − 1 degrees of
    # freedom. The chances are 0.81, 0.84, 0.93, 0.96 and 0.98.
    result = aliquot.sweep(aliquot.Study.from_toml(LINE), range(2, 7), power=0.9)
    assert result.least_samples == 4
    assert "Take 4 samples, the fewest whose plan rejects each rival with a chance of at least 90 %" in words(
        result
    )
    assert aliquot.Sweep.from_json(result.to_json()).power == 0.9
    line = aliquot.plots.power(result, ax=Figure().subplots()).lines[0]
    assert line.get_ydata() == pytest.approx([81, 84, 93, 96, 98], abs=1)


def test_a_power_needs_rivals_and_must_be_a_chance():
    with pytest.raises(aliquot.InputError, match="the study has none"):
        aliquot.sweep(aliquot.example("paper"), [4], power=0.9)
    with pytest.raises(aliquot.InputError, match="below 1"):
        aliquot.sweep(aliquot.Study.from_toml(LINE), [4], power=90)
    assert power_from("90%") == power_from("0.9") == 0.9
    for text in ("90", "100%", "nan", "high"):
        with pytest.raises(aliquot.InputError, match="--power"):
            power_from(text)


def test_the_plot_shows_the_best_fit_and_the_difference_over_the_noise(plan):
    ((left, right),) = aliquot.plots.rivals(plan, ax=Figure().subplots())
    (rival,) = (line for line in left.lines if line.get_gid() == "rival")
    (miss,) = (line for line in right.lines if line.get_gid() == "model")
    assert rival.get_ydata() == pytest.approx(2, abs=1e-4)
    assert miss.get_ydata() == pytest.approx((miss.get_xdata() - 2) / 0.5, abs=1e-3)
    marks = np.vstack([line.get_xydata() for line in right.lines if line.get_gid() == "samples"])
    assert marks == pytest.approx(np.array([[1, -2], [3, 2]]), abs=1e-3)


def test_the_report_has_the_rival(plan):
    html = page(plan)
    assert "How the rivals imitate the main model" in html
    assert "Its fit may change c (from 0 to 10)." in html
    assert "could not be drawn" not in html
    assert "overall error" not in html


def test_the_remedy_names_only_what_makes_the_models_differ():
    study = aliquot.Study(
        model={"reactions": ["A -> P ; rate = k * cat * A"], "initial": {"A": 1}},
        constants={"cat": 2},
        parameters={"k": 0.1},
        rivals={"other": {"reactions": ["A -> 2 P ; rate = k * cat^2 * A"]}},
        measure={"A": {"sd": 0.01}},
        sampling={"times": [1, 2, 4], "samples": 2},
    )
    advice = "It may help to measure P or add a run with another cat."
    assert advice in words(aliquot.plan(study))
    with pytest.raises(aliquot.NoScheduleError, match=advice):
        aliquot.plan(study, criterion="T")
