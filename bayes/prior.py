"""A prior over all the parameters, and the choice of a rule for it.

A rule has points (nodes, parameters) and weights (nodes,). Only rules with positive weights are made, and
no sparse grids: a mean of concave criteria is then concave, which the bounds of a design rest on. They hold
for the rule, and `finer` tests how well it stands for the prior.
"""

import difflib
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from bayes.distributions import Distribution, as_distribution, numbers
from bayes.draws import Draws
from bayes.errors import PriorError
from bayes.parsing import parse_prior
from bayes.rule import Rule

_MAX_NODES, _MAX_NODES_PER_PARAMETER = 100_000, 100  # a larger rule is refused
# The search's cost grows with the nodes, so the first rule is modest, and `finer` checks it.
_GAUSS_ORDERS = {1: 9, 2: 7, 3: 4, 4: 3}  # by the number of uncertain parameters
_SOBOL_POINTS, _ALL_DRAWS, _FINEST = 128, 512, 16_384
# A fine Hermite rule reaches out 9 sd and more, where a model may make no sense, at weights like 1e-18.
_FAR_TAIL = 1e-6

Part = tuple[np.ndarray, np.ndarray]  # points and weights for some of the parameters


class Prior:
    """What is known of all the parameters before the experiment.

    Args:
        values: A value for every parameter. Those without a distribution stay at it.
        distributions: For a name, or for a tuple of names that vary together: a `Distribution`, text
            for `parse_prior`, or a frozen SciPy distribution. Separate entries are independent.

    Raises:
        PriorError: A name is unknown or has two priors, or a distribution cannot be used.

    Example:
        >>> import bayes
        >>> rule = bayes.Prior({"k": 1.0, "A0": 2.0}, {"k": "uniform(0, 3)"}).rule(nodes=2)
        >>> rule.points.round(3).tolist()
        [[0.634, 2.0], [2.366, 2.0]]
        >>> round(float(rule.mean(rule.points[:, 0] ** 2)), 6)
        3.0
    """

    def __init__(self, values: Mapping[str, float], distributions: Mapping[Any, Any] | None = None) -> None:
        self.values = dict(zip(values, numbers(list(values.values()), "The values").tolist(), strict=True))
        self.distributions: dict[tuple[str, ...], Distribution] = {}
        for key, given in (distributions or {}).items():
            names = tuple(key) if isinstance(key, tuple) else (key,)
            try:
                self.distributions[names] = self._checked(names, given)
            except PriorError as error:
                raise PriorError(f"The prior of {', '.join(map(str, names))}: {error}", names[0]) from None

    def _checked(self, names: tuple[str, ...], given: Any) -> Distribution:
        for name in names:
            if name not in self.values:
                near = difflib.get_close_matches(str(name), self.values, n=1)
                hint = f"Did you mean '{near[0]}'?" if near else f"Choose from {', '.join(self.values)}."
                raise PriorError(f"'{name}' is not a parameter. {hint}")
            if name in self.uncertain or names.count(name) > 1:
                raise PriorError(f"{name} has two priors. Remove one of them.")
        distribution = parse_prior(given) if isinstance(given, str) else as_distribution(given)
        if distribution.dimension != len(names):
            raise PriorError(f"It describes {distribution.dimension} parameters, but names {len(names)}.")
        return distribution

    @property
    def uncertain(self) -> tuple[str, ...]:
        """The names of the parameters that have a distribution."""
        return tuple(name for names in self.distributions for name in names)

    def __repr__(self) -> str:
        parts = [f"{', '.join(names)} ~ {part}" for names, part in self.distributions.items()]
        return f"Prior({'; '.join(parts)})"

    def rule(self, nodes: int | None = None) -> Rule:
        """Nodes and weights that stand in for the prior.

        Args:
            nodes: The number of Gauss nodes for each uncertain parameter. None chooses a rule of modest
                size: a Gauss rule for few parameters, and Sobol points for many.

        Returns:
            The rule.

        Raises:
            PriorError: `nodes` is out of range, gives too large a rule or is given for draws alone, or the
                prior is so wide that a node is infinite.
        """
        if nodes is not None:
            most = _MAX_NODES_PER_PARAMETER
            if isinstance(nodes, bool) or not isinstance(nodes, Integral) or not 1 <= nodes <= most:
                raise PriorError(f"nodes must be a whole number from 1 to {most}, not {nodes!r}.")
            if self.distributions and not self._dimension:
                raise PriorError("nodes sets a Gauss rule, but this prior consists of draws. Remove nodes.")
            return self._tensor(int(nodes))
        order = _GAUSS_ORDERS.get(self._dimension or 1)
        if order and self._tensor_size(order) <= _ALL_DRAWS:
            return self._tensor(order)
        return self.sample(_SOBOL_POINTS if self._dimension else _ALL_DRAWS)

    def finer(self, rule: Rule) -> Rule | None:
        """A rule with which to check a result that rests on another.

        Args:
            rule: A rule of this prior.

        Returns:
            One with several times the nodes, or None if `rule` is exact or as fine as is practical.

        Raises:
            PriorError: The prior is so wide that a node is infinite.
        """
        wanted = max(4 * len(rule), 4 * rule.order)
        if not self._dimension:
            if rule.kind != "sobol" or wanted > _FINEST:
                return None
            if self._tensor_size(1) <= wanted:
                return self._tensor(1)
        elif rule.kind == "gauss":
            order = max(rule.order + 1, math.ceil(rule.order * 3 ** (1 / self._dimension)))
            if order > _MAX_NODES_PER_PARAMETER:
                return None
            if self._tensor_size(order) <= min(max(2 * wanted, 1024), _FINEST):
                return self._tensor(order, _FAR_TAIL)
        # Another scrambling, so that the finer rule shares no error with the first.
        count = 2 ** math.ceil(math.log2(max(wanted, _SOBOL_POINTS)))
        return self.sample(count, seed=count) if count <= _FINEST else None

    def sample(self, count: int, seed: int = 0) -> Rule:
        """A rule of scrambled Sobol points of equal weight.

        Args:
            count: How many. Powers of 2 cover the prior most evenly.
            seed: Decides the scrambling.

        Returns:
            The rule. Equal points are merged, so it may have fewer nodes.

        Raises:
            PriorError: `count` is out of range, or the prior is so wide that a node is infinite.
        """
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= _MAX_NODES:
            raise PriorError(f"The number of points must be a whole number from 1 to {_MAX_NODES:,}.")
        if not self.distributions:
            return self._tensor(1)
        from scipy.stats import qmc  # slow to import, and only needed for many uncertain parameters

        engine = qmc.Sobol(len(self.uncertain), rng=seed)
        power = math.ceil(math.log2(count))
        # Each point moves to the middle of its slice, or one might lie 5 sd out with a full point's weight.
        unit = (np.floor(engine.random_base2(power)[:count] * 2**power) + 0.5) / 2**power
        ends = np.cumsum([len(names) for names in self.distributions])[:-1]
        with np.errstate(all="ignore"):
            columns = [d.from_unit(u) for d, u in zip(self._parts, np.split(unit, ends, axis=1), strict=True)]
        text = (
            "scrambled Sobol points"
            if self._dimension
            else f"evenly picked of {self._tensor_size(1):,} draws"
        )
        return self._rule((np.hstack(columns), np.ones(count)), "sobol", count, f"{count:,} {text}")

    @property
    def _parts(self) -> list[Distribution]:
        return list(self.distributions.values())

    @property
    def _dimension(self) -> int:
        return sum(part.dimension for part in self._parts if not isinstance(part, Draws))

    def _tensor_size(self, order: int) -> int:
        return order**self._dimension * math.prod(len(d.points) for d in self._parts if isinstance(d, Draws))

    def _tensor(self, order: int, lightest: float = 0.0) -> Rule:
        if (size := self._tensor_size(order)) > _MAX_NODES:
            raise PriorError(
                f"{order} nodes for each of {self._dimension} uncertain parameters make "
                f"{Decimal(size):.3g} in all, and the limit is {_MAX_NODES:,}. "
                "Lower nodes, or leave it out to have a rule chosen."
            )
        parts = []
        for part in self._parts:
            if isinstance(part, Draws):
                parts.append((part.points, part.weights))
            else:
                points, weights = part.gauss(order)
                points, weights = points[weights >= lightest], weights[weights >= lightest]
                standard, weights = _product([(points[:, None], weights)] * part.dimension)
                with np.errstate(all="ignore"):
                    parts.append((part.transform(standard), weights))
        if self._dimension:
            kept = math.prod(len(weights) for _, weights in parts)
            kind, text = "gauss", f"Gauss rule of {kept:,} nodes, {order} for each uncertain parameter"
            text += " less the far tails" if kept < size else ""
        else:
            kind, text = ("draws", f"all {size:,} draws") if parts else ("point", "the parameters' values")
        return self._rule(_product(parts), kind, order if self._dimension else size, text)

    def _rule(self, part: Part, kind: str, order: int, description: str) -> Rule:
        names, (columns, weights) = tuple(self.values), part
        for _, column in np.argwhere(~np.isfinite(columns))[:1]:
            name = self.uncertain[column]
            raise PriorError(f"The prior of {name} is so wide that it reaches infinity. Narrow it.", name)
        # Equal nodes, from repeated draws or a prior of no width, become one, in their first order.
        _, first, which = np.unique(columns, axis=0, return_index=True, return_inverse=True)
        kept = np.argsort(first)
        points = np.tile(list(self.values.values()), (len(kept), 1))
        points[:, [names.index(name) for name in self.uncertain]] = columns[first[kept]]
        merged = np.bincount(which.ravel(), weights)[kept]
        return Rule(names, points, merged / merged.sum(), kind, order, description)


def _product(parts: Sequence[Part]) -> Part:
    points, weights = np.empty((1, 0)), np.ones(1)
    for more, mass in parts:
        points = np.hstack([np.repeat(points, len(more), axis=0), np.tile(more, (len(points), 1))])
        weights = np.outer(weights, mass).ravel()
    return points, weights
