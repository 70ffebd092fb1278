"""How often a wrong mechanism is detected, with the plain plan and with `spread = 0.1`. The data are
simulated.

The curves are closed forms and the fits are SciPy's, so that only the schedules come from Aliquot.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import aliquot

from .measuring import header, row

TRIALS, LEVEL, SD, SAMPLES = 1000, 0.05, 0.01, 12


class Case(NamedTuple):
    formula: str
    guess: dict[str, float]
    assumed: Callable  # of the time, the run's c and the parameters
    truth: Callable  # of the time and the run's c
    levels: tuple[float, ...] = (1.0,)


def intermediate(t, c, k1, k2):
    return k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))


CASES = {
    "first order, in truth order 1.5": Case(
        "A0 * exp(-k * t)",
        {"A0": 1, "k": 0.2},
        lambda t, c, A0, k: A0 * np.exp(-k * t),
        lambda t, c: (1 + 0.13 * t) ** -2,
    ),
    "A → B → C, in truth with a side reaction of A": Case(
        "k1 / (k2 - k1) * (exp(-k1 * t) - exp(-k2 * t))",
        {"k1": 0.7, "k2": 0.2},
        intermediate,
        lambda t, c: 0.8 * intermediate(t, c, 0.875, 0.2),
    ),
    "first order in catalyst, in truth order 1.15": Case(
        "exp(-k * c * t)",
        {"k": 0.2},
        lambda t, c, k: np.exp(-k * c * t),
        lambda t, c: np.exp(-0.2 * c**1.15 * t),
        (0.5, 1.0, 2.0),
    ),
}


def planned(case, spread):
    """The plan, and the time and the c of each sample."""
    study = aliquot.Study(
        constants={"c": 1},
        parameters=case.guess,
        measure={"y": {"formula": case.formula, "sd": SD}},
        runs={f"run {i}": {"constants": {"c": c}} for i, c in enumerate(case.levels)},
        sampling={"times": {"from": 0.25, "to": 20, "step": 0.25}, "samples": SAMPLES},
    )
    plan = aliquot.plan(study, spread=spread, cache=False)
    points = [(t, plan.conditions[run].constants["c"]) for run in plan.runs for t in plan.times(run)]
    return plan, *np.array(points).T


def misfit(case, t, c, readings):
    """The least sum of squares, in units of the noise."""
    start = list(case.guess.values())
    fit = optimize.least_squares(
        lambda theta: (case.assumed(t, c, *theta) - readings) / SD, start, method="lm"
    )
    return 2 * fit.cost


def rejected(case, t, c, mean):
    """The share of simulated experiments that fail the chi-squared test of fit."""
    limit = stats.chi2.isf(LEVEL, len(t) - len(case.guess))
    noise = SD * np.random.default_rng(0).standard_normal((TRIALS, len(t)))
    return np.mean([misfit(case, t, c, mean + errors) > limit for errors in noise])


def run():
    header(
        "assumed and true mechanism", "spread", "distinct samples", "efficiency", "detected", "false alarms"
    )
    for name, case in CASES.items():
        for spread in (0, 0.1):
            plan, t, c = planned(case, spread)
            means = case.truth(t, c), case.assumed(t, c, *case.guess.values())
            shares = plan.efficiency_bound, *(rejected(case, t, c, mean) for mean in means)
            row(name, str(spread), len(plan.schedule), *(f"{100 * share:.1f} %" for share in shares))
