"""How many samples do I need?"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from threading import Event
from typing import Any

from aliquot import limits
from aliquot.api.planner import Planner
from aliquot.api.results import Plan, Sweep, SweepRow
from aliquot.errors import InputError, NoScheduleError, NumericalError
from aliquot.files import PathLike
from aliquot.planning.builder import ProblemBuilder
from aliquot.planning.options import Listener, Progress, RunOptions
from aliquot.results.separations import weakest
from aliquot.study.building import with_settings
from aliquot.study.checks import check_measurable
from aliquot.study.error_translation import translating_errors
from aliquot.study.fields import to_number
from aliquot.study.spec import StudySpec
from aliquot.study.study import Study, spec_of
from aliquot.study.targets import targets_at, targets_of
from aliquot.text import listed, suggestion


def sweep(
    study: Study | PathLike,
    samples: Iterable[int],
    *,
    target: float | Mapping[str, float] | None = None,
    power: float | None = None,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Listener | None = None,
    cancel: Event | None = None,
    **changes: Any,
) -> Sweep:
    """The best schedule for each number of samples, each within the study's time limit.

    After Ctrl-C or when cancelled, it returns the sizes that are finished.

    Args:
        study: The study, or the path of its file.
        samples: The numbers of samples to try, such as `range(4, 21)`.
        target: A relative standard error, such as 0.1, for every parameter (every target, if the study has
            any), or a dict with one for each name.
        power: For a study with rivals, the chance with which each is to be rejected, such as 0.9.
        executor: A thread pool, a process pool that does not fork, or a Dask executor, to share the work.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.
        progress: Is called with a `Progress`, a line of text, as the work goes on.
        cancel: An event that another thread may set. The work then stops at its next report of progress.
        **changes: Other values for keys of [sampling] and [design], such as `samples=8`.

    Returns:
        A plan for each size that has one, and the least size that meets the target and the power.

    Raises:
        InputError: If the study or an option cannot be used.
        NoScheduleError: If no size has a schedule.
        NumericalError: If the model cannot be integrated, or time runs out before any schedule is found.
        CancelledError: If `cancel` is set before there is a result.

    Example:
        >>> import aliquot
        >>> decay = aliquot.Study(
        ...     parameters={"k": 0.25},
        ...     measure={"A": {"formula": "exp(-k * t)", "sd": 0.01}},
        ...     sampling={"times": {"from": 1, "to": 12, "step": 1}, "samples": 2},
        ... )
        >>> aliquot.sweep(decay, range(1, 6), target=0.015).least_samples
        4
    """
    spec, options = with_settings(spec_of(study), changes), RunOptions(executor, cache, cancel=cancel)
    sizes, goals = _sizes(spec, samples), _goals(spec, target)
    power = _power(spec, power)
    rows: list[SweepRow] = []
    with options.whole_job(), translating_errors(spec.source):
        check_measurable(spec)
        options.progress = progress and (lambda report: progress(_at_size(report, sizes[len(rows)])))
        builder = ProblemBuilder(spec, options)
        builder.planned()  # a fault of the model is the same at every size
        failures = []
        for n in sizes:
            options.seconds.clear()
            try:
                with translating_errors():
                    planner = Planner(builder.resized(n))
                    plan = planner.plan(assess=False)
            except (NoScheduleError, NumericalError) as error:
                failures.append(error)
                rows.append(SweepRow(n, None, str(error), False if goals or power else None))
                continue
            except KeyboardInterrupt:
                if len(rows) == len(failures):
                    raise
                break
            rows.append(SweepRow(n, plan, None, _meets(plan, goals, power)))
            if planner.interrupted:
                break
        options.progress = None
        if len(failures) == len(rows):
            raise failures[-1]
        return Sweep(
            title=spec.title,
            rows=tuple(rows),
            target=goals,
            power=power,
            least_samples=next((row.samples for row in rows if row.meets_target), None),
            warnings=(*builder.warnings(builder.rule), *_caveats(rows, sizes)),
        )


def _at_size(report: Progress, samples: int) -> Progress:
    line = f"{samples} samples. {report}"
    return Progress(
        line, stage=report.stage, done=report.done, total=report.total, gap=report.gap, samples=samples
    )


def _sizes(spec: StudySpec, samples: Iterable[int]) -> list[int]:
    given = list(itertools.islice(samples, limits.SWEEP_SIZES + 1)) if isinstance(samples, Iterable) else []
    if not 0 < len(given) <= limits.SWEEP_SIZES:
        raise InputError(
            f"A sweep takes a range of 1 to {limits.SWEEP_SIZES} numbers of samples, such as 4 to 20."
        )
    return sorted({with_settings(spec, {"samples": to_number(n)}).sampling.samples or 0 for n in given})


def _goals(spec: StudySpec, target: float | Mapping[str, float] | None) -> dict[str, float]:
    if target is None:
        return {}
    parameters, targets = spec.model.parameters, list(targets_of(spec))
    values = parameters | dict(zip(targets, targets_at(spec)[0][0], strict=True))
    goals = target if isinstance(target, Mapping) else dict.fromkeys(targets or parameters, target)
    for name, share in goals.items():
        if name not in values:
            raise InputError(
                f"`{name}` is not a parameter or target of the study. {suggestion(name, values)}"
            )
        if values[name] == 0:
            raise InputError(
                f"{name} is 0 at the guess, so it has no relative error. Name the others in the target."
            )
        if not to_number(share) > 0:
            raise InputError(f"A target is a relative standard error above 0, such as 0.1, not {share:g}.")
    return {name: float(share) for name, share in goals.items()}


def _power(spec: StudySpec, power: float | None) -> float | None:
    if power is None:
        return None
    if not spec.rivals:
        raise InputError(
            "A power is the chance of rejecting a rival mechanism, and the study has none. Add one under "
            "[rivals.NAME], or ask for a precision with the target."
        )
    if not 0 < (chance := to_number(power)) < 1:
        raise InputError(f"A power is a chance above 0 and below 1, such as 0.9, not {chance:g}.")
    return float(chance)


def _meets(plan: Plan, goals: Mapping[str, float], power: float | None) -> bool | None:
    errors = {name: e.relative_sd for name, e in (plan.parameters | plan.targets).items()}
    met = [(sd := errors[name]) is not None and sd <= goal for name, goal in goals.items()]
    if power is not None:
        closest = weakest(plan.separations)
        met.append(closest is not None and not closest.imitates and (closest.expected_chance or 0) >= power)
    return all(met) if met else None


def _caveats(rows: list[SweepRow], sizes: list[int]) -> Iterable[str]:
    for _, group in itertools.groupby(rows, lambda row: row.plan is None):
        if (stretch := list(group))[0].plan is None:
            span = listed(dict.fromkeys(str(row.samples) for row in (stretch[0], stretch[-1])), "to")
            yield f"No schedule with {span} samples. With {stretch[0].samples}: {stretch[0].reason}"
    if stopped := [str(row.samples) for row in rows if row.plan and row.plan.status == "stopped"]:
        yield f"The schedules with {listed(stopped)} samples are not proven optimal. Raise the time limit."
    if len(rows) < len(sizes):
        yield f"Interrupted: the sizes from {sizes[len(rows)]} on were not tried."
