"""`spread` buys coverage with a stated share of the value, and a plan that cannot test its model says so."""

import numpy as np
import pytest
from scipy import stats

import aliquot
from aliquot.planning import spreading
from benchmarks import misfit

TIMES = {"from": 0.5, "to": 20, "step": 0.5}
FORMULA = "A0 * exp(-k * c * t)"
RUNS = {"grid": {"c": [0.5, 1, 2]}}
TWO_RESPONSES = {"A": {"formula": FORMULA, "sd": 0.01}, "B": {"formula": f"2 * {FORMULA}", "sd": 0.01}}
PRIOR = {"parameters": {"A0": 1, "k": {"value": 0.2, "prior": "uniform(0.1, 0.3)"}}}


def decay(sampling=(), **tables):
    usual = {
        "constants": {"c": 1},
        "parameters": {"A0": 1, "k": 0.2},
        "measure": {"A": {"formula": FORMULA, "sd": 0.01}},
    }
    return aliquot.Study(**usual | tables, sampling={"times": TIMES, "samples": 8} | dict(sampling))


def is_blind(plan):
    return [warning for warning in plan.warnings if "cannot reveal a wrong model" in warning]


STUDIES = {
    "D": lambda: decay(),
    "A": lambda: decay(design={"criterion": "A"}),
    "c": lambda: decay(design={"criterion": "c", "targets": ["k"]}),
    "I": lambda: decay(design={"criterion": "I"}),
    "G": lambda: decay(design={"criterion": "G"}),
    "shares": lambda: decay(design={"exact": False}),
    "prior": lambda: decay(**PRIOR),
    "maximin": lambda: decay(**PRIOR, prior={"nodes": 3}, design={"robust": "maximin"}),
    "spacing": lambda: decay({"min_spacing": 1, "require": [3], "exclude": [[8, 12]]}),
    "budget": lambda: decay({"cost": "1 + t", "budget": 30}),
    "runs": lambda: decay({"max_runs": 2}, **RUNS),
    "same times": lambda: decay({"same_times": True}, grid={"c": [1, 2]}),
    "drift": lambda: decay(measure={"A": {"formula": FORMULA, "sd": 0.01, "drift": {"sd": 0.005}}}),
    "taken": lambda: decay(runs={"main": {"taken": [1, 2]}}),
    "instruments": lambda: decay(
        measure=TWO_RESPONSES,
        instruments={"uv": {"measures": ["A"], "max_samples": 3}, "lc": {"measures": ["B"]}},
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_it_keeps_the_constraints_and_reports_what_it_gave_up(name):
    study = STUDIES[name]()
    plain, spread = aliquot.plan(study), aliquot.plan(study, spread=0.1)
    assert (plain.status, spread.status, spread.spread) == ("optimal", "spread", 0.1)
    assert spread.schedule != plain.schedule
    assert spread.samples == pytest.approx(plain.samples)
    assert 0.9 <= spread.efficiency_bound < 1
    assert spread.efficiency_bound == pytest.approx(spread.value / plain.value, rel=1e-5)
    checked = aliquot.evaluate(study, spread, spread=0.1)
    assert not checked.violations
    assert checked.efficiency == pytest.approx(spread.efficiency_bound, rel=1e-5)
    assert "optimal" not in str(spread).lower()


@pytest.mark.parametrize("case", misfit.CASES.values(), ids=misfit.CASES)
def test_it_detects_wrong_mechanisms_that_the_plain_plan_cannot(case):
    def power(spread):
        _, t, c = misfit.planned(case, spread)
        freedom, noncentrality = len(t) - len(case.guess), misfit.misfit(case, t, c, case.truth(t, c))
        return stats.ncx2.sf(stats.chi2.isf(0.05, freedom), freedom, noncentrality + 1e-12)

    assert power(0) == pytest.approx(0.05)
    assert power(0.1) > 0.6


def test_under_vary_it_spreads_the_times():
    study = decay({"max_runs": 1}, vary={"c": {"from": 0.5, "to": 2, "step": 0.5}})
    plan = aliquot.plan(study, spread=0.1)
    assert (plan.status, plan.runs) == ("spread", ("run 1",))
    assert len(set(plan.times())) > 3
    assert aliquot.evaluate(study, plan).efficiency == pytest.approx(plan.efficiency_bound, rel=1e-5)


def test_a_plate_gets_more_mixtures():
    study = decay(
        {"samples": None, "times": [2], "max_runs": 12, "max_repeats": 12},
        instruments={"reader": {"measures": ["A"], "inline": True}},
        grid={"c": [0.25, 0.5, 1, 2, 3, 4, 8]},
    )
    plain, spread = aliquot.plan(study), aliquot.plan(study, spread=0.1)
    assert is_blind(plain)
    assert not is_blind(spread)
    assert len(spread.runs) == 12


def test_the_unit_of_time_changes_nothing():
    in_seconds = decay({"times": {"from": 30, "to": 1200, "step": 30}}, parameters={"A0": 1, "k": 0.2 / 60})
    times = np.array(aliquot.plan(decay(), spread=0.1).times())
    assert aliquot.plan(in_seconds, spread=0.1).times() == pytest.approx(60 * times)


def test_the_work_is_limited(monkeypatch):
    whole = aliquot.plan(decay(), spread=0.1)
    monkeypatch.setattr(spreading, "_WORK_BUDGET", 1e-9)
    assert aliquot.plan(decay(), spread=0.1).efficiency_bound > whole.efficiency_bound


def test_a_plan_that_could_not_be_spread_says_so():
    plan = aliquot.plan(decay({"times": [1, 5]}), spread=0.01)
    assert (plan.status, plan.spread) == ("optimal", 0)
    assert any("not spread" in warning for warning in plan.warnings)


@pytest.mark.parametrize("share", [-0.1, 1, 10])
def test_the_share_is_below_1(share):
    with pytest.raises(aliquot.InputError, match=r"such as 0\.1"):
        aliquot.plan(decay(), spread=share)


def test_a_plan_with_no_reading_to_spare_warns_with_the_remedy():
    assert "model: add `spread = 0.1`" in is_blind(aliquot.plan(decay()))[0]
    assert "take more samples" in is_blind(aliquot.plan(decay(), samples=2))[0]


@pytest.mark.parametrize(
    "tables", [{"measure": TWO_RESPONSES}, {"runs": {"main": {"taken": [2]}}}, {"design": {"spread": 0.1}}]
)
def test_one_more_distinct_reading_ends_the_warning(tables):
    assert not is_blind(aliquot.plan(decay(**tables)))


def with_a_rival():
    return decay(
        model={"define": {"y": FORMULA}},
        measure={"y": {"sd": 0.01}},
        rivals={"second": {"define": {"y": "A0 / (1 + k * t)"}, "parameters": {"A0": 1, "k": 0.3}}},
    )


def test_min_separation_is_kept():
    study = with_a_rival()
    free = aliquot.plan(study, spread=0.05)
    assert aliquot.evaluate(study, free, compare=False, min_separation=60).violations
    plan = aliquot.plan(study, spread=0.05, min_separation=60)
    assert plan.status == "spread"
    assert not aliquot.evaluate(study, plan, compare=False, min_separation=60).violations


def test_criterion_t_refuses_it():
    with pytest.raises(aliquot.InputError, match="T takes no `spread`"):
        aliquot.plan(with_a_rival(), criterion="T", spread=0.1)
