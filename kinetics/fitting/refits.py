"""Simulated experiments, each fitted as a real one would be.

The noisy readings are (repeats, points, responses), and the estimates (repeats, m).
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial

import numpy as np

from kinetics import limits
from kinetics.errors import KineticsError, ModelError
from kinetics.fitting import descent, newton
from kinetics.fitting.descent import Minimum
from kinetics.fitting.draws import draw_readings
from kinetics.fitting.lockstep import Ask
from kinetics.fitting.multistart import fit, whole_number
from kinetics.fitting.predictions import Prediction, SharedErrors, Trial, predict
from kinetics.fitting.residuals import Residuals
from kinetics.fitting.space import Bounds, Space
from kinetics.fitting.support import Support, support_at, without_parameters
from kinetics.inputs import Run
from kinetics.model import Model
from kinetics.parallel import map_in_order
from kinetics.simulation import Experiment, Times

_CHUNK = 32
_FTOL, _LEFT = 1e-6, 1e-4  # which leave an estimate within a hundredth of its standard error


def check_request(repeats: int, seed: int) -> None:
    """Checks the counts that `refit` takes, so that a caller can refuse them before any slow work.

    Args:
        repeats: How many experiments to simulate, at least 2.
        seed: Decides their noise.

    Raises:
        ModelError: One of them is not a whole number within its range.
    """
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
    read: np.ndarray | None = None,
    executor: Executor | None = None,
    progress: Callable[[int], None] | None = None,
) -> np.ndarray:
    """Simulates noisy experiments at the model's values, and fits each of them.

    Args:
        model: The model. Its values are the truth, and the start of each fit.
        times: One list for all runs, or one for each. A time that is repeated is a replicate.
        runs: The runs. None is one run, with the conditions that the model states.
        bounds: The lowest and highest value of some parameters, by name, or None.
        repeats: How many experiments to simulate, at least 2.
        seed: Decides their noise.
        read: Booleans (points, responses) that say which responses are read at each time. None is all.
        executor: A thread pool, a process pool that does not fork, or any other executor, to share the
            work. The result is the same without.
        progress: Is called with the number of fits done so far.

    Returns:
        The estimates (repeats, parameters), with a row of NaN where a fit failed.

    Raises:
        ModelError: An argument does not suit the model.
        IntegrationError: The model cannot be computed at its own values.

    Example:
        >>> import kinetics
        >>> decay = kinetics.Model(
        ...     define={"A": "exp(-k*t)"}, parameters={"k": 0.5}, measure={"A": kinetics.Response(sd=0.01)}
        ... )
        >>> found = kinetics.refit(decay, [1, 2, 3], runs=None, bounds=None, repeats=4, seed=0)
        >>> found.shape, round(float(found.mean()), 1)
        ((4, 1), 0.5)
    """
    fits = refit_models(
        [model],
        times,
        runs=[runs],
        bounds=[bounds],
        repeats=repeats,
        seed=seed,
        read=read,
        executor=executor,
        progress=progress,
    )
    failed = [np.nan] * len(model.parameters)
    return np.array([list(fit.parameters.values()) if fit and fit.converged else failed for (fit,) in fits])


def refit_models(
    models: Sequence[Model],
    times: Times,
    *,
    runs: Sequence[Sequence[Run] | None],
    bounds: Sequence[Bounds | None],
    repeats: int,
    seed: int,
    read: np.ndarray | None = None,
    executor: Executor | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[tuple[Support | None, ...]]:
    """Simulates noisy experiments with the first of some models, and fits every model to each of them.

    Args:
        models: Models with the same responses. The values of the first are the truth, and the start of its
            fits. Each other starts from its best fit, from many starts, to the truth without noise.
        times: One list for all runs, or one for each. A time that is repeated is a replicate.
        runs: For each model, its runs or None.
        bounds: For each model, the lowest and highest value of some parameters, or None.
        repeats: How many experiments to simulate, at least 2.
        seed: Decides their noise.
        read: As for `refit`.
        executor: As for `refit`.
        progress: Is called with the number of experiments done so far.

    Returns:
        For each experiment, each model's fit, or None where it cannot be computed.

    Raises:
        ModelError: An argument does not suit a model.
        IntegrationError: The first model cannot be computed at its own values.
    """
    check_request(repeats, seed)
    if not 0 < len(models) == len(runs) == len(bounds) or len({model.responses for model in models}) > 1:
        raise ModelError("Give models with the same responses, and runs and bounds for each of them.")
    experiment, space = Experiment(models[0], times, runs[0]), Space.of(models[0], runs[0], bounds[0])
    solution, generator = experiment.solve(None, with_derivatives=True), np.random.default_rng(seed)
    assert solution.jacobian is not None
    truth = solution.values[0]
    is_read = np.broadcast_to(True if read is None else read, truth.shape)
    exact = np.where(is_read, truth, np.nan)
    space = space.sized(Residuals(experiment, exact), Prediction(space.guess, truth, solution.jacobian[0]))
    contenders = [(experiment, space)] + [
        _imitating(exact, times, *rival) for rival in zip(models[1:], runs[1:], bounds[1:], strict=True)
    ]

    # Drawn here, so that the numbers do not depend on who does the fitting.
    def chunks() -> Iterator[np.ndarray]:
        for first in range(0, repeats, _CHUNK):
            drawn = draw_readings(experiment, runs[0], truth, min(_CHUNK, repeats - first), generator)
            yield np.where(is_read, drawn, np.nan)

    found: list[tuple[Support | None, ...]] = []
    for fits in map_in_order(partial(_fit_all, contenders, is_read), chunks(), executor):
        found.extend(fits)
        if progress:
            progress(len(found))
    return found


def _imitating(
    exact: np.ndarray, times: Times, model: Model, runs: Sequence[Run] | None, bounds: Bounds | None
) -> tuple[Experiment, Space]:
    """A rival, with its best fit to the `exact` readings as its guess, if it has one."""
    experiment, space = Experiment(model, times, runs), Space.of(model, runs, bounds)
    loq = experiment.parsed.noise.loq
    below = np.where(exact < loq, loq, np.nan)
    with suppress(KineticsError):  # each of its fits will then fail, and be counted
        found = fit(model, times, np.where(exact < loq, np.nan, exact), runs=runs, below=below, bounds=bounds)
        space = space.around(np.array(list(found.parameters.values())))
    return experiment, space


def _fit_all(
    contenders: Sequence[tuple[Experiment, Space]], is_read: np.ndarray, tables: np.ndarray
) -> list[tuple[Support | None, ...]]:
    return list(zip(*(_fit_chunk(*contender, is_read, tables) for contender in contenders), strict=True))


def _fit_chunk(
    experiment: Experiment, space: Space, is_read: np.ndarray, tables: np.ndarray
) -> list[Support | None]:
    usable = np.flatnonzero(~np.isnan(tables).all(axis=(1, 2))).tolist()
    errors, loq = SharedErrors(experiment), experiment.parsed.noise.loq
    limits = np.where(np.isnan(tables) & is_read & np.isfinite(loq), loq, np.nan)
    each = [Residuals(experiment, tables[i], limits[i], errors=errors) for i in usable]
    minima = dict(zip(usable, _minima(each, space) if each else [], strict=True))
    return [support_at(found) if (found := minima.get(index)) else None for index in range(len(tables))]


def _minima(each: Sequence[Residuals], space: Space) -> list[Minimum | None]:
    experiment, errors = each[0].experiment, each[0].errors

    def finish(start: Minimum | None, ask: Ask) -> Minimum | None:
        if start and errors.any:
            return newton.settle(start.residuals, space, start.prediction, _LEFT, ask)
        found = start and descent.polish(start.residuals, space, start.prediction, _FTOL, ask)
        return found and descent.settle(found, space, _FTOL, ask)

    if not space.guess.size:
        return without_parameters(each)
    starts: list[Minimum | None]
    if errors.any:  # a search that ignored the runs' deviations would only lead away from the truth
        (truth,) = predict(experiment, [Trial(space.guess, errors.no_shifts)], rough=False)
        starts = [truth and Minimum(truth, residuals, False) for residuals in each]
    else:
        origin = np.zeros_like(space.guess)
        starts = descent.run(
            experiment, [partial(descent.explore, r, space, origin) for r in each], rough=True
        )
    return descent.run(experiment, [partial(finish, start) for start in starts], rough=False)
