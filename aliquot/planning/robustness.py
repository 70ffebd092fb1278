"""What a prior adds to a plan: a check of its rule, and the schedule's efficiency across it."""

from __future__ import annotations

import numpy as np

import bayes
import design
from aliquot.errors import AliquotError
from aliquot.planning.builder import ProblemBuilder
from aliquot.results.parts import Robustness, Spread
from aliquot.study.error_translation import translating_errors
from aliquot.study.times import Array

# The best value at each node only scales a figure shown to three digits, so it need not be proven.
_GAP = 5e-3
_ROUGH_GAP = 2e-2  # for efficiencies that a short try left vague; the output states what remains open
# Limits are on work, in the unit of `design.solve`, so that a busy machine changes no figure.
_LEAST_WORK, _WORK_PER_NODE, _LOCAL_WORK = 1.5, 0.003, 5.0
VAGUE = 0.05  # an efficiency that is uncertain by more than this misleads


def loose_optima(builder: ProblemBuilder, problem: design.Problem, later_gap: float = _GAP) -> design.Optima:
    """A short try, and longer ones while the optima are too vague to be of use."""
    options, limit = builder.options, builder.spec.design.time_limit
    short = min(max(_LEAST_WORK, _WORK_PER_NODE * len(problem.weights)), limit)
    tries = [short]
    for work in 4 * short, limit / 2:
        if 2 * tries[-1] <= work <= limit / 2:
            tries.append(work)
    values, bounds = np.zeros(len(problem.weights)), np.full(len(problem.weights), np.inf)
    for work in tries:
        found = design.node_optima(
            problem,
            gap=_GAP if work == short else later_gap,
            time_limit=limit,
            work_limit=work,
            executor=options.executor,
            progress=options.searching(f"Finding the best schedule at each of {len(values):,} prior nodes"),
        )
        values, bounds = np.maximum(values, found.values), np.minimum(bounds, found.bounds)
        if problem.weights @ (values / bounds) > 1 - VAGUE:
            break
    return design.Optima(values, bounds)


def finer_value(
    builder: ProblemBuilder, prior: bayes.Prior, rule: bayes.Rule, counts: Array
) -> tuple[bayes.Rule, float] | None:
    """A rule finer than `rule` and the value of the counts on it, unless there is none."""
    if (finer := prior.finer(rule)) is None:
        return None
    try:
        with translating_errors():
            return finer, _value_on(builder, finer, counts)
    except AliquotError:
        if finer.kind != "gauss":
            raise
    # A fine Gauss rule reaches nine standard deviations, where a model may fail at no real probability.
    finer = prior.sample(max(256, 1 << (len(finer) - 1).bit_length()))
    return finer, _value_on(builder, finer, counts)


def _value_on(builder: ProblemBuilder, rule: bayes.Rule, counts: Array) -> float:
    if builder.separates:
        rivalry = builder.rivalry(rule)
        return rivalry.value(rivalry.fits(counts, thorough=True))
    if builder.spec.robust not in ("efficiency", "maximin"):
        return float(builder.problem_for(counts, rule).value(counts))
    problem = builder.problem(rule)
    found = loose_optima(builder, problem).values  # much nearer to the truth than their loose bounds
    return float(problem.replace(optima=design.Optima(found, found)).value(counts))


def robustness(builder: ProblemBuilder, rule: bayes.Rule, counts: Array) -> Robustness:
    problem = builder.problem(rule)
    optima = loose_optima(builder, problem, _ROUGH_GAP) if builder.optima is None else builder.optima
    local = None if builder.rule is None else _local_counts(builder)
    values = np.array([problem.node_values(c) for c in (counts, local) if c is not None])
    best = np.maximum(optima.values, values.max(axis=0))
    found, certain = (
        np.divide(values, top, out=np.zeros_like(values), where=top > 0) for top in (best, optima.bounds)
    )
    spreads = [_spread(rule, efficiencies) for efficiencies in found]
    floors = [_spread(rule, efficiencies) for efficiencies in certain]
    margin = max(
        max(a.mean - b.mean, a.fifth_percentile - b.fifth_percentile, a.worst - b.worst, 0.0)
        for a, b in zip(spreads, floors, strict=True)
    )
    if local is None:
        return Robustness(spreads[0], None, None, margin)
    return Robustness(
        spreads[0], spreads[1], builder.candidates.schedule(local, exact=builder.spec.design.exact), margin
    )


def _local_counts(builder: ProblemBuilder) -> Array | None:
    settings = builder.spec.design
    try:
        result = design.solve(
            builder.problem(None),
            gap=settings.gap,
            time_limit=settings.time_limit,
            work_limit=_LOCAL_WORK,
            progress=builder.options.searching("Planning for the guess alone"),
        )
    except (design.NoDesignError, design.SolverError):
        return None
    if result.interrupted:
        raise KeyboardInterrupt
    return result.counts


def _spread(rule: bayes.Rule, efficiencies: Array) -> Spread:
    percentiles = [float(rule.quantile(efficiencies, p)) for p in np.linspace(0, 1, 21).tolist()]
    return Spread(
        float(rule.mean(efficiencies)), percentiles[1], float(efficiencies.min()), tuple(percentiles)
    )
