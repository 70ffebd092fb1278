"""Whether the allowed candidates can estimate the targets, and if not, why."""

from __future__ import annotations

import itertools
import math

import numpy as np

from design.common import arrays
from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.errors import NoDesignError, NotEstimableError, TooFewSamplesError, counted, in_words
from design.common.factors import RANK, ScaledSVD, factor_of
from design.values.instance import Instance
from design.values.objective import Objective

_SETS = 10**6


def check_estimable(problem: Instance, svd: ScaledSVD) -> None:
    """Raises unless `svd`, that of all usable candidates, estimates the targets at every node."""
    lost = svd.not_estimable(problem.K, jointly=problem.criterion.predicts)
    if not lost.any():
        _check_predictions(problem)
        return
    node = int(lost.any(axis=1).argmax())
    groups = _groups(problem, svd, node)
    alone = [group[0] for group in groups if len(group) == 1]
    causes = [f"{in_words(group)} cannot be told apart" for group in groups if len(group) > 1]
    remedies = []
    if causes:
        remedies.append("Only combinations of them affect what is measured.")
    if alone:
        causes.append(
            f"{in_words(alone)} {'has' if len(alone) == 1 else 'have'} no effect on what is measured"
        )
    if problem.logs_of(problem.factor(np.ones(problem.feasible.size)))[node] > -math.inf:
        remedies.append("The candidates that the constraints rule out would help: allow some of them.")
    elif not lost.any(axis=1).all():
        remedies.append("Narrow the prior, use fewer nodes, or add earlier or later candidate times.")
    else:
        remedies.append(
            "Fix one parameter at a known value, measure something else, add a run under other conditions, "
            "or set targets that do not need them."
        )
    where = "" if lost.any(axis=1).all() else f"At prior node {node + 1} of {len(lost)}, "
    message = f"{where}{'; '.join(causes)}, however many samples are taken. {' '.join(remedies)}"
    raise NotEstimableError(message, groups, node if where else None)


def _check_predictions(problem: Instance) -> None:
    """Predictions that depend on no parameter have no variance, so every schedule is infinitely good."""
    K = problem.K
    for node in np.flatnonzero(~K.reshape(len(K), -1).any(axis=1))[:1].tolist():
        where = f" at prior node {node + 1} of {len(K)}" if len(K) > 1 else ""
        raise NotEstimableError(
            f"No prediction depends on the parameters{where}, so no schedule is better than another. "
            f"Predict at other times{', narrow the prior' if where else ''} or use criterion D.",
            node=node if where else None,
        )


def _groups(problem: Instance, svd: ScaledSVD, node: int) -> list[list[str]]:
    """The parameters that the null space ties together, in those groups that a target needs."""
    projector = svd.null[node] @ svd.null[node].T
    size = np.sqrt(np.diagonal(projector))
    involved = size > 1e-5
    linked = (np.abs(projector) > 1e-4 * np.outer(size, size)) & np.outer(involved, involved)
    for _ in range(len(size).bit_length()):
        linked = linked @ linked
    parts = svd.unknown_parts(problem.K, jointly=problem.criterion.predicts)[node]
    need = np.abs(svd.null[node] @ parts).max(axis=1) if parts.any() else size
    groups = sorted(
        {tuple(np.flatnonzero(row).tolist()) for row in linked[need > 1e-3 * need.max()] if row.any()}
    )
    return [[problem.names[i] for i in group] for group in groups]


def check_enough(
    problem: Instance, candidates: Array, objective: Objective, most: int, deadline: Deadline
) -> None:
    """Raises if the rank of `most` different samples is too low for the targets."""
    needed = _fewest_samples(problem, objective)
    if most >= needed and _all_sets_fail(problem, candidates, most, deadline.part(0.2)):
        needed = most + 1
    if most >= needed:
        return
    if most == problem.feasible.max_distinct:
        what, remedy = f"Samples at {counted(most, 'distinct time')}", "Allow more distinct times"
    else:
        what, remedy = counted(most, "sample"), "Allow more samples"
    raise TooFewSamplesError(
        f"{what} cannot estimate {_subject(problem)}: it takes at least {needed} different samples. "
        f"{remedy}, measure more in each, or estimate fewer parameters.",
        needed,
    )


def _fewest_samples(problem: Instance, objective: Objective) -> int:
    """Any set of responses gives at most its rank over all candidates, and each other one 1 a sample."""
    A, (nodes, _, _, r) = objective.observations, objective.observations.shape
    some = np.unique(np.linspace(0, nodes - 1, min(nodes, 8)).astype(int))
    if problem.average.power > 0 and nodes > len(some):
        return 0  # a mean is above 0 as soon as one node is
    missing = _rank(objective.K[some].reshape(len(some), objective.m, -1), 1e-5)
    missing -= ScaledSVD(problem.factor(np.zeros(problem.feasible.size))[some]).kept.sum(axis=1)
    each = np.maximum(_rank(A[some], RANK * 1e-3).max(axis=1), 1)
    needed = np.ceil(missing / each)
    if r > 1:
        factors = [factor_of(A[some][..., j : j + 1], np.ones(A.shape[1])) for j in range(r)]
        for size in range(1, r) if r <= 5 else (1, r - 1):
            for subset in itertools.combinations(factors, size):
                rank = _rank(np.concatenate(subset, axis=2), RANK * 1e-2)
                needed = np.maximum(needed, np.ceil((missing - rank) / (r - size)))
    return int(needed.min() if problem.average.power > 0 else needed.max())


def _all_sets_fail(problem: Instance, candidates: Array, size: int, deadline: Deadline) -> bool:
    """A few targets may be estimable from a singular M, by luck. This tries every set of candidates."""
    if math.comb(len(candidates), size) > _SETS or (problem.average.power > 0 and len(problem.weights) > 1):
        return False
    A, prior_factor, K = (
        problem.observations[0],
        problem.factor(np.zeros(problem.feasible.size))[:1],
        problem.K[:1],
    )
    sets, step = itertools.combinations(candidates.tolist(), min(size, len(candidates))), 8
    while batch := list(itertools.islice(sets, step)):
        factors = A[batch].swapaxes(1, 2).reshape(len(batch), A.shape[1], -1)
        svd = ScaledSVD(
            np.concatenate([factors, prior_factor.repeat(len(batch), axis=0)], axis=2),
            problem.noise_floor[:1],
        )
        if (
            not deadline.left
            or not svd.not_estimable(K, jointly=problem.criterion.predicts).any(axis=1).all()
        ):
            return False
        step = min(4 * step, 2**22 // max(K.size, A.shape[1] ** 2) + 1, 10_000)
    return True


def _rank(matrices: Array, share: float) -> Array:
    sizes = np.linalg.svd(matrices, compute_uv=False)
    return (sizes > share * sizes[..., :1]).sum(axis=-1)


def none_estimates(problem: Instance) -> NoDesignError:
    return TooFewSamplesError(
        f"No schedule that keeps the constraints can estimate {_subject(problem)}, although all the "
        "candidates together can. Allow more samples, more distinct times or more runs."
    )


def _subject(problem: Instance) -> str:
    if problem.criterion.predicts:
        return "the predictions"
    if getattr(problem.criterion, problem.criterion.targets_attribute) is None:
        return counted(len(problem.names), "parameter")
    return in_words(arrays.labels(problem.criterion.names, "names", problem.K.shape[2], "target"))
