"""The part of a linear bound that depends on which runs are used, and on which samples follow each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from design.common.arrays import Array


class Links(NamedTuple):
    """For candidates that stand run after run, each run in the order of time."""

    first: Array  # (s,): gained if a run's first sample is here
    last: Array  # (s,): gained if its last one is
    pairs: Array  # (run, i, j): gained if the sample after one at the run's i-th candidate is at its j-th


class UseGains(NamedTuple):
    """What a schedule gains beyond the gains of its single samples. It is never negative in all."""

    runs: Array  # gained by each run that has a sample
    links: Links | None = None

    def most(self, samples: float) -> float:
        """No schedule with this many samples gains more, and no part of one loses more."""
        each = 0 if self.links is None else sum(np.abs(part).max() for part in self.links)
        return float(self.runs.sum() + samples * each)

    def of(self, schedules: Array, runs: Array, starts: Array) -> Array:
        """The gain of each row of whole counts. `starts` says where each run's candidates begin."""
        row, candidate = np.nonzero(schedules)
        run = runs[candidate]
        begins = np.ones(len(row), bool)
        begins[1:] = (row[1:] != row[:-1]) | (run[1:] != run[:-1])
        gains = self.runs[run] * begins
        if self.links is not None:
            place = candidate - starts[run]
            gains += np.where(
                begins, self.links.first[candidate], self.links.pairs[run, np.roll(place, 1), place]
            )
            gains += self.links.last[candidate] * np.roll(begins, -1)
        return np.bincount(row, gains, len(schedules))
