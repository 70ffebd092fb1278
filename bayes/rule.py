"""Nodes and weights, and averages over them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayes.errors import PriorError


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A prior as finitely many nodes, each a set of parameter values. Its `len` is their number.

    Attributes:
        names: The names of the parameters.
        points: The nodes, (nodes, parameters).
        weights: One for each node. They are positive and sum to 1, which keeps bounds valid.
        kind: "point", "gauss", "sobol" or "draws".
        order: The nodes for each parameter of a Gauss rule, or else the number of points that were
            taken.
        description: The rule in words.
    """

    names: tuple[str, ...]
    points: np.ndarray
    weights: np.ndarray
    kind: str
    order: int
    description: str

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"Rule({self.description})"

    def mean(self, values: ArrayLike) -> np.ndarray:
        """The expectation over the prior.

        Args:
            values: An array whose first axis runs over the nodes.

        Returns:
            The weighted mean along that axis.

        Raises:
            PriorError: The first axis has another length.
        """
        return np.tensordot(self.weights, self._per_node(values), axes=1)

    def quantile(self, values: ArrayLike, probability: float) -> np.ndarray:
        """A quantile over the prior.

        Args:
            values: An array whose first axis runs over the nodes.
            probability: From 0 to 1.

        Returns:
            Along that axis, the least of the values that is not exceeded with at least this probability.

        Raises:
            PriorError: The first axis has another length.
        """
        return np.quantile(
            self._per_node(values), probability, axis=0, weights=self.weights, method="inverted_cdf"
        )

    def information(self, observations: ArrayLike, counts: ArrayLike) -> np.ndarray:
        """Each node's information matrix times its weight. Their sum is the expected matrix.

        Args:
            observations: As from `Model.observations`: (nodes, candidates, parameters, responses).
            counts: The number of samples at each candidate.

        Returns:
            The matrices, (nodes, parameters, parameters).

        Raises:
            PriorError: The shapes do not agree.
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
