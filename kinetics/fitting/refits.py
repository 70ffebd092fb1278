"""Simulated experiments, each fitted as a real one would be."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from .. import limits
from ..inputs import Run
from ..model import Model
from ..parallel import map_in_order
from ..simulation import Experiment, Times
from . import descent
from .descent import Minimum
from .lockstep import Ask
from .residuals import Prediction, Residuals
from .search import whole_number
from .space import Bounds, Space

_CHUNK = 32
_FTOL = 1e-6  # which leaves an estimate within a hundredth of its standard error


def check_request(repeats: int, seed: int) -> None:
    whole_number(repeats, "repeats", 2, limits.REPEATS)
    whole_number(seed, "The seed", 0, 2**63)


def refit(
    model: Model,
    times: Times,
    *,
    runs: Sequence[Run] | None,
    bounds: Bounds | None,
    repeats: int,
    seed: int,
    executor: Executor | None = None,
    progress: Callable[[int], None] | None = None,
) -> np.ndarray:
    """Estimates (repeats, parameters) from noisy readings at the model's values; NaN where a fit failed."""
    check_request(repeats, seed)
    experiment, space = Experiment(model, times, runs), Space.of(model, runs, bounds)
    solution, generator = experiment.solve(None, derivatives=True), np.random.default_rng(seed)
    assert solution.jacobian is not None
    truth = solution.values[0]
    space = space.sized(Residuals(experiment, truth), Prediction(space.guess, truth, solution.jacobian[0]))

    # Drawn here, so that the numbers do not depend on who does the fitting.
    def chunks() -> Iterator[np.ndarray]:
        for first in range(0, repeats, _CHUNK):
            yield model._noise.draw(
                np.broadcast_to(truth, (min(_CHUNK, repeats - first), *truth.shape)), generator
            )

    found: list[np.ndarray] = []
    for estimates in map_in_order(partial(_fit_chunk, experiment, space), chunks(), executor):
        found.extend(estimates)
        if progress:
            progress(len(found))
    return np.array(found)


def _fit_chunk(experiment: Experiment, space: Space, tables: np.ndarray) -> np.ndarray:
    def finish(start: Minimum | None, ask: Ask) -> Minimum | None:
        found = start and descent.polish(start.residuals, space, start.prediction, _FTOL, ask)
        return found and descent.settle(found, space, _FTOL, ask)

    estimates = np.full((len(tables), len(space.guess)), np.nan)
    usable = np.flatnonzero(~np.isnan(tables).all(axis=(1, 2)))
    origin = np.zeros_like(space.guess)
    tasks = [partial(descent.explore, Residuals(experiment, tables[i]), space, origin) for i in usable]
    starts = descent.run(experiment, tasks, rough=True)
    minima = descent.run(experiment, [partial(finish, start) for start in starts], rough=False)
    for index, found in zip(usable, minima, strict=True):
        if found and found.converged:
            estimates[index] = found.prediction.theta
    return estimates
