"""The solution between the solver's steps, for times too many to stop at.

Within a step, the explicit method's solution is a quartic and the stiff method's a cubic. The kernel records
either as its values at `FRACTIONS` of the step. The passes check what is read off along with the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from kinetics.integrate.ivp import PiecewiseIVP
from kinetics.integrate.system import System

FRACTIONS = np.linspace(0.0, 1.0, 5)
_FROM_POWERS = np.linalg.inv(FRACTIONS[1:, None] ** np.arange(1, 5))
_MANY = 512  # times. With fewer, stopping at each costs less than a second compilation might.


class Steps(NamedTuple):
    """Each attempted step of one call. A rejected one ends where it began."""

    ends: Any  # (attempts,), counted from the origin
    values: Any  # (attempts, fractions, m + 1, n)


def suits(system: System, ivp: PiecewiseIVP) -> bool:
    """Where the rates may do something abrupt in time, every stop is needed to catch it."""
    abrupt = system.function or system.events or system.clocks or system.singularities
    return not abrupt and sum(len(segment.stops) for segment in ivp.segments) > _MANY


def landmarks(elapsed: np.ndarray) -> np.ndarray:
    """The indices of the times at which to stop all the same: the first in each doubling, and the last.

    A product that has only begun to form is then never read off a step in which it grows by many decades.
    """
    firsts = np.flatnonzero(np.diff(np.frexp(elapsed)[1], prepend=np.inf))
    return np.union1d(firsts, [len(elapsed) - 1, int(np.argmax(elapsed > 0))])


def interpolate(steps: Steps, start: float, elapsed: np.ndarray, last: np.ndarray) -> np.ndarray:
    """z at the sorted times `elapsed`, which the steps cover from `start` on. They ended with z = `last`."""
    taken = np.flatnonzero(np.diff(steps.ends, prepend=start) > 0)
    if not len(taken):
        return np.broadcast_to(last, (len(elapsed), *last.shape))
    edges = np.append(start, steps.ends[taken])
    step = np.searchsorted(edges[1:], elapsed)
    fraction = (elapsed - edges[step]) / np.diff(edges)[step]
    square = fraction * fraction
    weights = np.transpose([fraction, square, square * fraction, square * square]) @ _FROM_POWERS
    values = steps.values[taken].reshape(len(taken), len(FRACTIONS), -1)
    found, bounds = np.empty((len(elapsed), last.size)), np.searchsorted(step, np.arange(len(taken) + 1))
    for index in np.flatnonzero(np.diff(bounds)).tolist():
        within, first = slice(bounds[index], bounds[index + 1]), values[index, 0]
        found[within] = first + weights[within] @ (values[index, 1:] - first)  # a constant stays exact
    return found.reshape(len(elapsed), *last.shape)
