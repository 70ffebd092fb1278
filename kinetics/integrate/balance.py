"""The rates near a steady state, and Newton's method for the point at which they balance.

z is (m + 1, n): the states y, then their sensitivities S. With J = df/dy, the steady state solves f = 0, and
by the implicit function J S + df/dθ = 0. Where J is singular these equations leave something open: a
conserved sum, or the ratio in which a used-up reactant went to two products. So each correction is one long
implicit Euler step. It solves the equations in every direction that relaxes, and in the others it keeps what
the integration found, with its dependence on the initial values and doses.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinetics.integrate.function_rates import function_tangents
from kinetics.integrate.ivp import Segment
from kinetics.integrate.responses import Responses
from kinetics.integrate.system import System

_NEUTRAL = 1e-12  # of the fastest mode's rate: a slower one cannot be told from a conserved sum
_USED_UP = 1e-10  # of a state's peak
_CONVERGED = 1e-10  # relative: a correction this small is the last
_BALANCED = 1e-8  # of the terms of a rate
_CORRECTIONS = 60

Linearise = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from z to dz/dt and J


class Modes(NamedTuple):
    """The rates at which small disturbances change. All are 0 if none does."""

    slowest: float
    fastest: float
    growth: float  # of the one that grows most, or 0
    undamped: bool  # whether one swings without dying away
    conserved: bool  # whether some never change

    @classmethod
    def of(cls, jacobian: np.ndarray) -> "Modes":
        values = np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0.0, neginf=0.0))
        fastest = float(np.abs(values).max())
        moving = values[np.abs(values) > _NEUTRAL * fastest]
        damped = np.abs(moving.real) > 1e-9 * np.abs(moving)
        return cls(
            float(np.where(damped, np.abs(moving.real), np.abs(moving)).min(initial=fastest)),
            fastest,
            float(moving.real[damped].max(initial=0.0)),
            not damped.all(),
            len(moving) < len(values),
        )


def linearised(system: System, last: Segment, fluxes: Responses) -> Linearise:
    """The rates after the `last` event. `fluxes` has the system's rates as its formulas, at one node."""
    n, m = len(system.states), len(last.shift)
    if system.function:
        directions = np.vstack([last.input_derivatives, np.zeros((n, len(last.inputs)))])

        def joint(z: np.ndarray) -> np.ndarray:
            return function_tangents(system, z, last.inputs, directions)

    else:
        # With more digits in this sum, its rounding does not leak out of the conserved sums.
        stoichiometry = np.zeros((len(system.rates), n), np.longdouble)
        for index, changes in enumerate(system.changes):
            for state, coefficient in changes:
                stoichiometry[index, state] += coefficient
        tangents = {name: np.append(own, np.zeros(n))[: m + n] for name, own in fluxes.tangents.items()}
        extended = replace(fluxes, tangents=tangents)

        def joint(z: np.ndarray) -> np.ndarray:
            found = extended.at(z[None], checked=False)[0]
            # The slope of a fractional order is infinite where its reactant is used up.
            found[m + 1 :][np.isinf(found[m + 1 :]) & (z[0] == 0)[:, None]] = 0.0
            return (found @ stoichiometry).astype(float)

    def linearise(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = joint(np.vstack([z, np.eye(n)]))
        return found[: m + 1], found[m + 1 :].T

    return linearise


def balanced(linearise: Linearise, z: np.ndarray, peaks: np.ndarray, unit: np.ndarray) -> np.ndarray | None:
    """The steady state beside `z`, or None if there is none. `unit` is the scale of each row."""
    done = False
    for attempt in range(_CORRECTIONS + 1):
        z = _without_traces(linearise, z, peaks, unit)
        rates, jacobian = linearise(z)
        if not (np.isfinite(rates).all() and np.isfinite(jacobian).all()):
            return None
        modes = Modes.of(jacobian)
        if done or attempt == _CORRECTIONS or not modes.fastest:
            break
        damping = modes.slowest * (0.03 if modes.conserved else 1e-9)
        try:
            step = np.linalg.solve(damping * np.eye(len(peaks)) - jacobian, rates.T).T
        except np.linalg.LinAlgError:
            return None
        step[0, (z[0] == 0) & (rates[0] == 0) & (np.abs(step[0]) <= _USED_UP * peaks)] = 0.0
        z = z + step
        size = np.abs(z) + np.outer(unit, np.where(z[0] == 0, peaks, np.abs(z[0])))
        done = bool((np.abs(step) <= _CONVERGED * size).all())
    if (np.abs(rates[0]) > _BALANCED * np.abs(jacobian) @ np.maximum(np.abs(z[0]), 1e-6 * peaks)).any():
        return None
    # What is left of a sensitivity that ends at 0, as that of an equilibrium to its speed, would pass for
    # information.
    return np.where(np.abs(z) > _CONVERGED * np.outer(unit, np.where(z[0] == 0, peaks, np.abs(z[0]))), z, 0.0)


def _without_traces(linearise: Linearise, z: np.ndarray, peaks: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Sets to 0 what is all but used up, unless something still makes it."""
    traces = (z[0] != 0) & (np.abs(z[0]) < _USED_UP * peaks)
    while traces.any():
        emptied = np.where(traces & (np.abs(z) < 1e4 * _USED_UP * np.outer(unit, peaks)), 0.0, z)
        made = traces & (linearise(emptied)[0][0] != 0)
        if not made.any():
            return emptied
        traces &= ~made
    return z
