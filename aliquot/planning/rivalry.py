"""All of a study's pairs of a true model and a rival, and what they make of a schedule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import design
from aliquot.planning.misfits import stacked
from aliquot.planning.pairs import Fit, Pair
from aliquot.planning.rejection import LEVEL, chance_of_rejection
from aliquot.results.separations import Separation
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.text import listed, number

TOLERANCE = 1e-6  # by which a separation may fall short of `min_separation`
_TRACE = 1e-12  # of separation, so that a node at which a rival happens to be exact is no reason to refuse


class Rivalry:
    """`weights` are those of the study's own nodes. Any other true model has one node, its guess."""

    def __init__(self, spec: StudySpec, pairs: Sequence[Pair], weights: Array) -> None:
        self._spec, self.pairs, self._weights = spec, pairs, weights / weights.sum()

    @property
    def is_local(self) -> bool:
        return len(self._weights) == 1

    def is_left_out(self, pair: Pair) -> bool:
        return pair.imitates and self._spec.design.truth == "each"

    @property
    def counted(self) -> list[Pair]:
        return [pair for pair in self.pairs if not self.is_left_out(pair)] or list(self.pairs)

    def check_separable(self) -> None:
        if not (twins := [pair for pair in self.counted if pair.imitates]):
            return
        names = listed(dict.fromkeys(f"`{pair.names[1]}`" for pair in twins))
        what = "each other" if self._spec.design.truth == "each" else "the study's own model"
        remedies = [f"For `{pair.names[1]}`: " * (len(twins) > 1) + pair.remedy for pair in twins]
        if self._spec.design.truth != "each":
            remedies.append('To leave such a pair out, set truth = "each" under [design].')
        raise design.NoDesignError(
            f"{names} can imitate {what} exactly at all the times and conditions on offer, so no schedule "
            f"separates them. {' '.join(remedies)}"
        )

    def problem(self, **arguments: Any) -> design.Problem:
        """Of the pool as it stands. Its value is never below the true one, and equal where it was fitted."""
        pairs, size = self.counted, len(self._weights)
        parts, groups, members, first = [pair.observed() for pair in pairs], [], [], 0
        for pair in pairs:
            own = first + np.arange(len(pair.nodes))
            is_fixed = len(pair.truth.solution.values) < size
            groups.append(np.repeat(np.arange(size), len(own)) if is_fixed else pair.nodes)
            members.append(np.tile(own, size) if is_fixed else own)
            first += len(own)
        group = np.concatenate(groups)
        order = np.argsort(group, kind="stable")
        if size > 1:
            arguments |= {"groups": group[order], "weights": self._weights[group[order]]}
            arguments["information"] = [[_TRACE]]
        pool = stacked(parts, np.concatenate(members)[order])
        return pairs[0].truth.problem(pool, robust="least", names=["the separation"], **arguments)

    def fits(self, counts: Array, *, thorough: bool) -> dict[Pair, Fit]:
        return {pair: pair.fit(counts, thorough=thorough) for pair in self.counted}

    def value(self, fits: dict[Pair, Fit]) -> float:
        """The mean over the nodes of the least separation at each."""
        squares = [np.broadcast_to(fit.found.squares, len(self._weights)) for fit in fits.values()]
        return float(self._weights @ np.min(squares, axis=0))

    def mean(self, by_node: Array) -> float:
        return float(self._weights @ np.broadcast_to(by_node, len(self._weights)))

    def too_close(self, fits: dict[Pair, Fit]) -> dict[Pair, Fit]:
        least = (self._spec.design.min_separation or 0) * (1 - TOLERANCE)
        return {pair: fit for pair, fit in fits.items() if self.mean(fit.found.squares) < least}

    @property
    def label(self) -> str:
        return f"min_separation = {number(self._spec.design.min_separation or 0, 9)}"

    def cut(self, pair: Pair, fit: Fit, counts: Array) -> tuple[float, Array]:
        """No schedule's mean separation is above constant + gains · n, and that of `counts` reaches it."""
        own, weights = pair.observed(fit.members), self._weights if len(fit.members) > 1 else np.ones(1)
        problem = pair.truth.problem(own, weights=weights, robust="mean", information=[[_TRACE]])
        if own.shared_errors:
            return problem.linear_bound(counts)
        return problem.value(0 * counts), weights @ (own.observations**2).sum(axis=(2, 3))


def separations(at_guess: Rivalry, planned: Rivalry, counts: Array) -> tuple[Separation, ...]:
    """`planned` is on the prior's nodes, or else is `at_guess` itself."""
    records = []
    for pair, spread in zip(at_guess.pairs, planned.pairs, strict=True):
        fit, names = pair.fit(counts, thorough=True), list(pair.rival.model.parameters)
        means: dict[str, Any] = {}
        if planned is not at_guess:
            over = spread.fit(counts, thorough=True)
            chances = np.array([chance or 0.0 for chance in _chances(over)])
            means = {"mean_separation": planned.mean(over.found.squares)}
            means["mean_chance"] = planned.mean(chances) if chances.any() else None
        sides = zip(names, fit.found.sides[0].tolist(), strict=True)
        records.append(
            Separation(
                *pair.names,
                separation=float(fit.found.squares[0]),
                degrees_of_freedom=float(_freedom(fit)[0]),
                chance=_chances(fit)[0],
                level=LEVEL,
                parameters=dict(zip(names, fit.found.theta[0].tolist(), strict=True)),
                on_bounds={name: "low" if side < 0 else "high" for name, side in sides if side},
                imitates=spread.imitates,
                remedy=spread.remedy,
                left_out=planned.is_left_out(spread),
                **means,
            )
        )
    return tuple(records)


def _freedom(fit: Fit) -> Array:
    return np.maximum(fit.readings - fit.found.rank, 0).round(6)


def _chances(fit: Fit) -> list[float | None]:
    held = np.minimum(np.abs(fit.found.sides).sum(axis=1), fit.found.rank)
    return list(map(chance_of_rejection, fit.found.squares, _freedom(fit), held))
