"""The pieces that results are made of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from aliquot.schedule import Schedule


@dataclass(frozen=True)
class Estimate:
    """A parameter or target, with its standard error.

    Attributes:
        value: The guess in a plan, and the estimate in a fit.
        sd: The standard error, or None if it cannot be estimated.
        relative_sd: The same as a share of the value, or None if that is 0.
    """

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
class RunConditions:
    """How a run is set up, as far as the study says. Where it gives a formula, the formula is kept as text.

    Attributes:
        constants: This run's value of each constant that any run sets or that has a unit, unless it has
            steps here.
        initial: The starting values that are stated, for all runs or for this one.
        steps: For each constant that changes in steps, its pairs of time and value.
        doses: The time, the species and the amount of each dose.
        repeat_of: The run of the study that this one repeats, or None if it is not a second or later repeat.
        worked_out: The value of each of those formulas, at the guess.
        programmes: For each definition that depends on time and constants alone, such as a ramp, pairs of
            time and value. Straight lines between them follow it up to the run's last reading.
    """

    constants: dict[str, float]
    initial: dict[str, float | str]
    steps: dict[str, tuple[tuple[float | str, float | str], ...]]
    doses: tuple[tuple[float | str, str, float | str], ...]
    repeat_of: str | None = None
    worked_out: dict[str, float] = field(default_factory=dict)
    programmes: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Instrument:
    """One of the study's instruments.

    Attributes:
        measures: The responses that it reads.
        inline: Whether it reads by itself in every run that is used, and takes no samples.
    """

    measures: tuple[str, ...]
    inline: bool = False


@dataclass(frozen=True)
class InlineReadings:
    """What an inline instrument reads in one run.

    Attributes:
        run: The run's name.
        instrument: The instrument's name.
        times: The times of its readings.
    """

    run: str
    instrument: str
    times: tuple[float, ...]


@dataclass(frozen=True)
class LimitCheck:
    """One of the study's limits, and how the runs of a schedule stand towards it.

    Attributes:
        formula: What is limited.
        min: The least that it may be, or None.
        max: The most that it may be, or None.
        breaches: About when each run that is used would break it at the guess, if it went on to its last
            candidate time. None stands for the steady state. Runs that would not are left out.
        chance: With a prior, the chance that some run breaks it before that run's last reading.
    """

    formula: str
    min: float | None
    max: float | None
    breaches: dict[str, float | None]
    chance: float | None = None


@dataclass(frozen=True)
class Baseline:
    """Another schedule, scored beside a plan.

    Attributes:
        schedule: Its samples.
        value: The criterion's value.
        efficiency: That as a share of the plan's.
        samples_to_match: How many samples, in the same proportions, would do as well as the plan. None if
            no number would.
        violations: The constraints that it breaks.
        settings: For each of its runs that has other settings of [vary] than the plan's, those settings.
    """

    schedule: Schedule
    value: float
    efficiency: float
    samples_to_match: float | None
    violations: tuple[str, ...]
    settings: dict[str, dict[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class SettingsTried:
    """How far the search over the ranges of [vary] went.

    Attributes:
        count: The number of different settings that were tried.
        complete: Whether they are all that the ranges allow, so that the bound holds for every setting.
        timed_out: Whether the time limit ended the search.
    """

    count: int
    complete: bool
    timed_out: bool


@dataclass(frozen=True)
class Window:
    """The candidate times to which the samples of one row of a schedule may move.

    Attributes:
        earliest: The first of them.
        latest: The last.
    """

    earliest: float
    latest: float


@dataclass(frozen=True)
class Windows:
    """How far the samples of a schedule may slip.

    Attributes:
        level: The share of the value that is certain to be kept when the samples of any one row move to any
            candidates in its window.
        rows: One window for each row of the schedule.
        worst_found: The least share that a search found with all rows moving at once. It is at least `level`.
    """

    level: float
    rows: tuple[Window, ...]
    worst_found: float


@dataclass(frozen=True)
class Spread:
    """A schedule's efficiency across the prior.

    Attributes:
        mean: The mean over the prior.
        fifth_percentile: What it exceeds in 95 % of the prior.
        worst: The least at any node.
        percentiles: From 0 to 100 in steps of 5.
    """

    mean: float
    fifth_percentile: float
    worst: float
    percentiles: tuple[float, ...]


@dataclass(frozen=True)
class Robustness:
    """Efficiency against the best schedule found at each node of the prior.

    Attributes:
        plan: That of the plan.
        local: That of the best schedule for the guess alone, if the plan is another.
        local_schedule: That schedule.
        margin: The most by which the true figures can be lower.
    """

    plan: Spread
    local: Spread | None
    local_schedule: Schedule | None
    margin: float


@dataclass(frozen=True)
class PriorRule:
    """The nodes that stood for the prior.

    Attributes:
        description: The rule in words.
        nodes: Their number.
        finer_nodes: The number in a finer rule, if the schedule was checked on one.
        finer_value: The schedule's value on that rule.
    """

    description: str
    nodes: int
    finer_nodes: int | None = None
    finer_value: float | None = None
