"""What the words promise is what the numbers say."""

import dataclasses

import numpy as np
import pytest

import aliquot
from aliquot.results import wording
from aliquot.results.wording.overall_error import growth_at_most

TIMES = np.arange(13.0)


def said(result):
    return " ".join(repr(result).split())


def slopes(times):
    """Of y = 2 exp(-t / 4) by ln a and ln k, over the noise."""
    t = np.array(times, float)
    return (100 * np.exp(-t / 4) * np.array([np.ones_like(t), -t / 4])).T


@pytest.mark.parametrize(
    ("design", "words", "error"),
    [
        ({"criterion": "D"}, "geometric mean", lambda C, _: np.sqrt(np.prod(np.linalg.eigvalsh(C) ** 0.5))),
        ({"criterion": "A"}, "root mean square of the standard", lambda C, _: np.diag(C).mean() ** 0.5),
        ({"criterion": "c", "targets": ["k"]}, "the standard error of k is", lambda C, _: C[1, 1] ** 0.5),
        ({"criterion": "I"}, "root mean square error", lambda _, variances: variances.mean() ** 0.5),
        ({"criterion": "G"}, "where it is largest", lambda _, variances: variances.max() ** 0.5),
    ],
)
def test_each_criterion_names_the_error_whose_ratio_it_shows(decay, design, words, error):
    def error_of(times):
        covariance = np.linalg.inv(slopes(times).T @ slopes(times))
        return error(covariance, np.diag(slopes(TIMES) @ covariance @ slopes(TIMES).T))

    result = aliquot.evaluate(decay(design=design), [2, 5, 8, 11])
    ratio = error_of([2, 5, 8, 11]) / error_of(result.optimum.times())
    assert words in said(result)
    assert f"is {ratio:.3g} times as large" in said(result)


@pytest.mark.parametrize(("share", "growth"), [(1, "0 %"), (0.95, "2.6 %"), (0.96, "2.1 %"), (0.25, "100 %")])
def test_a_guaranteed_growth_is_rounded_up(share, growth):
    assert growth_at_most(share) == growth


def test_a_plan_leads_with_what_to_do_and_ends_with_its_score(paper_plan):
    parts = [
        "Take 5 samples",
        "grows by at most 2.6 %",
        "Expected precision",
        "Even spacing would need 15 samples to be as precise as these 5.",
        "Proven optimal",
        "criterion D, score",
    ]
    assert sorted(parts, key=said(paper_plan).index) == parts


def test_even_spacing_that_does_as_well_is_said_to(decay):
    assert "Even spacing would be about as precise." in said(aliquot.plan(decay({"times": [1, 5]})))


def test_a_search_without_a_bound_promises_nothing(paper_plan):
    stopped = dataclasses.replace(paper_plan, status="stopped", bound=None, efficiency_bound=0.0)
    assert "how far it is from the best is not known" in wording.verdict(stopped)


def test_errors_from_few_residuals_reach_further_than_two(decay, tmp_path):
    (data := tmp_path / "data.csv").write_text("time,y\n0,2.01\n2,1.2\n4,0.75\n8,0.26\n")
    unstated = decay(measure={"y": {"formula": "a * exp(-k * t)"}})
    for study, reach in [(unstated, 4.303), (decay(), 1.96)]:  # Student's t with 2 degrees of freedom, and z
        found = aliquot.fit(study, data).parameters["a"]
        assert found.interval[1] - found.interval[0] == pytest.approx(2 * reach * found.sd, rel=0.01)
