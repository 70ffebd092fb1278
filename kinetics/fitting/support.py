"""How well a fitted model accounts for the readings, in terms by which different models can be compared.

Where the noise depends on the curves, or the runs differ, each model weighs the readings by a covariance V of
its own. Sums of squares alone would then favour the model that claims the most noise. -2 log likelihood is
the sum of squares plus log det V, with each run's deviations integrated out by Laplace's approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from kinetics.errors import FitError
from kinetics.fitting import descent, newton
from kinetics.fitting.descent import Minimum
from kinetics.fitting.estimates import Estimates, Uncertainty, ending
from kinetics.fitting.predictions import Trial, predict
from kinetics.fitting.residuals import Residuals
from kinetics.fitting.space import Space
from kinetics.inputs import Run
from kinetics.model import Model
from kinetics.simulation import Experiment, Times

_LEFT = 1e-8  # of a residual's variance


@dataclass(frozen=True, eq=False)
class Support:
    """One model's fit to a table of readings.

    Attributes:
        parameters: The value of each parameter.
        sse: The weighted sum of squares, as in `Estimates`.
        log_determinant: That of the readings' covariance under this model. With `sse` it makes -2 log
            likelihood, but for a constant that all models share.
        readings: How many there are, with those below a limit.
        degrees_of_freedom: As in `Estimates`.
        residuals: As in `Estimates`.
        converged: Whether the search came to rest at a minimum.
    """

    parameters: dict[str, float]
    sse: float
    log_determinant: float
    readings: int
    degrees_of_freedom: int
    residuals: np.ndarray
    converged: bool

    @classmethod
    def of(cls, estimates: Estimates) -> "Support":
        """The support for a model at its best fit.

        Args:
            estimates: What `fit` returned.

        Returns:
            The support.
        """
        return support_at(ending(estimates)[0])

    @classmethod
    def as_stated(
        cls,
        model: Model,
        times: Times,
        readings: ArrayLike,
        *,
        runs: Sequence[Run] | None = None,
        below: ArrayLike | None = None,
    ) -> "Support":
        """The support for a model that has no parameters to fit.

        Args:
            model: The model.
            times: One list for all runs, or one for each.
            readings: A table (points, responses), in which NaN is no reading.
            runs: The runs, or None for the model as it stands.
            below: As for `fit`.

        Returns:
            The support, with each run's deviations at their best.

        Raises:
            ModelError: If the model has parameters, or its noise does not suit the readings.
            FitError: If it cannot be computed.
        """
        experiment = Experiment(model, times, runs)
        limits = None if below is None else np.asarray(below, float)
        (found,) = without_parameters([Residuals(experiment, np.asarray(readings, float), limits)])
        if found is None:
            raise FitError("The model cannot be computed at the times of the readings.")
        return support_at(found)


def without_parameters(tables: Sequence[Residuals]) -> list[Minimum | None]:
    """The fit to each of some tables of one experiment, where only the runs' deviations are free."""
    experiment, errors = tables[0].experiment, tables[0].errors
    (theta,) = experiment.parsed.rows(np.empty((1, 0)))
    (start,) = predict(experiment, [Trial(theta, errors.no_shifts)], rough=False)
    if start is None:
        return [None] * len(tables)
    space = Space.of(experiment.model, None, None)
    return descent.run(
        experiment, [partial(newton.settle, r, space, start, _LEFT) for r in tables], rough=False
    )


def support_at(found: Minimum) -> Support:
    residuals, prediction = found.residuals, found.prediction
    rank = Uncertainty(residuals.linearised(prediction).jacobian).rank if prediction.theta.size else 0
    with np.errstate(all="ignore"):
        scores = (residuals.readings - prediction.values) / residuals.scatter
    return Support(
        dict(zip(residuals.experiment.model.parameters, prediction.theta.tolist(), strict=True)),
        found.sse,
        residuals.log_determinant(prediction),
        residuals.count,
        max(residuals.telling(prediction) - rank, 0),
        scores,
        found.converged,
    )
