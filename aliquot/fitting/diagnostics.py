"""Reasons to doubt a fit."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import kinetics
from aliquot.results.fit_records import Residual
from aliquot.results.parts import Estimate, by_pair
from aliquot.schedule import Schedule, size, without
from aliquot.study.spec import StudySpec
from aliquot.text import count_of, in_run, listed, number, percent, time_text

_UNLIKELY = 0.01
# It takes stronger evidence to make the errors smaller than stated than to make them larger.
_VERY_UNLIKELY = 1e-4
_COMPUTED = 1e-3  # residuals this far below the stated noise come from a simulation without noise
_POORLY_KNOWN, _ENTANGLED = 0.5, 0.99


def _too_large(found: kinetics.Estimates) -> bool:
    from scipy.special import chdtrc

    return found.degrees_of_freedom > 0 and chdtrc(found.degrees_of_freedom, found.sse) < _UNLIKELY


def _too_small(found: kinetics.Estimates) -> bool:
    from scipy.special import chdtr

    freedom = found.degrees_of_freedom
    return freedom >= 3 and found.sse > freedom * _COMPUTED**2 and chdtr(freedom, found.sse) < _VERY_UNLIKELY


def basis(found: kinetics.Estimates) -> str:
    return "residuals" if not found.noise_stated or _too_large(found) or _too_small(found) else "noise"


def correlations_of(found: kinetics.Estimates) -> dict[str, dict[str, float | None]]:
    matrix = found.covariance()
    spread = np.sqrt(matrix.diagonal())
    return by_pair(list(found.parameters), (matrix / spread / spread[:, None]).clip(-1, 1))


def about_search(spec: StudySpec, found: kinetics.Estimates) -> Iterator[str]:
    if found.blocked:
        yield (
            "The fit stopped before it converged: it met values at which the integration fails or a formula "
            "is undefined. These estimates are not the best, and their standard errors mean little. Try "
            "another guess, or leave out the last readings if the model cannot be computed that far."
        )
    elif not found.converged:
        yield "The fit stopped before it converged. Use these values as the guess, and fit again."
    for name in found.stalled:
        value = found.parameters[name]
        what = (
            f"The fit did not move {name} from its guess, {number(value)}"
            if math.isclose(value, spec.model.parameters[name], rel_tol=1e-3)
            else f"The fit left {name} at {number(value)}"
        )
        yield (
            f"{what}. Near that value it has no effect on the readings, so this is no estimate. "
            "Check the size and units of its guess and bounds, or sample at other times."
        )


def about_noise(found: kinetics.Estimates, errors: str, residuals: Sequence[Residual]) -> Iterator[str]:
    if not found.degrees_of_freedom:
        lost = " and the standard errors are unknown" if errors == "residuals" else ""
        yield f"There are no more readings than estimates, so nothing checks the model{lost}. Add samples."
        return
    ratio = number(math.sqrt(found.sse / found.degrees_of_freedom), 3)
    too_large = found.noise_stated and _too_large(found)
    pattern = _pattern(found, _independent(residuals, found.independent_residuals))
    if (too_large or pattern) and (obstacle := _obstacle(found)):
        symptom = f"are {ratio} times the stated noise" if too_large else "show a pattern"
        yield f"The residuals {symptom}, but {obstacle}. Settle that before you judge the mechanism."
        return
    if (too_large or pattern) and (cause := _runs_differ(found, residuals)):
        symptom = f"are {ratio} times the stated noise" if too_large else "show a pattern"
        yield f"The residuals {symptom}, {cause}"
        return
    if too_large:
        worst = max(residuals, key=lambda residual: abs(residual.scaled))
        run = in_run(worst.run)
        when = f" at {time_text(worst.time)}" if len({r.time for r in residuals}) > 1 else ""
        yield (
            f"Lack of fit: the residuals are {ratio} times the stated noise. Either the model is wrong, "
            "or the "
            f"noise is understated. The largest is that of {worst.response}{when}{run}."
        )
    elif found.noise_stated and _too_small(found):
        yield (
            f"The residuals are only {ratio} times the stated noise. "
            "Lower `sd` or `cv` before you plan again."
        )
    if pattern:
        yield f"Lack of fit: {pattern}, so the model may miss a step. Look at the residual plot."


def _independent(residuals: Sequence[Residual], table: np.ndarray) -> list[Residual]:
    """The `residuals` with their scaled values from a `table` that is rid of the errors which they share."""
    return [r._replace(scaled=x) for r, x in zip(residuals, table[~np.isnan(table)].tolist(), strict=True)]


def _runs_differ(found: kinetics.Estimates, residuals: Sequence[Residual]) -> str | None:
    """The end of a sentence, if each run's own charge or setting leaves no misfit."""
    from scipy.special import chdtrc

    cause = kinetics.run_differences(found)
    if cause is None or _pattern(found, _independent(residuals, cause.residuals)):
        return None
    if found.noise_stated and chdtrc(found.degrees_of_freedom, cause.sse) < _UNLIKELY / 10:
        return None
    sizes = [f"{name} by about {percent(cv, 2)}" for name, cv in cause.cv.items()]
    sizes += [f"{name} by about {number(sd, 2)}" for name, sd in cause.sd.items()]
    entries = ", ".join(
        f"{name if name.isascii() else json.dumps(name, ensure_ascii=False)} = {{ {key} = {size:.2g} }}"
        for key, table in (("cv", cause.cv), ("sd", cause.sd))
        for name, size in table.items()
    )
    noise = "" if found.noise_stated else ", give each response an `sd`,"
    return (
        f"but that is explained if the runs differ: {listed(sizes)}. The standard errors do not allow for "
        f"this, and may be far too small. Add `between_runs = {{ {entries} }}` under [noise]{noise} and fit "
        f"again. From {len({r.run for r in residuals})} runs the cause and its size are only a guide, so use "
        "what you know of your equipment."
    )


