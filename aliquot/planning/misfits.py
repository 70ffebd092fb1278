"""A rival's misfit to a true model, weighed by that model's own errors.

A misfit takes the place of a sensitivity, so the "information" of a schedule is then rᵀ V⁻¹ r, and
instruments, probes, shared errors and taken samples count just as they do for precision.
"""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

import design
import kinetics
from aliquot.planning.constraints import search_times
from aliquot.planning.observed import Layout, Observed, at_points, observed
from aliquot.study.candidates import Candidates
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array


@dataclasses.dataclass(frozen=True)
class Truth:
    """A true model's curves at its nodes. The solution covers the layout's points that are `known`."""

    spec: StudySpec
    layout: Layout
    solution: kinetics.Solution
    known: np.ndarray

    @property
    def times(self) -> list[Array]:
        return Candidates(self.spec.run_names, self.solution.run, self.solution.time).by_run()

    def restricted(self, used: np.ndarray) -> tuple[Truth, np.ndarray]:
        """The same at these candidates alone, and the rows of the solution that are left."""
        candidates = self.layout.candidates.at(used)
        layout = Layout(self.spec, candidates, candidates)
        points = self.layout.points.positions(layout.points)
        known = self.known[points]
        rows = (np.cumsum(self.known)[points] - 1)[known]
        return Truth(self.spec, layout, at_points(self.solution, rows), known), rows

    def observed(self, nodes: np.ndarray, changes: Array) -> Observed:
        """`changes` of the responses, (rows, points, changes, responses), each row at its own node."""
        by_node: dict[str, Any] = {
            field.name: array[nodes]
            for field in dataclasses.fields(self.solution)
            if isinstance(array := getattr(self.solution, field.name), np.ndarray) and array.ndim > 1
        }
        by_node["jacobian"] = changes
        solution = dataclasses.replace(self.solution, **by_node)
        return observed(self.spec, self.layout, solution, self.known)

    def problem(self, own: Observed, **arguments: Any) -> design.Problem:
        candidates = self.layout.candidates
        return design.Problem(
            own.observations,
            times=search_times(self.spec, candidates),
            runs=candidates.run,
            run_names=list(self.spec.run_names),
            shared_errors=own.shared_errors,
            taken=own.taken,
            **arguments,
        )

    def factor(self, counts: Array, nodes: np.ndarray, changes: Array) -> Array:
        """F with F Fᵀ = Xᵀ V⁻¹ X, where X holds the changes of all that these counts read."""
        return self.problem(self.observed(nodes, changes)).factor(counts)

    def readings(self, counts: Array) -> Array:
        """How many numbers are read at each node, with those already taken, and without any below a loq."""
        layout, model = self.layout, self.spec.model
        limits = [-np.inf if own.loq is None else own.loq for own in model.measure.values()]
        seen = np.zeros((len(self.solution.values), len(self.known), len(limits)), bool)
        seen[:, self.known] = self.solution.values >= limits
        candidates = layout.candidates
        repeats = np.bincount(candidates.run, counts * ~candidates.is_sample, len(self.spec.runs))
        parts = (layout.samples, counts), (layout.inline, repeats[layout.inline.run]), (layout.taken, 1.0)
        return np.sum(
            [((seen[:, layout.rows(own)] & own.read).sum(axis=2) * n).sum(axis=1) for own, n in parts], axis=0
        )


def stacked(parts: Sequence[Observed], order: np.ndarray) -> Observed:
    """The nodes of all parts, in this order. Errors that drift alike share a place, as all are standard."""
    width = max(part.observations.shape[3] for part in parts)
    places = [_places(part) for part in parts]
    kinds = list(dict.fromkeys(kind for own in places for kind in own))

    def joined(arrays: Sequence[Any]) -> Array:
        padded = [np.pad(a, [(0, 0)] * (a.ndim - 1) + [(0, width - a.shape[-1])]) for a in arrays]
        return np.concatenate(padded)[order]

    def loadings(observations: Sequence[Any], errors: Sequence[Sequence[Any]]) -> list[Array]:
        rows = list(zip(observations, errors, places, strict=True))
        return [joined([own[at[k]] if k in at else 0 * a[:, :, 0] for a, own, at in rows]) for k in kinds]

    observations = [part.observations for part in parts]
    shared = loadings(observations, [[error.loadings for error in part.shared_errors] for part in parts])
    errors = [design.SharedError(own, time) for own, (time, _) in zip(shared, kinds, strict=True)]
    taken = None
    if past := [part.taken for part in parts if part.taken is not None]:
        seen = [own.observations for own in past]
        shared = loadings(seen, [own.loadings for own in past])
        taken = dataclasses.replace(past[0], observations=joined(seen), loadings=shared)
    return Observed(joined(observations), errors, taken, None, [])


def _places(part: Observed) -> dict[tuple[float | None, int], int]:
    seen, places = Counter[float | None](), {}
    for index, error in enumerate(part.shared_errors):
        places[error.time, seen[error.time]] = index
        seen[error.time] += 1
    return places
