"""The objective where the readings of a run share errors.

Information is then concave in the counts, and no longer their sum. A tangent replaces each observation by its
residual from some latent matrices, and adds their cost. It is a valid bound whatever those matrices are; see
`latents`.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from design.common.arrays import Array
from design.common.use_gains import Links, UseGains
from design.values.blends import Blend, Vertex
from design.values.latents import Latents, LatentSystem
from design.values.objective import ROUNDING, Objective, Point, Tangent
from design.values.readings import Readings, grouped

_MOST_INTERLEAVED = 40


@dataclass(eq=False)
class SharedObjective(Objective):
    """`observations` are those of the candidates in `readings`, which are whitened as well."""

    readings: Readings

    is_additive = False

    def at_nodes(self, nodes: list[int]) -> Self:
        return replace(super().at_nodes(nodes), readings=self.readings.at_nodes(nodes))

    def restricted(self, candidates: Array) -> Self:
        return replace(super().restricted(candidates), readings=self.readings.restricted(candidates))

    def information(self, counts: Array) -> Array:
        return self.readings.information(counts)

    def point(self, counts: Array, sharpness: float) -> Point:
        if not counts.any() and not len(self.readings.taken):
            return super().point(counts, sharpness)
        return SharedBlend(self, [Vertex.of(counts)], None).at(np.ones(1), sharpness)

    @property
    def has_links(self) -> bool:
        return len(self.readings.memories) > 0

    def first_centre(self, runs: float) -> Latents:
        """Latent matrices for all runs and sites that suit schedules of the usual size."""
        centre, vertex = Latents.zeros(self.readings), self.interleaved(runs)
        for _ in range(3):
            system = LatentSystem(self.readings, vertex.schedules, vertex.weights[None], centre)
            centre = system.latents(system.fitted(system.incidence[0]))
        return centre

    def interleaved(self, runs: float) -> Vertex:
        """Evenly spaced schedules that cover all candidates between them, for a first fit of the latents."""
        _, place, first = grouped(self.readings.runs[: self.size])
        each = max(self.most / min(runs, len(first)), min(self.m, self.most), 1)
        lengths = np.diff(first, append=self.size)
        count = int(np.clip(math.ceil(lengths.max() / each), 1, _MOST_INTERLEAVED))
        return Vertex((place % count == np.arange(count)[:, None]) * 1.0, np.full(count, 1 / count))


class SharedBlend(Blend):
    """With a `centre`, vertices must be mixtures of whole schedules, and tangents have gains for use."""

    objective: SharedObjective

    def __init__(self, objective: SharedObjective, vertices: list[Vertex], centre: Latents | None) -> None:
        self.objective, self._vertices, self._is_per_use = objective, vertices, centre is not None
        self.points = np.array([vertex.counts for vertex in vertices])
        owner = np.repeat(np.arange(len(vertices)), [len(vertex.weights) for vertex in vertices])
        self._schedules = np.concatenate([vertex.schedules for vertex in vertices])
        self._mix = (owner == np.arange(len(vertices))[:, None]) * np.concatenate(
            [v.weights for v in vertices]
        )
        self._system = LatentSystem(objective.readings, self._schedules, self._mix, centre)
        self._incidence = self._system.incidence

    def at(self, weights: Array, sharpness: float) -> SharedPoint:
        term_weights = (weights @ self._incidence.reshape(len(weights), -1)).reshape(
            self._incidence.shape[1:]
        )
        return SharedPoint(self.objective, self._system, term_weights, sharpness, is_per_use=self._is_per_use)

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        assert isinstance(point, SharedPoint)
        gradient, curvature = point.derivatives(self._system.directions(point.fitted, self._incidence))
        return gradient, curvature + self._system.curvature(point.fitted, self._incidence, point.gradient)

    def extended(self, vertex: Vertex, point: Point, *, keep: bool = True) -> SharedBlend:
        vertices = list(self._vertices) if keep else []
        if not any(
            np.array_equal(own.schedules, vertex.schedules) and np.array_equal(own.weights, vertex.weights)
            for own in vertices
        ):
            vertices.append(vertex)
        return SharedBlend(self.objective, vertices, point.centre)

    def kept(self, mask: Array) -> SharedBlend:
        part = copy.copy(self)
        part._vertices = [vertex for vertex, is_kept in zip(self._vertices, mask, strict=True) if is_kept]
        part.points, part._mix, part._incidence = self.points[mask], self._mix[mask], self._incidence[mask]
        return part

    def flattened(self, weights: Array) -> Vertex:
        if not self._is_per_use:
            return super().flattened(weights)
        shares = weights @ self._mix
        return Vertex(self._schedules[shares > 0], shares[shares > 0])


class SharedPoint(Point):
    objective: SharedObjective

    def __init__(
        self,
        objective: SharedObjective,
        system: LatentSystem,
        term_weights: Array,
        sharpness: float,
        *,
        is_per_use: bool,
    ) -> None:
        self._system, self._is_per_use = system, is_per_use
        self.fitted = system.fitted(term_weights)
        super().__init__(objective, self.fitted.information, sharpness)

    @cached_property
    def _latents(self) -> Latents:
        return self._system.latents(self.fitted)

    @property
    def centre(self) -> Latents | None:
        return self._latents if self._is_per_use else None

    @cached_property
    def residuals(self) -> Array:
        """Of all rows, the taken ones included."""
        readings, (offsets, drifts) = self.objective.readings, self._latents
        residuals = readings.observations - offsets[:, readings.runs].swapaxes(2, 3) @ readings.offsets
        return (
            residuals - drifts[:, readings.sites].swapaxes(2, 3) @ readings.drifts
            if drifts.size
            else residuals
        )

    def tangent(self) -> Tangent:
        objective, readings, Z = self.objective, self.objective.readings, self.gradient
        costs, taken_sites = _Costs(readings, self._latents, Z), np.unique(readings.sites[readings.size :])
        gains = costs.of_samples(self.residuals)
        run_gains = costs.of_runs()
        charged = gains[readings.size :] @ readings.taken
        use = None
        if self._is_per_use:
            started = np.unique(readings.site_runs[taken_sites])
            charged += run_gains[started].sum() + costs.of_path(taken_sites)
            run_gains[started] = 0
            use = UseGains(run_gains, costs.of_links(taken_sites) if len(readings.memories) else None)
        else:
            charged += run_gains.sum() + costs.of_path(np.arange(len(readings.site_runs)))
        prior = np.vdot(Z, objective.prior_information) + ROUNDING * costs.traces @ np.einsum(
            "paa->p", objective.prior_information
        )
        here = float(np.vdot(Z, self.added) - charged)
        return Tangent(self.scale, float(prior + charged), gains[: readings.size], here, use)


class _Costs:
    """The terms of the sum of squares, each under the gradient Z, and rounded up."""

    def __init__(self, readings: Readings, latents: Latents, Z: Array) -> None:
        self._readings, self._latents, self._Z = readings, latents, Z
        self.traces = np.einsum("paa->p", Z)

    def _squares(self, rows: Array, terms: Array | None = None) -> Array:
        """For (nodes, n, k, m): n sums. `terms` are those that the rows are small differences of."""
        flat = rows.reshape(len(rows), -1, rows.shape[-1])
        sizes = np.abs(rows) if terms is None else np.abs(rows) + np.abs(terms)
        margin = ROUNDING * self.traces[:, None, None, None] * np.abs(rows) * sizes
        return np.maximum(((flat @ self._Z).reshape(rows.shape) * rows + margin).sum(axis=(0, 2, 3)), 0)

    def of_samples(self, residuals: Array) -> Array:
        return self._squares(residuals.swapaxes(2, 3), self._readings.observations.swapaxes(2, 3))

    def of_runs(self) -> Array:
        return self._squares(self._latents.offsets)

    def _of_steps(self, earlier: Array, later: Array) -> Array:
        """From site to site. A site of -1 stands for the beginning or the end."""
        drifts, (rho, fresh) = self._latents.drifts, self._readings.decay(earlier, later)
        weights = np.divide(
            1, np.sqrt(fresh), out=np.zeros_like(fresh), where=(fresh > 0) & (later >= 0)[:, None]
        )
        own = drifts[:, later] * weights[..., None]
        return self._squares(own - drifts[:, earlier] * (rho * weights)[..., None], own)

    def of_path(self, sites: Array) -> float:
        if not len(sites) or not self._latents.drifts.size:
            return 0.0
        return float(self._of_steps(np.append(-1, sites[:-1]), sites).sum())

    def of_links(self, taken_sites: Array) -> Links:
        """What candidates add to the path through the taken sites, between two of which each of them lies."""
        readings = self._readings
        sites, runs = readings.sites[: readings.size], readings.runs[: readings.size]
        stretch, ends = taken_sites.searchsorted(sites, side="right"), np.append(taken_sites, -1)
        before, after = (
            np.where(readings.site_runs[end] == runs, end, -1) for end in (ends[stretch - 1], ends[stretch])
        )
        first, last = self._of_steps(before, sites), np.zeros(len(sites))
        if len(taken_sites):
            first, last = first - self._of_steps(before, after), self._of_steps(sites, after)
        table = readings.by_run
        own = self._of_pairs(sites[table])
        if len(taken_sites):
            is_direct = stretch[table][:, :, None] == stretch[table][:, None]
            own = np.where(is_direct, own, last[table][:, :, None] + first[table][:, None])
        pairs = np.zeros((readings.site_runs[-1] + 1, *own.shape[1:]))
        pairs[runs[table[:, 0]]] = own
        return Links(first, last, pairs)

    def _of_pairs(self, sites: Array) -> Array:
        """For sites (runs, n): each step between two of a run, (runs, n, n), expanded into inner products."""
        drifts = self._latents.drifts[:, sites].transpose(3, 1, 2, 0, 4)  # (d, runs, n, nodes, m)
        weighted = (drifts[..., None, :] @ self._Z)[..., 0, :]
        shape = *drifts.shape[:3], -1
        inner = weighted.reshape(shape) @ drifts.reshape(shape).swapaxes(2, 3)
        own = np.einsum("...ii->...i", inner) + 4 * ROUNDING * (drifts**2).sum(axis=4) @ self.traces
        rho, stiffness = self._readings.pair_decay
        return ((own[:, :, None] + rho * (rho * own[..., None] - 2 * inner)) * stiffness).sum(axis=0)
