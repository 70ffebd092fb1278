"""The fields of a plan, an evaluation and a sweep. `aliquot.api.results` adds what they can do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from aliquot.errors import InputError
from aliquot.results.parts import Baseline, Estimate, PriorRule, Robustness, Windows
from aliquot.results.saved import Saved
from aliquot.schedule import Schedule, size
from aliquot.text import Named, suggestion


@dataclass(frozen=True, repr=False, kw_only=True)
class Scored(Saved):
    """A schedule and what it will tell. Standard errors and correlations are those at the guess."""

    title: str = ""
    time_unit: str = ""
    criterion: str
    robust: str = "local"
    value: float
    schedule: Schedule
    parameters: dict[str, Estimate]
    responses: dict[str, str] = field(default_factory=dict)  # each with its unit
    targets: dict[str, Estimate] = field(default_factory=dict)
    correlations: dict[str, dict[str, float | None]] = field(default_factory=dict)
    cost: float | None = None
    prior: PriorRule | None = None
    warnings: tuple[str, ...] = ()
    _context: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("parameters", "targets", "correlations"):
            object.__setattr__(self, name, Named(getattr(self, name)))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what JSON does: the context may refer to executors and compiled code."""
        return self.__dict__ | {"_context": None}

    @property
    def samples(self) -> int | float:
        return size(self.schedule)

    @property
    def runs(self) -> tuple[str, ...]:
        """The runs that the schedule uses."""
        return tuple(dict.fromkeys(sample.run for sample in self.schedule))

    def times(self, run: str | None = None) -> list[float]:
        """The sampling times of one run, with replicates repeated."""
        if run is None and len(self.runs) > 1:
            raise InputError(f"This schedule has several runs, so name one. {suggestion('', self.runs)}")
        if run is not None and run not in self.runs:
            raise InputError(f"This schedule does not use a run `{run}`. {suggestion(run, self.runs)}")
        rows = [sample for sample in self.schedule if run in (None, sample.run)]
        return [s.time for s in rows for _ in range(s.count if isinstance(s.count, int) else 1)]


@dataclass(frozen=True, repr=False, kw_only=True)
class PlanRecord(Scored):
    """The best schedule found. No allowed schedule has a value above `bound`."""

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


@dataclass(frozen=True, repr=False, kw_only=True)
class EvaluationRecord(Scored):
    """The user's own schedule, beside the best one of the same size if that was sought."""

    violations: tuple[str, ...] = ()
    optimum: PlanRecord | None = None
    efficiency: float | None = None
    extra_samples: float | None = None


@dataclass(frozen=True)
class SweepRowRecord:
    """The best schedule of one size, or the reason why there is none."""

    samples: int
    plan: PlanRecord | None
    reason: str | None = None
    meets_target: bool | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class SweepRecord(Saved):
    """Precision against the number of samples. `least_samples` is the first size that meets `target`."""

    title: str = ""
    rows: tuple[SweepRowRecord, ...]
    target: dict[str, float] = field(default_factory=dict)
    least_samples: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def plans(self) -> Mapping[int, PlanRecord]:
        return {row.samples: row.plan for row in self.rows if row.plan}

    def relative_sd(self, name: str) -> dict[int, float]:
        """The relative standard error of a parameter or target, by number of samples."""
        estimates = {n: Named({**plan.parameters, **plan.targets})[name] for n, plan in self.plans.items()}
        return {n: math.inf if e.relative_sd is None else e.relative_sd for n, e in estimates.items()}

    @property
    def names(self) -> list[str]:
        """What the schedules were planned for, and whatever else the target mentions."""
        planned = (name for plan in self.plans.values() for name in plan.targets or plan.parameters)
        return list(dict.fromkeys([*planned, *self.target]))


def scored(result: object) -> Scored:
    if not isinstance(result, Scored):
        raise InputError(f"Give the result of `plan` or `evaluate`, not a {type(result).__name__}.")
    return result
