"""How long a run keeps within limits on what the model predicts."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from kinetics import limits as sizes
from kinetics.crossings import NODES_AT_ONCE, Level, beyond, scan, scan_until_failure
from kinetics.errors import IntegrationError, ModelError
from kinetics.inputs import STEADY, Limit, Run
from kinetics.model import Model, parsed, predicting
from kinetics.scheme import check_count
from kinetics.simulation import Experiment, Times

_RUNS_AT_ONCE = 64
_IN_THE_END = np.finfo(float).max  # after every other time, and before the steady state


def breach_times(
    model: Model,
    limits: Mapping[str, Limit],
    times: Times,
    *,
    runs: Sequence[Run] | None = None,
    theta: ArrayLike | None = None,
) -> np.ndarray:
    """When each run first goes outside each limit, also between the given times.

    Args:
        model: The model.
        limits: The limits, by name.
        times: One list for all runs, or one for each. A run is followed from 0 to the last of its times.
            `STEADY` adds its steady state, but not the way there. With no times at all,
            the limits are only checked for faults.
        runs: The runs. None is one run, with the conditions that the model states.
        theta: A row of parameter values for each node, in the order of `parameters`. None is the
            model's own values.

    Returns:
        The times (nodes, runs, limits), and inf where there is no breach. A limit holds from 0 to one of
        `times` exactly if that comes before its breach. Between them, the time is interpolated. A run that
        fails after it has broken one limit is not followed further for the others. A breach
        at the steady state alone is given as the largest finite number.

    Raises:
        ModelError: A limit, the times, the runs or `theta` cannot be used.
        IntegrationError: A run cannot be computed, and has broken no limit by then.

    Example:
        >>> import kinetics
        >>> pulse = kinetics.Model(define={"B": "k*t * exp(-k*t)"}, parameters={"k": 1})
        >>> kinetics.breach_times(pulse, {"B": kinetics.Limit(max=0.3)}, [0.1, 10]).round(1).item()
        0.5
    """
    check_count(len(limits), sizes.LIMITS, "limits", "limits")
    watched, levels = _watched(model, limits)
    rows = parsed(model).rows(theta)
    runs = [Run()] if runs is None else runs
    by_run = Experiment(watched, times, runs).times
    found = np.full((len(rows), len(runs), len(levels)), np.inf)
    steady = [index for index, own in enumerate(by_run) if STEADY in own and levels]
    by_run = [own[own != STEADY] for own in by_run]
    timed = [index for index, own in enumerate(by_run) if len(own) and levels]
    for first in range(0, len(rows), NODES_AT_ONCE):
        nodes = slice(first, first + NODES_AT_ONCE)
        for start in range(0, len(timed), _RUNS_AT_ONCE):
            some = timed[start : start + _RUNS_AT_ONCE]
            own_runs, own_times = [runs[i] for i in some], [by_run[i] for i in some]
            found[nodes, some] = _first_times(watched, levels, own_runs, own_times, rows[nodes])
    if steady := [index for index in steady if np.isinf(found[:, index]).all(axis=1).any()]:
        ends = Experiment(watched, [STEADY], [runs[i] for i in steady]).solve(rows, with_derivatives=False)
        at_rest = np.where(beyond(levels, ends.values, ends.states), _IN_THE_END, np.inf)
        found[:, steady] = np.minimum(found[:, steady], at_rest)
    belongs = np.equal.outer(np.arange(len(limits)), [level.response for level in levels])
    return np.where(belongs, found[:, :, None], np.inf).min(axis=3, initial=np.inf)


def _watched(model: Model, limits: Mapping[str, Limit]) -> tuple[Model, list[Level]]:
    """A model whose responses are the limited quantities, and a level for each end of each limit."""
    levels, formulas = [], {}
    for index, (name, limit) in enumerate(limits.items()):
        place = ("limits", name)
        if limit.min is None and limit.max is None:
            raise ModelError("A limit needs a `min`, a `max` or both.", place)
        if limit.min is not None and limit.max is not None and not limit.min < limit.max:
            raise ModelError(f"{limit.min:g} is not below `max`. Change one of them.", (*place, "min"))
        ends = ((limit.min, -1), (limit.max, 1))
        levels += [Level(index, float(end), side) for end, side in ends if end is not None]
        if limit.formula is None:
            formulas[name] = parsed(model).named_quantity(name, place)
        else:
            formulas[name] = parsed(model).quantity(limit.formula, (*place, "formula"))
    return predicting(model, formulas), levels


def _first_times(
    model: Model, levels: Sequence[Level], runs: Sequence[Run], times: Sequence[np.ndarray], theta: np.ndarray
) -> np.ndarray:
    """(nodes, runs, levels). What fails together is halved, until the run and the node at fault are alone."""
    if len(runs) == len(theta) == 1:
        alone, failure = scan_until_failure(model, levels, runs[0], times[0], theta, exact=False)
        found = alone.brackets(exact=False)[1]
        if failure and np.isinf(found).all():
            raise failure
        return found[:, None]
    try:
        scans = scan(model, levels, runs, times, theta, exact=False)
    except IntegrationError:
        if half := len(runs) // 2:
            parts = slice(half), slice(half, None)
            return np.hstack([_first_times(model, levels, runs[p], times[p], theta) for p in parts])
        return np.vstack([_first_times(model, levels, runs, times, row[None]) for row in theta])
    return np.stack([own.brackets(exact=False)[1] for own in scans], axis=1)
