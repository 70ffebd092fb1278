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
_LEAST_SECONDS, _SECONDS_PER_NODE = 1.5, 0.003
VAGUE = 0.05  # an efficiency that is uncertain by more than this misleads


def loose_optima(builder: ProblemBuilder, problem: design.Problem) -> design.Optima:
    """A short try, and a longer one if that leaves the optima too vague to be of use."""
    options, limit = builder.options, builder.spec.design.time_limit
    short = min(max(_LEAST_SECONDS, _SECONDS_PER_NODE * len(problem.weights)), limit)
    for seconds in short, limit / 2:
        optima = design.node_optima(
            problem,
            gap=_GAP,
            time_limit=seconds,
            executor=options.executor,
            progress=options.searching("Finding the best schedule at each prior node"),
        )
        if problem.weights @ (optima.values / optima.bounds) > 1 - VAGUE or limit / 2 < 2 * short:
            break
    return optima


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
    problem = builder.problem(rule)
    if builder.spec.robust in ("efficiency", "maximin"):
        found = loose_optima(builder, problem).values  # much nearer to the truth than their loose bounds
        problem = problem.replace(optima=design.Optima(found, found))
    return float(problem.value(counts))


def robustness(builder: ProblemBuilder, rule: bayes.Rule, counts: Array) -> Robustness:
    problem = builder.problem(rule)
    optima = loose_optima(builder, problem) if builder.optima is None else builder.optima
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
            time_limit=min(5.0, settings.time_limit),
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
