"""What a simulation returns."""

from dataclasses import dataclass

import numpy as np

from kinetics.errors import ModelError
from kinetics.names import canonical, known_name


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `simulate` and `sensitivities` return.

    A point is a run and a time: the runs one after another, each with its times in the order given.
    A node is one set of parameter values.

    Attributes:
        runs: The names of the runs.
        species: The names of the species.
        responses: The names of the responses.
        parameters: The names of the parameters.
        run: The run of each point, as an index into `runs`.
        time: The time of each point.
        theta: The parameter values, (nodes, parameters).
        states: The species, (nodes, points, species).
        values: The responses, (nodes, points, responses).
        jacobian: Their derivatives, (nodes, points, parameters, responses), or None from `simulate`.
        effects: What one standard deviation of each quantity in `between_runs` does to the responses,
            (nodes, points, quantities, responses). None without such quantities, or from `simulate`.
        rates: The responses' derivatives in time, if the model has a `time_sd`. None from `simulate`.
    """

    runs: tuple[str, ...]
    species: tuple[str, ...]
    responses: tuple[str, ...]
    parameters: tuple[str, ...]
    run: np.ndarray
    time: np.ndarray
    theta: np.ndarray
    states: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray | None = None
    effects: np.ndarray | None = None
    rates: np.ndarray | None = None

    def __getitem__(self, key: str | tuple[str, str]) -> np.ndarray:
        """One curve, by name.

        Args:
            key: "A" for a response or a species, or ("A", "k1") for the derivative of a response.

        Returns:
            An array (points,) for one node, and (nodes, points) for several.

        Raises:
            ModelError: A name is unknown, or there are no derivatives.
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
