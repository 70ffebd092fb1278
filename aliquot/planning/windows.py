"""How far each sample may slip."""

from __future__ import annotations

import numpy as np

import design
from aliquot.planning.constraints import excluded
from aliquot.planning.setup import Setup
from aliquot.results.parts import Window, Windows
from aliquot.study.times import Array, among

LEVEL = 0.95


def windows(setup: Setup, problem: design.Problem, counts: Array, value: float) -> Windows:
    """For each sample, the unbroken stretch of candidates to which it alone may move.

    Every candidate in the stretch is scored. It ends at an excluded time, and a required sample stays put.
    """
    candidates, study = setup.candidates, setup.study
    closed = excluded(study, candidates.time)
    required = among(np.sort(study._sampling.require), candidates.time)
    used, ends = np.flatnonzero(counts), []
    for i in used.tolist():
        if required[i] and counts[i] == 1:
            ends.append((i, i))
            continue
        others = counts - np.eye(1, len(counts), i)[0]
        walls = np.concatenate(
            [[-1], np.flatnonzero(closed | (candidates.run != candidates.run[i])), [len(counts)]]
        )
        first, last = walls[walls < i].max() + 1, walls[walls > i].min() - 1
        if problem.value(others) < LEVEL * value:  # otherwise no time can be too bad, as a sample never harms
            first = i - _reach(problem, others, np.arange(i - 1, first - 1, -1), LEVEL * value)
            last = i + _reach(problem, others, np.arange(i + 1, last + 1), LEVEL * value)
        ends.append((first, last))
    all_early, all_late = (
        float(problem.value(np.bincount(side, counts[used], len(counts)))) / value
        for side in np.transpose(ends)
    )
    return Windows(
        LEVEL, tuple(Window(*candidates.time[list(pair)].tolist()) for pair in ends), all_early, all_late
    )


def _reach(problem: design.Problem, others: Array, path: np.ndarray, least: float) -> int:
    """How many candidates along the path keep the value, tried in batches that double."""
    done = 0
    while done < len(path):
        batch = path[done : 2 * done + 4]
        kept = problem.values_after_adding(others, batch) >= least
        if not kept.all():
            return done + int(kept.argmin())
        done += len(batch)
    return done
