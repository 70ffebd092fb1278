"""Distributions, each as a map from independent standard variables, and Gauss rules for those."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayes.errors import PriorError


class Distribution(ABC):
    """The base of all distributions, for annotations. `parse_prior` returns one, and a `Prior` holds them.

    Each maps `dimension` independent standard variables to parameter values.

    Attributes:
        gaussian: Whether those variables are standard normal. Otherwise they are uniform on [0, 1].
    """

    gaussian: ClassVar[bool] = False

    @property
    def dimension(self) -> int:
        """How many parameters it describes."""
        return 1

    @abstractmethod
    def transform(self, standard: np.ndarray) -> np.ndarray:
        """Maps the standard variables to parameter values.

        Args:
            standard: Their values, (points, dimension).

        Returns:
            The parameter values, of the same shape.
        """

    def gauss(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The Gauss rule of one standard variable.

        Args:
            count: The number of nodes.

        Returns:
            The nodes (count,), and their weights, which sum to 1.
        """
        if self.gaussian:
            points, weights = np.polynomial.hermite_e.hermegauss(count)
        else:
            points, weights = np.polynomial.legendre.leggauss(count)
            points = (points + 1) / 2
        return points, weights / weights.sum()

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """Maps points of the open unit cube to parameter values.

        Args:
            unit: The points, (points, dimension).

        Returns:
            The parameter values, of the same shape.
        """
        return self.transform(np.vectorize(NormalDist().inv_cdf)(unit) if self.gaussian else unit)


