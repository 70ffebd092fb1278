"""One run's conditions as numbers and derivatives, at many sets of parameter values at once.

`initial` is (nodes, n), and the `times` and `sizes` of the events are (nodes, events). The derivatives of
each have an axis of m after the nodes. A name's tangent is its derivative in each parameter: (m,), or
(nodes, times, m) if it varies.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kinetics.conditions import Conditions, deviation_of
from kinetics.formulas.graph import Expr
from kinetics.formulas.numeric import differentiate

_SAME_TIME = 1e-11  # relative

Arrays = dict[str, Any]


def last_same_time(time: Any) -> Any:
    """The latest time that still counts as `time`, so that 3 * 0.1 is not after 0.3."""
    return time * (1 + _SAME_TIME)


class Timeline:
    """Events are the doses, then the steps. A derivative has an axis of m parameters, or of 0 if unwanted."""

    def __init__(
        self, conditions: Conditions, parameters: Sequence[str], theta: np.ndarray, with_derivatives: bool
    ) -> None:
        self.conditions, self.theta = conditions, theta
        self.events = (*conditions.doses, *conditions.steps)
        self.m = len(parameters) if with_derivatives else 0
        self._values = dict(zip(parameters, theta.T, strict=True))
        self._tangents = dict(zip(parameters, np.eye(self.m), strict=False))
        for name in (name for name in parameters if deviation_of(name) in self._values):
            self._values[name] = self._values[name] + self._values[deviation_of(name)]
            if self.m:
                self._tangents[name] = self._tangents[name] + self._tangents[deviation_of(name)]
        self.initial, self.initial_derivatives = self.of(list(conditions.initial.values()))
        self.times, self.time_derivatives = self.of([event.time for event in self.events])
        self.sizes, self.size_derivatives = self.of([event.size for event in self.events])
        self._first = self.of(list(conditions.constants.values()))

    def of(self, formulas: Sequence[Expr]) -> tuple[np.ndarray, np.ndarray]:
        """Formulas of the parameters: (nodes, k), and their derivatives (nodes, m, k)."""
        return differentiate(formulas, self._values, self._tangents, (len(self.theta), self.m))

    def at(self, times: np.ndarray) -> tuple[Arrays, Arrays]:
        """Every parameter and constant, and its derivatives, to broadcast over (nodes, times)."""
        return self._named(last_same_time(times[None, :]), self.times)

    def between_events(self) -> tuple[np.ndarray, Arrays, Arrays]:
        """Each node's events in order, and as `at` for the segment before each and after the last."""
        order = np.argsort(self.times, axis=1, kind="stable")
        return order, *self._named(np.arange(len(self.events) + 1)[None, :], np.argsort(order, axis=1) + 1)

    def _named(self, clock: np.ndarray, due: np.ndarray) -> tuple[Arrays, Arrays]:
        values = {name: column[:, None] for name, column in self._values.items()}
        tangents: Arrays = dict(self._tangents)
        for index, (name, formula) in enumerate(self.conditions.constants.items()):
            values[name] = self._first[0][:, None, index]
            if formula.names:
                tangents[name] = self._first[1][:, None, :, index]
        for index, event in enumerate(self.conditions.steps, len(self.conditions.doses)):
            name, reached = event.name, clock >= due[:, None, index]
            values[name] = np.where(reached, self.sizes[:, None, index], values[name])
            if event.size.names or name in tangents:
                derivative = self.size_derivatives[:, None, :, index]
                tangents[name] = np.where(reached[..., None], derivative, tangents.get(name, 0.0))
        return values, tangents
