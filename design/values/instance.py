"""What any counts are worth in a design problem.

Observations have the shape (nodes, s, m, r): prior nodes, candidates, parameters and responses. Values come
from a factor of M, never from M itself, and use no ridge: they are what a proof is checked against.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.errors import InputError
from design.common.factors import ScaledSVD, factor_of, side_by_side, transformed
from design.common.pivoted_qr import log_det_pivoted_qr
from design.common.result import Optima
from design.constraints.kinds import Constraint
from design.constraints.normal_form import ConstraintSet
from design.criteria import Criterion, D
from design.criteria.base import checked_targets
from design.values.averaging import MeanOfLeast, PowerMean
from design.values.objective import Objective
from design.values.readings import Readings
from design.values.shared_errors import (
    SharedError,
    Taken,
    all_readings,
    checked_errors,
    errors_at_nodes,
    taken_at_nodes,
)
from design.values.shared_objective import SharedObjective

_SETTLED = 4  # sets of finished runs whose information is kept
_ROBUST = ("bayes", "mean", "efficiency", "maximin", "least")
_NOISE_FLOOR = 1e-6  # of a parameter's largest entry: scaling up more than this would amplify rounding


class Instance:
    """A problem's data and arithmetic. `design.Problem` documents the arguments."""

    def __init__(
        self,
        observations: ArrayLike,
        *,
        criterion: Criterion | None = None,
        constraints: Iterable[Constraint] = (),
        times: ArrayLike | None = None,
        runs: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        robust: str = "bayes",
        information: ArrayLike | None = None,
        exact: bool = True,
        names: Sequence[str] | None = None,
        run_names: Sequence[str] | None = None,
        optima: Optima | None = None,
        shared_errors: Sequence[SharedError] = (),
        taken: Taken | None = None,
        groups: ArrayLike | None = None,
    ) -> None:
        self.observations = arrays.observation_matrices(observations, "`observations`")
        nodes, s, m, _ = self.observations.shape
        self.criterion = D() if criterion is None else criterion
        if not isinstance(self.criterion, Criterion):
            raise InputError(
                f"`criterion` must be an object such as design.D() or design.A(), not {criterion!r}."
            )
        if robust not in _ROBUST:
            raise InputError(f"`robust` must be one of {', '.join(_ROBUST)}, not {robust!r}.")
        if optima is not None and not (isinstance(optima, Optima) and len(optima.bounds) == nodes):
            raise InputError("`optima` must come from design.node_optima for a problem with the same nodes.")
        self.robust, self.exact, self.optima = robust, bool(exact), optima
        self.names = arrays.labels(names, "`names`", m, "parameter")
        self.times = None if times is None else arrays.vector(times, "`times`", s, "candidates", signed=True)
        numbered = arrays.vector(0 if runs is None else runs, "`runs`", s, "candidates")
        self.runs = arrays.indices(numbered, "`runs`", s if run_names is None else len(run_names))
        run_count = self.runs.max() + 1 if run_names is None else len(run_names)
        self.run_names = arrays.labels(run_names, "`run_names`", run_count, "run")
        self.weights = _checked_weights(weights, nodes)
        self.groups = _checked_groups(groups, robust, self.weights)
        self.information, self.prior_factor = _checked_information(information, nodes, m)
        self.shared_errors, self.taken = checked_errors(shared_errors), taken
        self.readings: Readings | None = None  # only where errors are shared
        self._settled: dict[bytes, tuple[Readings, Array]] = {}
        if self.shared_errors or taken is not None:
            self.readings = all_readings(
                self.observations, self.runs, run_count, self.times, self.shared_errors, taken
            )
            if not self.shared_errors:
                own = factor_of(self.readings.observations[:, s:], self.readings.taken)
                self.readings, self.prior_factor = None, np.concatenate([self.prior_factor, own], axis=2)
        self.constraints = _checked_constraints(constraints)
        scale = np.maximum(
            self.noise_floor / _NOISE_FLOOR, np.abs(self.factor(np.zeros(s))).max(axis=2, initial=0)
        )
        self.K = self.criterion.conditioned(self.criterion.target_matrix(self.observations), scale)
        self.feasible = self.feasible_under(self.constraints)

    def __repr__(self) -> str:
        nodes, s, m, r = self.observations.shape
        return f"Problem({self.criterion!r}, candidates={s}, parameters={m}, responses={r}, nodes={nodes})"

    def replace(self, **changes: Any) -> Self:
        """A copy with other arguments.

        Args:
            **changes: Any arguments of `Problem`. `optima` are kept only if they are given again.

        Returns:
            The new problem.

        Raises:
            InputError: A name is no argument of `Problem`, or a value cannot be used.
        """
        kept = (
            "observations criterion constraints times runs weights robust information exact names run_names"
        )
        kept += " shared_errors taken groups"
        for name in sorted(changes.keys() - {*kept.split(), "optima"}):
            raise InputError(
                f"Problem has no argument `{name}`. It has {kept.replace(' ', ', ')} and optima."
            )
        return type(self)(**{name: getattr(self, name) for name in kept.split()} | changes)

    def at_node(self, node: int) -> Self:
        """The local problem at one node of the prior.

        Args:
            node: The node's index, from 0.

        Returns:
            A problem with that node alone, and the same constraints.

        Raises:
            InputError: There is no such node.
        """
        (j,) = arrays.indices(node, "`node`", len(self.weights))
        return self.at_nodes(slice(j, j + 1))

    def value(self, counts: ArrayLike) -> float:
        """The criterion, combined over the prior. Higher is better.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            The value, which is 0 if the targets cannot be estimated.

        Raises:
            InputError: `counts` has the wrong length or a negative entry.
        """
        return math.exp(self.average.of(self.node_logs(self.checked_counts(counts)) + self.offsets))

    def node_values(self, counts: ArrayLike) -> Array:
        """The criterion at each node of the prior.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            An array of shape (nodes,).

        Raises:
            InputError: `counts` has the wrong length or a negative entry.
        """
        return np.exp(self.node_logs(self.checked_counts(counts)))

    def information_matrix(self, counts: ArrayLike) -> Array:
        """The information matrix M.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            An array of shape (nodes, m, m).

        Raises:
            InputError: `counts` has the wrong length or a negative entry.
        """
        factor = self.factor(self.checked_counts(counts))
        return factor @ factor.swapaxes(1, 2)

    def variances(self, counts: ArrayLike, K: ArrayLike | None = None) -> Array:
        """The variance of each parameter or target.

        Args:
            counts: The number of samples at each candidate.
            K: The targets' gradients, as the columns of (m, k) or (nodes, m, k). Unless given, the
                parameters.

        Returns:
            An array of shape (nodes, k), with inf for what cannot be estimated.

        Raises:
            InputError: `counts` or `K` has the wrong shape.
        """
        svd, targets = (
            self.scaled_svd(self.checked_counts(counts)),
            checked_targets(K, None, self.observations),
        )
        return np.where(svd.not_estimable(targets), np.inf, ((svd.whitening @ targets) ** 2).sum(axis=1))

    def covariance(self, counts: ArrayLike) -> Array:
        """The covariance of the estimates, M⁻.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            An array of shape (nodes, m, m), with nan for parameters that cannot be estimated.

        Raises:
            InputError: `counts` has the wrong length or a negative entry.
        """
        svd = self.scaled_svd(self.checked_counts(counts))
        root = np.where(svd.not_estimable(np.eye(len(self.names))[None])[:, None], np.nan, svd.whitening)
        return root.swapaxes(1, 2) @ root

    def variance_function(self, counts: ArrayLike) -> Array:
        """What a sample at each candidate would add to the value, over what the average one here adds.

        By the equivalence theorem it is at most 1 at the best approximate design of a given total.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            One number for each candidate.

        Raises:
            InputError: These counts cannot estimate the targets.
        """
        n = self.checked_counts(counts)
        if not (n.any() and self.value(n)):
            raise InputError("These counts cannot estimate the targets, so they have no variance function.")
        gains = self.linear_bound(n)[1]
        return gains * n.sum() / (gains @ n)

    def linear_bound(self, counts: ArrayLike) -> tuple[float, Array]:
        """A tangent of the value: no counts n at all have a value above constant + gains · n.

        It touches at `counts`, unless the criterion has a corner there or they cannot estimate the targets.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            The constant, and the gain of a sample at each candidate.

        Raises:
            InputError: `counts` has the wrong length or a negative entry, or no sample.
        """
        n = self.checked_counts(counts)
        if not n.any():
            raise InputError("`counts` holds no sample. Give at least one.")
        svd = self.scaled_svd(np.full(len(n), n.mean()))
        tangent = self.objective(np.arange(len(n)), svd, n.sum()).point(n, sharpness=1e3).tangent()
        return tangent.scale * tangent.constant, tangent.scale * tangent.gains

    def scorer_near(self, counts: Array) -> Callable[[Array], float] | None:
        """A quick `value` for counts that differ little from these, good to about 8 digits.

        It adds up information in the coordinates where that of `counts` is the identity. There is none if
        errors are shared, or if `counts` leave a direction unknown at some node.
        """
        if self.readings is not None or not (svd := self.scaled_svd(counts)).kept.all():
            return None
        objective = self.objective(np.arange(len(counts)), svd, counts.sum())
        return lambda other: float(objective.estimates(other[None])[0])

    def violations(self, counts: ArrayLike) -> list[str]:
        """The constraints that these counts break.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            Their labels, in the order in which they were given.

        Raises:
            InputError: `counts` has the wrong length or a negative entry.
        """
        n = self.checked_counts(counts)[None]
        return [str(c) for c in self.constraints if not self.feasible_under([c]).allows(n)[0]]

    def feasible_under(self, constraints: Iterable[Constraint]) -> ConstraintSet:
        feasible = ConstraintSet.none(self.runs, len(self.run_names), self.times, self.exact)
        for constraint in constraints:
            constraint.impose(feasible)
        return feasible

    def at_nodes(self, nodes: slice | Array) -> Self:
        """Some of the nodes, valued by the criterion itself."""
        part = object.__new__(type(self))
        part.__dict__ = {
            k: v for k, v in vars(self).items() if k not in ("average", "offsets", "noise_floor")
        } | {"_settled": {}}
        part.observations, part.prior_factor = self.observations[nodes], self.prior_factor[nodes]
        part.weights = self.weights[nodes] / self.weights[nodes].sum()
        part.information = None if self.information is None else self.information[nodes]
        part.robust, part.optima, part.groups = "bayes", None, None
        part.shared_errors = errors_at_nodes(self.shared_errors, nodes)
        part.taken = None if self.taken is None else taken_at_nodes(self.taken, nodes)
        part.readings = None if self.readings is None else self.readings.at_nodes(nodes)
        if len(self.K) > 1:
            part.K, part.criterion = self.K[nodes], self.criterion.at_nodes(nodes)
        return part

    @property
    def is_relative(self) -> bool:
        return self.robust in ("efficiency", "maximin")

    @cached_property
    def average(self) -> PowerMean:
        if self.groups is not None:
            return MeanOfLeast.over(self.groups, self.weights)
        powers = {"bayes": self.criterion.bayes_power, "maximin": -math.inf, "least": -math.inf}
        return PowerMean(powers.get(self.robust, 1.0), self.weights)

    @cached_property
    def offsets(self) -> Array:
        """Efficiencies are taken against each node's bound, so that they are never overstated."""
        if not self.is_relative:
            return np.zeros(len(self.weights))
        return -np.log(self.required_optima().bounds)

    def required_optima(self) -> Optima:
        """The nodes' own best values. They take a search, so at this level they must have been given."""
        assert self.optima is not None
        return self.optima

    @cached_property
    def noise_floor(self) -> Array:
        A = self.observations
        return _NOISE_FLOOR * np.maximum(A.max(axis=(1, 3)), -A.min(axis=(1, 3)))

    def objective(self, candidates: Array, svd: ScaledSVD, most: float) -> Objective:
        """On these candidates, in the coordinates where the matrix of `svd` is the identity."""
        readings, prior_factor = self._settled_outside(self.runs[candidates])
        T, factor = svd.whitening, svd.whitening @ prior_factor
        # The targets do not touch the null space, so any information may stand there.
        prior_information = factor @ factor.swapaxes(1, 2) + np.eye(T.shape[1]) * ~svd.kept[:, None, :]
        K, shift = self.criterion.standardised(transformed(T, self.K))
        offsets = self.offsets + shift
        if readings is None:
            whole = np.array_equal(candidates, np.arange(self.feasible.size))
            A = T[:, None] @ (self.observations if whole else self.observations[:, candidates])
            return Objective(self.criterion, self.average, A, prior_information, K, offsets, most)
        readings = readings.restricted(candidates)
        readings = replace(readings, observations=T[:, None] @ readings.observations)
        A = readings.observations[:, : len(candidates)]
        return SharedObjective(self.criterion, self.average, A, prior_information, K, offsets, most, readings)

    def _settled_outside(self, runs: Array) -> tuple[Readings | None, Array]:
        """The readings with the taken samples of these runs alone, and a factor of all else that is known."""
        if (readings := self.readings) is None or not len(readings.taken):
            return readings, self.prior_factor
        is_open = np.isin(readings.runs[readings.size :], runs)
        if (key := is_open.tobytes()) not in self._settled:
            settled = readings.restricted(np.empty(0), ~is_open).factor(np.empty(0))
            own = readings.restricted(np.arange(readings.size), is_open)
            self._settled[key] = own, np.concatenate([self.prior_factor, settled], axis=2)
            if len(self._settled) > _SETTLED:
                del self._settled[next(iter(self._settled))]
        return self._settled[key]

    def checked_counts(self, counts: ArrayLike) -> Array:
        return arrays.vector(counts, "`counts`", self.feasible.size, "candidates")

    def factor(self, counts: Array) -> Array:
        """F with M = F Fᵀ, of shape (nodes, m, columns)."""
        readings, prior_factor = self._settled_outside(self.runs[counts > 0])
        own = factor_of(self.observations, counts) if readings is None else readings.factor(counts)
        return np.concatenate([own, prior_factor], axis=2)

    def scaled_svd(self, counts: Array) -> ScaledSVD:
        return ScaledSVD(self.factor(counts), self.noise_floor)

    def node_logs(self, counts: Array) -> Array:
        logs = self.logs_of(self.factor(counts))
        lost = np.flatnonzero(logs == -np.inf)
        if self.robust == "bayes" and isinstance(self.criterion, D) and self.weights[lost].sum() < 0.5:
            for j in lost.tolist():
                if self.readings is None:
                    own = side_by_side(self.observations[j : j + 1], counts)[0]
                else:
                    own = self.readings.graded_factor(counts, j)
                factor = np.hstack([own, self.prior_factor[j]])
                logs[j] = log_det_pivoted_qr(factor, self.K[min(j, len(self.K) - 1)])
        return logs

    def logs_of(self, factor: Array) -> Array:
        svd = ScaledSVD(factor, self.noise_floor)
        lost = svd.not_estimable(self.K, jointly=self.criterion.predicts).any(axis=1)
        return np.where(lost, -np.inf, self.criterion.log_values(transformed(svd.whitening, self.K)))


