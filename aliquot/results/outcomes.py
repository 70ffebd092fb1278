"""The results of `plan`, `evaluate` and `sweep`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from aliquot.errors import InputError
from aliquot.results import wording
from aliquot.results.blocks import Block
from aliquot.results.parts import Estimate, PriorRule, Rival, Robustness, Schedule, Windows, size
from aliquot.results.saved import Saved
from aliquot.text import Named, suggestion

if TYPE_CHECKING:
    from aliquot.files import PathLike
    from aliquot.planning.setup import Setup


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
    _setup: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("parameters", "targets", "correlations"):
            object.__setattr__(self, name, Named(getattr(self, name)))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what JSON does: the setup may refer to executors and compiled code."""
        return self.__dict__ | {"_setup": None}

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
class Plan(Scored):
    """The best schedule found. No allowed schedule has a value above `bound`."""

    status: str
    engine: str
    bound: float | None
    efficiency_bound: float
    exact: bool = True
    seconds: dict[str, float] = field(default_factory=dict)
    baselines: dict[str, Rival] = field(default_factory=dict)
    rounded: Rival | None = None
    windows: Windows | None = None
    robustness: Robustness | None = None

    def blocks(self) -> list[Block]:
        return wording.plan(self)

    def write_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the bench sheet, with blank columns for the actual time and the readings.

        Args:
            path: The CSV file.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the file cannot be written, or holds something that would be lost.
        """
        from aliquot.report.bench import write_bench_sheet

        write_bench_sheet(self, path, overwrite)

    def write_report(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the self-contained HTML report.

        Args:
            path: The file, whose name ends in .html.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the file cannot be written, or holds something that would be lost.
        """
        from aliquot.report.page import write_report

        write_report(self, path, overwrite)


@dataclass(frozen=True, repr=False, kw_only=True)
class Evaluation(Scored):
    """The user's own schedule, beside the best one of the same size if that was sought."""

    violations: tuple[str, ...] = ()
    optimum: Plan | None = None
    efficiency: float | None = None
    extra_samples: float | None = None

    def blocks(self) -> list[Block]:
        return wording.evaluation(self)


@dataclass(frozen=True)
class SweepRow:
    """The best schedule of one size, or the reason why there is none."""

    samples: int
    plan: Plan | None
    reason: str | None = None
    meets_target: bool | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Sweep(Saved):
    """Precision against the number of samples. `least_samples` is the first size that meets `target`."""

    title: str = ""
    rows: tuple[SweepRow, ...]
    target: dict[str, float] = field(default_factory=dict)
    least_samples: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def plans(self) -> dict[int, Plan]:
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

    def blocks(self) -> list[Block]:
        return wording.sweep(self)


def scored(result: object) -> Scored:
    if not isinstance(result, Scored):
        raise InputError(f"Give the result of `plan` or `evaluate`, not a {type(result).__name__}.")
    return result


def setup_of(result: Scored) -> Setup:
    if scored(result)._setup is None:
        raise InputError("This needs the model, which a result read from JSON lacks. Plan the study again.")
    return result._setup


def inputs_of(result: Scored) -> tuple[PathLike, ...]:
    """The files that the result's study was read from. A result read from JSON knows of none."""
    return () if result._setup is None else result._setup.study.files
