"""The user's own schedule, scored and set beside the best one."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from threading import Event
from typing import Any

import design
from aliquot import limits
from aliquot.api.planner import Planner
from aliquot.api.results import Evaluation, Plan
from aliquot.errors import AliquotError, InputError
from aliquot.files import PathLike
from aliquot.planning.baselines import samples_to_match
from aliquot.planning.builder import ProblemBuilder, builder_of
from aliquot.planning.options import Listener, RunOptions
from aliquot.planning.precision import scores
from aliquot.planning.separating import TrueScores
from aliquot.results.parts import PriorRule
from aliquot.results.records import Scored
from aliquot.results.saved import with_context
from aliquot.schedule import Sample, Schedule, size
from aliquot.study.building import with_settings
from aliquot.study.carried_out import with_scheduled_runs
from aliquot.study.checks import check_measurable
from aliquot.study.error_translation import translating_errors
from aliquot.study.fields import described, to_number
from aliquot.study.reading import reader_options
from aliquot.study.spec import StudySpec
from aliquot.study.study import Study, spec_of
from aliquot.study.times import to_time
from aliquot.tables import Book, read_schedule
from aliquot.text import listed, suggestion


def evaluate(
    study: Study | Plan | PathLike,
    schedule: Any,
    *,
    compare: bool = True,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Listener | None = None,
    cancel: Event | None = None,
    **changes: Any,
) -> Evaluation:
    """How good a schedule of your own is. Its times need not be candidates.

    Args:
        study: The study, or the path of its file. Or a plan, to compare with that and plan nothing anew.
        schedule: A list of times, a mapping from runs to such lists, rows of (run, time, count), a result,
            or a CSV or xlsx file. With several instruments, a row has the instrument's name as a fourth item.
            A run that only an inline instrument reads is given as `{run: []}`. In a mapping, a time may
            also be (time, count) or (time, count, instrument).
        compare: Whether to set it beside the best schedule of the same size, or beside the given plan.
        executor: A thread pool, a process pool that does not fork, or a Dask executor, to share the work.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.
        progress: Is called with a `Progress`, a line of text, as the work goes on.
        cancel: An event that another thread may set. The work then stops at its next report of progress.
        **changes: Other values for keys of [sampling] and [design], such as `samples=8`.

    Returns:
        The errors to expect, the constraints that it breaks, and its efficiency beside the best.

    Raises:
        InputError: If the study, the schedule or an option cannot be used.
        NoScheduleError: If `robust` needs the best schedules to compare with, and there are none.
        NumericalError: If the model cannot be integrated.
        CancelledError: If `cancel` is set before there is a result.

    Example:
        >>> import aliquot
        >>> decay = aliquot.Study(
        ...     parameters={"k": 0.25},
        ...     measure={"A": {"formula": "exp(-k * t)", "sd": 0.01}},
        ...     sampling={"times": {"from": 1, "to": 12, "step": 1}, "samples": 2},
        ... )
        >>> round(aliquot.evaluate(decay, [1, 12]).efficiency, 2)
        0.22
    """
    options, notes, best = RunOptions(executor, cache, progress, cancel), list[str](), None
    if isinstance(study, Plan):
        if changes:
            raise InputError(f"A plan's settings are fixed. To change {listed(changes)}, give its study.")
        spec, best = builder_of(study).spec, study
    else:
        spec, schedule = with_scheduled_runs(with_settings(spec_of(study), changes), schedule)
    rows, runs = to_schedule(spec, schedule, notes.append)
    with options.whole_job(), translating_errors(spec.source):
        check_measurable(spec)
        needs_optima = spec.robust in ("efficiency", "maximin")
        builder, warnings = ProblemBuilder(spec, options, rows), []
        if best is None and (compare or needs_optima):
            try:
                with translating_errors():
                    best = _best(spec, size(rows), len(runs), options)
            except AliquotError as error:
                if needs_optima:
                    raise
                builder.observations(None)  # a fault of the model itself is not to be passed over
                warnings.append(f"There is no best schedule to compare with. {error}")
        if best is not None:
            builder.rule, builder.optima = builder_of(best).rule, builder_of(best).optima
        problem, counts = TrueScores(builder, builder.planned()), builder.candidates.counts(rows, runs=runs)
        value = problem.value(counts)
        fields = scores(builder, counts, exact=all(isinstance(row.count, int) for row in rows))
        lost = [name for name, e in (fields["targets"] or fields["parameters"]).items() if e.sd is None]
        if lost and not builder.separates:
            where = "at more different times" if spec.timed else "in more different runs"
            warnings.append(f"This schedule cannot estimate {listed(lost)}. Sample {where}.")
        if builder.unchecked:
            warnings.append(
                "The constraints given in Python were not checked, as some times are not candidates."
            )
        if best and compare:
            match = samples_to_match(problem, counts, best.value, builder.candidates.is_sample)
            fields |= {"optimum": best, "efficiency": value / best.value}
            fields["extra_samples"] = None if match is None else match - size(rows)
        found = Evaluation(
            **fields,
            value=value,
            violations=tuple(problem.violations(counts)),
            prior=PriorRule(builder.rule.description, len(builder.rule)) if builder.rule else None,
            warnings=(*notes, *builder.warnings(builder.rule), *warnings),
        )
        return with_context(found, builder)


def _best(spec: StudySpec, samples: float, runs: int, options: RunOptions) -> Plan:
    """Of the same size if there is one, since more samples always win. Otherwise the study's own."""
    spec = with_settings(spec, {"spread": None})
    if spec.is_plate:
        same_size = spec if spec.sampling.budget else with_settings(spec, {"max_runs": runs})
        return Planner(ProblemBuilder(same_size, options)).plan(assess=False)
    sampling, builder = spec.sampling, ProblemBuilder(spec, options)
    if sampling.samples is not None or sampling.budget is None:
        try:
            return Planner(builder.resized(max(round(samples), 1))).plan(assess=False)
        except design.NoDesignError:
            if sampling.samples in (None, samples):
                raise
    return Planner(builder).plan(assess=False)