def _checked_constraints(given: Iterable[Constraint]) -> tuple[Constraint, ...]:
    constraints = tuple(given) if isinstance(given, Iterable) else (given,)
    for constraint in constraints:
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"{constraint!r:.40} is not a constraint. Use design.Total, design.Linear and the "
                "like, or design.Convex(lambda counts: [...]) for cvxpy constraints."
            )
    return constraints


def _checked_weights(given: ArrayLike | None, nodes: int) -> Array:
    weights = arrays.vector(1 if given is None else given, "`weights`", nodes, "prior nodes")
    if not weights.all():
        raise InputError(f"`weights` is 0 at node {weights.argmin()}. Leave that node out.")
    return weights / weights.sum()


def _checked_groups(given: ArrayLike | None, robust: str, weights: Array) -> Array | None:
    if given is None:
        return None
    if robust != "least":
        raise InputError('`groups` is for robust="least". Give that, or leave it out.')
    groups = arrays.indices(arrays.vector(given, "`groups`", len(weights), "nodes"), "`groups`", len(weights))
    if groups[0] or not np.isin(np.diff(groups), (0, 1)).all():
        raise InputError("`groups` must count up from 0, with the nodes of each group next to each other.")
    if not np.allclose(weights, weights[groups.searchsorted(groups)], rtol=1e-9, atol=0):
        raise InputError(
            "The nodes of one group have different `weights`. Give each the weight of its group."
        )
    return groups


def _checked_information(given: ArrayLike | None, nodes: int, m: int) -> tuple[Array | None, Array]:
    """The matrix at each node, and a factor of it."""
    if given is None:
        return None, np.zeros((nodes, m, 0))
    matrix = arrays.real_array(given, "`information`")
    if matrix.shape not in ((m, m), (1, m, m), (nodes, m, m)):
        raise InputError(
            f"`information` has shape {matrix.shape}. Give ({m}, {m}), or one such at each node."
        )
    matrix = np.broadcast_to(matrix, (nodes, m, m))
    scale = np.sqrt(np.abs(np.diagonal(matrix, axis1=1, axis2=2)))[..., None]
    divisor = np.where(scale > 0, scale, 1)
    scaled = matrix / divisor / divisor.swapaxes(1, 2)
    sizes, axes = np.linalg.eigh(scaled)
    if np.abs(scaled - scaled.swapaxes(1, 2)).max() > 1e-8 or sizes.min() < -1e-8:
        raise InputError(
            "`information` must be symmetric and positive semidefinite, as an inverse covariance is."
        )
    sizes[sizes < 1e-14 * m] = 0  # rounding, which the square root would lift above the rank's threshold
    return matrix, scale * axes * np.sqrt(sizes)[:, None, :]
