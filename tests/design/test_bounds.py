"""Every bound, and each step that a proof rests on, against all schedules of small problems.

The heuristics usually find the optimum of a small problem, and then a bound that is too low does no visible
harm. So these tests switch them off, or look at a single step.
"""

import itertools
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
from cases import CRITERIA, ROBUST, counting_clock, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design.common.deadline import Deadline
from design.presolve.presolved import presolve
from design.regions.boxes import Greedy
from design.regions.choose import whole_region
from design.regions.column_generation import ColumnGeneration
from design.regions.ordered import OrderedRegion
from design.regions.polytope import Polytope
from design.search import root, tree
from design.search.frontier import Frontier, Node
from design.search.incumbent import Incumbent
from design.search.local_bounds import bracketed
from design.search.support import Support
from design.values.averaging import PowerMean
from design.values.objective import Point

seeds = st.integers(0, 10**6)
ROUNDING = 1e-8

# For each kind of region: whether the candidates have times, and sets of rules that lead to it.
REGIONS = {
    OrderedRegion: (
        True,
        [
            ["require"],
            ["cap"],
            ["spacing", "run_size", "open total"],
            ["require", "cap"],
            ["max_runs", "spacing"],
            ["run_size", "max_runs"],
        ],
    ),
    Greedy: (False, [[], ["cap", "open total"], ["cap", "exclude"], ["run_size", "cap"]]),
    ColumnGeneration: (
        True,
        [["quota"], ["linear"], ["budget", "spacing"], ["budget", "require"], ["quota", "run_size"]],
    ),
    Polytope: (False, [["quota"], ["linear"], ["budget", "cap"], ["require"], ["max_runs", "run_size"]]),
}
each_region = pytest.mark.parametrize("kind_of_region", REGIONS, ids=lambda kind: kind.__name__)


