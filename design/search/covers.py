"""Sets of candidates of which every schedule with a value above 0 samples at least one.

A target that adds 1e-14 of the variance gets next to no weight in the best mixture, and yet it costs a whole
sample. Branching would learn that one candidate at a time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..limits import Rows
from ..spectrum import RANK
from ..task import Task

_SLIGHT = 0.1  # a smaller part of a sample is too little to guide the branching


def with_covers(task: Task, counts: Array) -> Task | None:
    """The task with a row for each such set that the mixture `counts` neglects, or None if there is none."""
    objective, limits, support = task.objective, task.limits, counts > _SLIGHT
    if not task.is_hopeless(support):
        return None
    gains = objective.rescue_gains(support * 1.0, int(objective.is_blind(support * 1.0).argmax()))
    sets = np.unique(gains > RANK**2 * gains.max(axis=1, keepdims=True), axis=0)
    covers = np.array([members for members in sets if members @ counts < 0.5 and task.is_hopeless(~members)])
    if not (count := len(covers)):
        return None
    from scipy import sparse

    rows = Rows(
        on_counts=sparse.csr_array(covers * 1.0),
        on_runs=np.zeros((count, limits.run_count)),
        low=np.ones(count),
        high=np.full(count, math.inf),
    )
    return replace(task, limits=replace(limits, rows=[*limits.rows, rows]))
