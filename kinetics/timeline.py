"""One run's conditions as numbers and derivatives, at many sets of parameter values at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .conditions import Conditions
from .formulas.evaluation import differentiate
from .formulas.graph import Expr

# Times this close, relative to their size, are one time: 3 * 0.1 is not after 0.3.
SAME_TIME = 1e-11

Arrays = dict[str, Any]


class Timeline:
    """Events are the doses, then the steps. A derivative has an axis of m parameters, or of 0 if unwanted."""

    def __init__(
        self, conditions: Conditions, parameters: Sequence[str], theta: np.ndarray, derivatives: bool
    ) -> None:
        self.conditions, self.theta = conditions, theta
        self.events = (*conditions.doses, *conditions.steps)
        self.m = len(parameters) if derivatives else 0
        self._values = dict(zip(parameters, theta.T, strict=True))
        self._seeds = dict(zip(parameters, np.eye(self.m), strict=False))
        self.initial, self.initial_slopes = self.of(list(conditions.initial.values()))
        self.times, self.time_slopes = self.of([event.time for event in self.events])
        self.sizes, self.size_slopes = self.of([event.size for event in self.events])
        self._first = self.of(list(conditions.constants.values()))

    def of(self, formulas: Sequence[Expr]) -> tuple[np.ndarray, np.ndarray]:
        """Formulas of the parameters: (nodes, k), and their derivatives (nodes, m, k)."""
        return differentiate(formulas, self._values, self._seeds, (len(self.theta), self.m))

    def at(self, times: np.ndarray) -> tuple[Arrays, Arrays]:
        """Every parameter and constant, and its derivatives, to broadcast over (nodes, times)."""
        return self._named(times[None, :] * (1 + SAME_TIME), self.times)

    def between_events(self) -> tuple[np.ndarray, Arrays, Arrays]:
        """Each node's events in order, and as `at` for the stretch before each and after the last."""
        order = np.argsort(self.times, axis=1, kind="stable")
        return order, *self._named(np.arange(len(self.events) + 1)[None, :], np.argsort(order, axis=1) + 1)

    def _named(self, clock: np.ndarray, due: np.ndarray) -> tuple[Arrays, Arrays]:
        values = {name: column[:, None] for name, column in self._values.items()}
        seeds: Arrays = dict(self._seeds)
        for index, (name, formula) in enumerate(self.conditions.constants.items()):
            values[name] = self._first[0][:, None, index]
            if formula.names:
                seeds[name] = self._first[1][:, None, :, index]
        for index, event in enumerate(self.conditions.steps, len(self.conditions.doses)):
            name, reached = event.name, clock >= due[:, None, index]
            values[name] = np.where(reached, self.sizes[:, None, index], values[name])
            if event.size.names or name in seeds:
                slope = self.size_slopes[:, None, :, index]
                seeds[name] = np.where(reached[..., None], slope, seeds.get(name, 0.0))
        return values, seeds
