"""Models that were fitted to the same readings: their ranks, their weights and their tests of fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import kinetics
from aliquot.results.fit_records import LEVEL

_EXACT = 1e-300  # stands for a sum of squares of 0, whose logarithm is needed


class Standing(NamedTuple):
    delta: float  # its criterion less the best model's
    weight: float
    p_value: float | None
    ruled_out: bool


class Ranking(NamedTuple):
    criterion: str  # "AICc", or "AIC" where the readings are too few for the correction
    standings: dict[str, Standing]  # best first


def rank(fits: Mapping[str, kinetics.Support], *, noise_known: bool) -> Ranking:
    """If the noise is not known, its scale counts as one more parameter, and there is no test of fit."""
    sizes = {name: len(fit.parameters) + (not noise_known) for name, fit in fits.items()}
    corrected = all(fit.readings > sizes[name] + 1 for name, fit in fits.items())
    scores = {}
    for name, fit in fits.items():
        n, k = fit.readings, sizes[name]
        misfit = fit.sse if noise_known else n * math.log(max(fit.sse / n, _EXACT))
        scores[name] = misfit + fit.log_determinant + 2 * k * (n / (n - k - 1) if corrected else 1)
    least = min(scores.values())
    odds = {name: math.exp((least - score) / 2) for name, score in scores.items()}
    standings = {}
    for name in sorted(scores, key=scores.__getitem__):
        p_value = _p_value(fits[name]) if noise_known else None
        # A search that stopped short shows nothing against the mechanism.
        ruled_out = p_value is not None and p_value < LEVEL and fits[name].converged
        standings[name] = Standing(scores[name] - least, odds[name] / sum(odds.values()), p_value, ruled_out)
    return Ranking("AICc" if corrected else "AIC", standings)


def _p_value(fit: kinetics.Support) -> float | None:
    from scipy.special import chdtrc

    return float(chdtrc(fit.degrees_of_freedom, fit.sse)) if fit.degrees_of_freedom else None
