"""Random small problems, and their answers by enumeration with code that shares nothing with the package."""

import itertools
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

import design
from design.common import deadline as clock

CRITERIA = ["D", "DK", "A", "AK", "c", "I", "weighted I", "G"]
RULES = [
    "spacing",
    "cap",
    "exclude",
    "require",
    "quota",
    "linear",
    "budget",
    "distinct",
    "max_runs",
    "run_size",
    "own spacing",
    "setup",
    "same times",
]
ROBUST = ["bayes", "mean", "efficiency", "maximin"]


@contextmanager
def counting_clock(tick=1e-4):
    """Time passes by `tick` seconds at each look at the clock, so a limit means the same on any machine.

    HiGHS keeps real time of its own, so it is given no limit.
    """
    looks, set_option = itertools.count(), highspy.Highs.setOptionValue

    def set_unless_time_limit(highs, name, value):
        return set_option(highs, name, np.inf if name == "time_limit" else value)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: tick * next(looks)))
        patch.setattr(highspy.Highs, "setOptionValue", set_unless_time_limit)
        yield


@dataclass
class Case:
    A: np.ndarray
    weights: np.ndarray
    samples: int
    kind: str
    robust: str
    K: np.ndarray = None
    known: np.ndarray = None
    checks: list = field(default_factory=list)
    problem: design.Problem = None

    def information(self, counts):
        return np.einsum("ns,psar,psbr->npab", counts, self.A, self.A) + self.known

    def node_values(self, counts):
        """Shape (schedules, nodes), by pseudo-inverses."""
        M = self.information(counts)
        inverse = np.linalg.pinv(M, 1e-13, hermitian=True)
        K = self.A.transpose(0, 2, 1, 3).reshape(*M.shape[1:3], -1) if self.kind[-1] in "IG" else self.K
        estimable = np.abs(M @ inverse @ K - K).max(axis=(2, 3)) < 1e-7
        with np.errstate(all="ignore"):
            if self.kind[-1] in "IG":
                each = np.einsum("psar,npab,psbr->nps", self.A, inverse, self.A)
                values = 1 / (each.max(axis=2) if self.kind == "G" else each @ self.K / self.K.sum())
            elif self.kind[0] == "E":
                values = 1 / np.linalg.eigvalsh(K.swapaxes(-1, -2) @ inverse @ K)[..., -1]
            elif self.kind[0] == "D":
                values = np.linalg.det(K.swapaxes(-1, -2) @ inverse @ K) ** (-1 / K.shape[-1])
            else:
                values = 1 / np.trace(K.swapaxes(-1, -2) @ inverse @ K, axis1=2, axis2=3)
        return np.where(estimable, values, 0)

    def schedules(self):
        s = self.A.shape[1]
        sizes = range(1, self.samples + 1)
        every = [
            np.bincount(c, minlength=s)
            for n in sizes
            for c in itertools.combinations_with_replacement(range(s), n)
        ]
        return np.array([n for n in every if all(check(n) for check in self.checks)]).reshape(-1, s)

    def values(self, counts):
        each = self.node_values(counts)
        with np.errstate(all="ignore"):
            if self.robust == "bayes":
                return (
                    np.exp(np.log(each) @ self.weights)
                    if self.kind[0] == "D"
                    else 1 / (1 / each @ self.weights)
                )
            if self.robust == "least":
                groups = np.zeros(each.shape[1]) if self.problem.groups is None else self.problem.groups
                least = np.column_stack([each[:, groups == group].min(axis=1) for group in np.unique(groups)])
                return np.average(
                    least, axis=1, weights=self.weights[np.unique(groups, return_index=True)[1]]
                )
            if self.robust == "mean":
                return each @ self.weights
            each = np.nan_to_num(each / self.node_values(self.schedules()).max(axis=0))
        return each @ self.weights if self.robust == "efficiency" else each.min(axis=1)

    def optimum(self):
        """None if the constraints conflict."""
        schedules = self.schedules()
        return self.values(schedules).max() if len(schedules) else None


def assert_proven(case, **options):
    best = case.optimum()
    if not best:
        with pytest.raises(design.NoDesignError):
            design.solve(case.problem, **options)
        return
    result = design.solve(case.problem, **options)
    assert result.status == "optimal" and all(check(result.counts) for check in case.checks)
    assert result.value == pytest.approx(best, rel=2e-6) and result.bound >= best * (1 - 1e-8)


