"""The least-squares problem behind the information of a mixture of schedules under shared errors.

By the Gauss–Markov theorem, a run's information is the least, over all latent matrices, of a sum of squares:

- each sample adds (Aᵢᵀ - Bᵢᵀ g - Dᵢᵀ xᵢ)², with xᵢ the drifts' matrix at its site;
- the run adds g²;
- two sites that follow each other add (xⱼ - ρ xᵢ)² / (1 - ρ²), and the first one adds x².

So any latent matrices give an upper bound that is linear in these terms. Here they are fitted to a mixture,
run by run. Equations have the shape (nodes, runs, terms, latents), and their right sides (nodes, runs, terms,
m).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from design.common.arrays import Array
from design.values.readings import Readings, grouped

# Where the mixture has almost no weight, it leaves the latent matrices free, yet the bound needs them.
# A slight pull toward their last values lets each step build on those before (the proximal point method).
_PULL = 1e-2


class Latents(NamedTuple):
    offsets: Array  # (nodes, runs, q, m)
    drifts: Array  # (nodes, sites, d, m)

    @classmethod
    def zeros(cls, readings: Readings) -> Latents:
        (nodes, _, m, _), q, d = (
            readings.observations.shape,
            readings.offsets.shape[2],
            len(readings.memories),
        )
        runs, sites = readings.site_runs[-1] + 1, len(readings.site_runs)
        return cls(np.zeros((nodes, runs, q, m)), np.zeros((nodes, sites, d, m)))


class Fitted(NamedTuple):
    information: Array  # (nodes, m, m)
    change: Array  # of the latent matrices, from the centre
    residuals: Array
    normal: Array  # the matrix of the normal equations


class LatentSystem:
    """The terms of some vertices, each a mixture `mix` (vertices, schedules) of the rows of `schedules`.

    With a `centre`, a schedule is charged only for its own runs and links, which gives the tight bound.
    Without one, each is charged for all the runs and sites here, which keeps the bound linear in the counts
    alone.
    """

    def __init__(self, readings: Readings, schedules: Array, mix: Array, centre: Latents | None) -> None:
        self._readings, self._is_per_use = readings, centre is not None
        self._centre = centre or Latents.zeros(readings)
        counts = readings.with_taken(schedules)[:, readings.order]
        used = np.flatnonzero(counts.any(axis=0))
        self._rows, counts = readings.order[used], counts[:, used]
        self._row_runs, self._row_places, first = grouped(readings.runs[self._rows])
        self._runs = readings.runs[self._rows[first]]
        self._row_sites, _, first_of_site = grouped(readings.sites[self._rows])
        self._sites = readings.sites[self._rows[first_of_site]]
        self._site_runs, site_places, _ = grouped(readings.site_runs[self._sites])
        self._q, d = readings.offsets.shape[2], len(readings.memories)
        self._site_columns = self._q + d * site_places[:, None] + np.arange(d)
        self._width = self._q + d * (site_places.max() + 1)

        present = counts > 0 if self._is_per_use else np.ones(counts.shape, bool)
        own, sides, weights = self._sample_terms(counts)
        blocks = [(own, weights), self._offset_terms(np.logical_or.reduceat(present, first, axis=1))]
        if d:
            blocks.append(self._link_terms(np.logical_or.reduceat(present, first_of_site, axis=1)))
        self._equations = np.concatenate(
            [np.broadcast_to(X, (len(own), *X.shape[-3:])) for X, _ in blocks], axis=2
        )
        self.incidence = np.tensordot(mix, np.concatenate([weights for _, weights in blocks], axis=2), 1)
        self._sides = -self._equations @ self._local(self._centre)
        self._sides[:, :, : sides.shape[2]] += sides
        if self._is_per_use:
            self._pull = _PULL * (own.swapaxes(2, 3) @ own + np.eye(self._width))
        else:  # only the columns that pad a run need holding
            self._pull = np.eye(self._width) * ~self._equations[0].any(axis=1)[:, None]

    def _sample_terms(self, counts: Array) -> tuple[Array, Array, Array]:
        readings, run, place = self._readings, self._row_runs, self._row_places
        nodes, _, m, r = readings.observations.shape
        shape = len(self._runs), place.max() + 1, r
        X, Y = np.zeros((nodes, *shape, self._width)), np.zeros((nodes, *shape, m))
        weights = np.zeros((len(counts), *shape))
        X[:, run, place, :, : self._q] = readings.offsets[:, self._rows].swapaxes(2, 3)
        columns = self._site_columns[self._row_sites, :, None]
        X[:, run[:, None, None], place[:, None, None], np.arange(r), columns] = readings.drifts[:, self._rows]
        Y[:, run, place] = readings.observations[:, self._rows].swapaxes(2, 3)
        weights[:, run, place] = counts[..., None]
        flat = shape[0], shape[1] * r
        return X.reshape(nodes, *flat, self._width), Y.reshape(nodes, *flat, m), weights.reshape(-1, *flat)

    def _offset_terms(self, uses_run: Array) -> tuple[Array, Array]:
        X = np.broadcast_to(np.eye(self._q, self._width), (len(self._runs), self._q, self._width))
        return X, uses_run[..., None].repeat(self._q, axis=2)

    def _link_terms(self, uses_site: Array) -> tuple[Array, Array]:
        schedule, later = np.nonzero(uses_site)
        earlier, count = np.roll(later, 1), len(self._sites)
        earlier[grouped(schedule * count + self._site_runs[later])[2]] = -1
        keys, link = np.unique(later * (count + 1) + earlier + 1, return_inverse=True)
        later, earlier = keys // (count + 1), keys % (count + 1) - 1
        run, place, _ = grouped(self._site_runs[later])
        rho, fresh = self._readings.decay(np.where(earlier < 0, -1, self._sites[earlier]), self._sites[later])
        d = rho.shape[1]
        X = np.zeros((len(self._runs), place.max() + 1, d, self._width))
        terms = run[:, None], place[:, None], np.arange(d)
        X[*terms, self._site_columns[earlier]] = -rho / np.sqrt(fresh)
        X[*terms, self._site_columns[later]] = 1 / np.sqrt(fresh)
        weights = np.zeros((len(uses_site), *X.shape[:3]))
        weights[schedule, run[link], place[link]] = 1
        return X.reshape(len(X), -1, self._width), weights.reshape(len(uses_site), len(X), -1)

    def _local(self, latents: Latents) -> Array:
        """The latent matrices that the equations hold, with shape (nodes, runs, latents, m)."""
        nodes, _, _, m = latents.offsets.shape
        local = np.zeros((nodes, len(self._runs), self._width, m))
        local[:, :, : self._q] = latents.offsets[:, self._runs]
        local[:, self._site_runs[:, None], self._site_columns] = latents.drifts[:, self._sites]
        return local

    def fitted(self, term_weights: Array) -> Fitted:
        """The least squares for these weights of the terms, (runs, terms)."""
        weighted = (self._equations * term_weights[..., None]).swapaxes(2, 3)
        normal = weighted @ self._equations + self._pull
        change = np.linalg.solve(normal, weighted @ self._sides)
        residuals = self._sides - self._equations @ change
        squares = (residuals * term_weights[..., None]).swapaxes(2, 3) @ residuals
        squares += change.swapaxes(2, 3) @ self._pull @ change
        return Fitted(squares.sum(axis=1), change, residuals, normal)

    def directions(self, fitted: Fitted, incidence: Array) -> Array:
        """Each vertex's information at the fit, with shape (vertices, nodes, m, m)."""
        E = fitted.residuals
        return np.tensordot(incidence, E[..., :, None] * E[..., None, :], ((1, 2), (1, 2)))

    def curvature(self, fitted: Fitted, incidence: Array, Z: Array) -> Array:
        """What refitting the latents adds to minus the Hessian, for the gradient Z (nodes, m, m)."""
        nodes, runs, terms, m = fitted.residuals.shape
        weighted = incidence.transpose(1, 2, 0)[..., None] * fitted.residuals[..., None, :]
        pulls = self._equations.swapaxes(2, 3) @ weighted.reshape(nodes, runs, terms, -1)
        moves = np.linalg.solve(fitted.normal, pulls).reshape(nodes, -1, m) @ Z
        shape = -1, len(incidence), m
        return 2 * np.tensordot(pulls.reshape(shape), moves.reshape(shape), ((0, 2), (0, 2)))

    def latents(self, fitted: Fitted) -> Latents:
        """The latent matrices of all runs and sites."""
        offsets, drifts = self._centre.offsets.copy(), self._centre.drifts.copy()
        offsets[:, self._runs] += fitted.change[:, :, : self._q]
        if drifts.size:
            if self._is_per_use and self._q:
                drifts -= (
                    self._readings.absorption @ (offsets - self._centre.offsets)[:, self._readings.site_runs]
                )
            own = fitted.change[:, self._site_runs[:, None], self._site_columns]
            drifts[:, self._sites] = self._centre.drifts[:, self._sites] + own
            if not self._is_per_use:
                drifts = self._bridged(drifts)
        return Latents(offsets, drifts)

    def _bridged(self, drifts: Array) -> Array:
        """Between the mixture's sites, the expected drift given those on either side, which costs nothing."""
        every, ends = np.arange(drifts.shape[1]), np.append(self._sites, -1)
        following = self._sites.searchsorted(every, side="right")
        before, after = ends[following - 1], ends[following]
        rho_before, fresh_before = self._readings.decay(before, every)
        rho_after, fresh_after = self._readings.decay(every, after)
        total = fresh_before + rho_before**2 * fresh_after
        shares = rho_before * fresh_after / total, rho_after * fresh_before / total
        return shares[0][..., None] * drifts[:, before] + shares[1][..., None] * drifts[:, after]