@contextmanager
def no_heuristics():
    """Schedules are found only at the leaves of the tree."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (root, tree):
            patch.setattr(module, "round_relaxation", lambda *_: False)
            patch.setattr(module, "local_search", lambda *_: None)
        yield


def cases_of(kind_of_region, count, more_rules=()):
    """Seeded cases of this kind of region: each with its allowed schedules, and their values."""
    return (numbered_case(kind_of_region, number, tuple(more_rules)) for number in range(count))


@cache
def numbered_case(kind_of_region, number, more_rules):
    ordered, mixtures = REGIONS[kind_of_region]
    criteria = CRITERIA[1:] + ["D"] * 4  # 11 of them, so that each meets every set of rules in time
    rules, criterion = [*mixtures[number % len(mixtures)], *more_rules], criteria[number % len(criteria)]
    for seed in range(number, number + 100):
        size = [(8, 3, 4), (6, 3, 5), (9, 3, 3)][seed % 3]
        case = random_case(seed, criterion, rules, ordered=ordered, size=size)
        schedules = case.schedules()
        if len(schedules) > 3 and (values := case.values(schedules)).min() < 0.9 * values.max():
            region = whole_region(presolve(case.problem, Deadline(np.inf)).feasible, Deadline(np.inf))
            if type(region) is kind_of_region:
                return case, schedules, values
    pytest.fail(f"The rules {rules} do not lead to {kind_of_region.__name__}.")


def runner_up(schedules, values):
    """The start that lets the search prune the most, though it is not the optimum."""
    return schedules[np.where(values < values.max() * (1 - 1e-4), values, -1).argmax()]


# Whole searches


def test_the_bounds_of_pruned_nodes_are_kept():
    points = np.random.default_rng(9).normal(size=(20, 6))
    # With as many samples as parameters, a schedule that repeats a point is singular.
    best = (np.linalg.det(points[list(itertools.combinations(range(20), 6))]) ** 2).max() ** (1 / 6)
    result = design.solve(design.Problem(points, constraints=[design.Total(6)]), gap=0.1)
    assert result.status == "optimal"
    assert best * (1 - ROUNDING) <= result.bound <= 1.1 * result.value


@each_region
def test_a_loose_gap_that_hides_the_optimum_still_bounds_it(kind_of_region):
    missed = 0
    for case, schedules, values in cases_of(kind_of_region, 14):
        start, best = runner_up(schedules, values), values.max()
        shortfall = best / max(case.problem.value(start), best / 2) - 1
        for gap in (1.01 * shortfall, 1.01 * shortfall + 0.1):
            with no_heuristics():
                result = design.solve(case.problem, gap=gap, start=start)
            assert result.status == "optimal"
            assert best * (1 - ROUNDING) <= result.bound <= result.value * (1 + gap)
            missed += result.value < best * (1 - 1e-5)
    assert missed >= 10


@contextmanager
def audited(schedules, values):
    """At each node: no schedule is better than its bound, and what is dropped is covered by the record."""
    visit, visited = tree._Search._visit, []

    def audit(search, node):
        counts = schedules[:, search.presolved.candidates] * 1.0

        def inside(region):
            moved, fits = region.adapted(counts)
            return (
                fits & np.isclose(moved, counts).all(axis=1) & (counts.sum(axis=1) == schedules.sum(axis=1))
            )

        def assert_covered(dropped):
            covered = max(search.incumbent.value, search.incumbent.pruned_bound)
            assert values[dropped].max(initial=0) * (1 - ROUNDING) <= covered

        left = inside(node.region)
        if not visited:
            assert_covered(~left)
        assert values[left].max(initial=0) * (1 - ROUNDING) <= node.bound
        earlier, search.incumbent.pruned_bound = (
            search.incumbent.pruned_bound,
            0.0,
        )  # each node answers for itself
        children = visit(search, node)
        for child in children:
            left &= ~inside(child.region)
        assert_covered(left)
        search.incumbent.discard(earlier)
        visited.append(node)
        return children

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tree._Search, "_visit", audit)
        yield visited


@each_region
def test_no_node_drops_a_schedule_without_keeping_a_bound_on_it(kind_of_region):
    """A fair schedule turns up late, so that it prunes nodes at every stage. Haste leaves loose bounds."""

    def finding(counts, at_node):
        return lambda presolved, incumbent, _: (
            incumbent.nodes == at_node
            and incumbent.offer(presolved, counts[None, presolved.candidates] * 1.0) is not None
        )

    nodes = 0
    for case, schedules, values in cases_of(kind_of_region, 8):
        for at_node, gap, hasty in [(3, 100, False), (3, 0.1, False), (0, 0.3, True)]:
            late = schedules[values.argsort()[len(values) * 3 // 4]]
            with (
                no_heuristics(),
                audited(schedules, values) as visited,
                pytest.MonkeyPatch.context() as patch,
            ):
                patch.setattr(tree, "round_relaxation", finding(late, at_node))
                if hasty:
                    patch.setattr(tree._Search, "_is_plain", lambda *_: True)
                result = design.solve(case.problem, gap=gap)
            assert result.bound >= values.max() * (1 - ROUNDING)
            nodes += len(visited)
    assert nodes >= 24


def test_weights_whose_steps_stall_are_not_called_optimal(monkeypatch):
    problem = design.Problem(
        np.random.default_rng(9).normal(size=(20, 6)), constraints=[design.Total(1)], exact=False
    )
    best = design.solve(problem).value
    monkeypatch.setattr("design.search.relaxation._STEPS", 4)
    result = design.solve(problem)
    assert result.status == "stopped" and result.value < best <= result.bound


def test_a_mean_over_the_prior_may_leave_one_node_blind():
    """Two samples cannot serve both nodes. Giving up the light one does not make a branch hopeless."""

    def misled(presolved, incumbent, relaxation):  # only then are hopeless branches looked for
        incumbent.is_misled = True

    angles, observations = np.radians([0, 55, 120]), np.zeros((2, 5, 2, 1))
    observations[0, :3, :, 0] = np.column_stack([np.cos(angles), np.sin(angles)])
    observations[1, 3:, :, 0] = np.eye(2)
    problem = design.Problem(observations, weights=[0.9, 0.1], robust="mean", constraints=[design.Total(2)])
    with no_heuristics(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(tree, "round_relaxation", misled)
        result = design.solve(problem, start=[1, 0, 1, 0, 0])
    assert result.counts.tolist() == [0, 1, 1, 0, 0]
    assert result.value == pytest.approx(0.9 * np.sin(np.radians(65)))


@each_region
@pytest.mark.parametrize(("more_rules", "count"), [([], 12), (["distinct"], 6)], ids=["any", "few times"])
def test_branching_alone_finds_the_optimum(kind_of_region, more_rules, count):
    for case, schedules, values in cases_of(kind_of_region, count, more_rules):
        with no_heuristics():
            result = design.solve(case.problem, start=runner_up(schedules, values))
        assert result.status == "optimal" and all(check(result.counts) for check in case.checks)
        assert result.value == pytest.approx(values.max(), rel=2e-6)


@each_region
@pytest.mark.parametrize("by_ctrl_c", [False, True], ids=["time limit", "Ctrl-C"])
def test_a_search_that_stops_early_still_bounds_the_optimum(kind_of_region, by_ctrl_c):
    def ctrl_c_after(seconds):
        def listen(progress):
            if progress.seconds > seconds:
                raise KeyboardInterrupt

        return {"progress": listen, "time_limit": np.inf}

    missed = 0
    for case, schedules, values in cases_of(kind_of_region, 5):
        for looks in (0, 25, 50, 100):
            stop = ctrl_c_after(looks) if by_ctrl_c else {"time_limit": looks}
            with no_heuristics(), counting_clock(tick=1):
                result = design.solve(case.problem, start=runner_up(schedules, values), **stop)
            assert result.bound >= values.max() * (1 - ROUNDING)
            missed += result.value < values.max() * (1 - 1e-5)
    assert missed >= 5


def test_optimal_is_said_only_within_the_gap():
    problem = design.Problem(np.random.default_rng(9).normal(size=(20, 6)), constraints=[design.Total(6)])
    excess = 1 / design.solve(problem, time_limit=0).efficiency_bound - 1
    for share, status in [(0.99, "stopped"), (1.01, "optimal")]:
        assert design.solve(problem, time_limit=0, gap=share * excess).status == status


@pytest.mark.parametrize("robust", ["efficiency", "maximin"])
def test_efficiencies_against_loose_optima_are_bracketed(robust):
    case = random_case(5, "D", ["cap"], 3, robust)
    true = case.node_values(case.schedules()).max(axis=0)
    for below, above in [(1, [1.5, 1, 1.5]), ([0.8, 1, 1], 1)]:
        result = design.solve(case.problem.replace(optima=design.Optima(true * below, true * above)))
        assert result.value <= case.values(result.counts[None])[0] * (1 + ROUNDING)
        assert result.status == "stopped" and result.bound >= case.optimum() * (1 - ROUNDING)


@pytest.mark.parametrize("rule", ["cap", "distinct"])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_nodes_that_get_no_search_of_their_own_are_bracketed(criterion, rule):
    case = random_case(1, criterion, [rule], 6)
    presolved, schedules, nodes = presolve(case.problem, Deadline(np.inf)), case.schedules(), [4, 0, 3]
    true = case.node_values(schedules).max(axis=0)[nodes]
    pool = schedules[[case.values(schedules).argmax()]][:, presolved.candidates].astype(float)
    with counting_clock(tick=1):
        values, bounds = bracketed(presolved, nodes, pool, 1e-6, Deadline(60))
    assert (values > 0).all() and (values <= true * (1 + ROUNDING)).all()
    assert (true * (1 - ROUNDING) <= bounds).all() and (bounds < 3 * true).all()


# Regions


def assert_holds(region, schedules, rng):
    """The region has lost none of these schedules."""
    if not len(schedules):
        return
    assert region is not None
    assert region.reach()[schedules.any(axis=0)].all()
    moved, fits = region.adapted(schedules)
    assert fits.all() and np.allclose(moved, schedules)
    for gains in rng.random((2, schedules.shape[1])) ** 3:
        bound, counts = region.maximise(gains)
        assert bound >= (schedules @ gains).max() - ROUNDING
        assert gains @ counts == pytest.approx(bound, abs=1e-6)


def narrowed_at_random(region, schedules, rng):
    """One branch of a kind that the search takes, and the schedules that belong in it."""
    feasible, step = region.feasible, rng.choice(["count", "count", "any", "run", "within"])
    run, side = feasible.runs[rng.integers(feasible.size)], bool(rng.integers(2))
    if step == "run" and feasible.has_switches:
        return region.with_run(run, side), schedules[schedules[:, feasible.runs == run].any(axis=1) == side]
    if step == "within":
        allowed = rng.random(feasible.size) < 0.85
        return region.within(allowed), schedules[~schedules[:, ~allowed].any(axis=1)]
    one = schedules[rng.integers(len(schedules))]
    if step == "any" and (branch := region.any_branch(one)):
        start, stop, most = branch
    else:
        assert step != "any" or len(schedules) == 1
        start = feasible.starts[run]
        stop = rng.integers(start, feasible.starts[run + 1]) + 1
        most = max(int(one[start:stop].sum()) - side, 0)
    sides = (most + 1, np.inf) if side else (0, most)
    return region.with_count(start, stop, *sides), schedules[
        (schedules[:, start:stop].sum(axis=1) > most) == side
    ]


def walks(kind_of_region, count):
    """Regions on random paths down from the root, each with the allowed schedules in it."""
    rng = np.random.default_rng(0)
    for case, everything, _ in cases_of(kind_of_region, count):
        presolved = presolve(case.problem, Deadline(np.inf))
        for _ in range(3):
            region, schedules = (
                whole_region(presolved.feasible, Deadline(np.inf)),
                everything[:, presolved.candidates] * 1.0,
            )
            assert schedules.sum() == everything.sum()
            for _ in range(5):
                yield region, schedules, rng
                if not len(schedules):
                    break
                region, schedules = narrowed_at_random(region, schedules, rng)


@each_region
def test_a_branch_keeps_all_of_its_schedules(kind_of_region):
    for region, schedules, rng in walks(kind_of_region, 12):
        assert_holds(region, schedules, rng)


@pytest.mark.parametrize("kind_of_region", [OrderedRegion, Greedy], ids=lambda kind: kind.__name__)
def test_without_rows_the_maximiser_is_the_best_schedule(kind_of_region):
    for region, schedules, rng in walks(kind_of_region, 24):
        if region is not None:
            gains = rng.random(region.feasible.size)
            bound, counts = region.maximise(gains)
            assert bound == pytest.approx((schedules @ gains).max(initial=-np.inf))
            assert counts is None or (schedules == counts).all(axis=1).any()


@pytest.mark.parametrize("times", [np.arange(4.0), None], ids=["ordered", "unordered"])
def test_a_run_is_charged_its_cost_once(times):
    """The better run costs 3 to open, which leaves exactly enough for 4 samples."""
    budget = design.Budget(1, 7, run_costs=[3, 1])
    points = np.array([[2.0, 0], [0, 2], [1, 0], [0, 1]])
    problem = design.Problem(points, times=times, runs=[0, 0, 1, 1], constraints=[budget])
    with no_heuristics():
        result = design.solve(problem, start=[1, 2, 0, 0])
    assert result.counts.tolist() == [2, 2, 0, 0] and result.bound == pytest.approx(8, rel=2e-6)


@each_region
def test_tightening_drops_only_what_it_accounts_for(kind_of_region):
    dropped = 0
    for region, schedules, rng in walks(kind_of_region, 12):
        if len(schedules):
            gains = rng.random(schedules.shape[1])
            reached = schedules @ gains
            threshold = np.quantile(reached, rng.choice([0.5, 0.9, 1])) + rng.choice([-1e-4, 1e-4])
            region.maximise(gains)
            tight, lost = region.fix_by_reduced_cost(threshold)
            assert lost <= threshold + ROUNDING
            assert_holds(tight, schedules[reached > lost + ROUNDING], rng)
            dropped += lost > -np.inf
    assert dropped >= 20


def test_a_full_span_does_not_raise_the_price_of_the_span_around_it():
    problem = design.Problem(np.ones((5, 1)), constraints=[design.Total(2), design.Cap(1)])
    region = whole_region(presolve(problem, Deadline(np.inf)).feasible, Deadline(np.inf))
    region = region.with_count(0, 2, 0, 1).with_count(0, 3, 0, 2)
    assert region.maximise(np.array([10, 9, 4.5, 5, 1]))[0] == 15
    tight, _ = region.fix_by_reduced_cost(14.2)
    assert_holds(tight, np.array([[1.0, 0, 0, 1, 0], [1, 0, 1, 0, 0]]), np.random.default_rng(0))


@given(seeds, st.integers(1, 3))
@settings(max_examples=15)
def test_the_halves_of_a_support_hold_every_choice_of_times(seed, count):
    rng, problem = np.random.default_rng(seed), random_case(seed, size=(9, 2, 4)).problem
    objective = presolve(problem, Deadline(np.inf)).objective
    point = Point(objective, objective.information(np.ones((1, 9)))[0], 16)
    support, choices = Support.whole(count, 9), np.array([*itertools.combinations(range(9), count)])

    def holds(support):
        return ((support.first <= choices) & (choices <= support.last)).all(axis=1)

    assert holds(support).all()
    while (allowed := support.allowed(9)).sum() > count:
        halves = support.split(point, allowed * rng.random(9))
        assert (sum(map(holds, halves)) == holds(support)).all()
        support = halves[rng.integers(2)]
        assert set(choices[holds(support)].ravel()) == set(np.flatnonzero(support.allowed(9)))


# Tangents


@pytest.mark.parametrize("robust", ROBUST)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_any_tangent_lies_above_every_schedule(criterion, robust, monkeypatch):
    for seed, nodes in enumerate([1, 3, 3, 2]):
        rng, case = (
            np.random.default_rng(seed),
            random_case(seed, criterion, [], nodes, robust, size=(5, 3, 4)),
        )
        if seed == 2:  # from here on, as in a large problem
            monkeypatch.setattr("design.values.objective._TABLE", 0)
        if seed % 2:
            case.known = np.diag([3.0, 0.5, 0.0])
            case.problem = case.problem.replace(information=case.known)
        schedules = case.schedules()
        values, node_values = case.values(schedules), case.node_values(schedules)
        optima = node_values.max(axis=0)
        problem = case.problem.replace(optima=design.Optima(optima, optima))
        presolved = presolve(problem, Deadline(np.inf))
        counts, objective = schedules[:, presolved.candidates] * 1.0, presolved.objective
        if robust in ("efficiency", "maximin"):
            node_values /= optima
        best = values.argmax()
        for at, sharpness in [
            (counts[0], 16),
            (4 * rng.random(5), 2),
            (counts[best], 16),
            (counts[best], 1e7),
        ]:
            point = Point(objective, objective.information(at[None])[0], sharpness)
            tangent = point.tangent()
            heights = tangent.at(counts @ tangent.gains)
            assert (heights >= values * (1 - ROUNDING)).all()
            assert tangent.gain_for(heights) == pytest.approx(counts @ tangent.gains)
            for own, true in zip(point.node_tangents(), node_values.T, strict=True):
                assert (own.at(counts @ own.gains) >= true * (1 - ROUNDING)).all()
        assert heights[best] == pytest.approx(values[best], rel=1e-5)  # the last one touches
        assert point.value == pytest.approx(values[best], rel=1e-5)


@pytest.mark.parametrize("power", [1.0, 0.0, -1.0, -np.inf])
def test_the_level_of_a_mean_holds_for_any_shares(power):
    rng = np.random.default_rng(0)
    average, logs, shares = PowerMean(power, np.array([0.3, 0.7])), rng.normal(size=2), np.array([0.6, 0.4])
    factors = np.exp(4 * rng.normal(size=(2000, 2)))
    ratios = np.exp(average.of(logs + np.log(factors)) - average.level(logs, shares)) / (factors @ shares)
    assert ratios.max() <= 1 + ROUNDING


# Book-keeping


@given(st.lists(st.tuples(st.lists(st.floats(0.1, 1), max_size=2), st.integers(0, 2)), max_size=20))
def test_the_frontier_has_the_highest_bound_of_all_open_nodes(steps):
    frontier, waiting = Frontier(9.0), [9.0, 7.0, 8.0]
    frontier.give([Node(bound, None, None, None) for bound in waiting], stacked=0)
    for shares, stacked in steps:
        if waiting:
            node = frontier.take()
            assert frontier.bound == max(waiting)  # Ctrl-C may strike while the node is in hand
            children = [node._replace(bound=node.bound * share) for share in shares]
            frontier.give(children, stacked=stacked)
            waiting.remove(node.bound)
            waiting += [child.bound for child in children]
        assert len(frontier) == len(waiting) and frontier.bound == max(waiting, default=0)


def test_the_record_keeps_only_better_schedules_that_are_allowed():
    problem = design.Problem(np.eye(2), constraints=[design.Total(6), design.Cap([2, 6])])
    presolved, incumbent = presolve(problem, Deadline(np.inf)), Incumbent(gap=0.1)
    for trial, kept in [
        ([1, 5], [1, 5]),
        ([3, 3], [1, 5]),
        ([2, 5], [1, 5]),
        ([2, 4], [2, 4]),
        ([1, 5], [2, 4]),
    ]:
        incumbent.offer(presolved, np.array([trial], float))
        assert incumbent.best[1].tolist() == kept and incumbent.value == pytest.approx(np.prod(kept) ** 0.5)
    assert [incumbent.prunes(share * incumbent.value) for share in (1.09, 1.11, 1.02)] == [True, False, True]
    assert incumbent.pruned_bound == 1.09 * incumbent.value
