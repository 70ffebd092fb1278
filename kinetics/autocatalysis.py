"""Species that would grow if only there were a trace of them to begin with.

A trace of each absent species is put into the rates. The changes form a matrix (absent, absent), and an
eigenvalue with a positive real part means growth.
"""

import numpy as np

from kinetics.formulas.graph import TIME
from kinetics.formulas.numeric import evaluate
from kinetics.integrate.system import System
from kinetics.timeline import Timeline

_TRACES = (1e-9, 1e-4, 0.1)  # of the largest amount. Growth of higher order needs a large seed to beat decay.
_MOMENTS = 5


def unseeded(system: System, timeline: Timeline, times: np.ndarray, curves: np.ndarray) -> list[str]:
    """The states that are 0 all through `curves` (times, states), although a trace of them would multiply."""
    absent = np.flatnonzero(~curves.any(axis=0) & (timeline.initial[0] == 0))
    if not absent.size or not times.any():
        return []
    moments = np.argsort(times)[np.unique(np.linspace(0, len(times) - 1, _MOMENTS).astype(int))]
    changes = np.zeros((len(system.rates), len(system.states)))
    for row, entries in zip(changes, system.changes, strict=True):
        for state, count in entries:
            row[state] = count
    values = timeline.at(times[moments])[0] | {TIME.name: times[moments]}
    for trace in np.multiply(_TRACES, np.abs(curves).max() or 1.0):
        # Row 0 is the run as it is, and each further row has a trace of one absent species.
        amounts = np.tile(curves[moments], (len(absent) + 1, 1, 1))
        amounts[np.arange(len(absent)) + 1, :, absent] = trace
        named = values | dict(zip(system.states, np.moveaxis(amounts, 2, 0), strict=True))
        rates = np.nan_to_num(evaluate(system.rates, named, amounts.shape[:2]), posinf=0.0, neginf=0.0)
        for growth in np.moveaxis((rates[1:] - rates[0]) @ changes[:, absent], 1, 0):
            exponents, vectors = np.linalg.eig(growth)
            if exponents.real.max() > 1e-7 * np.abs(growth).max():
                # Not the products that merely follow: only what helps the growth along.
                helps = np.abs(vectors[:, exponents.real.argmax()]) > 1e-9
                return [system.states[state] for state in absent[helps]]
    return []
