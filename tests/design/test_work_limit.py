"""A limit on work ends a search at the same place, however fast the clock runs."""

import itertools
import time

import numpy as np
import pytest

import design

POINTS = np.random.default_rng(0).standard_normal((12, 60, 8))
MANY = design.Problem(POINTS[..., None], constraints=[design.Total(11)])
ONE = MANY.at_node(0)


def at_both_speeds(monkeypatch, work):
    results = []
    for seconds in (1e-9, 1.0):
        ticks = itertools.count(step=seconds)
        monkeypatch.setattr(time, "perf_counter", lambda ticks=ticks: next(ticks))
        results.append(work())
    return results


def test_a_search_stops_at_the_same_place(monkeypatch):
    idle, busy = at_both_speeds(monkeypatch, lambda: design.solve(ONE, time_limit=1e6, work_limit=0.1))
    assert idle.status == "stopped"
    assert 0.1 <= idle.work < 0.2
    assert (idle.value, idle.bound, idle.nodes, idle.work) == (busy.value, busy.bound, busy.nodes, busy.work)


def test_the_optima_at_the_nodes_are_the_same(monkeypatch):
    idle, busy = at_both_speeds(monkeypatch, lambda: design.node_optima(MANY, time_limit=1e6, work_limit=0.2))
    assert (idle.values < 0.999 * idle.bounds).any()
    assert (idle.values.tolist(), idle.bounds.tolist()) == (busy.values.tolist(), busy.bounds.tolist())


def test_the_time_limit_still_holds():
    result = design.solve(ONE, time_limit=0, work_limit=1e6)
    assert (result.status, result.nodes) == ("stopped", 1)


def test_a_negative_limit_is_refused():
    with pytest.raises(design.InputError, match="work_limit"):
        design.solve(ONE, work_limit=-1)


@pytest.mark.parametrize("criterion", [design.D(), design.A(), design.E(), design.D(np.eye(8)[:, :2])])
def test_quick_scores_of_nearby_counts_are_their_values(criterion):
    problem = MANY.replace(criterion=criterion)
    counts = np.bincount(np.arange(11), minlength=60).astype(float)
    moved = np.roll(counts, 1)
    assert problem.scorer_near(counts)(moved) == pytest.approx(problem.value(moved), rel=1e-7)
    assert problem.scorer_near(counts * (np.arange(60) < 5)) is None
