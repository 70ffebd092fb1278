"""What every criterion provides.

A criterion sees an information matrix M = L Lᵀ only through Y = L⁻¹ K, so that Yᵀ Y = Kᵀ M⁻¹ K. Derivatives
are taken in the coordinates in which M is the identity. The first axis of every array runs over prior nodes.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.errors import InputError

if TYPE_CHECKING:
    from design.criteria.cones import Cones


class Supergradient(NamedTuple):
    """Logarithms of Φ, and a matrix S of trace 1 such that Φ(X) ≤ exp(level) trace(S X) for every X.

    S is the gradient of `smooth`. The three logarithms differ only where Φ has corners.
    """

    value: Array
    smooth: Array
    level: Array
    S: Array
    detail: Any = None


class Criterion(ABC):
    """The base of the criteria, for annotations. Its methods are for the engines."""

    names: Sequence[str] | None = None
    bayes_power = -1.0  # the power mean over the prior that gives the usual Bayesian criterion
    predicts = False  # whether the targets are predictions, which share their units
    is_nonsmooth = False
    has_cones = True
    targets_attribute = "K"  # the attribute that holds the targets

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def at_nodes(self, nodes: slice | Array) -> Criterion:
        """For a criterion whose targets are given node by node: the same at some of them."""
        part = copy.copy(self)
        if (targets := getattr(self, self.targets_attribute)) is not None:
            setattr(part, self.targets_attribute, np.asarray(targets)[nodes])
        return part

    @abstractmethod
    def target_matrix(self, observations: Array) -> Array:
        """K, checked against the observations (nodes, s, m, r), with shape (1 or nodes, m, ...)."""

    def conditioned(self, K: Array, scale: Array) -> Array:
        """A K of the same value that loses no digits, given each parameter's largest effect (nodes, m)."""
        return K

    def standardised(self, K: Array) -> tuple[Array, Array]:
        """A K with Φ(I) = 1, and what to add to ln Φ to make up for the change."""
        peak = np.abs(K).max(axis=tuple(range(1, K.ndim)), keepdims=True)  # its square may overflow
        logs = self.log_values(K / peak)
        return K / peak * np.exp(logs / 2).reshape(peak.shape), logs - 2 * np.log(peak.ravel())

    @abstractmethod
    def log_values(self, Y: Array) -> Array:
        """ln Φ, for any number of leading axes."""

    @abstractmethod
    def supergradient(self, Y: Array, sharpness: float) -> Supergradient:
        """The value and a tangent at each node. `sharpness` says how closely to follow a corner."""

    @abstractmethod
    def curvature(self, supergradient: Supergradient, X: Array, rises: Array, shares: Array) -> Array:
        """Minus the Hessian of Σ share · smooth along X (nodes, V, m, m), where rises = trace(S X)."""

    def binding(self, K: Array, Y: Array) -> Array:
        """The part of one node's K that matters near the information matrices behind Y (matrices, m, ...)."""
        return K

    def hypograph(self, cones: Cones, K: Array) -> tuple[Any, list[Any]]:
        """A cvxpy expression and constraints under which its largest value is Φ, at one node."""
        raise NotImplementedError("Only a criterion with `has_cones` is asked for them.")


def checked_targets(K: ArrayLike | None, names: Sequence[str] | None, observations: Array) -> Array:
    nodes, _, m, _ = observations.shape
    given = np.eye(m) if K is None else arrays.real_array(K, "K")
    matrix = given[None, :, None] if given.ndim == 1 else given[None] if given.ndim == 2 else given
    if matrix.ndim != 3 or matrix.shape[:2] not in ((1, m), (nodes, m)) or not matrix.size:
        per_node = f", or ({nodes}, {m}, targets) for one at each node" if nodes > 1 else ""
        raise InputError(
            f"K has shape {given.shape}. Give a row for each parameter: ({m}, targets){per_node}."
        )
    labels = arrays.labels(names, "The criterion's `names`", matrix.shape[2], "target")
    for node, column in np.argwhere(~matrix.any(axis=1))[:1].tolist():
        where = f" at prior node {node + 1}" if len(matrix) > 1 else ""
        raise InputError(f"{labels[column]} does not depend on the parameters{where}. Leave it out.")
    return matrix


def gram(left: Array, right: Array, shares: Array) -> Array:
    """Σ over nodes of share · ⟨left[u], right[v]⟩, from arrays (nodes, V, ...)."""
    V = left.shape[1]
    if len(shares) > 1:
        left = left * shares.reshape(-1, *[1] * (left.ndim - 1))
    return left.swapaxes(0, 1).reshape(V, -1) @ right.swapaxes(0, 1).reshape(V, -1).T