def _obstacle(found: kinetics.Estimates) -> str | None:
    """What may have kept the fit from the readings, even if the mechanism is right."""
    if not found.converged:
        return "the fit did not reach a minimum"
    if found.stalled:
        return f"the fit could not find a value for {listed(found.stalled)}"
    if found.held_back:
        return f"a bound holds back {listed(found.held_back)}"
    return None


def _pattern(found: kinetics.Estimates, residuals: Sequence[Residual]) -> str | None:
    """Two tests that hold whatever the size of the noise."""
    from scipy.special import fdtrc, ndtr

    # What is left of a perfect fit is the integration's error, which is smooth.
    floor = 1e-9 * abs(found.predicted).max()
    if all(abs(r.reading - r.predicted) <= 1e-5 * abs(r.reading) + floor for r in residuals):
        return None
    series: dict[tuple[str, str], dict[float, list[float]]] = {}
    for r in residuals:
        series.setdefault((r.run, r.response), {}).setdefault(r.time, []).append(r.scaled)
    groups = [group for by_time in series.values() for group in by_time.values()]
    pure, repeats = sum(len(g) * np.var(g) for g in groups if len(g) > 1), len(residuals) - len(groups)
    lack, others = sum(sum(g) ** 2 / len(g) for g in groups), found.degrees_of_freedom - repeats
    if pure > 0 and others > 0 and fdtrc(others, repeats, lack / others / (pure / repeats)) < _UNLIKELY:
        return "replicates agree far better with each other than with the curves"
    curves = [np.array([sum(g) / math.sqrt(len(g)) for g in by_time.values()]) for by_time in series.values()]
    products = np.concatenate([curve[1:] * curve[:-1] for curve in curves])
    # If the residuals are independent, these products have mean 0 and are uncorrelated.
    if products.any() and ndtr(-products.sum() / np.linalg.norm(products)) < _UNLIKELY / 2:
        return "the residuals keep their sign over time far more than noise would"
    return None


def about_parameters(
    spec: StudySpec,
    found: kinetics.Estimates,
    estimates: Mapping[str, Estimate],
    correlations: Mapping[str, Mapping[str, float | None]],
) -> Iterator[str]:
    for name in found.at_bounds:
        value = found.parameters[name]
        needed = value or name in found.held_back
        remedy = "Widen the bound, or make it a constant." if needed else "The data may not need it at all."
        stated = "its bound" if value or 0 in spec.bounds[name] else "the bound that the model implies"
        yield (
            f"{name} ended on {stated}, {number(value, 6)}, so its standard error is only a rough guide. "
            f"{remedy}"
        )
    for group in found.inseparable:
        if len(group) == 1 and group[0] in found.stalled:
            continue
        yield (
            f"The data cannot separate {listed(group)}: other values fit just as well. Make one of them a "
            "constant, measure another species, or add a run under other conditions."
            if len(group) > 1
            else f"The data say nothing about {group[0]}, so its value is arbitrary."
        )
    shares = {name: e.relative_sd for name, e in estimates.items() if name not in found.stalled}
    poor = {name: share for name, share in shares.items() if share and share > _POORLY_KNOWN}
    pairs = [
        f"{a} from {b} (correlation {correlation:.4f})"
        for a, b in itertools.combinations(estimates, 2)
        if (a in poor or b in poor) and abs(correlation := correlations[a][b] or 0.0) > _ENTANGLED
    ]
    if pairs:
        yield f"The data can hardly separate {listed(pairs, most=5)}."
    if poor:
        shown = listed(f"{name} ({percent(share)})" for name, share in poor.items())
        yield f"The data leave {shown} poorly known. Errors as large as that are only a rough guide."
    if found.alternative:
        values = ", ".join(f"{name} = {number(value)}" for name, value in found.alternative.items())
        yield f"Other values fit about as well: {values}. The standard errors do not cover them."


def about_samples(spec: StudySpec, samples: Schedule) -> Iterator[str]:
    if absent := without(spec.taken_samples, samples):
        yield (
            f"The data lack {count_of(size(absent), 'sample')} that the study lists as `taken`. "
            "To use the earlier rounds too, give their files as well."
        )
