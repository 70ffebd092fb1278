"""A prior that is a table of values, such as the posterior of an earlier experiment."""

import numpy as np
from numpy.typing import ArrayLike

from bayes.distributions import Distribution, numbers
from bayes.errors import PriorError


class Draws(Distribution):
    """A prior given as a table of values, such as the posterior of an earlier experiment.

    Args:
        points: A row for each draw and a column for each parameter, or a list for one parameter.
        weights: One for each draw. They need not sum to 1, and None makes them equal.

    Raises:
        PriorError: A number is not finite, the shapes differ, or the weights are negative or all 0.
    """

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        table = numbers(points, "The draws")
        if table.ndim not in (1, 2) or not table.size:
            raise PriorError("The draws must be a table with a row for each draw and a column a parameter.")
        mass = np.ones(len(table)) if weights is None else numbers(weights, "The weights")
        if mass.shape != (len(table),) or mass.min() < 0 or mass.max() == 0:
            raise PriorError(f"The {len(table)} draws need as many weights, none negative and not all 0.")
        mass = mass / mass.max()
        self.points, self.weights = table.reshape(len(table), -1)[mass > 0], mass[mass > 0] / mass.sum()

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    def transform(self, standard: np.ndarray) -> np.ndarray:
        # The first variable picks a row, by weight.
        rows = np.searchsorted(np.cumsum(self.weights), standard[:, 0])
        return self.points[rows.clip(max=len(self.points) - 1)]

    def __repr__(self) -> str:
        return f"{len(self.points):,} draws"
