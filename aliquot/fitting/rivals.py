"""Fitting each rival to the data of the study's own model, and setting them side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import kinetics
from aliquot.fitting import diagnostics
from aliquot.fitting.data import Data
from aliquot.fitting.ranking import Standing, rank
from aliquot.results.fit_records import FitRecord, FittedEstimate, ModelFit
from aliquot.results.parts import estimates
from aliquot.study.rivals import MAIN
from aliquot.study.spec import StudySpec
from aliquot.text import listed

Tell = Callable[[str], None]


class Comparison(NamedTuple):
    models: tuple[ModelFit, ...]
    ranked_by: str
    warnings: tuple[str, ...]


def best_fit(spec: StudySpec, data: Data, starts: int | None, seed: int, tell: Tell) -> kinetics.Estimates:
    """Of the study's own model, or of a rival's."""
    return kinetics.fit(
        spec.model,
        data.points.by_run(),
        data.values,
        runs=spec.runs,
        below=data.limits,
        bounds=spec.bounds,
        starts=starts,
        seed=seed,
        progress=tell,
    )


def compare(
    data: Data,
    own: kinetics.Estimates,
    result: FitRecord,
    *,
    errors: str,
    starts: int | None,
    seed: int,
    tell: Tell,
) -> Comparison:
    """`own` and `result` are the fit of the study's own model. A rival that fails does not spoil it."""
    found, fits, failed, warnings = {MAIN: own}, {MAIN: kinetics.Support.of(own)}, [], []
    for name, rival in data.spec.rivals.items():
        try:
            if rival.model.parameters:
                found[name] = best_fit(rival, data, starts, seed, _prefixed(name, tell))
                fits[name] = kinetics.Support.of(found[name])
            else:
                fits[name] = kinetics.Support.as_stated(
                    rival.model, data.points.by_run(), data.values, runs=rival.runs, below=data.limits
                )
        except kinetics.KineticsError as error:
            failed.append(ModelFit(name=name, converged=False))
            warnings.append(
                f"The rival {name} could not be fitted, so it is neither ranked nor ruled out. {error}"
            )
    ranking = rank(fits, noise_known=own.noise_stated and errors != "residuals")
    models = []
    for name, standing in ranking.standings.items():
        fit, ended = fits[name], found.get(name)
        parameters = result.parameters if name == MAIN else {}
        if name != MAIN and ended:
            parameters = _parameters(ended, errors, standing, _prefixed(name, tell))
            doubts = _doubts(data.spec.rivals[name], ended, parameters, standing)
            warnings += [f"Rival {name}: {doubt}" for doubt in doubts]
        models.append(
            ModelFit(
                name=name,
                sse=fit.sse,
                parameters=parameters,
                weight=standing.weight,
                delta=standing.delta,
                degrees_of_freedom=fit.degrees_of_freedom,
                p_value=standing.p_value,
                ruled_out=standing.ruled_out,
                converged=fit.converged,
                held_back=ended.held_back if ended else (),
                residuals=tuple(fit.residuals[~np.isnan(data.values)].tolist()),
            )
        )
    return Comparison((*models, *failed), ranking.criterion, tuple(warnings))


def _prefixed(name: str, tell: Tell) -> Tell:
    return lambda line: tell(f"Rival {name}: {line}")


def _parameters(
    found: kinetics.Estimates, errors: str, standing: Standing, tell: Tell
) -> dict[str, FittedEstimate]:
    """Intervals take time, and mean nothing for a model that is ruled out."""
    from_residuals = (diagnostics.basis(found) if errors == "auto" else errors) == "residuals"
    variance = found.sse / (found.degrees_of_freedom or math.nan) if from_residuals else 1.0
    names, values = list(found.parameters), list(found.parameters.values())
    intervals = (
        {}
        if standing.ruled_out
        else kinetics.profile_intervals(found, [], from_residuals=from_residuals, progress=tell)
    )
    plain = estimates(names, values, variance * found.covariance().diagonal())
    return {name: FittedEstimate(e.value, e.sd, intervals.get(name)) for name, e in plain.items()}


def _doubts(
    rival: StudySpec, found: kinetics.Estimates, parameters: dict[str, FittedEstimate], standing: Standing
) -> Iterator[str]:
    if standing.ruled_out:
        if found.stalled:
            yield (
                f"Its fit found no value for {listed(found.stalled)}. Check the size and units of the guess "
                "before you dismiss it."
            )
        return
    yield from diagnostics.about_search(rival, found)
    yield from diagnostics.about_parameters(rival, found, parameters, diagnostics.correlations_of(found))
