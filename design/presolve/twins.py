"""Runs that nothing tells apart, such as the repeats of one experiment."""

from __future__ import annotations

import hashlib

import numpy as np

from design.common.arrays import Array
from design.constraints.normal_form import ConstraintSet
from design.values.instance import Instance


def twin_runs(problem: Instance, candidates: Array, feasible: ConstraintSet) -> list[Array]:
    """Groups of runs with the same readings and constraints. `feasible` is restricted to `candidates`."""
    if feasible.run_count == 1 or feasible.convex or feasible.times is None:
        return []
    readings = problem.readings
    started = set() if readings is None else set(readings.runs[readings.size :].tolist())
    loadings = [] if readings is None else [readings.offsets, readings.drifts]
    columns = [rows.on_counts.tocsc() for rows in feasible.rows]
    groups: dict[bytes, list[int]] = {}
    for run in set(feasible.runs.tolist()) - started:
        span = slice(*feasible.starts[run : run + 2])
        parts = [
            *(array[:, candidates[span]] for array in (problem.observations, *loadings)),
            *(array[span] for array in (feasible.times, feasible.caps, feasible.required)),
            *(setup.members[span] for setup in feasible.setups),
            *([] if feasible.moments is None else [feasible.moments[span]]),
            *(array[run] for array in (feasible.run_low, feasible.run_high, feasible.run_least)),
            *(rows.on_runs[:, run] for rows in feasible.rows),
            *(
                part
                for own in (matrix[:, span] for matrix in columns)
                for part in (own.indptr, own.indices, own.data)
            ),
        ]
        key = hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()
        groups.setdefault(key, []).append(run)
    return [np.sort(runs) for runs in groups.values() if len(runs) > 1]
