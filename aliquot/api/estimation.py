"""From a study and its measurements to estimates."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable
from threading import Event
from typing import Any

import numpy as np

import kinetics
from aliquot.api.results import Fit
from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.fitting import diagnostics, rivals
from aliquot.fitting.data import Data, load
from aliquot.planning.conditions import conditions_of
from aliquot.planning.options import Listener, Progress, RunOptions
from aliquot.results.fit_records import Censored, FittedEstimate, PartlyRead, Residual
from aliquot.results.parts import Estimate, estimates
from aliquot.results.saved import with_context
from aliquot.schedule import Sample, merged
from aliquot.study.checks import check_measurable
from aliquot.study.error_translation import translating_errors
from aliquot.study.spec import StudySpec
from aliquot.study.study import Study, spec_of
from aliquot.study.targets import targets_of


def fit(
    study: Study | PathLike,
    data: Any,
    *,
    wells: Any = None,
    errors: str = "auto",
    starts: int | None = None,
    seed: int = 0,
    cache: bool = True,
    progress: Listener | None = None,
    cancel: Event | None = None,
) -> Fit:
    """Weighted least squares, from the study's guess and from other `starts` around it.

    The study's rivals are fitted to the same data in the same way, and ranked in the result's `models`.

    Args:
        study: The study, or the path of its file.
        data: A CSV or xlsx file, a mapping from headings to columns such as a DataFrame, or a list of those.
        wells: Which run is in each well, for data by well that do not say: the `Plan`, the file of its JSON,
            or a mapping such as {"A1": "first"}. By default, the study's `layout`.
        errors: Whether the standard errors rest on the stated "noise" or on the "residuals". With "auto" it
            is the stated noise, unless the residuals contradict it.
        starts: How many starting points, 16 by default. If their best fit is poor, other signs and sizes are
            tried as well. With 1, the guess is the only start.
        seed: Decides the other starting points.
        cache: Whether the compiled equations may be kept on disk and used again.
        progress: Is called with a `Progress`, a line of text, as the work goes on.
        cancel: An event that another thread may set. The work then stops at its next report of progress.

    Returns:
        The estimates with their errors and intervals, each run's deviations, and a warning for each reason to
        doubt them.

    Raises:
        InputError: If the study, the data or an option cannot be used.
        NumericalError: If the model cannot be fitted from any start.
        CancelledError: If `cancel` is set.

    Example:
        >>> import aliquot
        >>> decay = aliquot.Study(
        ...     parameters={"k": 0.25},
        ...     measure={"A": {"formula": "exp(-k * t)", "sd": 0.01}},
        ...     sampling={"times": {"from": 1, "to": 12, "step": 1}, "samples": 2},
        ... )
        >>> found = aliquot.fit(decay, {"time": [1, 2, 3], "A": [0.5, 0.25, 0.125]})
        >>> round(found.parameters["k"].value, 3)
        0.693
    """
    if errors not in ("auto", "noise", "residuals"):
        raise InputError(f"The errors can rest on auto, noise or residuals, not on `{errors}`.")
    spec = spec_of(study)
    options = RunOptions(cache=cache, progress=progress, cancel=cancel)
    with options.whole_job(), translating_errors(spec.source):
        check_measurable(spec)
        measured = load(spec, data, wells)
        spec = measured.spec
        if errors == "noise" and not any(r.sd or r.cv or r.drift for r in spec.model.measure.values()):
            raise InputError(
                "For errors from the noise, give each response an sd or a cv.", place=("measure",)
            )

        def tell(line: str) -> None:
            options.tell(Progress(line, stage="fit"))

        found = rivals.best_fit(spec, measured, starts, seed, tell)
        result = _result(
            spec, measured, found, diagnostics.basis(found) if errors == "auto" else errors, tell
        )
        if not spec.rivals:
            return result
        models, ranked_by, warnings = rivals.compare(
            measured, found, result, errors=errors, starts=starts, seed=seed, tell=tell
        )
        warnings = (*result.warnings, *warnings, *spec.notes)
        return dataclasses.replace(result, models=models, ranked_by=ranked_by, warnings=warnings)


def _result(
    spec: StudySpec, data: Data, found: kinetics.Estimates, basis: str, tell: Callable[[str], None]
) -> Fit:
    scatter = math.sqrt(found.sse / found.degrees_of_freedom) if found.degrees_of_freedom else None
    scale = 1.0 if basis == "noise" else math.nan if scatter is None else scatter
    names, theta, matrix = list(found.parameters), list(found.parameters.values()), found.covariance()
    parameters, warnings = estimates(names, theta, scale**2 * matrix.diagonal()), []
    targets: dict[str, Estimate] = {}
    wanted = targets_of(spec)
    for name, target in wanted.items():
        try:
            values, gradients = kinetics.target_values(spec.model, [target], theta)
            variances = scale**2 * found.covariance(gradients[0]).diagonal()
            targets |= estimates([name], values[0].tolist(), variances)
        except kinetics.NodeError as error:
            warnings.append(error.message)
    intervals = kinetics.profile_intervals(
        found, [wanted[name] for name in targets], from_residuals=basis == "residuals", progress=tell
    )

    def with_intervals(plain: dict[str, Estimate]) -> dict[str, FittedEstimate]:
        return {name: FittedEstimate(e.value, e.sd, intervals[name]) for name, e in plain.items()}

    correlations = diagnostics.correlations_of(found)
    runs, times = [spec.run_names[run] for run in data.points.run], data.points.time.tolist()
    columns = data.values, found.predicted, found.residuals
    residuals = tuple(
        Residual(runs[i], times[i], spec.model.responses[j], *(float(column[i, j]) for column in columns))
        for i, j in np.argwhere(~np.isnan(data.values)).tolist()
    )
    samples = merged(Sample(run, time, 1) for run, time in zip(runs, times, strict=True))
    warnings += diagnostics.about_search(spec, found)
    warnings += diagnostics.about_noise(found, basis, residuals)
    warnings += diagnostics.about_parameters(spec, found, parameters, correlations)
    warnings += diagnostics.about_samples(spec, samples)
    result = Fit(
        title=spec.title,
        time_unit=spec.time_unit,
        timed=any(s.time != spec.sole_times.get(s.run) for s in samples),
        parameters=with_intervals(parameters),
        targets=with_intervals(targets),
        correlations=correlations,
        sse=found.sse,
        degrees_of_freedom=found.degrees_of_freedom,
        errors=basis,
        noise_stated=found.noise_stated,
        residual_sd=scatter,
        at_bounds=found.at_bounds,
        converged=found.converged,
        samples=samples,
        conditions=conditions_of(spec, samples),
        residuals=residuals,
        censored=tuple(
            Censored(runs[i], times[i], spec.model.responses[j], float(data.limits[i, j]))
            for i, j in np.argwhere(~np.isnan(data.limits)).tolist()
        ),
        partly_read=tuple(
            PartlyRead(runs[i], times[i], tuple(itertools.compress(spec.model.responses, read)))
            for i, read in enumerate(~(np.isnan(data.values) & np.isnan(data.limits)))
            if not read.all()
        ),
        runs=found.deviations,
        warnings=(*data.notes, *warnings),
    )
    return with_context(result, spec)
