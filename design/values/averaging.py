"""How the values at the prior's nodes become one value: as a weighted power mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from design.common.arrays import Array


@dataclass(frozen=True)
class PowerMean:
    """Power 0 is the geometric mean, -1 the harmonic one and -inf the least. Methods work in logarithms."""

    power: float
    weights: Array

    def of(self, logs: Array) -> Array:
        """The mean along the last axis."""
        if len(self.weights) == 1:
            return logs[..., 0]
        if self.power == -math.inf:
            return logs.min(axis=-1)
        if self.power == 0:
            return (logs * self.weights).sum(axis=-1)
        scaled = self.power * logs
        top = scaled.max(axis=-1, keepdims=True).clip(-1e300, 1e300)
        with np.errstate(divide="ignore", over="ignore"):
            return (top[..., 0] + np.log(np.exp(scaled - top) @ self.weights)) / self.power

    def smoothed(self, sharpness: float) -> PowerMean:
        return self if self.power > -math.inf else PowerMean(-sharpness, np.ones(len(self.weights)))

    def shares(self, logs: Array) -> Array:
        """The derivatives of the mean, which sum to 1."""
        if self.power == 0 or len(logs) == 1:
            return self.weights
        scaled = self.power * logs
        parts = self.weights * np.exp(scaled - scaled.max())
        return parts / parts.sum()

    def curvature(self, rises: Array, shares: Array) -> Array | float:
        """What the mean adds to minus the Hessian, where the nodes' logarithms rise by `rises` (nodes, V)."""
        if not self.power or len(rises) == 1:
            return 0.0
        spread = rises - shares @ rises
        return -self.power * (spread.T * shares) @ spread

    @property
    def is_nonsmooth(self) -> bool:
        return len(self.weights) > 1 and self.power == -math.inf

    def level(self, logs: Array, shares: Array) -> float:
        """The least c with mean(exp(logs) y) ≤ exp(c) Σ share · y for all y ≥ 0, by Hölder's inequality."""
        ratios = np.log(np.maximum(shares, 1e-300) / self.weights) - logs
        conjugate = {0.0: 0.0, -1.0: 0.5, 1.0: -math.inf, -math.inf: 1.0}[self.power]
        return -float(PowerMean(conjugate, self.weights).of(ratios))


@dataclass(frozen=True)
class MeanOfLeast(PowerMean):
    """The arithmetic mean, over groups of nodes, of the least value in each. `weights` are the groups'.

    Nodes stand group after group, beginning at `starts`. A finite `sharpness` rounds off the corners.
    """

    starts: Array
    groups: Array  # of each node
    sharpness: float = math.inf

    @classmethod
    def over(cls, groups: Array, node_weights: Array) -> MeanOfLeast:
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        return cls(1.0, node_weights[starts] / node_weights[starts].sum(), starts, groups)

    def _least(self, logs: Array) -> Array:
        least = np.minimum.reduceat(logs, self.starts, axis=-1)
        if self.sharpness == math.inf:
            return least
        parts = np.exp(self.sharpness * (least[..., self.groups] - logs))
        return least - np.log(np.add.reduceat(parts, self.starts, axis=-1)) / self.sharpness

    def of(self, logs: Array) -> Array:
        return super().of(self._least(logs))

    def smoothed(self, sharpness: float) -> MeanOfLeast:
        return replace(self, sharpness=sharpness)

    def shares(self, logs: Array) -> Array:
        least = self._least(logs)
        within = np.exp(self.sharpness * (least[self.groups] - logs))
        return super().shares(least)[self.groups] * within / np.add.reduceat(within, self.starts)[self.groups]

    def curvature(self, rises: Array, shares: Array) -> Array | float:
        of_groups = np.maximum(np.add.reduceat(shares, self.starts), 1e-300)
        means = np.add.reduceat(shares[:, None] * rises, self.starts) / of_groups[:, None]
        spread = rises - means[self.groups]
        return self.sharpness * (spread.T * shares) @ spread + super().curvature(means, of_groups)

    @property
    def is_nonsmooth(self) -> bool:
        return len(self.groups) > len(self.starts)

    def level(self, logs: Array, shares: Array) -> float:
        """A group's least is at most any mean of its nodes, such as that weighted by share / exp(logs)."""
        ratios = np.logaddexp.reduceat(np.log(np.maximum(shares, 1e-300)) - logs, self.starts)
        return float((np.log(self.weights) - ratios).max())
