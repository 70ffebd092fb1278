"""Of the equally good ways to share samples among a run's repeats, the one that is least work."""

from __future__ import annotations

import numpy as np

from aliquot.planning.separating import TrueScores
from aliquot.study.candidates import Candidates
from aliquot.study.spec import StudySpec


def in_first_repeats(
    spec: StudySpec, candidates: Candidates, problem: TrueScores, counts: np.ndarray
) -> np.ndarray:
    """Moves each repeat's samples to the earliest repeat where that breaks no rule and loses nothing.

    This closes gaps in their numbers, and a run is not repeated if one would do as well.
    """
    if (spec.sampling.max_repeats or 1) == 1:
        return counts
    floor = problem.value(counts) * (1 - 1e-12)
    earlier: dict[str, list[np.ndarray]] = {}
    for index, repeat in enumerate(spec.repeats.values()):
        if repeat.finished:
            continue
        rows, targets = np.flatnonzero(candidates.run == index), earlier.setdefault(repeat.of, [])
        for target in targets if counts[rows].any() else ():
            moved = counts.copy()
            moved[target] += counts[rows]
            moved[rows] = 0
            if not problem.violations(moved) and problem.value(moved) >= floor:
                counts = moved
                break
        targets.append(rows)
    return counts
