"""Plans under a prior. For two samples of y = a exp(-k t), √det M = a (t2 - t1) exp(-k (t1 + t2)) / sd²."""

import itertools

import numpy as np
import pytest

import aliquot
import bayes
import design
from aliquot import InputError, NumericalError

PAIRS = list(itertools.combinations(range(13), 2))
RATES, WEIGHTS = np.array([0.1, 0.3, 1.0]), np.array([0.5, 0.3, 0.2])


def values(pair):
    return 2 * (pair[1] - pair[0]) * np.exp(-RATES * sum(pair)) / 0.02**2


BEST = np.max([values(pair) for pair in PAIRS], axis=0)


@pytest.fixture
def drawn(decay):
    return decay({"samples": 2}, distributions={"k": bayes.Draws(RATES[:, None], WEIGHTS)})


@pytest.mark.parametrize(
    ("robust", "score"),
    [
        ("bayes", lambda v: np.exp(WEIGHTS @ np.log(v))),
        ("mean", lambda v: WEIGHTS @ v),
        ("efficiency", lambda v: WEIGHTS @ (v / BEST)),
        ("maximin", lambda v: min(v / BEST)),
    ],
)
def test_each_kind_of_robustness(drawn, robust, score):
    plan = aliquot.plan(drawn, robust=robust)
    assert plan.value == pytest.approx(max(score(values(pair)) for pair in PAIRS), rel=1e-5)
    assert aliquot.evaluate(drawn, [1, 5], robust=robust).value == pytest.approx(
        score(values((1, 5))), rel=1e-5
    )


def test_efficiency_across_the_prior_stands_beside_the_local_designs(drawn):
    plan = aliquot.plan(drawn, robust="maximin")
    found = plan.robustness
    assert [s.time for s in found.local_schedule] == [0, 4]
    for spread, pair in (found.plan, plan.times()), (found.local, (0, 4)):
        shares = values(pair) / BEST
        assert (spread.mean, spread.worst) == pytest.approx((WEIGHTS @ shares, shares.min()), rel=1e-4)
    assert found.plan.worst > found.local.worst


def test_a_local_plan_is_scored_across_the_prior(drawn):
    plan = aliquot.plan(drawn, robust="local")
    assert plan.times() == [0, 4]
    assert plan.robustness.plan.worst == pytest.approx(min(values((0, 4)) / BEST), rel=1e-4)
    assert "The proof is for the guess alone" in repr(plan)


def test_a_prior_shrunk_to_a_point_gives_the_local_plan(decay, uncertain):
    plan, local = aliquot.plan(uncertain(k="normal(0.25, 1e-9)")), aliquot.plan(decay())
    assert (plan.schedule, plan.value) == (local.schedule, pytest.approx(local.value))


def test_a_chosen_rule_is_checked_on_a_finer_one_and_a_stated_rule_is_kept(uncertain):
    plan = aliquot.plan(uncertain())
    assert plan.prior.finer_nodes > plan.prior.nodes
    assert plan.prior.finer_value == pytest.approx(plan.value, rel=1e-4)
    assert "The proof is for the prior as" in repr(plan)
    stated = aliquot.plan(uncertain(prior={"nodes": 2})).prior
    assert (stated.nodes, stated.finer_nodes) == (2, None)


def test_a_rule_that_is_too_coarse_is_refined(decay):
    wave = {
        "parameters": {"a": 1, "w": {"value": 5, "prior": "uniform(1, 12)"}},
        "measure": {"y": {"formula": "a * (2 + sin(w * t))", "sd": 0.1}},
    }
    study = decay({"times": [1, 2, 3], "samples": 3}, design={"robust": "mean"}, **wave)
    assert aliquot.plan(study).prior.nodes > len(study.prior.rule())


def test_a_sound_normal_prior_is_checked_although_its_far_tail_is_not_sound(uncertain):
    study = uncertain(k="normal(0.25, 0.04)", measure={"y": {"formula": "a * exp(-sqrt(k) * t)", "sd": 0.01}})
    plan = aliquot.plan(study)
    assert not any("prior" in warning for warning in plan.warnings)
    assert plan.prior.finer_value == pytest.approx(plan.value, rel=1e-3)


def test_a_rule_that_cannot_be_refined_is_warned_of(uncertain):
    plan = aliquot.plan(uncertain(k="lognormal(0.25, 0.3)"), robust="maximin")
    assert any("On a finer rule" in warning for warning in plan.warnings)


def test_a_prior_that_changes_a_sign_is_warned_of(uncertain):
    warning, *_ = aliquot.plan(uncertain(k="normal(0.25, 0.1)")).warnings
    assert "prior of k reaches -0.2" in warning


def test_a_negative_rate_constant_is_refused_with_a_remedy():
    study = aliquot.Study(
        model={"reactions": ["A -> B ; k = k1"], "initial": {"A": 1}},
        parameters={"k1": {"value": 1, "prior": "normal(1, 1)"}},
        measure={"A": {"sd": 0.1}},
        sampling={"times": [1, 2], "samples": 2},
    )
    with pytest.raises(InputError, match=r"k1 = -\d.*lognormal"):
        aliquot.plan(study)


def test_a_node_at_which_the_model_fails_is_not_dropped(uncertain):
    study = uncertain(k="uniform(-0.2, 1)", measure={"y": {"formula": "a * exp(-sqrt(k) * t)", "sd": 1}})
    with pytest.raises(NumericalError, match=r"k = -0\.\d.*The prior reaches these values"):
        aliquot.plan(study)


def test_vague_optima_get_a_longer_try_and_then_a_warning(drawn, monkeypatch, ticking_clock):
    limits = []

    def vague(problem, *, work_limit, **_):
        limits.append(work_limit)
        return design.Optima(0.9 * BEST, 2 * BEST)

    monkeypatch.setattr(design, "node_optima", vague)
    plan = aliquot.plan(drawn, time_limit=40)
    assert limits == [1.5, 6, 20]
    assert any("may be much too high" in warning for warning in plan.warnings)
