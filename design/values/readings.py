"""Readings that share errors within a run, and the information of any schedule of them.

Row i reads Aᵢᵀ θ + Bᵢᵀ g + Dᵢᵀ x(tᵢ) + noise of variance 1. The offsets g are standard normal and fixed
within a run. Each drift in x is a stationary Ornstein–Uhlenbeck process of variance 1. A is (nodes, rows, m,
r), B is (nodes, rows, q, r) and D is (nodes, rows, d, r).

A run's information Fᵀ V⁻¹ F comes from a square-root information filter, so V is never formed, no digits are
lost to cancellation, and the work is linear in the number of readings.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from design.common.arrays import Array
from design.common.factors import compressed, triangle

_CHUNK = 2**22


@dataclass(frozen=True, eq=False)
class Readings:
    """The rows are the candidates, then the samples already taken.

    A site is a run and a time. Sites are numbered run after run in the order of time, and keep their numbers
    when candidates are dropped.
    """

    observations: Array
    offsets: Array
    drifts: Array
    memories: Array  # (d,): the time over which each drift forgets
    sites: Array  # the site of each row
    site_runs: Array
    site_times: Array
    taken: Array  # the counts of the last rows

    @classmethod
    def of(
        cls,
        observations: Array,
        offsets: Array,
        drifts: Array,
        memories: Array,
        runs: Array,
        times: Array,
        taken: Array,
    ) -> Readings:
        places, sites = np.unique(
            np.column_stack([runs, times * bool(len(memories))]), axis=0, return_inverse=True
        )
        return cls(
            observations,
            offsets,
            drifts,
            memories,
            sites.ravel(),
            places[:, 0].astype(int),
            places[:, 1],
            taken,
        )

    @property
    def size(self) -> int:
        """The number of candidates."""
        return len(self.sites) - len(self.taken)

    @cached_property
    def runs(self) -> Array:
        return self.site_runs[self.sites]

    @cached_property
    def order(self) -> Array:
        return np.argsort(self.sites, kind="stable")

    def at_nodes(self, nodes: slice | Array | list[int]) -> Readings:
        parts = {name: getattr(self, name)[nodes] for name in ("observations", "offsets", "drifts")}
        return replace(self, **parts)

    def restricted(self, candidates: Array, taken: Array | slice = slice(None)) -> Readings:
        """These candidates in this order, and these of the taken samples."""
        rows = np.append(candidates, np.arange(self.size, len(self.sites))[taken]).astype(int)
        parts = {name: getattr(self, name)[:, rows] for name in ("observations", "offsets", "drifts")}
        return replace(self, sites=self.sites[rows], taken=self.taken[taken], **parts)

    def with_taken(self, counts: Array) -> Array:
        """Counts for all rows, from rows of counts for the candidates."""
        return np.concatenate([counts, np.broadcast_to(self.taken, (len(counts), len(self.taken)))], axis=1)

    def decay(self, earlier: Array, later: Array) -> tuple[Array, Array]:
        """The correlation ρ of each drift between two sites, and 1 - ρ². A site of -1 is none, and gives ρ =
        0.
        """
        is_pair = (earlier >= 0) & (later >= 0) & (self.site_runs[earlier] == self.site_runs[later])
        gaps = np.where(is_pair, np.abs(self.site_times[later] - self.site_times[earlier]), np.inf)
        rates = gaps[..., None] / self.memories
        return np.exp(-rates), -np.expm1(-2 * rates)

    @cached_property
    def by_run(self) -> Array:
        """For candidates that stand run after run: a row of them for each run, padded with its first."""
        group, place, begins = grouped(self.runs[: self.size])
        table = np.repeat(begins[:, None], place.max() + 1, axis=1)
        table[group, place] = np.arange(self.size)
        return table

    @cached_property
    def pair_decay(self) -> tuple[Array, Array]:
        """ρ and 1 / (1 - ρ²) between any two candidates in a row of `by_run`, as (d, runs, n, n)."""
        sites = self.sites[self.by_run]
        rho, fresh = (
            np.moveaxis(part, 3, 0).copy() for part in self.decay(sites[:, :, None], sites[:, None])
        )
        return rho, np.divide(1, fresh, out=np.zeros_like(fresh), where=fresh > 0)

    @cached_property
    def absorption(self) -> Array:
        """How the drifts at a site would offset a change of the run's offsets, (nodes, sites, d, q)."""
        nodes, _, d, _ = self.drifts.shape
        both = np.concatenate([self.drifts, self.offsets], axis=2)
        products = np.zeros((nodes, len(self.site_runs), d, both.shape[2]))
        np.add.at(products.swapaxes(0, 1), self.sites, (self.drifts @ both.swapaxes(2, 3)).swapaxes(0, 1))
        return np.linalg.solve(products[..., :d] + np.eye(d), products[..., d:])

    def factor(self, counts: Array) -> Array:
        """A factor of one schedule's information, with shape (nodes, m, m)."""
        triangles = self._run_triangles(counts[None])[1]
        nodes, _, m, _ = self.observations.shape
        return compressed(triangles.reshape(nodes, -1, m).swapaxes(1, 2))

    def information(self, counts: Array) -> Array:
        """The information of each row of `counts`, with shape (rows, nodes, m, m)."""
        members, triangles = self._run_triangles(counts)
        return np.tensordot(members, triangles.swapaxes(2, 3) @ triangles, (1, 1))

    def graded_factor(self, counts: Array, node: int) -> Array:
        """A factor at one node that keeps the digits of samples far fainter than the others.

        With F = Q R by pivoted QR, the information is Rᵀ (Qᵀ V⁻¹ Q) R, and the middle is well conditioned.
        """
        from scipy.linalg import qr

        own = self.at_nodes([node])
        rows = np.flatnonzero(own.with_taken(counts[None])[0])
        _, _, m, r = own.observations.shape
        F = own.observations[0, rows].swapaxes(1, 2).reshape(-1, m)
        scale, largest_first = np.abs(F).max(axis=0, initial=0), np.argsort(-np.abs(F).max(axis=1))
        if len(F) < m or not scale.all():
            return F.T
        Q, R, pivots = qr(F[largest_first] / scale, mode="economic", pivoting=True)
        basis = np.zeros_like(own.observations)
        basis[0, rows] = Q[np.argsort(largest_first)].reshape(-1, r, m).swapaxes(1, 2)
        middle = triangle(replace(own, observations=basis).factor(counts)[0].T)
        return ((middle @ R)[:, np.argsort(pivots)] * scale).T

    def _run_triangles(self, counts: Array) -> tuple[Array, Array]:
        """How often each distinct schedule of a run occurs in each row of `counts`, and its factor's
        transpose.
        """
        nodes, _, m, r = self.observations.shape
        ordered = self.with_taken(counts)[:, self.order]
        trial, place = np.nonzero(ordered)
        if not len(trial):
            return np.zeros((len(counts), 0)), np.zeros((nodes, 0, m, m))
        rows = self.order[place]
        group, position, first = grouped(trial * (self.site_runs[-1] + 1) + self.runs[rows])
        table = np.zeros((len(first), position.max() + 1, 2))
        table[..., 0] = rows[first, None]  # padding reads nothing, so it may stand at any site
        table[group, position] = np.column_stack([rows, ordered[trial, place]])
        seen: dict[bytes, int] = {}
        kind = np.array([seen.setdefault(own.tobytes(), len(seen)) for own in table])
        table = table[np.unique(kind, return_index=True)[1]]
        members = np.zeros((len(counts), len(table)))
        np.add.at(members, (trial[first], kind), 1)
        width = self.drifts.shape[2] + self.offsets.shape[2] + m
        step = max(_CHUNK // (table[..., 0].size * r * width), 1)
        rows, roots = table[..., 0].astype(int), np.sqrt(table[..., 1])
        parts = [self._filtered(slice(j, j + step), rows, roots) for j in range(0, nodes, step)]
        return members, np.concatenate(parts)

    def _filtered(self, nodes: slice, rows: Array, roots: Array) -> Array:
        """`rows` and `roots`, the square roots of the counts, are (runs, samples)."""
        d, m = len(self.memories), self.observations.shape[2]
        parts = [part[nodes][:, rows] for part in (self.drifts, self.offsets, self.observations)]
        equations = (np.concatenate(parts, axis=3) * roots[..., None, None]).swapaxes(3, 4)
        batch, (samples, r, width) = equations.shape[:2], equations.shape[2:]
        if not d:
            likelihood = equations.reshape(*batch, samples * r, width)
        else:
            # The earlier drift is ρ times the later one, plus a new amount that is eliminated at once.
            sites = self.sites[rows]
            rho, fresh = self.decay(sites[:, np.maximum(np.arange(samples) - 1, 0)], sites)
            fresh = np.sqrt(fresh)
            likelihood, stack = np.zeros((*batch, width, width)), np.zeros((*batch, r + width + d, d + width))
            stack[..., r + width :, :d] = np.eye(d)
            for k in range(samples):
                stack[..., :r, d:] = equations[:, :, k]
                stack[..., r : r + width, d:] = likelihood
                stack[..., r : r + width, :d] = likelihood[..., :d] * fresh[:, k, None]
                stack[..., r : r + width, d : 2 * d] *= rho[:, k, None]
                likelihood = triangle(stack)[..., d:, d:]
        prior = np.broadcast_to(np.diag(np.arange(width) < width - m), (*batch, width, width))
        return triangle(np.concatenate([likelihood, prior], axis=2))[..., -m:, -m:]


def grouped(keys: Array) -> tuple[Array, Array, Array]:
    """For sorted keys: the group of each, its position in that group, and where each group begins."""
    begins = np.ones(len(keys), bool)
    begins[1:] = keys[1:] != keys[:-1]
    group, first = np.cumsum(begins) - 1, np.flatnonzero(begins)
    return group, np.arange(len(keys)) - first[group], first
