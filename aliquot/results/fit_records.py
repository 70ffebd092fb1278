"""The fields of the results of `fit` and `validate`. `aliquot.api.results` adds what they can do."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aliquot.results.parts import Estimate, RunConditions
from aliquot.results.saved import Saved
from aliquot.schedule import Schedule
from aliquot.text import Named

LEVEL = 0.05  # of the test of fit: the chance that it rules out the right model


class Residual(NamedTuple):
    """One reading beside its prediction.

    Attributes:
        run: The run's name.
        time: The sample's time.
        response: What was measured.
        reading: The measured value.
        predicted: The fitted model's value.
        scaled: The reading less the prediction, over the stated noise if there is one.
    """

    run: str
    time: float
    response: str
    reading: float
    predicted: float
    scaled: float


class Censored(NamedTuple):
    """A reading that is known only to lie below a limit.

    Attributes:
        run: The run's name.
        time: The sample's time.
        response: What was measured.
        limit: What the reading lies below.
    """

    run: str
    time: float
    response: str
    limit: float


class PartlyRead(NamedTuple):
    """A sample in which only some of the responses were read.

    Attributes:
        run: The run's name.
        time: The sample's time.
        responses: Those that were read.
    """

    run: str
    time: float
    responses: tuple[str, ...]


@dataclass(frozen=True)
class FittedEstimate(Estimate):
    """An `Estimate` from data, which also has a profile interval.

    Attributes:
        interval: The lowest and highest value that the data allow, at 95 %. A side that they do not close is
            None. So is the whole in a result that was saved without one.
    """

    interval: tuple[float | None, float | None] | None = None


@dataclass(frozen=True, kw_only=True)
class ModelFit:
    """One of several models that were fitted to the same data. One that failed has None for its figures.

    Attributes:
        name: The rival's name, or "main" for the study's own model.
        sse: Its sum of squares, weighted by the noise.
        parameters: Its estimates. Those of a rival that is ruled out have no intervals.
        weight: Its Akaike weight. Those of all models add up to 1.
        delta: Its AICc less that of the best model.
        degrees_of_freedom: The number of readings less that of the quantities which they determine.
        p_value: The chance of so large an `sse` if this model and the stated noise are right. None if the
            noise is not relied on, or there are no degrees of freedom.
        ruled_out: Whether its fit converged, with a `p_value` below 0.05.
        converged: Whether the search came to rest.
        held_back: The parameters that would fit clearly better beyond a stated bound.
        residuals: Its scaled residuals, in the order of the fit's own.
    """

    name: str
    sse: float | None = None
    parameters: dict[str, FittedEstimate] = field(default_factory=dict)
    weight: float | None = None
    delta: float | None = None
    degrees_of_freedom: int | None = None
    p_value: float | None = None
    ruled_out: bool = False
    converged: bool = True
    held_back: tuple[str, ...] = ()
    residuals: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", Named(self.parameters))


@dataclass(frozen=True, repr=False, kw_only=True)
class FitRecord(Saved):
    """The fields of `aliquot.Fit`, which describes them."""

    title: str = ""
    time_unit: str = ""
    timed: bool = True
    parameters: dict[str, FittedEstimate]
    targets: dict[str, FittedEstimate] = field(default_factory=dict)
    correlations: dict[str, dict[str, float | None]]
    sse: float
    degrees_of_freedom: int
    errors: str
    noise_stated: bool
    residual_sd: float | None
    at_bounds: tuple[str, ...] = ()
    converged: bool = True
    samples: Schedule
    conditions: dict[str, RunConditions] = field(default_factory=dict)
    residuals: tuple[Residual, ...]
    censored: tuple[Censored, ...] = ()
    partly_read: tuple[PartlyRead, ...] = ()
    runs: dict[str, dict[str, float]] = field(default_factory=dict)
    models: tuple[ModelFit, ...] = ()
    ranked_by: str | None = None
    warnings: tuple[str, ...] = ()
    _context: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("parameters", "targets", "correlations", "conditions", "runs"):
            object.__setattr__(self, name, Named(getattr(self, name)))


@dataclass(frozen=True)
class Scatter:
    """One parameter or target over the simulated experiments. None stands for not estimable.

    Attributes:
        value: The true value, which is the guess.
        predicted_sd: The standard error that the plan promises.
        actual_sd: The standard deviation of the estimates.
        bias: Their mean less the true value.
        coverage: The share of them that lie within 1.96 predicted errors of the true value.
        coverage_sd: The standard error of that share, which comes from the limited number of experiments.
    """

    value: float
    predicted_sd: float | None
    actual_sd: float | None
    bias: float | None
    coverage: float | None
    coverage_sd: float | None = None


@dataclass(frozen=True, kw_only=True)
class Contest:
    """How the models fared on experiments that were simulated with one of them.

    Attributes:
        truth: The name of that one, which is "main" for the study's own.
        experiments: How many could be computed.
        wins: For each model, the share of them in which it ranked first.
        rejected: The share in which its test of fit ruled it out, or None if it had no test.
        predicted: For each other model, the chance of that which the plan states.
        failures: How many of a model's fits failed or did not converge, if any.
    """

    truth: str
    experiments: int
    wins: dict[str, float]
    rejected: dict[str, float | None]
    predicted: dict[str, float | None]
    failures: dict[str, int]

    def sampling_error(self, share: float) -> float:
        """The standard error of a share of these experiments.

        Args:
            share: The share, from 0 to 1.

        Returns:
            Its standard error, as a share too.
        """
        return sampling_error(share, self.experiments)


def sampling_error(share: float, trials: int) -> float:
    """Two more outcomes of each kind (Agresti and Coull) keep it above 0 at 100 %."""
    share = (share * trials + 2) / (trials + 4)
    return math.sqrt(share * (1 - share) / (trials + 4))


@dataclass(frozen=True)
class Trial:
    """One schedule's simulated experiments.

    Attributes:
        schedule: The samples.
        parameters: The scatter of each parameter's estimates.
        targets: The same for the study's targets.
        failures: How many fits did not converge.
        contests: With rivals, how the models fared, for each that was taken as the truth.
    """

    schedule: Schedule
    parameters: dict[str, Scatter]
    targets: dict[str, Scatter]
    failures: int
    contests: tuple[Contest, ...] = ()

    def __post_init__(self) -> None:
        for name in ("parameters", "targets"):
            object.__setattr__(self, name, Named(getattr(self, name)))


@dataclass(frozen=True, repr=False, kw_only=True)
class ValidationRecord(Saved):
    """The fields of `aliquot.Validation`, which describes them."""

    title: str = ""
    repeats: int
    seed: int
    planned: Trial
    even: Trial
    warnings: tuple[str, ...] = ()

    @property
    def precision(self) -> float:
        """The relative standard error of each `actual_sd`, if the estimates are normal."""
        return (2 * (self.repeats - 1)) ** -0.5
