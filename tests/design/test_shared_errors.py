"""Errors that a run's readings share, against enumeration with their covariance written out in full."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from cases import CRITERIA, RULES, Case, assert_proven, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design.common.deadline import Deadline
from design.presolve.presolved import presolve
from design.regions.choose import whole_region
from design.search import root, tree
from design.search.relaxation import Relaxation

ERRORS = {"offsets": [None, None], "drift": [0.5], "two drifts and an offset": [0.3, None, 2.0]}


@dataclass
class SharedCase(Case):
    """Rows are the candidates and then the taken samples."""

    rows: np.ndarray = None
    covariance: np.ndarray = None  # (nodes, row, response, row, response), of the shared errors alone
    taken: np.ndarray = None

    def information(self, counts):
        nodes, _, m, _ = self.rows.shape
        found = np.empty((len(counts), nodes, m, m))
        for i, own in enumerate(counts):
            each = np.repeat(np.arange(self.rows.shape[1]), np.append(own, self.taken).astype(int))
            F = self.rows[:, each].swapaxes(2, 3).reshape(nodes, -1, m)
            V = self.covariance[:, each][:, :, :, each].reshape(nodes, F.shape[1], -1) + np.eye(F.shape[1])
            found[i] = F.swapaxes(1, 2) @ np.linalg.solve(V, F)
        return found + self.known


def shared_case(seed, errors, kind="D", rules=(), nodes=1, robust="bayes", taken=0, ordered=True):
    rng, memories = np.random.default_rng(seed), ERRORS[errors]
    case = random_case(
        seed, kind, rules, nodes, robust, ordered, size=(7, rng.integers(2, 4), rng.integers(3, 5))
    )
    problem, (_, s, m, r) = case.problem, case.A.shape
    rows = np.concatenate([case.A, rng.normal(size=(nodes, taken, m, r))], axis=1)
    runs = np.append(problem.runs, rng.choice(problem.runs, taken))
    times = np.zeros(s) if problem.times is None else problem.times
    times = np.append(times, rng.choice(times, taken) + rng.choice([0, 0.05], taken))
    loadings = rng.choice([0.5, 3]) * (1 + rng.normal(size=(len(memories), nodes, s + taken, r)))
    apart, counts = np.abs(times - times[:, None]), rng.integers(1, 3, taken)
    covariance = sum(
        np.einsum("pia,ij,pjb->piajb", own, (runs == runs[:, None]) * np.exp(-apart / (time or np.inf)), own)
        for own, time in zip(loadings, memories, strict=True)
    )
    case.problem = problem.replace(
        shared_errors=[design.SharedError(*both) for both in zip(loadings[:, :, :s], memories, strict=True)],
        taken=design.Taken(rows[:, s:], runs[s:], times[s:], counts, list(loadings[:, :, s:]))
        if taken
        else None,
    )
    return SharedCase(**vars(case), rows=rows, covariance=covariance, taken=counts)


seeds, kinds, errors = st.integers(0, 10**6), st.sampled_from(CRITERIA), st.sampled_from(list(ERRORS))
some_rules = st.lists(st.sampled_from(RULES), max_size=2, unique=True)


@given(seeds, errors, st.integers(1, 2), st.integers(0, 3))
@settings(max_examples=20)
def test_information_is_that_of_the_full_covariance(seed, errors, nodes, taken):
    case = shared_case(seed, errors, nodes=nodes, taken=taken)
    counts = np.random.default_rng(seed).integers(0, 3, (4, 7)) + np.eye(4, 7)
    for own, expected in zip(counts, case.information(counts), strict=True):
        assert case.problem.information_matrix(own) == pytest.approx(expected, rel=1e-9, abs=1e-12)
        assert case.problem.at_node(nodes - 1).replace().information_matrix(own)[0] == pytest.approx(
            expected[-1]
        )


@given(seeds, errors, kinds, some_rules, st.integers(0, 2))
@settings(max_examples=60)
def test_the_search_finds_the_enumerated_optimum(seed, errors, kind, rules, taken):
    assert_proven(shared_case(seed, errors, kind, rules, taken=taken))


@given(seeds, errors, kinds, st.sampled_from(["bayes", "mean", "efficiency", "maximin"]))
@settings(max_examples=12)
def test_with_a_prior(seed, errors, kind, robust):
    assert_proven(shared_case(seed, errors, kind, ["cap"], 2, robust, taken=seed % 2))


@given(seeds, kinds, some_rules, st.integers(0, 2))
@settings(max_examples=12)
def test_without_times(seed, kind, rules, taken):
    assert_proven(shared_case(seed, "offsets", kind, rules, taken=taken, ordered=False))


@pytest.mark.parametrize(
    "rules", [[], ["spacing", "require"], ["cap", "max_runs"], ["budget"], ["quota"]], ids=str
)
@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("is_tight", [True, False], ids=["by use", "everywhere"])
def test_branching_alone_finds_the_optimum(errors, rules, is_tight, monkeypatch):
    for module, name in itertools.product((root, tree), ("round_relaxation", "local_search")):
        monkeypatch.setattr(module, name, lambda *_: False)
    if not is_tight:
        monkeypatch.setattr("design.regions.ordered.OrderedRegion.takes_use_gains", lambda *_: False)
    cases = (shared_case(seed, errors, "D", rules, taken=len(rules)) for seed in itertools.count())
    case = next(case for case in cases if len(case.schedules()) > 5)
    schedules = case.schedules()
    values = case.values(schedules)
    assert_proven(case, start=schedules[np.where(values < values.max() * (1 - 1e-4), values, -1).argmax()])


@given(seeds, errors, kinds, st.integers(0, 3))
@settings(max_examples=25)
def test_every_tangent_lies_above_every_schedule(seed, errors, kind, taken):
    case = shared_case(seed, errors, kind, ["cap", "run_size"][: seed % 3], taken=taken)
    if not case.optimum():
        return
    schedules, presolved = case.schedules(), presolve(case.problem, Deadline(np.inf))
    values, feasible, counts = case.values(schedules), presolved.feasible, schedules[:, presolved.candidates]

    def check(relaxation):
        tangent = relaxation.tangent
        gains = counts @ tangent.gains + tangent.use.of(counts, feasible.runs, feasible.starts)
        assert (tangent.at(gains) >= values * (1 - 1e-8)).all()
        assert relaxation.region.maximise(tangent.gains, tangent.use)[0] == pytest.approx(gains.max())
        return relaxation.steps > 6

    Relaxation(presolved.objective, whole_region(feasible, Deadline(np.inf)), None, np.inf).solve(check)
    best = schedules[values.argmax()]
    constant, gains = case.problem.linear_bound(best)
    assert (constant + schedules @ gains >= values * (1 - 1e-8)).all()
    assert constant + best @ gains == pytest.approx(values.max(), rel=1e-2 if kind == "G" else 1e-6)


@pytest.mark.parametrize(("kind", "taken"), [("D", 0), ("A", 2), ("G", 1)])
def test_the_cones_serve_offsets(kind, taken):
    case = shared_case(3, "offsets", kind, ["max_runs"], taken=taken)
    assert_proven(case, engine="misocp", time_limit=np.inf)
    relaxed = case.problem.replace(exact=False, constraints=[design.Total(4)])
    program = design.conic_program(relaxed)
    assert program.problem.solve("CLARABEL") * program.unit == pytest.approx(
        design.solve(relaxed).value, rel=1e-5
    )


def test_the_cones_refuse_drift_by_name():
    problem = shared_case(0, "drift").problem
    for attempt in (lambda: design.solve(problem, engine="misocp"), lambda: design.conic_program(problem)):
        with pytest.raises(design.InputError, match="drift"):
            attempt()


def test_an_approximate_design_under_drift_is_proven():
    problem = shared_case(1, "two drifts and an offset", taken=1).problem
    exact, result = design.solve(problem), design.solve(problem.replace(exact=False))
    assert result.status == "optimal" and result.value >= exact.value
    assert problem.replace(exact=False).variance_function(result.counts).max() == pytest.approx(1, abs=1e-3)


def test_repeats_of_a_run_are_counted_not_listed():
    """One mean, and an offset of variance 1 in each run: a run with n samples tells n / (1 + n)."""
    problem = design.Problem(
        np.ones((24, 1)),
        times=np.tile([1, 2], 12),
        runs=np.arange(24) // 2,
        constraints=[design.Budget(1, 21, run_costs=2)],
        shared_errors=[design.SharedError(np.ones(24))],
    )
    best = max(
        sum(n / (1 + n) for n in sizes)
        for runs in range(1, 8)
        for sizes in itertools.combinations_with_replacement(range(1, 5), runs)
        if sum(sizes) + 2 * runs <= 21
    )
    result = design.solve(problem)
    assert result.status == "optimal" and result.value == pytest.approx(best) and result.nodes < 200


def test_drift_with_next_to_no_noise_of_its_own():
    times = np.arange(1, 13) / 2
    F = np.column_stack([np.exp(-times / 2), times * np.exp(-times / 2)])
    errors = [design.SharedError(np.full(12, 1e5), time=2)]
    problem = design.Problem(1e5 * F, times=times, constraints=[design.Total(4)], shared_errors=errors)
    best = max(
        np.linalg.det(F[i].T @ np.linalg.solve(np.exp(-np.abs(times[i] - times[i, None]) / 2), F[i])) ** 0.5
        for i in map(list, itertools.combinations(range(12), 4))
    )
    result = design.solve(problem)
    assert result.status == "optimal" and result.value == pytest.approx(best, rel=1e-7)


def test_a_far_node_with_one_faint_sample_keeps_its_value():
    rows = np.array([[[1.0, 1], [1, -1]], [[1, 1], [1e-20, -1e-20]]])[..., None]
    problem = design.Problem(rows, weights=[0.99, 0.01], shared_errors=[design.SharedError([1, 2])])
    assert problem.node_values([1, 1]) == pytest.approx(np.array([2, 2e-20]) / np.sqrt(6), rel=1e-9, abs=0)


def test_taken_samples_with_no_shared_error_are_information():
    rows = np.random.default_rng(0).normal(size=(5, 2))
    problem = design.Problem(rows[:3], taken=design.Taken(rows[3:], counts=[2, 1]))
    assert problem.information_matrix([1, 0, 1])[0] == pytest.approx(rows.T * [1, 0, 1, 2, 1] @ rows)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"shared_errors": [np.ones(3)]}, "list of design.SharedError"),
        ({"shared_errors": [design.SharedError(np.ones(4))]}, r"has shape \(4,\)"),
        ({"shared_errors": [design.SharedError(np.ones(3), 2)]}, "Pass `times` to Problem"),
        ({"shared_errors": [design.SharedError(np.ones(3), 0)], "times": [1, 2, 3]}, "no memory"),
        (
            {"shared_errors": [design.SharedError(np.ones(3))], "taken": design.Taken(np.eye(3))},
            "one for each",
        ),
        ({"taken": design.Taken(np.eye(2))}, "parameters and responses"),
        ({"taken": design.Taken(np.eye(3), runs=1)}, "from 0 to 0"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(design.InputError, match=words):
        design.Problem(np.eye(3), **arguments)