def random_case(seed, kind="D", rules=(), nodes=1, robust="bayes", ordered=True, exact=True, size=None):
    rng = np.random.default_rng(seed)
    s, m, r, N = rng.integers(5, 11), rng.integers(2, 4), rng.integers(1, 3), int(rng.integers(3, 6))
    s, m, N = size or (s, m, N)
    A = rng.normal(size=(1, s, m, r)) + 0.5 * rng.normal(size=(nodes, s, m, r))
    if rng.random() < 0.5:
        A = np.cumsum(A, axis=1) / 2  # neighbours alike, as in kinetics
    count = (
        rng.integers(2, 4) if {"max_runs", "run_size", "same times"} & set(rules) or rng.random() < 0.3 else 1
    )
    runs, times = (
        rng.permutation(np.arange(s) % count),
        rng.permutation(np.cumsum(rng.integers(1, 4, s))) / 10,
    )
    if "same times" in rules:  # the runs have most of their times in common
        times = np.array([np.count_nonzero(runs[:i] == runs[i]) + (i == 0) * s for i in range(s)]) * 0.2
    case = Case(A, rng.dirichlet(np.full(nodes, 3.0)), N, kind, robust)
    root = rng.normal(size=(m, 1)) * (rng.random() < 0.25)
    case.known = root @ root.T
    criterion = _criterion(case, rng)
    constraints = [_rule(name, case, rng, runs, times) for name in rules if name != "open total"]
    if "open total" in rules or ("budget" in rules and rng.random() < 0.7):
        constraints.append(design.Quota(np.ones(s, bool), high=N))
    else:
        constraints.append(design.Total(N))
        case.checks.append(lambda n: n.sum() == N)
    case.problem = design.Problem(
        A,
        criterion=criterion,
        constraints=constraints,
        times=times if ordered or {"spacing", "own spacing", "same times"} & set(rules) else None,
        runs=runs,
        weights=case.weights,
        robust=robust,
        information=case.known if root.any() else None,
        exact=exact,
    )
    return case


def _criterion(case, rng):
    nodes, s, m, _ = case.A.shape
    if case.kind[-1] in "IG":
        case.K = rng.random(s) if case.kind == "weighted I" else np.ones(s)
        return {"G": design.G(), "I": design.I(), "weighted I": design.I(case.K)}[case.kind]
    if case.kind in ("D", "A", "E"):
        case.K = np.eye(m)
        return getattr(design, case.kind)()
    case.K = rng.normal(size=(nodes, m, 1 if case.kind == "c" else m - 1))
    return {
        "DK": design.D(case.K),
        "AK": design.A(case.K),
        "EK": design.E(case.K),
        "c": design.C(case.K[..., 0]),
    }[case.kind]


def _rule(name, case, rng, runs, times):
    s, count, N = len(runs), runs.max() + 1, case.samples
    some, k = rng.random(s) < 0.35, int(rng.integers(1, 4))

    def sizes(n):
        return np.bincount(runs, n)

    def alike(n):
        schedules = {tuple(np.sort(np.repeat(times, n * (runs == run)))) for run in range(count)}
        return len(schedules - {()}) <= 1

    def spaced(n):
        return all(
            (np.diff(np.sort(np.repeat(np.rint(10 * times), n * (runs == run)))) > k).all()
            for run in range(count)
        )

    caps, one, run, if_used = rng.integers(1, 4, s), rng.integers(s), rng.integers(count), rng.random() < 0.5
    matrix, costs, fees = rng.integers(-1, 3, (2, s)), rng.integers(1, 5, s), rng.integers(0, 3, count)
    level = matrix @ rng.multinomial(N, np.full(s, 1 / s))
    low, high = level - [0, 1], level + [if_used, np.inf]
    constraint, check = {
        "spacing": (design.Spacing((k + 1) / 10), spaced),
        "own spacing": (design.Spacing((k + 1) / 10, ~some), lambda n: spaced(n * ~some)),
        "same times": (design.SameTimes(), alike),
        "setup": (
            design.Budget(costs, 2 * N + k, setup_costs=[(some, 3), (~some, k - 1)]),
            lambda n: costs @ n + 3 * n[some].any() + (k - 1) * n[~some].any() <= 2 * N + k,
        ),
        "cap": (design.Cap(caps), lambda n: (n <= caps).all()),
        "exclude": (
            design.Exclude(np.flatnonzero(some)[:2]),
            lambda n: not n[np.flatnonzero(some)[:2]].any(),
        ),
        "require": (design.Require([one]), lambda n: n[one] or not sizes(n)[runs[one]]),
        "quota": (design.Quota(some, k - 1, k), lambda n: k - 1 <= n[some].sum() <= k),
        "linear": (
            design.Linear(matrix, low, high),
            lambda n: ((low <= matrix @ n) & (matrix @ n <= high)).all(),
        ),
        "budget": (
            design.Budget(costs / 10, (2 * N + k) / 10, fees / 10),
            lambda n: costs @ n + fees @ (sizes(n) > 0) <= 2 * N + k,
        ),
        "distinct": (design.MaxDistinct(max(k, 2)), lambda n: np.count_nonzero(n) <= max(k, 2)),
        "max_runs": (design.MaxRuns(count - 1), lambda n: np.count_nonzero(sizes(n)) < count),
        "run_size": (
            design.RunSize(run, k, k + 1, if_used),
            lambda n: k <= sizes(n)[run] <= k + 1 or (if_used and not sizes(n)[run]),
        ),
    }[name]
    case.checks.append(check)
    return constraint
