"""The best schedule so far. Every schedule that an engine finds must pass through here."""

from __future__ import annotations

import numpy as np

from design.common.arrays import Array
from design.presolve.presolved import Presolved

TIE = 1e-9  # a schedule that is better by less than this share may be passed over


class Incumbent:
    """The best allowed schedule so far, and the highest bound of all that has been set aside."""

    def __init__(self, gap: float) -> None:
        self.gap = gap
        self.best: tuple[float, Array | None] = (0.0, None)  # one assignment, so that Ctrl-C cannot part them
        self.pruned_bound = 0.0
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
        self.pruned_bound = max(self.pruned_bound, bound)

    def prunes(self, bound: float) -> bool:
        """Sets aside what has this bound, if that is at or below the cutoff."""
        if bound <= self.cutoff:
            self.discard(bound)
        return bound <= self.cutoff

    def offer(self, presolved: Presolved, trials: Array) -> Array | None:
        """Keeps the best row of `trials` if it is allowed and better, and returns it then.

        It is checked and valued by the problem as it was given, not by the engines' view of it.
        """
        trials = trials[presolved.feasible.allows(trials) & trials.any(axis=1)]
        if not len(trials):
            return None
        estimates, kept = presolved.objective.estimates(trials), None
        for i in np.argsort(-estimates)[:3].tolist():
            if estimates[i] > self.value * (1 + TIE):
                full = presolved.embedded(trials[i])
                value = presolved.problem.value(full)
                self.is_misled |= self.value > value == 0
                if value > self.value and presolved.problem.feasible.allows(full[None])[0]:
                    self.best, kept = (value, full), trials[i]
        return kept
