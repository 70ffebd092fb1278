"""The predicted standard errors, put to the test of simulated experiments."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from threading import Event
from typing import Any

import numpy as np

import kinetics
from aliquot import limits
from aliquot.api.evaluation import evaluate, to_schedule
from aliquot.api.planner import plan
from aliquot.api.results import Validation
from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.fitting import contests
from aliquot.planning.baselines import evenly_spaced
from aliquot.planning.options import Listener, Progress, RunOptions
from aliquot.results.fit_records import Contest, Scatter, Trial, sampling_error
from aliquot.results.parts import Estimate
from aliquot.schedule import Sample, Schedule, size
from aliquot.study.carried_out import with_scheduled_runs
from aliquot.study.error_translation import translating_errors
from aliquot.study.instruments import all_points
from aliquot.study.rivals import MAIN
from aliquot.study.spec import StudySpec
from aliquot.study.study import Study, spec_of, study_of
from aliquot.study.targets import targets_of
from aliquot.text import listed, number


def validate(
    study: Study | PathLike,
    schedule: Any = None,
    *,
    repeats: int = 200,
    seed: int = 0,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Listener | None = None,
    cancel: Event | None = None,
) -> Validation:
    """Draw noisy data at the guess, `repeats` times, and fit each set. The same for an even schedule.

    Errors that samples share are drawn too, and act through the full model. Rivals are fitted to the same
    sets, to count how often each model ranks first and how often it is ruled out.

    Args:
        study: The study, or the path of its file. Samples already taken are drawn too.
        schedule: As for `evaluate`. If None, the best one is planned.
        repeats: How many experiments to simulate.
        seed: Decides their noise.
        executor: Shares out the work, with the same result.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.
        progress: Is called with a `Progress`, a line of text, as the work goes on.
        cancel: An event that another thread may set. The work then stops at its next report of progress.

    Returns:
        The scatter of the estimates beside their predicted errors, for both schedules.

    Raises:
        InputError: If the study, the schedule or an option cannot be used.
        NoScheduleError: If a schedule is to be planned, and there is none.
        NumericalError: If the model cannot be integrated.
        CancelledError: If `cancel` is set.

    Example:
        >>> import aliquot
        >>> decay = aliquot.Study(
        ...     parameters={"k": 0.25},
        ...     measure={"A": {"formula": "exp(-k * t)", "sd": 0.01}},
        ...     sampling={"times": {"from": 1, "to": 12, "step": 1}, "samples": 2},
        ... )
        >>> check = aliquot.validate(decay, [4, 4], repeats=20)
        >>> round(check.planned.parameters["k"].predicted_sd, 4)
        0.0048
    """
    spec, options = spec_of(study), RunOptions(executor, cache, progress, cancel)

    def trial(samples: Schedule, label: str) -> Trial:
        options.stop_if_cancelled()
        # A row of an inline instrument says that its run is used.
        inline = [Sample(run, 0.0, 1, probe) for run in runs for probe in list(spec.probes)[:1]]
        predicted = evaluate(study_of(spec), [*samples, *inline], compare=False, cache=cache, robust="local")
        points = all_points(spec, samples, predicted.runs)
        times = [points.time[points.run == run] for run in range(len(spec.runs))]

        def experiments(models: Mapping[str, StudySpec]) -> list[tuple[kinetics.Support | None, ...]]:
            return kinetics.refit_models(
                [own.model for own in models.values()],
                times,
                runs=[own.runs for own in models.values()],
                bounds=[own.bounds for own in models.values()],
                repeats=repeats,
                seed=seed,
                read=points.read,
                executor=executor,
                progress=lambda done: options.tell(
                    Progress(
                        f"Fitting {label}: {done:,} of {repeats:,}",
                        stage="validation",
                        done=done,
                        total=repeats,
                    )
                ),
            )

        def contest(truth: str) -> Contest:
            models = {truth: spec.models[truth]} | spec.models
            chances = {pair.rival: pair.chance for pair in predicted.separations if pair.truth == truth}
            return contests.contest(list(models), fits if truth == MAIN else experiments(models), chances)

        fits = experiments(spec.models)
        values = [list(own.parameters.values()) for own, *_ in fits if own and own.converged]
        fitted = np.reshape(values, (-1, len(spec.model.parameters)))
        truths = [] if not spec.rivals else spec.models if spec.design.truth == "each" else [MAIN]
        return Trial(
            predicted.schedule,
            _scatters(predicted.parameters, fitted),
            _scatters(predicted.targets, _targets(spec, fitted)),
            repeats - len(fitted),
            tuple(map(contest, truths)),
        )

    with options.whole_job(), translating_errors(spec.source):
        kinetics.check_request(repeats, seed)
        if spec.information is not None:
            raise InputError("A matrix of `information` cannot be simulated. List those samples as `taken`.")
        if schedule is None:
            schedule = plan(study_of(spec), executor=executor, cache=cache, progress=progress, cancel=cancel)
        notes: list[str] = []
        spec, schedule = with_scheduled_runs(spec, schedule)
        rows, runs = to_schedule(spec, getattr(schedule, "rounded", None) or schedule, notes.append)
        if size(rows) > limits.SAMPLES or not all(isinstance(row.count, int) for row in rows):
            raise InputError(f"A simulated experiment needs whole samples, and at most {limits.SAMPLES:,}.")
        planned, even = trial(rows, "the schedule"), trial(evenly_spaced(spec, rows), "the even schedule")
    warnings = (*notes, *_warnings(planned, even, repeats))
    return Validation(
        title=spec.title, repeats=repeats, seed=seed, planned=planned, even=even, warnings=warnings
    )


def _targets(spec: StudySpec, estimates: np.ndarray) -> np.ndarray:
    """NaN where a target has no value, which rightly leaves its scatter unknown."""
    targets = list(targets_of(spec).values())
    if not len(estimates):
        return np.empty((0, len(targets)))
    return kinetics.target_values(spec.model, targets, estimates, strict=False)[0]


def _scatters(predicted: Mapping[str, Estimate], estimates: np.ndarray) -> dict[str, Scatter]:
    scatters = {}
    for (name, truth), column in zip(predicted.items(), estimates.T, strict=True):
        misses = column - truth.value
        # What cannot be estimated stays near its start, the truth, and would look precise.
        if truth.sd is None or len(column) < 2 or not np.isfinite(column).all():
            scatters[name] = Scatter(truth.value, truth.sd, None, None, None)
        else:
            covered = np.abs(misses) <= 1.96 * truth.sd
            figures = (
                misses.std(ddof=1),
                misses.mean(),
                covered.mean(),
                sampling_error(covered.mean(), len(covered)),
            )
            scatters[name] = Scatter(truth.value, truth.sd, *map(float, figures))
    return scatters


def _warnings(planned: Trial, even: Trial, repeats: int) -> Iterator[str]:
    for label, trial in (("the schedule", planned), ("the even schedule", even)):
        if trial.failures:
            yield (
                f"On {label}, {trial.failures:,} of {repeats:,} experiments could not be computed or "
                "their fits did not converge. "
                "The figures leave them out, and so understate the scatter."
            )
    for contest in planned.contests:
        yield from contests.doubts(contest)
    allowed = 0.1 + 3 / math.sqrt(2 * (repeats - 1))
    ratios = {
        name: s.actual_sd / s.predicted_sd
        for name, s in {**planned.parameters, **planned.targets}.items()
        if s.actual_sd and s.predicted_sd
    }
    if off := [f"{name} ({number(r, 2)} times)" for name, r in ratios.items() if abs(math.log(r)) > allowed]:
        yield (
            f"The actual scatter differs from the predicted error for {listed(off)}. "
            "The prediction holds only "
            "for errors so small that the model is nearly linear and no bound is met. Trust the simulation, "
            "and take more samples or reduce the noise."
        )
