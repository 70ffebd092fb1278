"""The documented limits hold to the last unit, however they are reached."""

import pytest

import aliquot
from aliquot import InputError


@pytest.mark.parametrize(("in_grid", "named"), [(2001, 0), (0, 2001), (2000, 1)])
def test_one_run_too_many(heated, in_grid, named):
    grid = {"T": list(range(300, 300 + in_grid))} if in_grid else {}
    with pytest.raises(InputError, match="2,000 runs"):
        heated(grid=grid, runs={f"r{i}": {} for i in range(named)})


def test_a_run_that_adds_to_the_grid_counts_once(heated):
    runs = {"T=300": {"cost": 1}, "T=301": {"cost": 2}}
    assert len(heated(grid={"T": list(range(300, 2300))}, runs=runs).runs) == 2000


@pytest.mark.parametrize("rules", [{}, {"max_replicates": 9000}])
def test_a_budget_buys_no_more_samples_than_the_limit(decay, rules):
    study = decay({"times": [0, 4], "samples": None, "cost": 1, "budget": 10_000} | rules)
    assert aliquot.plan(study).samples == 10_000
    with pytest.raises(InputError, match="10,000 samples"):
        aliquot.plan(study, budget=10_001)
    assert aliquot.plan(study, budget=10_001, exact=False).samples == pytest.approx(10_001)


@pytest.mark.parametrize("work", [aliquot.plan, aliquot.problem])
def test_a_budget_that_is_surely_too_large_is_refused_before_the_model_is_solved(decay, work):
    unsolvable = {"y": {"formula": "a * sqrt(-k - t)", "sd": 1}}
    study = decay({"samples": None, "cost": 2, "run_cost": 10, "budget": 20_012}, measure=unsolvable)
    with pytest.raises(InputError, match="10,000 samples"):
        work(study)


@pytest.mark.parametrize(
    ("rules", "samples"),
    [
        ({"samples": 4}, 4),
        ({"min_spacing": 1}, 2),
        ({"max_replicates": 2}, 4),
        ({"max_per_run": 6}, 6),
        ({"quota": [{"between": [0, 4], "max": 8}]}, 8),
    ],
)
def test_a_large_budget_is_fine_if_another_rule_binds(decay, rules, samples):
    study = decay({"times": [0, 4], "samples": None, "cost": 1, "budget": 1e6} | rules)
    assert aliquot.plan(study).samples == samples


def test_a_large_budget_is_fine_if_the_run_is_capped_or_takes_most_of_it(decay):
    rules = {"times": [0, 4], "samples": None, "cost": 200, "budget": 3e6}
    assert aliquot.plan(decay(rules, runs={"one": {"max_samples": 6}})).samples == 6
    assert aliquot.plan(decay(rules | {"run_cost": 3e6 - 800})).samples == 4
