"""Sets of candidates of which every schedule with a value above 0 samples at least one.

A target that adds 1e-14 of the variance gets next to no weight in the best mixture, and yet it costs a whole
sample. Branching would learn that one candidate at a time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from design.common.arrays import Array
from design.common.factors import RANK
from design.constraints.normal_form import LinearRows
from design.presolve.presolved import Presolved

_SLIGHT = 0.1  # a smaller part of a sample is too little to guide the branching


def with_covers(presolved: Presolved, counts: Array) -> Presolved | None:
    """The problem with a row for each such set that the mixture `counts` neglects, if there is any."""
    objective, feasible, support = presolved.objective, presolved.feasible, counts > _SLIGHT
    if not presolved.is_hopeless(support):
        return None
    gains = objective.rescue_gains(support * 1.0, int(objective.is_blind(support * 1.0).argmax()))
    sets = np.unique(gains > RANK**2 * gains.max(axis=1, keepdims=True), axis=0)
    covers = np.array(
        [members for members in sets if members @ counts < 0.5 and presolved.is_hopeless(~members)]
    )
    if not (count := len(covers)):
        return None
    from scipy import sparse

    rows = LinearRows(
        on_counts=sparse.csr_array(covers * 1.0),
        on_runs=np.zeros((count, feasible.run_count)),
        low=np.ones(count),
        high=np.full(count, math.inf),
    )
    return replace(presolved, feasible=replace(feasible, rows=[*feasible.rows, rows]))
