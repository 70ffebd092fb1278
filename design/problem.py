"""The design problem that callers state."""

from __future__ import annotations

from design.common.deadline import Deadline
from design.common.result import Optima
from design.optima import optima_within
from design.values.instance import Instance


class Problem(Instance):
    """Choose counts n, one for each candidate, so that M = information + Σ nᵢ Aᵢ Aᵢᵀ is best.

    Args:
        observations: The Aᵢ, which are sensitivities over the noise. The shape is (candidates, parameters),
            (candidates, parameters, responses) or (nodes, candidates, parameters, responses).
        criterion: What to maximise: `D()` unless given.
        constraints: What the counts must keep. They must bound the total.
        times: The time of each candidate. `Spacing` needs them, and they speed up the search.
        runs: The run of each candidate, counted from 0.
        weights: The weight of each node of the prior: equal unless given.
        robust: How the nodes' values become one: "bayes", "mean", "efficiency" or "maximin".
            With "least" it is the least of them, as they stand.
        information: What is known without any sample, as one matrix or one at each node.
        exact: False allows counts that are not whole.
        names: The parameters' names, for messages.
        run_names: The runs' names, for messages.
        optima: The nodes' own best values, for "efficiency" and "maximin". If left out, they are computed
            when first needed.
        shared_errors: Errors that the readings of a run have in common. M is then the sum over the runs of
            Fᵀ V⁻¹ F, with V the covariance of that run's readings.
        taken: Samples that exist already.
        groups: For "least", a group for each node. The value is then the weighted mean of the groups' least.

    Raises:
        InputError: An argument has the wrong shape, or a value that cannot be used.

    Example:
        >>> import design
        >>> line = [[1, -1], [1, 0], [1, 1]]
        >>> problem = design.Problem(line, constraints=[design.Total(4)])
        >>> round(problem.value([2, 0, 2]), 6)
        4.0
    """

    def required_optima(self) -> Optima:
        """For the engines: the nodes' own best values, computed on first use."""
        if self.optima is None:
            self.optima = optima_within(self, 1e-6, Deadline(60), None)
        return self.optima
