"""A design problem, and what any counts are worth in it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import arrays
from .arrays import Array
from .averaging import Average
from .constraints import Constraint
from .criteria import Criterion, D
from .criteria.base import checked_targets
from .errors import InputError
from .faint import faint_log_value
from .limits import Limits
from .objective import Objective, Point
from .result import Optima
from .spectrum import Spectrum, factor_of, side_by_side, transformed

_ROBUST = ("bayes", "mean", "efficiency", "maximin")
_NOISE_FLOOR = 1e-6  # of a parameter's largest entry: scaling up more than this would amplify rounding


class Problem:
    """Choose counts n, one for each candidate, so that M = information + Σ nᵢ Aᵢ Aᵢᵀ is best.

    `observations` holds the Aᵢ, with shape (s, m), (s, m, responses) or (nodes, s, m, responses). `weights`
    are those of the prior's nodes, and `robust` says how values are combined over them. `times` orders the
    candidates, and `runs` gives the run of each, counted from 0. `exact=False` allows real counts.
    `optima` are the nodes' own best values for "efficiency" and "maximin", computed if left out.
    """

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
        self.information, self._known_factor = _checked_information(information, nodes, m)
        self.constraints = _checked_constraints(constraints)
        scale = np.maximum(self._floor / _NOISE_FLOOR, np.abs(self._known_factor).max(axis=2, initial=0))
        self._K = self.criterion._conditioned(self.criterion._targets(self.observations), scale)
        self._limits = self._limits_of(self.constraints)

    def __repr__(self) -> str:
        nodes, s, m, r = self.observations.shape
        return f"Problem({self.criterion!r}, candidates={s}, parameters={m}, responses={r}, nodes={nodes})"

    def replace(self, **changes: Any) -> Problem:
        """A copy with other arguments. `optima` are kept only if they are given again."""
        kept = (
            "observations criterion constraints times runs weights robust information exact names run_names"
        )
        for name in sorted(changes.keys() - {*kept.split(), "optima"}):
            raise InputError(
                f"Problem has no argument `{name}`. It has {kept.replace(' ', ', ')} and optima."
            )
        return Problem(**{name: getattr(self, name) for name in kept.split()} | changes)

    def at_node(self, node: int) -> Problem:
        """The local problem at one node of the prior."""
        (j,) = arrays.indices(node, "`node`", len(self.weights))
        return self._at_nodes(slice(j, j + 1))

    def value(self, counts: ArrayLike) -> float:
        """The criterion, combined over the prior. It is 0 if the targets cannot be estimated."""
        return math.exp(self._average.of(self._node_logs(self._counts(counts)) + self._offsets))

    def node_values(self, counts: ArrayLike) -> Array:
        """The criterion at each node of the prior."""
        return np.exp(self._node_logs(self._counts(counts)))

    def information_matrix(self, counts: ArrayLike) -> Array:
        """M at each node, with shape (nodes, m, m)."""
        factor = self._factor(self._counts(counts))
        return factor @ factor.swapaxes(1, 2)

    def variances(self, counts: ArrayLike, K: ArrayLike | None = None) -> Array:
        """The variance of each parameter, or of each column of K, at each node: inf if not estimable."""
        spectrum, targets = self._spectrum(self._counts(counts)), checked_targets(K, None, self.observations)
        return np.where(spectrum.lost(targets), np.inf, ((spectrum.whitening @ targets) ** 2).sum(axis=1))

    def covariance(self, counts: ArrayLike) -> Array:
        """M⁻ at each node, with nan in the rows and columns of parameters that cannot be estimated."""
        spectrum = self._spectrum(self._counts(counts))
        root = np.where(spectrum.lost(np.eye(len(self.names))[None])[:, None], np.nan, spectrum.whitening)
        return root.swapaxes(1, 2) @ root

    def variance_function(self, counts: ArrayLike) -> Array:
        """What a sample at each candidate would add to the value, over what the average one here adds.

        By the equivalence theorem it is at most 1 at the best approximate design of a given total.
        """
        n = self._counts(counts)
        if not (n.any() and self.value(n)):
            raise InputError("These counts cannot estimate the targets, so they have no variance function.")
        objective = self._objective(np.arange(len(n)), self._spectrum(np.full(len(n), n.mean())), n.sum())
        gains = Point(objective, objective.information(n[None])[0], sharpness=1e3).tangent().gains
        return gains * n.sum() / (gains @ n)

    def violations(self, counts: ArrayLike) -> list[str]:
        """The labels of the constraints that these counts break."""
        n = self._counts(counts)[None]
        return [str(c) for c in self.constraints if not self._limits_of([c]).allows(n)[0]]

    def _limits_of(self, constraints: Iterable[Constraint]) -> Limits:
        limits = Limits.none(self.runs, len(self.run_names), self.times, self.exact)
        for constraint in constraints:
            constraint._impose(limits)
        return limits

    def _at_nodes(self, nodes: slice | Array) -> Problem:
        """Some of the nodes, valued by the criterion itself."""
        part = Problem.__new__(Problem)
        part.__dict__ = {k: v for k, v in vars(self).items() if k not in ("_average", "_offsets", "_floor")}
        part.observations, part._known_factor = self.observations[nodes], self._known_factor[nodes]
        part.weights = self.weights[nodes] / self.weights[nodes].sum()
        part.information = None if self.information is None else self.information[nodes]
        part.robust, part.optima = "bayes", None
        if len(self._K) > 1:
            part._K, part.criterion = self._K[nodes], self.criterion._at_nodes(nodes)
        return part

    @property
    def _is_relative(self) -> bool:
        return self.robust in ("efficiency", "maximin")

    @cached_property
    def _average(self) -> Average:
        powers = {"bayes": self.criterion._bayes_power, "maximin": -math.inf}
        return Average(powers.get(self.robust, 1.0), self.weights)

    @cached_property
    def _offsets(self) -> Array:
        """Efficiencies are taken against each node's bound, so that they are never overstated."""
        if not self._is_relative:
            return np.zeros(len(self.weights))
        if self.optima is None:
            from .optima import node_optima

            self.optima = node_optima(self)
        return -np.log(self.optima.bounds)

    @cached_property
    def _floor(self) -> Array:
        A = self.observations
        return _NOISE_FLOOR * np.maximum(A.max(axis=(1, 3)), -A.min(axis=(1, 3)))

    def _objective(self, candidates: Array, spectrum: Spectrum, most: float) -> Objective:
        """On these candidates, in the coordinates where the matrix of `spectrum` is the identity."""
        whole = np.array_equal(candidates, np.arange(self._limits.size))
        T, A = spectrum.whitening, self.observations if whole else self.observations[:, candidates]
        factor = T @ self._known_factor
        # The targets do not touch the null space, so any information may stand there.
        known = factor @ factor.swapaxes(1, 2) + np.eye(T.shape[1]) * ~spectrum.kept[:, None, :]
        K, shift = self.criterion._standardised(transformed(T, self._K))
        return Objective(self.criterion, self._average, T[:, None] @ A, known, K, self._offsets + shift, most)

    def _counts(self, counts: ArrayLike) -> Array:
        return arrays.vector(counts, "`counts`", self._limits.size, "candidates")

    def _factor(self, counts: Array) -> Array:
        return np.concatenate([factor_of(self.observations, counts), self._known_factor], axis=2)

    def _spectrum(self, counts: Array) -> Spectrum:
        return Spectrum(self._factor(counts), self._floor)

    def _node_logs(self, counts: Array) -> Array:
        logs = self._logs_of(self._factor(counts))
        lost = np.flatnonzero(logs == -np.inf)
        if self.robust == "bayes" and isinstance(self.criterion, D) and self.weights[lost].sum() < 0.5:
            for j in lost.tolist():
                factor = np.hstack(
                    [side_by_side(self.observations[j : j + 1], counts)[0], self._known_factor[j]]
                )
                logs[j] = faint_log_value(factor, self._K[min(j, len(self._K) - 1)])
        return logs

    def _logs_of(self, factor: Array) -> Array:
        spectrum = Spectrum(factor, self._floor)
        lost = spectrum.lost(self._K, jointly=self.criterion._predicts).any(axis=1)
        return np.where(lost, -np.inf, self.criterion._log_values(transformed(spectrum.whitening, self._K)))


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
