"""One true model and one rival: the rival's best fit to any schedule, and the pool of the fits so far."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import kinetics
from aliquot.errors import NumericalError
from aliquot.planning.misfits import Truth
from aliquot.planning.observed import Observed
from aliquot.planning.telling_apart import remedy
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array

_STARTS, _FEWEST_STARTS = 16, 3  # scattered ones: in all, and at each node of a prior
_SURVEYED_RUNS = 8
_EXACT = 1e-5  # a misfit below this share of the readings is within the error of computing them
_FAR = 1e3  # times the largest reading: the misfit where the rival cannot be computed
_NEW = 1e-8  # a fit joins the pool if it is better than all there by this share
_REMEMBERED = 6  # fits at each node, which start the pool for other candidates


@dataclass
class Memory:
    """What holds for a pair whatever the candidates are, so that trials of [vary] can pass it on."""

    imitates: bool | None = None
    remedy: str = ""
    fits: list[kinetics.Imitation] = field(default_factory=list)


class Fit(NamedTuple):
    """The rival's best at each of the true model's nodes."""

    found: kinetics.Imitation
    readings: Array
    members: np.ndarray  # of the pool, which stand for it


class Pair:
    """Each member of the pool is a set of the rival's parameters at one node, held with its misfit."""

    def __init__(self, names: tuple[str, str], truth: Truth, rival: StudySpec, memory: Memory) -> None:
        self.names, self.truth, self.rival = names, truth, rival
        self._memory = memory
        self._imitator = kinetics.Imitator(rival.model, rival.runs, rival.bounds)
        self._every_node = np.arange(len(truth.solution.values))
        self.nodes = np.empty(0, int)
        self._theta = np.empty((0, len(rival.model.parameters)))
        self._misfits = truth.solution.values[:0]
        self._searched: set[bytes] = set()

    def survey(self, is_open: np.ndarray) -> None:
        """Starts the pool, with a fit to all open candidates unless fits are remembered."""
        if fits := self._memory.fits:
            self._add(np.tile(self._every_node, len(fits)), np.concatenate([fit.theta for fit in fits]))
            return
        run, counts = self.truth.layout.candidates.run, is_open.astype(float)
        runs = np.unique(run[is_open])
        some = np.random.default_rng(0).permutation(runs)[:_SURVEYED_RUNS]
        imitates = self._is_exact(counts * np.isin(run, some), thorough=True)
        if imitates and len(some) < len(runs):
            imitates = self._is_exact(counts, thorough=False)
        self._memory.imitates = imitates
        if imitates:
            true, own = self.truth.solution.theta[0], self.fit(counts, thorough=False).found.theta[0]
            self._memory.remedy = remedy(self.truth.spec, true, self.rival, own)

    @property
    def imitates(self) -> bool:
        return bool(self._memory.imitates)

    @property
    def remedy(self) -> str:
        return self._memory.remedy

    def _is_exact(self, counts: Array, *, thorough: bool) -> bool:
        squares, values = self.fit(counts, thorough=thorough).found.squares, self.truth.solution.values
        whole = (self.truth.factor(counts, self._every_node, values[:, :, None]) ** 2).sum(axis=(1, 2))
        return bool((squares <= _EXACT**2 * whole).all())

    def observed(self, members: np.ndarray | slice = slice(None)) -> Observed:
        return self.truth.observed(self.nodes[members], self._misfits[members, :, None])

    def fit(self, counts: Array, *, thorough: bool) -> Fit:
        """Starts from the pool's best. If `thorough`, also from scattered values, once for each support."""
        used = counts > 0
        used[0] |= not used.any()
        truth, rows = self.truth.restricted(used)
        own = counts[used].astype(float)

        def weigh(nodes: np.ndarray, values: Array, jacobian: Array) -> Array:
            misfit = truth.solution.values[nodes] - values
            return truth.factor(own, nodes, np.concatenate([jacobian, misfit[:, :, None]], axis=2))

        members, least = self._best_members(truth, own, rows)
        starts, nodes = self._theta[members], self.nodes[members]
        if (thorough and used.tobytes() not in self._searched) or not len(members):
            scattered = self._imitator.starts(max(_STARTS // len(self._every_node), _FEWEST_STARTS))
            starts = np.vstack([starts, np.tile(scattered, (len(self._every_node), 1))])
            nodes = np.append(nodes, np.repeat(self._every_node, len(scattered)))
        found = self._imitator.fit(truth.times, weigh, starts, nodes)
        if not np.isfinite(found.squares).all():
            raise self._failure(truth)
        if thorough:
            self._searched.add(used.tobytes())
        if len(new := np.flatnonzero(found.squares < least * (1 - _NEW))):
            members = np.resize(members, len(least))
            members[new] = len(self.nodes) + np.arange(len(new))
            self._add(new, found.theta[new], (truth, rows))
            self._memory.fits = [*self._memory.fits, found][-_REMEMBERED:]
        return Fit(found, truth.readings(own), members)

    def _best_members(self, truth: Truth, counts: Array, rows: np.ndarray) -> tuple[np.ndarray, Array]:
        if not len(self.nodes):
            return self.nodes, np.full(len(self._every_node), np.inf)
        squares = (truth.factor(counts, self.nodes, self._misfits[:, rows, None]) ** 2).sum(axis=(1, 2))
        order = np.lexsort((squares, self.nodes))
        best = order[np.unique(self.nodes[order], return_index=True)[1]]
        return best, squares[best]

    def _add(self, nodes: np.ndarray, theta: Array, fitted: tuple[Truth, np.ndarray] | None = None) -> None:
        """Values that fail at some candidate say nothing of any but those to which they were `fitted`."""
        wanted = self.truth.solution.values[nodes]
        misfits = wanted - self._imitator.curves(self.truth.times, theta)
        if fitted and len(failed := np.flatnonzero(np.isnan(misfits).any(axis=(1, 2)))):
            at = np.ix_(failed, fitted[1])
            misfits[at] = wanted[at] - self._imitator.curves(fitted[0].times, theta[failed])
        misfits = np.where(np.isfinite(misfits), misfits, _FAR * (np.abs(wanted).max(axis=(0, 1)) + 1))
        # In one statement, so that Ctrl-C cannot part them.
        self.nodes, self._theta, self._misfits = (
            np.append(self.nodes, nodes),
            np.vstack([self._theta, theta]),
            np.concatenate([self._misfits, misfits]),
        )

    def _failure(self, truth: Truth) -> NumericalError:
        cause = "Check its values and units."
        try:
            kinetics.sensitivities(self.rival.model, truth.times, runs=self.rival.runs)
        except kinetics.KineticsError as error:
            cause = getattr(error, "message", str(error))
        return NumericalError(f"The model `{self.names[1]}` cannot be computed from any start. {cause}")