@dataclass(frozen=True)
class _Named(Distribution):
    """A distribution that a study file can name."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise PriorError(
                    f"In a {self._name} prior, {field.name} must be a finite number, not {value!r}."
                )
        if fault := self._fault():
            raise PriorError(f"In {self}, {fault}.")

    @abstractmethod
    def _fault(self) -> str | None: ...

    @property
    def _name(self) -> str:
        return type(self).__name__.lower()

    def __str__(self) -> str:
        return f"{self._name}({', '.join(f'{getattr(self, field.name):g}' for field in fields(self))})"


@dataclass(frozen=True)
class Uniform(_Named):
    """All values in a range are equally likely.

    Args:
        low: The smallest value.
        high: The largest value.

    Raises:
        PriorError: An end is not finite, or `low` lies above `high`.
    """

    low: float
    high: float

    def _fault(self) -> str | None:
        return "low lies above high. Swap them" if self.low > self.high else None

    def transform(self, standard: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * standard


@dataclass(frozen=True)
class LogUniform(Uniform):
    """Uniform in the logarithm: for a value of which only the decades are known.

    Args:
        low: The smallest value itself, not its logarithm.
        high: The largest value.

    Raises:
        PriorError: An end is not finite or not above 0, or `low` lies above `high`.
    """

    def _fault(self) -> str | None:
        if self.low <= 0:
            return "low must be above 0. Give the smallest and largest values, not their logarithms"
        return super()._fault()

    def transform(self, standard: np.ndarray) -> np.ndarray:
        return self.low * np.exp((math.log(self.high) - math.log(self.low)) * standard)


@dataclass(frozen=True)
class Normal(_Named):
    """A normal distribution. It reaches below 0, so `LogNormal` suits a rate constant better.

    Args:
        mean: The mean.
        sd: The standard deviation.

    Raises:
        PriorError: A number is not finite, or `sd` is negative.
    """

    mean: float
    sd: float
    gaussian = True

    def _fault(self) -> str | None:
        return "the sd cannot be negative" if self.sd < 0 else None

    def transform(self, standard: np.ndarray) -> np.ndarray:
        return self.mean + self.sd * standard


@dataclass(frozen=True)
class LogNormal(_Named):
    """Normal in the logarithm: for a value that is known to within a factor.

    Args:
        median: The median itself, not its logarithm.
        sd: The standard deviation of the natural logarithm: 0.56 puts 95 % within a factor of three.

    Raises:
        PriorError: A number is not finite, `median` is not above 0, or `sd` is negative.
    """

    median: float
    sd: float
    gaussian = True

    def _fault(self) -> str | None:
        if self.median <= 0:
            return "the median must be above 0. Give the value itself, not its logarithm"
        return "the sd cannot be negative" if self.sd < 0 else None

    def transform(self, standard: np.ndarray) -> np.ndarray:
        return self.median * np.exp(self.sd * standard)


class CorrelatedNormal(Distribution):
    """A joint normal prior for a tuple of k parameters.

    Args:
        mean: The k means.
        covariance: Their covariance matrix, (k, k).

    Raises:
        PriorError: The shapes differ, or the matrix is not symmetric and positive semidefinite.
    """

    gaussian = True

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.centre, self.covariance = numbers(mean, "The centre"), numbers(covariance, "The covariance")
        if self.centre.ndim != 1 or not self.centre.size or self.covariance.shape != (self.centre.size,) * 2:
            raise PriorError("A correlated prior takes k central values and a k × k covariance matrix.")
        # The root of the correlations, so that the parameters' units decide neither the nodes nor the check.
        sd = np.sqrt(np.abs(np.diag(self.covariance)))
        unit = np.where(sd > 0, sd, 1.0)
        correlation = self.covariance / np.outer(unit, unit)
        values, vectors = np.linalg.eigh(correlation)
        if not np.allclose(correlation, correlation.T, atol=1e-8) or values[0] < -1e-8:
            raise PriorError("The covariance matrix must be symmetric and positive semidefinite.")
        self._root = (vectors * np.sqrt(values.clip(0))) @ vectors.T * sd

    @property
    def dimension(self) -> int:
        return len(self.centre)

    def transform(self, standard: np.ndarray) -> np.ndarray:
        return self.centre + standard @ self._root

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.centre.tolist()}, {self.covariance.tolist()})"


class CorrelatedLogNormal(CorrelatedNormal):
    """A joint log-normal prior for a tuple of k parameters.

    Args:
        median: The k medians themselves, not their logarithms.
        covariance: The covariance matrix of the natural logarithms, (k, k).

    Raises:
        PriorError: A median is not above 0, the shapes differ, or the matrix is not symmetric and
            positive semidefinite.
    """

    def __init__(self, median: ArrayLike, covariance: ArrayLike) -> None:
        super().__init__(median, covariance)
        if (self.centre <= 0).any():
            raise PriorError("The medians must be above 0. Give the values themselves, not their logarithms.")

    def transform(self, standard: np.ndarray) -> np.ndarray:
        return self.centre * np.exp(standard @ self._root)


class FromSciPy(Distribution):
    """Any frozen SciPy distribution of one variable, through its quantiles."""

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        self._quantile = getattr(frozen, "ppf", None) or frozen.icdf
        try:
            usable = np.ndim(median := self._quantile(0.5)) == 0 and np.isfinite(median)
        except TypeError:
            usable = False
        if not usable:
            raise PriorError("A SciPy prior must be frozen with valid arguments, as in gamma(2, scale=0.5).")

    def transform(self, standard: np.ndarray) -> np.ndarray:
        return self._quantile(standard)

    def gauss(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Hermite in the normal score, which follows long tails far better than Legendre does."""
        if np.isfinite(self.frozen.support()).all():
            return super().gauss(count)
        scores, weights = Normal(0, 1).gauss(count)
        return np.vectorize(NormalDist().cdf)(scores).clip(1e-16, 1 - 2e-16), weights

    def __repr__(self) -> str:
        name = getattr(getattr(self.frozen, "dist", None), "name", None)
        if name is None:
            return str(self.frozen)
        shown = [*map(str, self.frozen.args), *(f"{key}={value}" for key, value in self.frozen.kwds.items())]
        return f"{name}({', '.join(shown)})"


def as_distribution(given: Any) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        return FromSciPy(given)
    if type(given).__name__ == "multivariate_normal_frozen":
        return CorrelatedNormal(given.mean, given.cov)
    if hasattr(given, "rvs"):
        raise PriorError("This SciPy distribution has no quantiles. Pass its draws: Draws(prior.rvs(500)).")
    raise PriorError(
        f"{given!r} is not a prior. Use Uniform, LogUniform, Normal, LogNormal, Draws or SciPy's."
    )


def numbers(given: ArrayLike, what: str) -> np.ndarray:
    try:
        array = np.array(given, float)
    except (TypeError, ValueError):
        raise PriorError(f"{what} must be an array of numbers, with rows of equal length.") from None
    if not np.isfinite(array).all():
        raise PriorError(f"{what} must be finite, but entry {np.argwhere(~np.isfinite(array))[0]} is not.")
    return array
