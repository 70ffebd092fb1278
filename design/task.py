"""A problem made ready for the engines, and the best schedule found for it so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from . import estimability, feasibility
from .arrays import Array
from .clock import Clock
from .errors import InputError
from .limits import Limits
from .objective import Objective

if TYPE_CHECKING:
    from .problem import Problem

TIE = 1e-9  # a schedule that is better by less than this share may be passed over


@dataclass(frozen=True, eq=False)
class Task:
    """Only the usable candidates, run after run and in the order of time. `limits.high` is finite."""

    problem: Problem
    candidates: Array  # their indices in the problem
    limits: Limits
    objective: Objective
    start: Array | None  # allowed counts, if some are known

    def restricted(self, kept: Array) -> Task:
        parts = self.candidates[kept], self.limits.restricted(kept), self.objective.restricted(kept)
        return Task(self.problem, *parts, start=None)

    def at_node(self, node: int) -> Task:
        return replace(self, problem=self.problem.at_node(node), objective=self.objective.at_nodes([node]))

    def is_hopeless(self, allowed: Array) -> bool:
        """Whether no schedule on these candidates has a value, though the ridge keeps the bound above 0."""
        everywhere = allowed * 1.0
        # Near the threshold of rank, fewer samples may pass where all fail. The ridge tells such cases apart.
        if not (blind := self.objective.is_blind(everywhere)).any():
            return False
        logs = np.where(blind, self.problem._node_logs(self.embedded(everywhere)), 0)
        return bool(self.objective.average.of(logs) == -math.inf)

    def embedded(self, counts: Array) -> Array:
        """Counts for all of the problem's candidates."""
        full = np.zeros((*counts.shape[:-1], self.problem._limits.size))
        full[..., self.candidates] = counts
        return full


def prepare(problem: Problem, clock: Clock) -> Task:
    """Raises NoDesignError if it is plain that no design exists."""
    if (found := feasibility.narrowed(problem._limits, clock)) is None:
        raise feasibility.conflict(problem, clock)
    candidates, limits = found
    if limits.high == math.inf:
        raise InputError(
            "The total number of samples is unbounded, so no schedule is best. Give a total, or a budget "
            "under which every sample costs something."
        )
    is_possible, start = feasibility.first_schedule(limits, clock)
    if not is_possible:
        raise feasibility.conflict(problem, clock)
    spectrum = problem._spectrum(problem._limits.usable() * (limits.high / limits.size))
    estimability.check_estimable(problem, spectrum)
    objective = problem._objective(candidates, spectrum, limits.high)
    if (most := min(limits.high if limits.exact else math.inf, limits.max_distinct)) < objective.m:
        estimability.check_enough(problem, candidates, objective, int(most), clock)
    return Task(problem, candidates, limits, objective, start)


class Record:
    """The best allowed schedule so far, and the highest bound of all that has been set aside."""

    def __init__(self, gap: float) -> None:
        self.gap = gap
        self.best: tuple[float, Array | None] = (0.0, None)  # one assignment, so that Ctrl-C cannot part them
        self.set_aside = 0.0
        self.nodes = 0
        self.interrupted = False
        self.is_misled = False  # whether the ridge has made a worthless schedule look like the best

    @property
    def value(self) -> float:
        return self.best[0]

    @property
    def cutoff(self) -> float:
        """What has no bound above this need not be searched."""
        return self.value * (1 + 0.999 * self.gap)

    def discard(self, bound: float) -> None:
        self.set_aside = max(self.set_aside, bound)

    def prunes(self, bound: float) -> bool:
        """Sets aside what has this bound, if that is at or below the cutoff."""
        if bound <= self.cutoff:
            self.discard(bound)
        return bound <= self.cutoff

    def offer(self, task: Task, trials: Array) -> Array | None:
        """Keeps the best row of `trials` if it is allowed and better, and returns it then.

        It is checked and valued by the problem as it was given, not by the engines' view of it.
        """
        trials = trials[task.limits.allows(trials) & trials.any(axis=1)]
        if not len(trials):
            return None
        estimates, kept = task.objective.estimates(trials), None
        for i in np.argsort(-estimates)[:3].tolist():
            if estimates[i] > self.value * (1 + TIE):
                full = task.embedded(trials[i])
                value = task.problem.value(full)
                self.is_misled |= self.value > value == 0
                if value > self.value and task.problem._limits.allows(full[None])[0]:
                    self.best, kept = (value, full), trials[i]
        return kept
