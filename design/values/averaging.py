"""How the values at the prior's nodes become one value: always as a weighted power mean."""

from __future__ import annotations

import math
from dataclasses import dataclass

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

    def level(self, logs: Array, shares: Array) -> float:
        """The least c with mean(exp(logs) y) ≤ exp(c) Σ share · y for all y ≥ 0, by Hölder's inequality."""
        ratios = np.log(np.maximum(shares, 1e-300) / self.weights) - logs
        conjugate = {0.0: 0.0, -1.0: 0.5, 1.0: -math.inf, -math.inf: 1.0}[self.power]
        return -float(PowerMean(conjugate, self.weights).of(ratios))
