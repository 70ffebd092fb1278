"""The fields of a plan, an evaluation and a sweep. `aliquot.api.results` adds what they can do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from aliquot.errors import InputError
from aliquot.results.parts import (
    Baseline,
    Estimate,
    InlineReadings,
    Instrument,
    LimitCheck,
    PriorRule,
    Robustness,
    RunConditions,
    SettingsTried,
    Windows,
)
from aliquot.results.saved import Saved
from aliquot.results.separations import Separation, weakest
from aliquot.schedule import Schedule, size
from aliquot.text import TIME_DIGITS, Named, suggestion
from aliquot.wells import Plate


@dataclass(frozen=True, repr=False, kw_only=True)
class Scored(Saved):
    """A schedule and what it will tell. Standard errors and correlations are those at the guess."""

    title: str = ""
    time_unit: str = ""
    timed: bool = True  # False if the samples have no times to show
    criterion: str
    robust: str = "local"
    value: float
    schedule: Schedule
    instruments: dict[str, Instrument] = field(default_factory=dict)
    inline: tuple[InlineReadings, ...] = ()
    conditions: dict[str, RunConditions] = field(default_factory=dict)
    settings: dict[str, dict[str, float]] = field(default_factory=dict)  # of [vary], in each run
    parameters: dict[str, Estimate]
    responses: dict[str, str] = field(default_factory=dict)  # each with its unit
    targets: dict[str, Estimate] = field(default_factory=dict)
    correlations: dict[str, dict[str, float | None]] = field(default_factory=dict)
    error_shares: dict[str, dict[str, float]] = field(default_factory=dict)  # of each variance, by kind
    units: dict[str, str] = field(default_factory=dict)  # of constants, species and definitions
    plate: Plate | None = None
    time_digits: int = TIME_DIGITS
    cost: float | None = None
    limits: dict[str, LimitCheck] = field(default_factory=dict)
    breach_chance: float | None = None
    breach_draws: int | None = None
    separations: tuple[Separation, ...] = ()
    min_separation: float | None = None
    prior: PriorRule | None = None
    warnings: tuple[str, ...] = ()
    _context: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("parameters", "targets", "correlations", "conditions", "error_shares"):
            object.__setattr__(self, name, Named(getattr(self, name)))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what JSON does: the context may refer to executors and compiled code."""
        return self.__dict__ | {"_context": None}

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data. With [vary], `runs` lists the name and the settings of each run."""
        runs = [{"name": name, "settings": dict(own)} for name, own in self.settings.items()]
        return super().to_dict() | ({"runs": runs} if runs else {})

    @property
    def samples(self) -> int | float:
        """The number of samples, or the sum of the weights."""
        return size(self.schedule)

    @property
    def runs(self) -> tuple[str, ...]:
        """The runs that are used. One that an inline instrument reads may have no samples."""
        runs = [readings.run for readings in self.inline] + [sample.run for sample in self.schedule]
        return tuple(dict.fromkeys(runs))

    def times(self, run: str | None = None) -> list[float]:
        """The sampling times of one run.

        Args:
            run: The run, which may be left out if the schedule uses only one.

        Returns:
            The times, with replicates repeated.

        Raises:
            InputError: If the schedule does not use this run, or one must be named.
        """
        if run is None and len(self.runs) > 1:
            raise InputError(f"This schedule has several runs, so name one. {suggestion('', self.runs)}")
        if run is not None and run not in self.runs:
            raise InputError(f"This schedule does not use a run `{run}`. {suggestion(run, self.runs)}")
        rows = [sample for sample in self.schedule if run in (None, sample.run)]
        return [s.time for s in rows for _ in range(s.count if isinstance(s.count, int) else 1)]


@dataclass(frozen=True, repr=False, kw_only=True)
class PlanRecord(Scored):
    """The fields of `aliquot.Plan`, which describes them."""

    status: str
    engine: str
    bound: float | None
    efficiency_bound: float
    exact: bool = True
    seconds: dict[str, float] = field(default_factory=dict)
    baselines: dict[str, Baseline] = field(default_factory=dict)
    rounded: Baseline | None = None
    windows: Windows | None = None
    robustness: Robustness | None = None
    settings_tried: SettingsTried | None = None
    spread: float = 0.0


@dataclass(frozen=True, repr=False, kw_only=True)
class EvaluationRecord(Scored):
    """The fields of `aliquot.Evaluation`, which describes them."""

    violations: tuple[str, ...] = ()
    optimum: PlanRecord | None = None
    efficiency: float | None = None
    extra_samples: float | None = None


@dataclass(frozen=True)
class SweepRowRecord:
    """The fields of `aliquot.SweepRow`, which describes them."""

    samples: int
    plan: PlanRecord | None
    reason: str | None = None
    meets_target: bool | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class SweepRecord(Saved):
    """The fields of `aliquot.Sweep`, which describes them."""

    title: str = ""
    rows: tuple[SweepRowRecord, ...]
    target: dict[str, float] = field(default_factory=dict)
    power: float | None = None
    least_samples: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def plans(self) -> Mapping[int, PlanRecord]:
        return {row.samples: row.plan for row in self.rows if row.plan}

    def relative_sd(self, name: str) -> dict[int, float]:
        """How the relative standard error falls with the number of samples.

        Args:
            name: A parameter or target.

        Returns:
            The error by number of samples, and inf where it is not known.

        Raises:
            KeyError: If there is no such name.
        """
        estimates = {n: Named({**plan.parameters, **plan.targets})[name] for n, plan in self.plans.items()}
        return {n: math.inf if e.relative_sd is None else e.relative_sd for n, e in estimates.items()}

    @property
    def chances(self) -> dict[int, float | None]:
        """By number of samples, the chance of rejecting the closest rival. None if it cannot be tested."""
        pairs = {n: weakest(plan.separations) for n, plan in self.plans.items()}
        return {n: pair.expected_chance for n, pair in pairs.items() if pair}

    @property
    def names(self) -> list[str]:
        """What the schedules were planned for, and whatever else the target mentions."""
        for_precision = (plan for plan in self.plans.values() if plan.criterion != "T")
        planned = (name for plan in for_precision for name in plan.targets or plan.parameters)
        return list(dict.fromkeys([*planned, *self.target]))


def scored(result: object) -> Scored:
    if not isinstance(result, Scored):
        raise InputError(f"Give the result of `plan` or `evaluate`, not a {type(result).__name__}.")
    return result
