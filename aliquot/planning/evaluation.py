"""The user's own schedule, scored and set beside the best one."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import design
from aliquot import limits
from aliquot.errors import AliquotError, InputError
from aliquot.files import PathLike
from aliquot.planning.baselines import samples_to_match
from aliquot.planning.planner import Planner
from aliquot.planning.precision import scores
from aliquot.planning.setup import Setup
from aliquot.planning.work import Listener, Work
from aliquot.results.outcomes import Evaluation, Plan, setup_of
from aliquot.results.parts import PriorRule, Sample, Schedule, size
from aliquot.study.checks import check_measurable
from aliquot.study.faults import explained
from aliquot.study.fields import described, to_number
from aliquot.study.study import Study, as_study
from aliquot.study.times import to_time
from aliquot.text import listed, suggestion


def evaluate(
    study: Study | PathLike,
    schedule: Any,
    *,
    compare: bool = True,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Listener | None = None,
    **changes: Any,
) -> Evaluation:
    """How good a schedule is. Its times need not be candidates.

    `schedule` is a list of times, a mapping from runs to such lists, rows of (run, time, count), or a file.
    With `compare`, the best schedule of the same size is planned too. The rest is as for `plan`.
    """
    study, work = as_study(study).replace(**changes), Work(executor, cache, progress)
    notes: list[str] = []
    rows = to_schedule(study, schedule, notes.append)
    with explained(study._source):
        check_measurable(study)
        needs_optima = study._robust in ("efficiency", "maximin")
        setup, warnings, best = Setup(study, work, rows), [], None
        if compare or needs_optima:
            try:
                with explained():
                    best = _best(study, size(rows), work)
                setup.rule, setup.optima = setup_of(best).rule, setup_of(best).optima
            except AliquotError as error:
                if needs_optima:
                    raise
                setup.observations(None)  # a fault of the model itself is not to be passed over
                warnings.append(f"There is no best schedule to compare with. {error}")
        problem, counts = setup.planned(), setup.candidates.counts(rows)
        value = float(problem.value(counts))
        fields = scores(setup, counts, exact=all(isinstance(row.count, int) for row in rows))
        if lost := [name for name, e in (fields["targets"] or fields["parameters"]).items() if e.sd is None]:
            warnings.append(f"This schedule cannot estimate {listed(lost)}. Sample at more different times.")
        if setup.unchecked:
            warnings.append(
                "The constraints given in Python were not checked, as some times are not candidates."
            )
        if best and compare:
            match = samples_to_match(problem, counts, best.value)
            fields |= {"optimum": best, "efficiency": value / best.value}
            fields["extra_samples"] = None if match is None else match - size(rows)
        return Evaluation(
            **fields,
            value=value,
            violations=tuple(problem.violations(counts)),
            prior=PriorRule(setup.rule.description, len(setup.rule)) if setup.rule else None,
            warnings=(*notes, *setup.warnings(setup.rule), *warnings),
        )


def _best(study: Study, samples: float, work: Work) -> Plan:
    """Of the same size if there is one, since more samples always win. Otherwise the study's own."""
    sampling, setup = study._sampling, Setup(study, work)
    if sampling.samples is not None or sampling.budget is None:
        try:
            return Planner(setup.resized(max(round(samples), 1))).plan(assess=False)
        except design.NoDesignError:
            if sampling.samples in (None, samples):
                raise
    return Planner(setup).plan(assess=False)


def to_schedule(study: Study, given: Any, note: Callable[[str], None] | None = None) -> Schedule:
    """`note` is told what the reader of a file guessed or left out."""
    given = getattr(given, "schedule", given)
    if isinstance(given, str | os.PathLike):
        from aliquot.tables import read_schedule

        given = read_schedule(
            given, runs=study.run_names, time_unit=study.time_unit, responses=list(study.units), note=note
        )
    if isinstance(given, Mapping):
        given = [(run, time, 1) for run, times in given.items() for time in _items(times)]
    rows = [_sample(study, item) for item in _items(given)]
    rows = [row for row in rows if row.count]
    if not 0 < len(rows) <= limits.SAMPLES:
        raise InputError(
            f"A schedule must have from 1 to {limits.SAMPLES:,} samples, and this has {len(rows):,}."
        )
    return tuple(rows)


def _items(given: Any) -> Iterable[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"A schedule's times must be a list, not {described(given)}.")
    return given


def _sample(study: Study, item: Any) -> Sample:
    if isinstance(item, numbers.Real):
        open_runs = [name for name, run in study._runs.items() if run.max_samples != 0] or study.run_names
        if len(open_runs) > 1:
            raise InputError(
                f"The study has several runs ({listed(open_runs)}), so each time needs its run. "
                "Give a schedule with the columns run and time."
            )
        item = (open_runs[0], item)
    if not isinstance(item, tuple | list) or len(item) not in (2, 3):
        raise InputError(f"A sample is a time, or (run, time) or (run, time, count), not {described(item)}.")
    run, time, count = (*item, 1)[:3]
    if run not in study.run_names:
        raise InputError(f"The study has no run `{run}`. {suggestion(str(run), study.run_names)}")
    if not 0 <= (count := to_number(count)) < 1e9:
        raise InputError(f"A count of samples cannot be {count:g}.")
    return Sample(run, to_time(time), int(count) if count == int(count) else count)
