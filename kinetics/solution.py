"""What a simulation returns."""

from dataclasses import dataclass

import numpy as np

from .errors import ModelError
from .names import canonical, known_name


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Arrays over points: the runs one after another, each with its times in the order given."""

    runs: tuple[str, ...]
    species: tuple[str, ...]
    responses: tuple[str, ...]
    parameters: tuple[str, ...]
    run: np.ndarray  # (points,), an index into `runs`
    time: np.ndarray  # (points,)
    theta: np.ndarray  # (nodes, parameters)
    states: np.ndarray  # (nodes, points, species)
    values: np.ndarray  # (nodes, points, responses)
    jacobian: np.ndarray | None = None  # (nodes, points, parameters, responses)

    def __getitem__(self, key: str | tuple[str, str]) -> np.ndarray:
        """`solution["A"]` is a response or a species, and `solution["A", "k1"]` is dA/dk1.

        The result is (points,) for one set of parameter values and (nodes, points) for several.
        """
        responses = [canonical(name) for name in self.responses]
        if isinstance(key, tuple):
            if self.jacobian is None:
                raise ModelError("This solution has no derivatives. Call sensitivities, not simulate.")
            response = responses.index(known_name(key[0], responses, "measured response"))
            parameter = self.parameters.index(known_name(key[1], self.parameters, "parameter"))
            found = self.jacobian[..., parameter, response]
        elif (name := known_name(key, [*responses, *self.species], "response or species")) in responses:
            found = self.values[..., responses.index(name)]
        else:
            found = self.states[..., self.species.index(name)]
        return found[0] if len(found) == 1 else found

    def __repr__(self) -> str:
        return (
            f"Solution(runs={self.runs}, points={len(self.time)}, nodes={len(self.theta)}, "
            f"species={self.species}, responses={self.responses}, derivatives={self.jacobian is not None})"
        )
