"""A problem's value in whitened coordinates, with the derivatives and tangent bounds that the engines need.

Observations are (nodes, s, m, r), information matrices (nodes, m, m), and counts (rows, s). The value is
concave and homogeneous in the information, so its tangent at any positive definite W lies above it
everywhere. A poor W gives a loose bound, never a wrong one. Every proof in this package rests on that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from design.common.arrays import Array
from design.common.factors import transformed
from design.common.use_gains import UseGains
from design.criteria import Criterion, D
from design.values.averaging import PowerMean
from design.values.latents import Latents

ROUNDING = 1e-15  # the share of a sum's largest term that rounding may have taken from it
_RIDGE = 1e-10  # keeps W positive definite where the best design is singular
_BLIND = 1e-2 / math.sqrt(_RIDGE)  # the standard error of a target that rests on the ridge
_TABLE = 2 * 10**7  # the most numbers spent on storing each candidate's information matrices
_CHUNK = 2**22
_FEATURE_NODES = 6


class Tangent(NamedTuple):
    """No counts n have a value above scale · (constant + gains · n + what they gain by `use`)."""

    scale: float
    constant: float
    gains: Array
    here: float = 0.0  # the gain of the mixture at which it touches
    use: UseGains | None = None

    def at(self, gain: float) -> float:
        return self.scale * (self.constant + gain)

    def most(self, samples: float) -> float:
        """A crude bound on the gain of any schedule with this many samples."""
        return samples * self.gains.max() + (self.use.most(samples) if self.use else 0)

    def gain_for(self, value: float) -> float:
        return value / self.scale - self.constant


@dataclass(eq=False)
class Objective:
    criterion: Criterion
    average: PowerMean
    observations: Array  # (nodes, s, m, r)
    prior_information: Array  # (nodes, m, m): the information that is there without any sample
    K: Array
    offsets: Array  # added to each node's ln Φ
    most: float  # no schedule has more samples

    is_additive = True  # whether a schedule's information is the sum of its samples'

    def __post_init__(self) -> None:
        self.nodes, self.size, self.m, _ = self.observations.shape
        self.base = self.prior_information + _RIDGE * np.eye(self.m)
        self.is_determinant = isinstance(self.criterion, D) and self.K.shape[2] == self.m
        self.is_nonsmooth = self.criterion.is_nonsmooth or self.average.is_nonsmooth

    def at_nodes(self, nodes: list[int]) -> Self:
        parts = {
            name: getattr(self, name)[nodes] for name in ("observations", "prior_information", "K", "offsets")
        }
        return replace(self, average=PowerMean(0.0, np.full(len(nodes), 1 / len(nodes))), **parts)

    def restricted(self, candidates: Array) -> Self:
        return replace(self, observations=self.observations[:, candidates])

    def point(self, counts: Array, sharpness: float) -> Point:
        """The objective at these counts. Its tangent is linear in the counts alone."""
        return Point(self, self.information(counts[None])[0], sharpness)

    @cached_property
    def _table(self) -> Array | None:
        if self.nodes * self.size * self.m**2 > _TABLE:
            return None
        return _outer(self.observations.swapaxes(0, 1)).reshape(self.size, -1)

    @cached_property
    def prior_with_margin(self) -> Array:
        """`prior_information`, plus the most that rounding can take from any schedule's information."""
        traces = np.einsum("psar,psar->ps", self.observations, self.observations)
        largest = self.most * traces.max(axis=1) + np.einsum("paa->p", self.prior_information)
        return self.prior_information + ROUNDING * largest[:, None, None] * np.eye(self.m)

    def information(self, counts: Array) -> Array:
        """What each row of `counts` adds, with shape (rows, nodes, m, m)."""
        used = np.flatnonzero(counts.any(axis=0))
        total = np.zeros((len(counts), self.base.size))
        step = max(_CHUNK // self.base.size, 1)
        for start in range(0, len(used), step):
            part = used[start : start + step]
            total += counts[:, part] @ self.single(part).reshape(len(part), -1)
        return total.reshape(-1, *self.base.shape)

    def single(self, candidates: Array) -> Array:
        """What one sample at each of these candidates adds."""
        if self._table is None:
            return _outer(self.observations[:, candidates].swapaxes(0, 1))
        return self._table[candidates].reshape(-1, *self.base.shape)

    def node_logs(self, added: Array) -> Array:
        """ln Φ at each node, ridge included, for any number of leading axes."""
        L = _cholesky(self.base + added)
        if self.is_determinant:
            return 2 * np.log(np.diagonal(L, axis1=-2, axis2=-1)).mean(axis=-1) + self.offsets
        return self.criterion.log_values(transformed(np.linalg.inv(L), self.K)) + self.offsets

    def estimates(self, counts: Array) -> Array:
        """The value of each row of `counts`. The ridge makes it a little high: use it only to rank them."""
        step = max(_CHUNK // max(self.base.size, self.K.size), 1)
        parts = [self.node_logs(self.information(counts[i : i + step])) for i in range(0, len(counts), step)]
        return np.exp(self.average.of(np.concatenate(parts)))

    def is_blind(self, counts: Array) -> Array:
        """At which nodes it is mostly the ridge that estimates some target."""
        Y = self._inverse_root(counts) @ self._even_targets
        return np.abs(Y).max(axis=(1, 2)) > _BLIND

    def rescue_gains(self, counts: Array, node: int) -> Array:
        """What each candidate tells, in a row for each target that `counts` leave to the ridge here."""
        root = self._inverse_root(counts)[node]
        Y = root @ self._even_targets[node]
        sizes = np.abs(Y).max(axis=0)
        worst = np.argsort(-sizes)[: self.m]
        missing = root.T @ Y[:, worst[sizes[worst] >= min(_BLIND, sizes.max())]]
        return ((missing.T @ self.observations[node]) ** 2).sum(axis=2).T

    def _inverse_root(self, counts: Array) -> Array:
        return np.linalg.inv(_cholesky(self.base + self.information(counts[None])[0]))

    @cached_property
    def _even_targets(self) -> Array:
        """Each target at length 1: one that adds next to nothing to the variance must still be estimated."""
        K = self.K.reshape(self.nodes, self.m, -1)
        if self.criterion.predicts:
            return K
        K = K / np.maximum(np.abs(K).max(axis=1, keepdims=True), 1e-300)
        return K / np.maximum(np.linalg.norm(K, axis=1, keepdims=True), 1)

    def gains(self, Z: Array) -> Array:
        """Σ over nodes of trace(Z Aᵢ Aᵢᵀ), for each candidate."""
        if self._table is not None:
            return self._table @ Z.ravel()
        return self.node_gains(Z).sum(axis=0)

    def node_gains(self, Z: Array) -> Array:
        gains, step = np.empty((self.nodes, self.size)), max(_CHUNK // self.observations[0].size, 1)
        for j in range(0, self.nodes, step):
            A = self.observations[j : j + step]
            rows = A.swapaxes(2, 3).reshape(len(A), -1, self.m)
            products = (rows @ Z[j : j + step]).reshape(len(A), self.size, -1)
            gains[j : j + step] = np.einsum("psa,psa->ps", products, rows.reshape(products.shape))
        return gains


class Point:
    """The objective at one W. Corners are rounded off by `sharpness`, which only guides the steps."""

    def __init__(self, objective: Objective, added: Array, sharpness: float) -> None:
        self.objective, self.added = objective, added
        self.inverse = np.linalg.inv(_cholesky(objective.base + added))
        Y = self.inverse if objective.is_determinant else transformed(self.inverse, objective.K)
        self.supergradient = objective.criterion.supergradient(Y, sharpness)
        self._average = objective.average.smoothed(sharpness)
        logs = self.supergradient.smooth + objective.offsets
        self.smooth = float(self._average.of(logs))
        self.shares = self._average.shares(logs)

    @property
    def value(self) -> float:
        o = self.objective
        return math.exp(o.average.of(self.supergradient.value + o.offsets) if o.is_nonsmooth else self.smooth)

    @property
    def residuals(self) -> Array:
        """What each candidate observes that no shared error explains."""
        return self.objective.observations

    @property
    def centre(self) -> Latents | None:
        """Where the next fit of the shared errors' latent matrices should start."""
        return None

    @property
    def scale(self) -> float:
        """The tangent's value at W."""
        o = self.objective
        if not o.is_nonsmooth:
            return math.exp(self.smooth)
        return math.exp(o.average.level(self.supergradient.level + o.offsets, self.shares))

    @cached_property
    def _node_gradients(self) -> Array:
        return self.inverse.swapaxes(1, 2) @ self.supergradient.S @ self.inverse

    @property
    def gradient(self) -> Array:
        """Z, the gradient of the value's logarithm by each node's information."""
        return self._node_gradients * self.shares[:, None, None]

    def tangent(self) -> Tangent:
        o, Z = self.objective, self.gradient
        constant, here = float(np.vdot(Z, o.prior_with_margin)), float(np.vdot(Z, self.added))
        return Tangent(self.scale, constant, np.maximum(o.gains(Z), 0), here)

    def node_tangents(self) -> list[Tangent]:
        """The tangent of each node's own criterion, for an additive objective."""
        o, Z = self.objective, self._node_gradients
        scales, constants = (
            np.exp(self.supergradient.level + o.offsets),
            np.einsum("pab,pab->p", Z, o.prior_with_margin),
        )
        return list(map(Tangent, scales, constants, np.maximum(o.node_gains(Z), 0)))

    def derivatives(self, directions: Array) -> tuple[Array, Array]:
        """The gradient and minus the Hessian of `smooth` along directions (V, nodes, m, m)."""
        inverse = self.inverse[:, None]
        X = inverse @ directions.swapaxes(0, 1) @ inverse.swapaxes(2, 3)
        rises = (
            X.reshape(*X.shape[:2], -1) @ self.supergradient.S.reshape(len(self.supergradient.S), -1, 1)
        )[..., 0]
        gradient = self.shares @ rises
        curvature = self.objective.criterion.curvature(self.supergradient, X, rises, self.shares)
        return gradient, curvature + self._average.curvature(rises, self.shares)

    def features(self, candidates: Array) -> Array:
        """Vectors whose distances say how much it matters to move a sample between these candidates."""
        o, marks = self.objective, (np.arange(_FEATURE_NODES) + 0.5) / _FEATURE_NODES
        nodes = np.unique(np.searchsorted(np.cumsum(self.shares), marks)) if o.nodes > 1 else np.zeros(1, int)
        X = _outer(self.inverse[nodes] @ self.residuals[nodes[None], candidates[:, None]])
        if not o.is_determinant:
            sizes, axes = np.linalg.eigh(self.supergradient.S[nodes])
            X = X @ (axes * np.sqrt(np.maximum(sizes, 0))[:, None, :])
        return X.reshape(len(candidates), -1)


def _outer(A: Array) -> Array:
    return A * A.swapaxes(-1, -2) if A.shape[-1] == 1 else A @ A.swapaxes(-1, -2)


def _cholesky(W: Array) -> Array:
    try:
        return np.linalg.cholesky(W)
    except np.linalg.LinAlgError:  # rounding has eaten the ridge of a large singular matrix
        size = np.einsum("...aa->...", W)[..., None, None]
        return np.linalg.cholesky(W + 1e-12 * size * np.eye(W.shape[-1]))
