import signal

import cvxpy as cp
import numpy as np
import pytest
from cases import CRITERIA, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design.conic import engine, lazy_cuts, other_solvers
from design.criteria.cones import geometric_mean


@pytest.mark.parametrize("kind", CRITERIA)
@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from([(1, "bayes"), (3, "bayes"), (3, "mean")]))
def test_a_cone_program_at_fixed_weights_gives_the_criterion(kind, seed, prior):
    case = random_case(seed, kind, [], *prior, exact=False)
    weights = case.samples * np.random.default_rng(seed).dirichlet(np.full(case.A.shape[1], 3.0))
    program = design.conic_program(case.problem)
    fixed = cp.Problem(program.problem.objective, [*program.problem.constraints, program.counts == weights])
    assert fixed.solve("CLARABEL") * program.unit == pytest.approx(case.values(weights[None])[0], rel=1e-5)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_coarse_weights_never_understate_the_geometric_mean(seed, bits):
    rng = np.random.default_rng(seed)
    values, weights = rng.lognormal(size=5), rng.dirichlet(np.ones(5))
    mean, cones = geometric_mean(cp.Constant(values), weights, bits)
    reached = cp.Problem(cp.Maximize(mean), cones).solve("CLARABEL")
    assert np.prod(values**weights) * (1 - 1e-7) <= reached <= values @ weights * (1 + 1e-7)


def test_the_exported_problem_is_solved_by_cvxpy():
    case = random_case(5, "D", ["spacing", "exclude"])
    program = design.conic_program(case.problem)
    program.problem.solve("SCIP")
    assert case.problem.value(np.rint(program.counts.value) + 0.0) == pytest.approx(case.optimum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_scip_finds_the_optimum_without_a_first_schedule(seed, monkeypatch):
    monkeypatch.setattr("design.search.root.round_relaxation", lambda *_: False)
    monkeypatch.setattr("design.search.root.local_search", lambda *_: None)
    monkeypatch.setattr(lazy_cuts, "improved", lambda presolved, counts, clock: counts)
    case = random_case(seed, "D", ["cap"])
    result = design.solve(case.problem, engine="misocp")
    assert result.status == "optimal" and result.value == pytest.approx(case.optimum(), rel=2e-6)


@pytest.mark.parametrize(
    ("function", "check"),
    [
        (lambda n: [cp.sum_squares(n) <= 4], lambda n: n @ n <= 4),
        (lambda n: cp.sum(cp.exp(n)) <= 16, lambda n: np.exp(n).sum() <= 16),  # no second-order cone
        (lambda n: [n[0] + n[1] == 2 * cp.Variable(integer=True) + 1], lambda n: (n[0] + n[1]) % 2),
    ],
)
def test_any_cvxpy_constraint(function, check):
    case = random_case(11, "D", size=(6, 2, 4))
    unconstrained = case.optimum()
    case.checks.append(check)
    assert case.optimum() < unconstrained
    result = design.solve(case.problem.replace(constraints=[design.Total(4), design.Convex(function)]))
    assert (result.engine, result.status) == ("misocp", "optimal")
    assert check(result.counts) and result.value == pytest.approx(case.optimum(), rel=2e-6)


def test_a_cvxpy_constraint_on_weights():
    constraints = [design.Total(1), design.Convex(lambda w: cp.sum_squares(w) <= 3 / 8)]
    result = design.solve(design.Problem([[1, 0], [0, 1], [0, 0]], constraints=constraints, exact=False))
    assert result.status == "optimal" and result.counts == pytest.approx([5 / 12, 5 / 12, 1 / 6], abs=1e-6)


def test_a_solver_that_denies_a_known_design_proves_nothing(monkeypatch):
    monkeypatch.setattr(engine, "solve_cvxpy", lambda *_: cp.INFEASIBLE)
    case = random_case(1, exact=False)
    result = design.solve(case.problem, engine="misocp", time_limit=0)
    assert result.status == "stopped" and result.bound >= design.solve(case.problem).value


def test_another_solver_proves_by_rounds_of_cuts(monkeypatch):
    """SCIP through cvxpy's own interface stands in for the commercial solvers."""
    monkeypatch.setattr(
        engine, "solve_with_scip", lambda *given: other_solvers.solve_by_rounds(*given, "SCIP")
    )
    monkeypatch.setattr("design.search.root.local_search", lambda *_: None)
    case = random_case(3, "A", ["cap"])
    result = design.solve(case.problem, engine="misocp", gap=1e-4)
    assert result.status == "optimal" and result.value == pytest.approx(case.optimum(), rel=1e-4)


@pytest.mark.parametrize(("solver", "words"), [("nonesuch", "not installed"), ("CLARABEL", "mixed-integer")])
def test_an_unfit_solver_is_refused(solver, words):
    with pytest.raises(design.InputError, match=words):
        design.solve(random_case(3).problem, solver=solver)


def test_ctrl_c_inside_scip_returns_the_best_so_far_in_silence(monkeypatch, capfd):
    case, real = random_case(1, size=(25, 4, 4)), engine.solve_with_scip

    def interrupting(program, lazy_cuts):
        monkeypatch.setattr(
            type(lazy_cuts.deadline), "is_due", property(lambda _: signal.raise_signal(signal.SIGINT))
        )
        return real(program, lazy_cuts)

    monkeypatch.setattr(engine, "solve_with_scip", interrupting)
    result = design.solve(case.problem, engine="misocp")
    assert result.interrupted and result.status == "stopped"
    assert result.bound >= case.optimum() >= result.value * (1 - 1e-9)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # cvxpy's word for a gap above 0
@pytest.mark.parametrize("nodes", [1, 2], ids=["local", "with a prior"])
@pytest.mark.parametrize("kind", CRITERIA)
def test_scip_alone_finds_the_enumerated_optimum_of_the_exported_program(kind, nodes):
    case = random_case(7, kind, nodes=nodes, size=(4, 2, 3))
    program = design.conic_program(case.problem)
    settings = {"constraints/nonlinear/tightenlpfeastol": False, "limits/gap": 1e-2}
    program.problem.solve("SCIP", scip_params=settings)
    assert case.values(np.rint(program.counts.value)[None])[0] == pytest.approx(case.optimum(), rel=1e-6)
    assert program.problem.value * program.unit == pytest.approx(case.optimum(), rel=1e-3)
