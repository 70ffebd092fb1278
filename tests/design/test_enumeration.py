"""Both engines against every schedule of random small problems."""

import numpy as np
import pytest
from cases import CRITERIA, ROBUST, RULES, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design.common.deadline import Deadline

seeds = st.integers(0, 10**6)
kinds = st.sampled_from(CRITERIA)
mixtures = st.lists(st.sampled_from(RULES), max_size=4, unique=True)


def assert_solved(case, engine):
    best = case.optimum()
    if not best:
        with pytest.raises(design.NoDesignError) as caught:
            design.solve(case.problem, engine=engine, time_limit=np.inf)
        assert isinstance(caught.value, design.ConflictError) == (best is None)
        return
    result = design.solve(case.problem, engine=engine, time_limit=np.inf)  # SCIP keeps real time
    assert (result.status, result.engine) == ("optimal", engine)
    assert all(check(result.counts) for check in case.checks)
    assert result.value == pytest.approx(case.values(result.counts[None])[0], rel=1e-6)
    assert result.value == pytest.approx(best, rel=2e-6)
    assert result.bound >= best * (1 - 1e-8)


@pytest.mark.parametrize("kind", CRITERIA)
@pytest.mark.parametrize(("engine", "examples"), [("search", 25), ("misocp", 5)])
def test_each_criterion(kind, engine, examples):
    @settings(max_examples=examples)
    @given(seeds, st.sampled_from([[], ["spacing"], ["cap"], ["linear"]]), st.booleans())
    def check(seed, rules, ordered):
        assert_solved(random_case(seed, kind, rules, ordered=ordered), engine)

    check()


@pytest.mark.parametrize(("engine", "examples"), [("search", 250), ("misocp", 30)])
def test_mixtures_of_constraints(engine, examples):
    @settings(max_examples=examples)
    @given(seeds, kinds, mixtures, st.booleans())
    def check(seed, kind, rules, ordered):
        assert_solved(random_case(seed, kind, rules, ordered=ordered), engine)

    check()


@pytest.mark.parametrize("robust", ROBUST)
@pytest.mark.parametrize(("engine", "examples"), [("search", 25), ("misocp", 5)])
def test_priors(robust, engine, examples):
    @settings(max_examples=examples)
    @given(seeds, kinds, mixtures, st.booleans())
    def check(seed, kind, rules, ordered):
        assert_solved(random_case(seed, kind, rules[:2], 3, robust, ordered), engine)

    check()


@settings(max_examples=16)
@given(seeds, kinds, mixtures, st.booleans(), st.sampled_from([(20, 4, 4), (7, 4, 9), (40, 3, 3)]))
def test_deeper_trees(seed, kind, rules, ordered, size):
    assert_solved(random_case(seed, kind, rules[:2], ordered=ordered, size=size), "search")


@settings(max_examples=60)
@given(seeds, kinds, mixtures, st.sampled_from(ROBUST), st.integers(0, 150))
def test_the_bound_holds_whenever_time_runs_out(seed, kind, rules, robust, looks):
    """The clock runs out after so many looks at it, which reaches every stage with no real timing."""
    case, left = random_case(seed, kind, rules[:2], 2, robust), iter(range(looks))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Deadline, "left", property(lambda _: 0.0 if next(left, None) is None else 60.0))
        try:
            result = design.solve(case.problem)
        except design.NoDesignError:
            assert not case.optimum()
            return
        except design.SolverError as error:
            assert "time limit" in str(error)
            return
    assert all(check(result.counts) for check in case.checks)
    assert result.value <= case.values(result.counts[None])[0] * (1 + 1e-8)
    assert result.bound >= case.optimum() * (1 - 1e-8)
    assert (result.status == "optimal") == (result.efficiency_bound >= 1 / (1 + 1e-6))


@settings(max_examples=20)
@given(seeds, kinds, st.sampled_from([0.3, 0.05]))
def test_a_loose_gap_is_honest(seed, kind, gap):
    case = random_case(seed, kind, size=(12, 3, 4))
    result = design.solve(case.problem, gap=gap)
    assert result.value * (1 + gap) >= result.bound >= case.optimum() * (1 - 1e-8)


@settings(max_examples=15)
@given(seeds, kinds, st.sampled_from([0, 60]))
def test_optima_at_the_nodes_are_bracketed(seed, kind, time_limit):
    case = random_case(seed, kind, ["cap"], 12)
    true = case.node_values(case.schedules()).max(axis=0)
    optima = design.node_optima(case.problem, time_limit=time_limit)
    assert (optima.values <= true * (1 + 1e-8)).all() and (optima.bounds >= true * (1 - 1e-8)).all()
    assert time_limit == 0 or np.allclose(optima.values, true, rtol=2e-6)


@settings(max_examples=20)
@given(seeds, st.sampled_from(["D", "I", "G"]))
def test_units_leave_the_schedule_alone(seed, kind):
    problem = random_case(seed, kind, ["cap"]).problem.replace(information=None)
    units = 10.0 ** np.random.default_rng(seed).choice([-12, 0, 9], problem.observations.shape[2])
    rescaled = problem.replace(observations=problem.observations * units[:, None])
    assert problem.value(design.solve(rescaled).counts) == pytest.approx(
        design.solve(problem).value, rel=2e-6
    )


@settings(max_examples=15)
@given(seeds, kinds, mixtures)
def test_exchange_keeps_the_constraints_and_its_bound_holds(seed, kind, rules):
    case = random_case(seed, kind, rules[:2])
    if best := case.optimum():
        result = design.exchange(case.problem, starts=10)
        assert all(check(result.counts) for check in case.checks)
        assert 0.5 * best <= result.value <= best * (1 + 1e-8) <= result.bound * (1 + 2e-8)
