"""Nodes and weights, and averages over them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import PriorError


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A prior as finitely many nodes. The weights are positive and sum to 1, which keeps bounds valid."""

    names: tuple[str, ...]
    points: np.ndarray  # (nodes, parameters)
    weights: np.ndarray
    kind: str  # "point", "gauss", "sobol" or "draws"
    order: int  # nodes per parameter of a Gauss rule; otherwise the number of points that were taken
    description: str

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"Rule({self.description})"

    def mean(self, values: ArrayLike) -> np.ndarray:
        """The expectation of `values`, whose first axis runs over the nodes."""
        return np.tensordot(self.weights, self._per_node(values), axes=1)

    def quantile(self, values: ArrayLike, probability: float) -> np.ndarray:
        """The least of `values` that the prior does not exceed with at least this probability."""
        return np.quantile(
            self._per_node(values), probability, axis=0, weights=self.weights, method="inverted_cdf"
        )

    def information(self, observations: ArrayLike, counts: ArrayLike) -> np.ndarray:
        """Each node's information matrix times its weight, (nodes, m, m). Their sum is the expected matrix.

        `observations` is (nodes, candidates, m, responses), and `counts` the samples at each candidate.
        """
        matrices, n = self._per_node(observations), np.asarray(counts, float)
        if matrices.ndim != 4 or n.shape != matrices.shape[1:2]:
            raise PriorError("Give observations of shape (nodes, candidates, m, r) and a count a candidate.")
        used = matrices[:, n != 0]
        return np.einsum("j,s,jsar,jsbr->jab", self.weights, n[n != 0], used, used, optimize=True)

    def _per_node(self, values: ArrayLike) -> np.ndarray:
        array = np.asarray(values, float)
        if array.shape[:1] != (len(self),):
            raise PriorError(
                f"The first axis must run over the {len(self)} nodes, but the shape is {array.shape}."
            )
        return array