def to_schedule(
    spec: StudySpec, given: Any, note: Callable[[str], None] | None = None
) -> tuple[Schedule, tuple[str, ...]]:
    """The samples, and the runs used. `note` is told what the reader of a file guessed or left out."""
    named = list(given.runs) if isinstance(given, Scored) else []
    given = getattr(given, "schedule", given)
    if isinstance(given, str | os.PathLike | Book):
        given = read_schedule(given, responses=list(spec.units), note=note, **reader_options(spec))
    if isinstance(given, Mapping):
        named = [_run(spec, run) for run in given]
        given = [row for run, own in given.items() for row in _of_run(spec, run, own)]
    rows = [_sample(spec, item) for item in _items(given)]
    rows = [row for row in rows if row.count]
    runs = tuple(dict.fromkeys([*(named if spec.probes else ()), *(row.run for row in rows)]))
    rows = [row for row in rows if row.instrument not in spec.probes]
    for run in runs if spec.probes else ():
        if spec.run_tables[run].max_samples == 0:
            raise InputError(f"Run {run} is over, so it cannot be read again. Name a run that is still open.")
    if not runs or len(rows) > limits.SAMPLES:
        raise InputError(
            f"A schedule must have from 1 to {limits.SAMPLES:,} samples, and this has {len(rows):,}."
        )
    return tuple(rows), runs


def _of_run(spec: StudySpec, run: str, given: Any) -> list[tuple[Any, ...]]:
    """A run's list of times or of rows, or the number of its samples if they need no time."""
    if isinstance(given, numbers.Real) and (run in spec.sole_times or not spec.timed):
        return [(run, spec.sole_times.get(run, 0.0), given)]
    return [(run, *item) if isinstance(item, tuple | list) else (run, item) for item in _items(given)]


def _items(given: Any) -> Iterable[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"A schedule's times must be a list, not {described(given)}.")
    return given


def _sample(spec: StudySpec, item: Any) -> Sample:
    if isinstance(item, str) and item in spec.sole_times:
        item = (item, spec.sole_times[item])
    if isinstance(item, numbers.Real) or (isinstance(item, str) and item == "steady"):
        runs = [name for name, repeat in spec.repeats.items() if repeat.is_next]
        open_runs = [name for name in runs if spec.run_tables[name].max_samples != 0] or runs
        if len(open_runs) > 1:
            raise InputError(
                f"The study has several runs ({listed(open_runs)}), so each time needs its run. "
                "Give a schedule with the columns run and time."
            )
        item = (open_runs[0], item)
    if not isinstance(item, tuple | list) or len(item) not in (2, 3, 4):
        raise InputError(f"A sample is a time, or (run, time) or (run, time, count), not {described(item)}.")
    run, time, count = (*item, 1)[:3]
    instrument = _instrument(spec, item[3] if len(item) == 4 else getattr(item, "instrument", None))
    if not 0 <= (count := to_number(count)) < 1e9:
        raise InputError(f"A count of samples cannot be {count:g}.")
    time, count = to_time(time), int(count) if count == int(count) else count
    return Sample(_run(spec, run), 0.0 if spec.timeless else time, count, instrument)


def _run(spec: StudySpec, name: Any) -> str:
    if not isinstance(name, str) or name not in spec.run_tables:
        raise InputError(f"The study has no run `{name}`. {suggestion(str(name), spec.run_names)}")
    return name


def _instrument(spec: StudySpec, name: Any) -> str | None:
    known = spec.tables.instruments
    if name is None:
        if len(spec.samplers) > 1:
            raise InputError(
                f"The study has several instruments ({listed(spec.samplers)}), so each sample needs its own. "
                "Give a schedule with the column instrument, or rows of (run, time, count, instrument)."
            )
        return next(iter(spec.samplers or known), None)
    if not isinstance(name, str) or name not in known:
        raise InputError(f"The study has no instrument `{name}`. {suggestion(str(name), known)}")
    return name
