"""What a plan says of the errors that samples share."""

import pytest

import aliquot
from aliquot import Study
from aliquot.results.wording.error_sources import REPRODUCIBLE

LINE = """
time_unit = "min"
parameters.a = 1
constants.T = 0
sampling = { times = [1, 2], samples = 4 }
measure.y = { formula = "a * (1 + t) + T", sd = 0.01 }
"""


def shown(result):
    return " ".join(str(result).split())


def test_a_plan_without_shared_errors_says_what_it_assumes(tmp_path):
    plan = aliquot.plan(Study.from_toml(LINE))
    assert REPRODUCIBLE in str(plan).splitlines() and "limited by" not in str(plan)
    plan.write_report(tmp_path / "r.html")
    assert "Runs are perfectly reproducible" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("text", "source", "remedy"),
    [
        (LINE + "noise.between_runs.T.sd = 1e-5", "noise of readings 100 %", "more samples"),
        (LINE + "noise.between_runs.a.cv = 0.5", "a between runs 100 %", "more runs, or closer control of a"),
        (LINE + "noise.time_sd = 1", "timing of samples 100 %", "more samples, or exacter timing"),
        (LINE + "noise.dilution_cv = 0.3", "dilution 100 %", "more samples, or an internal standard"),
        (LINE.replace("0.01", "1e-4, drift = { sd = 1, time = 1 }"), "drift of y 100 %", "more runs, or a"),
    ],
    ids=["readings", "between_runs", "time_sd", "dilution_cv", "drift"],
)
def test_the_limiting_error_is_named_with_its_remedy(text, source, remedy):
    words = shown(aliquot.plan(Study.from_toml(text)))
    assert f"a {source} {remedy}" in words and REPRODUCIBLE not in words


def test_the_report_lists_the_shared_errors(tmp_path):
    noise = "noise = { between_runs.T.sd = 0.375, time_sd = 0.125, dilution_cv = 0.0175 }"
    text = LINE.replace("0.01", "0.01, drift = { sd = 0.0625, time = 45 }") + noise
    aliquot.plan(Study.from_toml(text)).write_report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text().replace("&nbsp;", " ")
    for words in ("T between runs", "0.375", "0.125 min", "1.75 %", "0.0625", "about 45 min", "limited by"):
        assert words in page
    assert "perfectly reproducible" not in page
