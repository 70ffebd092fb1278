"""Results as text, in a notebook, and as JSON."""

import dataclasses
import json
import pickle
from pathlib import Path

import pytest

import aliquot
from aliquot import InputError, Plan
from aliquot.results import wording

FORMAT_1 = Path(__file__).parent / "format1"


def test_every_result_comes_back_from_its_json(decay, uncertain):
    results = [
        aliquot.plan(uncertain({"cost": 2}, design={"targets": ["a / k"]})),
        aliquot.plan(decay(), exact=False),
        aliquot.evaluate(decay(), [1, 1]),
        aliquot.sweep(decay(), [1, 2, 3], target=0.1),
    ]
    for result in results:
        for copy in type(result).from_json(result.to_json()), pickle.loads(pickle.dumps(result)):  # noqa: S301
            assert copy == result
            assert repr(copy) == repr(result)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("plan.json", "not JSON"),
        ("[1]", "no `format`"),
        ('{"format": 2}', "newer release"),
        ('{"format": 1, "value": "high"}', "not a saved plan"),
    ],
)
def test_what_is_not_a_saved_plan(text, words):
    with pytest.raises(InputError, match=words):
        Plan.from_json(text)


def test_a_loaded_plan_writes_its_sheet_but_lacks_the_model(paper_plan, tmp_path):
    loaded = Plan.from_json(paper_plan.to_json())
    loaded.write_csv(tmp_path / "loaded.csv")
    paper_plan.write_csv(tmp_path / "fresh.csv")
    assert (tmp_path / "loaded.csv").read_text() == (tmp_path / "fresh.csv").read_text()
    with pytest.raises(InputError, match="Plan the study again"):
        loaded.write_report(tmp_path / "report.html")


def test_results_are_frozen(paper_plan):
    with pytest.raises(dataclasses.FrozenInstanceError):
        paper_plan.value = 1e9


def test_a_notebook_shows_tables_and_keeps_text_as_text(decay):
    html = aliquot.plan(decay(title="<b>$x^$"))._repr_html_()
    assert "<p>&lt;b&gt;$x^$</p>" in html
    assert html.count("<table>") == 3


@pytest.mark.parametrize(
    ("status", "share", "words"),
    [
        ("optimal", 1.0, "better by more than 0.0001 %"),
        ("optimal", 1 / 1.00231, "better by more than 0.3 %"),
        ("stopped", 0.99999, "at most 0.00051 % larger"),
    ],
)
def test_the_verdict_never_promises_more_than_the_bound(paper_plan, status, share, words):
    assert words in wording.verdict(dataclasses.replace(paper_plan, status=status, efficiency_bound=share))


def assert_kept(old, new):
    """Later releases may add keys, but not remove or change one."""
    if isinstance(old, dict):
        for key in old.keys() - {"seconds", "engine", "bound", "efficiency_bound", "margin", "description"}:
            assert_kept(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_kept(*pair)
    else:
        assert new == (pytest.approx(old, rel=6e-3) if isinstance(old, float) else old)


def test_a_study_and_a_result_of_format_1_still_mean_the_same():
    text = (FORMAT_1 / "plan.json").read_text()
    stored, fresh = Plan.from_json(text), aliquot.plan(FORMAT_1 / "study.toml")
    assert stored.schedule == fresh.schedule
    assert stored.value == pytest.approx(fresh.value, rel=1e-6)
    assert_kept(json.loads(text), fresh.to_dict())
