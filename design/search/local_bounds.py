"""Values and bounds for many prior nodes at once, where there is no time for a search at each.

Counts have a row for each node. A bound is the maximum of that node's own tangent over all allowed schedules.
"""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.factors import side_by_side
from design.common.rounding import systematic
from design.presolve.presolved import Presolved
from design.regions.choose import whole_region
from design.values.objective import Objective, Point

_LENGTHS = (0.3, 0.1, 0.03, 0.01)
_STEPS_PER_NODE = 0.5  # the work of one round, in steps of a search at one node


def bracketed(
    presolved: Presolved, nodes: list[int], pool: Array, gap: float, deadline: Deadline
) -> tuple[Array, Array]:
    """Frank–Wolfe steps in lockstep, each node starting from the schedule in `pool` that suits it best."""
    objective, region, feasible = (
        presolved.objective.at_nodes(nodes),
        whole_region(presolved.feasible, deadline),
        presolved.feasible,
    )
    assert region is not None
    logs = np.array([objective.node_logs(objective.information(row[None])[0]) for row in pool])
    counts, best_logs = pool[logs.argmax(axis=0)], logs.max(axis=0)
    best, added, bounds = counts.copy(), _own_information(objective, counts), np.full(len(nodes), np.inf)
    while True:
        start, vertices = deadline.used, np.zeros_like(counts)
        for j, tangent in enumerate(Point(objective, added, sharpness=30).node_tangents()):
            gain, vertices[j] = region.maximise(tangent.gains)
            bounds[j] = min(bounds[j], tangent.at(gain))
        deadline.spend(_STEPS_PER_NODE * len(nodes))
        deadline.report("bounds at all nodes together", len(nodes))
        if deadline.left < 3 * (deadline.used - start) or (bounds <= np.exp(best_logs) * (1 + gap)).all():
            values = _own_values(presolved, nodes, best)
            return values, np.maximum(bounds, values)
        towards = _own_information(objective, vertices) - added
        lengths = np.take(
            _LENGTHS, np.argmax([objective.node_logs(added + t * towards) for t in _LENGTHS], axis=0)
        )
        added, counts = (
            added + lengths[:, None, None] * towards,
            counts + lengths[:, None] * (vertices - counts),
        )
        trials = systematic(counts, np.full(len(nodes), 0.5)) if feasible.exact else counts
        logs = objective.node_logs(_own_information(objective, trials))
        better = (logs > best_logs) & feasible.allows(trials)
        best[better], best_logs[better] = trials[better], logs[better]


def _own_factors(observations: Array, counts: Array) -> Array:
    """Each node has its own row of counts."""
    used = np.argsort(-counts, axis=1)[:, : np.count_nonzero(counts, axis=1).max()]
    rows = np.arange(len(counts))[:, None]
    return side_by_side(
        observations[rows, used] * np.sqrt(counts[rows, used, None, None]), np.ones(used.shape[1])
    )


def _own_information(objective: Objective, counts: Array) -> Array:
    factors = _own_factors(objective.observations, counts)
    return factors @ factors.swapaxes(1, 2)


def _own_values(presolved: Presolved, nodes: list[int], counts: Array) -> Array:
    problem = presolved.problem.at_nodes(np.array(nodes))
    factors = _own_factors(problem.observations, presolved.embedded(counts))
    return np.exp(problem.logs_of(np.concatenate([factors, problem.prior_factor], axis=2)))
