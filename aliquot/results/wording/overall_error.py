"""A criterion's score, told as an error.

Every score is the inverse of a variance, so a share s of it makes an error 1 / √s times as large. Which
error that is depends on the criterion: it is a parameter's own standard error only if there is just one.
The exception is criterion T, whose score is a separation and is told as one.
"""

from __future__ import annotations

import math

from aliquot.results.records import Scored
from aliquot.text import listed, number

_MEANINGS = {
    "D": "the average width (geometric mean) of the region of {} that will fit the data",
    "A": 'the root mean square of the standard errors of {} (relative ones, unless `scale = "absolute"`)',
    "E": "the error of that combination of {} which is known least well",
    "I": "the root mean square error of the predicted readings, each against its noise",
    "G": "the error of the predicted readings, against their noise, at the time where it is largest",
}
_ACROSS = {
    "local": "",
    "bayes": ", averaged over the prior",
    "mean": ", averaged over the prior with most weight where it is small",
    "efficiency": ", against the least that the true parameters would allow, averaged over the prior",
    "maximin": ", against the least that the true parameters would allow, in the prior's worst case",
}


def _lone_quantity(result: Scored) -> str | None:
    names = list(result.targets or result.parameters)
    return names[0] if len(names) == 1 and result.criterion not in ("I", "G") else None


def error_name(result: Scored) -> str:
    """What the criterion makes small, without an article."""
    lone = _lone_quantity(result)
    return f"standard error of {lone}" if lone and result.robust == "local" else "overall error"


def error_meaning(result: Scored) -> str:
    """The sentence that defines "overall error". Empty if `error_name` explains itself, or under T."""
    lone = _lone_quantity(result)
    if result.criterion == "T" or (lone and result.robust == "local"):
        return ""
    names = listed(result.targets or result.parameters, most=6)
    # Criterion c has one target, or else it is A.
    words = f"the standard error of {lone}" if lone else _MEANINGS.get(result.criterion, _MEANINGS["A"])
    words = words if lone else words.format(names)
    return f"The overall error is what a plan makes small: {words}{_ACROSS[result.robust]}."


def as_good(result: Scored) -> str:
    """What a schedule is that scores as much as another."""
    return "as decisive" if result.criterion == "T" else "as precise"


def better(result: Scored) -> str:
    return "more decisive" if result.criterion == "T" else "more precise"


def yardstick(result: Scored, share: float) -> tuple[str, float]:
    """What schedules are compared by, and how many times as large it is with this share of the score."""
    if result.criterion == "T":
        return "separation", round(share, 6)  # a perfect fit leaves a trace of rounding
    return error_name(result), error_ratio(share)


def error_ratio(share: float) -> float:
    """How many times as large the error is with this share of the score."""
    return share**-0.5 if share > 0 else math.inf


def growth_at_most(share: float) -> str:
    """The growth of the error as a percentage, rounded up to two digits so that a guarantee stays one."""
    growth = 100 * (error_ratio(share) - 1)
    if growth < 1e-7:
        return "0 %"
    step = 10.0 ** (math.floor(math.log10(growth)) - 1)
    return f"{number(math.ceil(growth / step - 1e-9) * step)} %"


def whole_samples(samples: float) -> int:
    """Rounded up, but for the tolerance with which a number of samples to match is found."""
    return math.ceil(samples * (1 - 1e-5))
