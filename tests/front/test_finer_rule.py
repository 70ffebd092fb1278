"""The check on a finer rule solves the model only where the plan reads it, and gets the same value."""

import itertools
import time

import pytest

import aliquot
import kinetics
from aliquot.planning.builder import builder_of

PLAIN = {
    "constants": {"c": 1},
    "parameters": {"k": {"value": 0.25, "prior": "lognormal(0.25, 0.2)"}, "a": 1.0},
    "measure": {"A": {"formula": "a * exp(-k * c * t)", "sd": 0.01}},
    "grid": {"c": [0.5, 1, 2]},
    "sampling": {"times": {"from": 1, "to": 12, "step": 1}, "samples": 3, "max_runs": 1},
}
DRIFTING = {"A": PLAIN["measure"]["A"] | {"drift": {"sd": 0.01, "time": 3}}}


@pytest.mark.parametrize(
    ("changes", "is_sparing"),
    [({}, True), ({"measure": DRIFTING}, True), ({"design": {"criterion": "I"}}, False)],
)
def test_the_finer_value_is_that_of_the_whole_problem(monkeypatch, changes, is_sparing):
    points, whole = [], kinetics.sensitivities

    def counted(model, times, **arguments):
        points.append(sum(map(len, times)))
        return whole(model, times, **arguments)

    monkeypatch.setattr(kinetics, "sensitivities", counted)
    plan = aliquot.plan(aliquot.Study(**PLAIN | changes), cache=False)
    assert points[:3] == [36, 36, len(plan.schedule) if is_sparing else 36]
    builder = builder_of(plan)
    problem = builder.problem(builder.spec.prior.finer(builder.rule))
    value = problem.value(builder.candidates.counts(plan.schedule))
    assert plan.prior.finer_value == pytest.approx(value, rel=1e-9)


def test_a_slow_clock_changes_no_figure(monkeypatch):
    """At 10 ms for each look at the clock, limits in seconds would cut the optima at the nodes short."""
    plans = []
    for seconds in (1e-9, 0.01):
        ticks = itertools.count(step=seconds)
        monkeypatch.setattr(time, "perf_counter", lambda ticks=ticks: next(ticks))
        plans.append(aliquot.plan(aliquot.Study(**PLAIN | {"prior": {"nodes": 30}}), time_limit=1e4))
    idle, busy = plans
    assert idle.windows is not None
    assert (idle.schedule, idle.windows, idle.robustness) == (busy.schedule, busy.windows, busy.robustness)
