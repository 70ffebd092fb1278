"""What a sample at each point observes, over its noise, in the form that `design` takes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import design
import kinetics
from aliquot.study.candidates import Candidates
from aliquot.study.times import Array
from aliquot.study.untimed import finite_times


class Observed(NamedTuple):
    """Arrays have the nodes on their first axis, and the points on their second."""

    observations: Array
    predictions: Array  # what criteria I and G predict: the same array, unless errors are shared
    errors: list[kinetics.RunError]

    @classmethod
    def of(cls, model: kinetics.Model, whitening: kinetics.Whitening, *, predicts: bool) -> Observed:
        observations, errors = whitening.observations, whitening.run_errors
        differ = predicts and (errors or model.time_sd or model.dilution_cv)
        return cls(observations, whitening.predictions if differ else observations, errors)

    def at(self, rows: np.ndarray) -> Observed:
        return self._each(lambda array: array[:, rows])

    def padded(self, is_known: np.ndarray) -> Observed:
        """For more points, of which these are the known ones. The others observe nothing."""

        def pad(array: Array) -> Array:
            whole = np.zeros((len(array), len(is_known), *array.shape[2:]))
            whole[:, is_known] = array
            return whole

        return self._each(pad)

    def _each(self, change: Callable[[Array], Array]) -> Observed:
        observations = change(self.observations)
        predictions = observations if self.predictions is self.observations else change(self.predictions)
        return Observed(
            observations, predictions, [e._replace(loadings=change(e.loadings)) for e in self.errors]
        )

    @property
    def shared_errors(self) -> list[design.SharedError]:
        return [design.SharedError(error.loadings, error.time) for error in self.errors]

    def taken(self, points: Candidates, counts: Array) -> design.Taken | None:
        """The samples that exist already, from their count at each of the points."""
        if not len(rows := np.flatnonzero(counts)):
            return None
        own = self.at(rows)
        loadings = [error.loadings for error in own.errors]
        return design.Taken(
            own.observations, points.run[rows], finite_times(points.time)[rows], counts[rows], loadings
        )
