"""The pieces that results are made of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from aliquot.schedule import Schedule


@dataclass(frozen=True)
class Estimate:
    """A parameter or target at the guess, and its expected standard error: None if it cannot be estimated."""

    value: float
    sd: float | None
    relative_sd: float | None = field(init=False)

    def __post_init__(self) -> None:
        known = self.sd is not None and self.value != 0
        object.__setattr__(self, "relative_sd", (self.sd or 0.0) / abs(self.value) if known else None)


def estimates(
    names: Iterable[str], values: Iterable[float], variances: Iterable[float]
) -> dict[str, Estimate]:
    rows = zip(names, values, variances, strict=True)
    return {name: Estimate(value, _finite(math.sqrt(variance))) for name, value, variance in rows}


def by_pair(names: Sequence[str], matrix: Iterable[Iterable[float]]) -> dict[str, dict[str, float | None]]:
    """A matrix by the names of its rows and columns, with None for what is not known."""
    rows = zip(names, matrix, strict=True)
    return {name: dict(zip(names, map(_finite, row), strict=True)) for name, row in rows}


def _finite(x: float) -> float | None:
    return float(x) if math.isfinite(x) else None


@dataclass(frozen=True)
class Baseline:
    """Another schedule, scored beside a plan.

    `samples_to_match` is how many samples, in the same proportions, would do as well as the plan.
    """

    schedule: Schedule
    value: float
    efficiency: float
    samples_to_match: float | None
    violations: tuple[str, ...]


@dataclass(frozen=True)
class Window:
    """The candidate times to which one sample of a schedule's row may move."""

    earliest: float
    latest: float


@dataclass(frozen=True)
class Windows:
    """One window for each row of the schedule.

    Moving the samples of any one row to any candidates in its window is certain to keep `level` of the value.
    `worst_found` is the least share that a search found with all rows moving at once, and is no less.
    """

    level: float
    rows: tuple[Window, ...]
    worst_found: float


@dataclass(frozen=True)
class Spread:
    """A schedule's efficiency across the prior. `percentiles` run from 0 to 100 in steps of 5."""

    mean: float
    fifth_percentile: float
    worst: float
    percentiles: tuple[float, ...]


@dataclass(frozen=True)
class Robustness:
    """Efficiency against the best schedule found at each node; the true one is at most `margin` lower."""

    plan: Spread
    local: Spread | None
    local_schedule: Schedule | None
    margin: float


@dataclass(frozen=True)
class PriorRule:
    """The nodes that stood for the prior, and the schedule's value on a finer rule if it was checked."""

    description: str
    nodes: int
    finer_nodes: int | None = None
    finer_value: float | None = None
