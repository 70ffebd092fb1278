"""The results that users receive: the records of `aliquot.results`, with what they can do.

Writing and drawing are imported when they are asked for, so that reading a result waits for neither.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.report.clock import Start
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
    """The best schedule found. Standard errors and correlations are those at the guess.

    Attributes:
        title: The study's title.
        time_unit: The unit of all times.
        timed: False if the samples have no times to show: nothing depends on time, or all are steady.
        criterion: The criterion's letter.
        robust: How the prior was taken into account, or "local" for the guess alone.
        value: The criterion's value. Larger is better.
        schedule: The samples, by run, time and instrument.
        instruments: What each of the study's instruments measures, and whether it is inline.
        inline: The times at which each inline instrument reads in each run that is used.
        conditions: How each of those runs is set up, by name.
        settings: With [vary], the value of each of its names in each of those runs.
        parameters: Each parameter's guess and expected standard error.
        responses: What is measured, each with its unit.
        targets: The same as `parameters`, for the study's targets.
        correlations: The correlation of each pair of parameters, and None where it is not known.
        error_shares: With errors that samples share, the part of each variance that each kind causes.
        instruments: What each instrument measures, if the study names any.
        inline: The readings of the inline instruments, which are no samples.
        units: The units of constants, species and definitions, as far as the study states them.
        plate: Which run goes into which well, if the runs are the wells of a plate.
        time_digits: The significant digits to which times are shown: enough to tell the candidates apart.
        cost: The schedule's cost, if the study gives costs.
        limits: Each of the study's limits, and when the runs would break it.
        breach_chance: With a prior, the chance that some run breaks a limit before its last reading.
        breach_draws: The number of draws from the prior that this chance rests on.
        separations: How well it tells each rival from the model that is taken to be right.
        min_separation: The separation that the study asks for, if any.
        prior: The nodes that stood for the prior, if one was used.
        warnings: What the user should know before relying on it.
        status: "optimal" if it is proven to within the study's `gap`, and otherwise "stopped".
            With [vary] it is "searched" if that holds for the chosen settings, but not for all.
            It is "spread" if some of the proven best value was given up to spread the samples.
        engine: The engine that found it.
        bound: A value that no allowed schedule exceeds, if one is known.
        efficiency_bound: The share of the best possible value that it is certain to reach.
        exact: Whether the counts are whole numbers, and not weights.
        seconds: The time that each stage took.
        baselines: The "even" and the "log" spaced schedules of the same size, and with [vary] "corners".
        rounded: For weights, their rounding to whole samples, if that can estimate the targets.
        windows: How far each sample may slip, if that was found.
        settings_tried: With [vary], how far the search for settings went.
        spread: The share of the best value that could be given up to spread the samples, or 0 if none moved.
        robustness: Its efficiency across the prior, if there is one.
    """

    def blocks(self) -> list[Block]:
        return wording.plan(self)

    def write_csv(self, path: PathLike, *, start: Start | None = None, overwrite: bool = False) -> None:
        """Write the bench sheet, with blank cells for the actual time and the readings.

        Args:
            path: The CSV file.
            start: When the runs start, as a datetime or as text such as "2027-01-04 08:30". Or a mapping from
                runs to such, in which "" stands for all others.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the start cannot be used, or the file cannot be written or holds something that
                would be lost.
        """
        from aliquot.report.outputs import write_table

        write_table(self, path, start, overwrite)

    def write_xlsx(self, path: PathLike, *, start: Start | None = None, overwrite: bool = False) -> None:
        """Write the bench sheet as an Excel workbook, which `fit` reads once it is filled in.

        Args:
            path: The file, whose name ends in .xlsx.
            start: When the runs start, as for `write_csv`.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the start cannot be used, or the file cannot be written or holds something that
                would be lost.
        """
        from aliquot.report.outputs import write_workbook

        write_workbook(self, path, start, overwrite)

    def write_calendar(self, path: PathLike, start: Start, *, overwrite: bool = False) -> None:
        """Write a calendar with an entry for each start, sample, dose, step and ramp.

        Args:
            path: The file, whose name ends in .ics.
            start: When the runs start, as for `write_csv`.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the start cannot be used, or the file cannot be written or holds something that
                would be lost.
        """
        from aliquot.report.outputs import write_calendar

        write_calendar(self, path, start, overwrite)

    def write_report(self, path: PathLike, *, start: Start | None = None, overwrite: bool = False) -> None:
        """Write the self-contained HTML report.

        Args:
            path: The file, whose name ends in .html.
            start: When the runs start, as for `write_csv`.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the start cannot be used, or the file cannot be written or holds something that
                would be lost.
        """
        from aliquot.report.page import write_report

        write_report(self, path, start, overwrite)


@dataclass(frozen=True, repr=False, kw_only=True)
class Evaluation(EvaluationRecord):
    """The user's own schedule, scored. Standard errors and correlations are those at the guess.

    Attributes:
        title: The study's title.
        time_unit: The unit of all times.
        timed: False if the samples have no times to show: nothing depends on time, or all are steady.
        criterion: The criterion's letter.
        robust: How the prior was taken into account, or "local" for the guess alone.
        value: The criterion's value. Larger is better.
        schedule: The samples, by run, time and instrument.
        instruments: What each of the study's instruments measures, and whether it is inline.
        inline: The times at which each inline instrument reads in each run that is used.
        conditions: How each of those runs is set up, by name.
        settings: With [vary], the value of each of its names in each of those runs.
        parameters: Each parameter's guess and expected standard error.
        responses: What is measured, each with its unit.
        targets: The same as `parameters`, for the study's targets.
        correlations: The correlation of each pair of parameters, and None where it is not known.
        error_shares: With errors that samples share, the part of each variance that each kind causes.
        instruments: What each instrument measures, if the study names any.
        inline: The readings of the inline instruments, which are no samples.
        units: The units of constants, species and definitions, as far as the study states them.
        plate: Which run goes into which well, if the runs are the wells of a plate.
        time_digits: The significant digits to which times are shown: enough to tell the candidates apart.
        cost: The schedule's cost, if the study gives costs.
        limits: Each of the study's limits, and when the runs would break it.
        breach_chance: With a prior, the chance that some run breaks a limit before its last reading.
        breach_draws: The number of draws from the prior that this chance rests on.
        separations: How well it tells each rival from the model that is taken to be right.
        min_separation: The separation that the study asks for, if any.
        prior: The nodes that stood for the prior, if one was used.
        warnings: What the user should know before relying on it.
        violations: The constraints that it breaks.
        optimum: The best schedule of the same size, if that was sought and found.
        efficiency: Its value as a share of the optimum's.
        extra_samples: How many more samples, in the same proportions, would match the optimum.
    """

    optimum: Plan | None = None

    def blocks(self) -> list[Block]:
        return wording.evaluation(self)


@dataclass(frozen=True)
class SweepRow(SweepRowRecord):
    """The best schedule of one size, or the reason why there is none.

    Attributes:
        samples: The number of samples.
        plan: The best schedule, or None.
        reason: Why there is none.
        meets_target: Whether it meets the sweep's target and power, or None without either.
    """

    plan: Plan | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Sweep(SweepRecord):
    """Precision, and the chance of rejecting the rivals, against the number of samples.

    Attributes:
        title: The study's title.
        rows: One for each size that was tried, from the smallest.
        target: The relative standard error that is wanted, by name.
        power: The chance of rejecting each rival that is wanted, if any.
        least_samples: The first size that meets the target and the power, if any does.
        warnings: What the user should know before relying on it.
    """

    rows: tuple[SweepRow, ...]

    @property
    def plans(self) -> dict[int, Plan]:
        """The plans that were found, by number of samples."""
        return {row.samples: row.plan for row in self.rows if row.plan}

    def blocks(self) -> list[Block]:
        return wording.sweep(self)


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(FitRecord):
    """Estimates from data, with their standard errors.

    Attributes:
        title: The study's title.
        time_unit: The unit of all times.
        timed: False if the samples have no times to show: nothing depends on time, or all are steady.
        parameters: Each parameter's estimate, standard error and 95 % profile `interval`.
        targets: The same for the study's targets.
        correlations: The correlation of each pair of parameters, and None where it is not known.
        sse: The sum of the squares of the residuals and of the runs' deviations, weighted by the noise.
        degrees_of_freedom: The number of readings less that of the quantities which they determine.
        errors: Whether the standard errors rest on the stated "noise" or on the "residuals".
        noise_stated: Whether the study gives an sd or a cv.
        residual_sd: The root of `sse` over the degrees of freedom: about 1 if the stated noise is right.
        at_bounds: The parameters whose estimates lie on a bound.
        converged: Whether the search came to rest.
        samples: The samples that were measured, by run and time.
        conditions: How each of those runs is set up, by name.
        residuals: One for each reading that was fitted.
        censored: The readings that counted as lying below a limit.
        partly_read: The samples in which only some responses were read, and which.
        runs: For each run, how far each quantity in `between_runs` was found to lie from its nominal value.
        models: With rivals, the fit of every model, best first. All other fields are about the study's own.
        ranked_by: With rivals, "AICc", or "AIC" if the readings are too few for that.
        warnings: What the user should know before relying on it.
    """

    def blocks(self) -> list[Block]:
        return fit_wording.fit(self)

    def next_study(self) -> Study:
        """The study for the next round.

        Returns:
            The study with these estimates as its guess, and the measured samples as `taken`.

        Raises:
            InputError: If the result was read from JSON, or the model cannot take these values.
        """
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
        """Draw each response's readings with the fitted curves, and the residuals.

        Args:
            ax: Two axes for each response, or one to divide among them. By default, those of a new figure.

        Returns:
            An array of axes, with a row for each response.

        Raises:
            InputError: If the result was read from JSON.
        """
        from aliquot.plots.residuals import residuals

        return residuals(self._fitted_study(), self, ax)

    def _fitted_study(self) -> StudySpec:
        if (spec := context_of(self)) is None:
            raise InputError("This needs the study, which a result read from JSON lacks. Fit the data again.")
        return spec


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(ValidationRecord):
    """The scatter of estimates over simulated experiments, beside their predicted errors.

    Attributes:
        title: The study's title.
        repeats: The number of experiments on each schedule.
        seed: What decided their noise.
        planned: The outcome on the schedule.
        even: The outcome on an evenly spaced one of the same size.
        warnings: What the user should know before relying on it.
    """

    def blocks(self) -> list[Block]:
        return fit_wording.validation(self)
