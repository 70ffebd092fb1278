"""A design problem as a cvxpy problem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from design.common.arrays import Array
from design.common.errors import InputError
from design.common.factors import transformed
from design.constraints.convex import constraints_from
from design.constraints.linear import LinearSystem
from design.constraints.normal_form import ConstraintSet
from design.criteria.cones import Cones, geometric_mean, harmonic_mean
from design.values.averaging import MeanOfLeast, PowerMean
from design.values.objective import Objective
from design.values.shared_objective import SharedObjective

_MOST_CONES = 200_000


class Program(NamedTuple):
    """Under the constraints, `value` can reach the value of `counts` divided by `unit`."""

    counts: Any
    value: Any
    unit: float
    constraints: list[Any]
    custom: list[Any]
    is_integer: bool

    def problem(self, *more: Any) -> cp.Problem:
        return cp.Problem(cp.Maximize(self.value), [*self.constraints, *self.custom, *more])


def build(
    objective: Objective, feasible: ConstraintSet, centre: Array, near: Sequence[Array] | None, bits: int
) -> Program:
    """The cones are scaled for the information `centre`, which should be near the optimum's.

    If `near` lists informations, criterion G gets cones only for the points that bind at one of them.
    """
    counts, constraints, is_integer = _counts(feasible)
    # Each cone is best scaled when a weight in the support is about 1.
    each = 1.0 if feasible.exact else feasible.high / objective.m
    sizes, axes = np.linalg.eigh(objective.base + centre)
    whitening = (axes / np.sqrt(np.maximum(sizes, 1e-4 * sizes[:, -1:]))[:, None]).swapaxes(1, 2)
    K, shifts = objective.criterion.standardised(transformed(whitening, objective.K))
    sizes, axes = np.linalg.eigh(objective.prior_information)
    prior_factor = whitening @ axes * np.sqrt(np.maximum(sizes, 0))[:, None]
    targets = list(K)
    if near is not None:
        roots = np.linalg.inv(
            np.linalg.cholesky(objective.base + np.array(near) + 1e-8 * np.eye(objective.m))
        )
        Y = transformed(roots, objective.K)
        targets = [objective.criterion.binding(K[j], Y[:, j]) for j in range(objective.nodes)]
    if (count := feasible.size * sum(k.shape[1] for k in targets)) > _MOST_CONES:
        raise InputError(
            f"The cone program would have about {count:,} cones, and the limit is {_MOST_CONES:,}. "
            'Use the engine "search", or fewer candidates or prior nodes.'
        )
    values = cp.Variable(objective.nodes, nonneg=True)
    observations, offsets, runs, all_counts = _rows(objective, feasible, counts)
    for j, own in enumerate(targets):
        A, B = whitening[j] @ observations[j] * math.sqrt(each), offsets[j] * math.sqrt(each)
        cones = Cones(A, prior_factor[j][:, sizes[j] > 1e-14], all_counts / each, B, runs)
        value, more = objective.criterion.hypograph(cones, own)
        constraints += [*more, values[j] <= value]
    value, unit = cp.Variable(nonneg=True), float(objective.average.of(logs := shifts + objective.offsets))
    constraints += _combined(value, values, objective.average, logs - unit, bits)
    custom = [c for function in feasible.convex for c in constraints_from(function, counts)]
    is_integer |= cp.Problem(cp.Minimize(0), custom).is_mixed_integer()
    return Program(counts, value, math.exp(unit), constraints, custom, is_integer)


def _rows(objective: Objective, feasible: ConstraintSet, counts: Any) -> tuple[Array, Array, Array, Any]:
    """Observations, offsets, runs and counts, of the candidates and of the samples taken in their runs."""
    if not isinstance(objective, SharedObjective):
        return objective.observations, objective.observations[:, :, :0], feasible.runs, counts
    readings = objective.readings
    all_counts = cp.hstack([counts, readings.taken]) if len(readings.taken) else counts
    return readings.observations, readings.offsets, readings.runs, all_counts


def _combined(value: Any, values: Any, average: PowerMean, logs: Array, bits: int) -> list[Any]:
    """value ≤ the average of exp(logs) · values, where that of exp(logs) is 1."""
    if isinstance(average, MeanOfLeast):
        least = cp.Variable(len(average.weights))
        return [least[average.groups] <= cp.multiply(np.exp(logs), values), value <= average.weights @ least]
    if len(logs) == 1 or average.power == -math.inf:
        return [value <= cp.multiply(np.exp(logs), values)]
    shares = average.shares(logs)
    if average.power == 1:
        return [value <= shares @ values]
    if average.power == 0:
        mean, cones = geometric_mean(values, shares, bits + len(logs).bit_length())
    else:
        mean, cones = harmonic_mean(values, shares)
    return [*cones, value <= mean]


def _counts(feasible: ConstraintSet) -> tuple[Any, list[Any], bool]:
    system, s = LinearSystem(feasible, feasible.high), feasible.size
    by_totals = feasible.exact and feasible.times is not None
    counts, constraints = _variables(system.top[:s], integer=feasible.exact and not by_totals)
    left = system.matrix[:, :s] @ counts
    if by_totals:  # branching on a running total decides where a sample lies, which moves the bound
        totals, bounds = _variables(np.full(s, feasible.high, float), integer=True)
        constraints += bounds
        constraints.append(
            counts[feasible.order] == totals - cp.hstack([np.zeros(1), totals[:-1]] if s > 1 else [0])
        )
    others = (np.arange(len(system.top)) >= s) & (abs(system.matrix).sum(axis=0) > 0)
    for whole in (True, False):
        if len(columns := np.flatnonzero(others & (system.whole == whole))):
            variables, bounds = _variables(system.top[columns], integer=whole)
            left = left + system.matrix[:, columns] @ variables
            constraints += bounds
    equal = system.low == system.high
    if len(rows := np.flatnonzero(equal)):
        constraints.append(left[rows] == system.low[rows])
    for sign, side in ((-1, system.low), (1, system.high)):
        if len(rows := np.flatnonzero(np.isfinite(side) & ~equal)):
            constraints.append(sign * left[rows] <= sign * side[rows])
    return counts, constraints, bool(feasible.exact or (others & system.whole).any())


def _variables(top: Array, *, integer: bool) -> tuple[Any, list[Any]]:
    """Variables from 0 to `top`, and the constraints that say so where the variables themselves cannot."""
    try:
        return cp.Variable(len(top), integer=integer, bounds=[np.zeros(len(top)), top]), []
    except ValueError:  # older releases of cvxpy refuse bounds on an integer variable
        variables, capped = cp.Variable(len(top), integer=integer), np.flatnonzero(np.isfinite(top))
        caps = [variables[capped] <= top[capped]] if len(capped) else []
        return variables, [variables >= 0, *caps]
