"""The chance that a rival fails its test of fit."""

from __future__ import annotations

from aliquot.results.fit_records import LEVEL


def chance_of_rejection(separation: float, degrees_of_freedom: float, on_bounds: int = 0) -> float | None:
    """The rival's sum of squares is noncentral χ². A parameter held by a bound absorbs none of the noise."""
    from scipy.special import chdtri, chndtr

    if degrees_of_freedom < 1 - 1e-6:
        return None
    critical = chdtri(degrees_of_freedom, LEVEL)
    return float(1 - chndtr(critical, degrees_of_freedom + on_bounds, min(separation, 1e3 * critical)))
