"""The results that users receive: the records of `aliquot.results`, with what they can do.

Writing and drawing are imported when they are asked for, so that reading a result waits for neither.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.results import fit_wording, wording
from aliquot.results.blocks import Block
from aliquot.results.fit_records import FitRecord, ValidationRecord
from aliquot.results.records import EvaluationRecord, PlanRecord, SweepRecord, SweepRowRecord
from aliquot.results.saved import context_of

if TYPE_CHECKING:
    from aliquot.study.spec import StudySpec
    from aliquot.study.study import Study


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan(PlanRecord):
    """The best schedule found."""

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
class Evaluation(EvaluationRecord):
    """The user's own schedule."""

    optimum: Plan | None = None

    def blocks(self) -> list[Block]:
        return wording.evaluation(self)


@dataclass(frozen=True)
class SweepRow(SweepRowRecord):
    """The best schedule of one size, or the reason why there is none."""

    plan: Plan | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Sweep(SweepRecord):
    """Precision against the number of samples."""

    rows: tuple[SweepRow, ...]

    @property
    def plans(self) -> dict[int, Plan]:
        """The plans that were found, by number of samples."""
        return {row.samples: row.plan for row in self.rows if row.plan}

    def blocks(self) -> list[Block]:
        return wording.sweep(self)


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(FitRecord):
    """Estimates from data."""

    def blocks(self) -> list[Block]:
        return fit_wording.fit(self)

    def next_study(self) -> Study:
        """The study with these estimates as its guess, and the measured samples as `taken`."""
        from aliquot.fitting.update import next_spec
        from aliquot.study.study import study_of

        return study_of(next_spec(self._fitted_study(), self))

    def write_study(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `next_study` as a file, which keeps the comments and the layout of the study's own.

        What only Python can give a study, such as `constraints`, is left out with a warning.

        Args:
            path: The file, whose name ends in .toml. It may be the study's own.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the study has no text, or the file cannot be written or holds something that
                would be lost.
        """
        from aliquot.fitting.update import write_study

        write_study(self._fitted_study(), self, path, overwrite)

    def plot(self, *, ax: Any = None) -> Any:
        """For each response, the readings with the fitted curves, and the residuals. Returns the axes."""
        from aliquot.plots.residuals import residuals

        return residuals(self._fitted_study(), self, ax)

    def _fitted_study(self) -> StudySpec:
        if (spec := context_of(self)) is None:
            raise InputError("This needs the study, which a result read from JSON lacks. Fit the data again.")
        return spec


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(ValidationRecord):
    """The scatter of refits."""

    def blocks(self) -> list[Block]:
        return fit_wording.validation(self)
