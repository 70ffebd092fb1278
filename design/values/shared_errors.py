"""How a caller states the errors that a run's readings share, and the samples that are already taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.errors import InputError
from design.values.readings import Readings


@dataclass(frozen=True, eq=False)
class SharedError:
    """A random amount of variance 1, drawn anew for each run, that moves all of that run's readings.

    It adds `loadings[i] · loadings[j] · exp(-|tᵢ - tⱼ| / time)` to the covariance of two readings of one run.

    Args:
        loadings: By how much it moves each reading, over that reading's own noise, as the observations are.
            The shape is (candidates,), (candidates, responses) or (nodes, candidates, responses).
        time: If given, the amount drifts, and forgets its past over this time. The problem then needs
            `times`.
    """

    loadings: ArrayLike
    time: float | None = None


@dataclass(frozen=True, eq=False)
class Taken:
    """Samples that exist already. They count toward no constraint, and share their runs' errors.

    Args:
        observations: Laid out as the problem's, with a row for each of these samples.
        runs: The run of each.
        times: The time of each. An error that drifts needs them.
        counts: How many replicates each row stands for.
        loadings: For each of the problem's shared errors, in their order, its loadings on these samples.
    """

    observations: ArrayLike
    runs: ArrayLike = 0
    times: ArrayLike | None = None
    counts: ArrayLike = 1
    loadings: Sequence[ArrayLike] = ()


def errors_at_nodes(errors: tuple[SharedError, ...], nodes: slice | Array) -> tuple[SharedError, ...]:
    return tuple(replace(error, loadings=_at_nodes(error.loadings, nodes, 3)) for error in errors)


def taken_at_nodes(taken: Taken, nodes: slice | Array) -> Taken:
    loadings = [_at_nodes(own, nodes, 3) for own in taken.loadings]
    return replace(taken, observations=_at_nodes(taken.observations, nodes, 4), loadings=loadings)


def _at_nodes(given: ArrayLike, nodes: slice | Array, dimensions: int) -> Array:
    array = np.asarray(given)
    return array[nodes] if array.ndim == dimensions and len(array) > 1 else array


def checked_errors(given: Sequence[SharedError]) -> tuple[SharedError, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(error, SharedError) for error in given):
        raise InputError("`shared_errors` must be a list of design.SharedError.")
    return tuple(given)


def all_readings(
    observations: Array,
    runs: Array,
    run_count: int,
    times: Array | None,
    errors: tuple[SharedError, ...],
    taken: Taken | None,
) -> Readings:
    """The candidates and the taken samples, checked and side by side."""
    drifting = np.array([error.time is not None for error in errors], bool)
    memories = [arrays.number(e.time, "A shared error's `time`") for e in errors if e.time is not None]
    if 0 in memories:
        raise InputError("A shared error's `time` is 0. An error with no memory is part of the noise.")
    size, counts = len(runs), np.empty(0)
    loadings = _stacked([error.loadings for error in errors], observations, "`shared_errors`")
    times = _times(times, size, "Problem", needed=bool(memories))
    if taken is not None:
        own = _taken_observations(taken, observations, len(errors))
        rows = own.shape[1]
        own_runs = arrays.vector(taken.runs, "`runs` in `taken`", rows, "samples")
        counts = arrays.vector(taken.counts, "`counts` in `taken`", rows, "samples")
        observations = np.concatenate([observations, own], axis=1)
        loadings = np.concatenate([loadings, _stacked(taken.loadings, own, "`taken`")], axis=1)
        runs = np.append(runs, arrays.indices(own_runs, "`runs` in `taken`", run_count))
        times = np.append(times, _times(taken.times, rows, "Taken", needed=bool(memories)))
    return Readings.of(
        observations,
        loadings[:, :, ~drifting],
        loadings[:, :, drifting],
        np.array(memories),
        runs,
        times,
        counts,
    )


def _times(given: ArrayLike | None, size: int, owner: str, *, needed: bool) -> Array:
    if given is None and needed:
        raise InputError(f"A shared error that drifts needs the samples' times. Pass `times` to {owner}.")
    return arrays.vector(0 if given is None else given, f"`times` in {owner}", size, "samples", signed=True)


def _taken_observations(taken: Taken, observations: Array, errors: int) -> Array:
    if not isinstance(taken, Taken):
        raise InputError(f"`taken` must be a design.Taken, not {taken!r:.40}.")
    own = arrays.observation_matrices(taken.observations, "`observations` in `taken`")
    if own.shape[2:] != observations.shape[2:] or len(own) not in (1, len(observations)):
        raise InputError(
            f"`observations` in `taken` has shape {np.shape(taken.observations)}. "
            "Give it the nodes, parameters and responses of the problem's own."
        )
    if len(taken.loadings) != errors:
        raise InputError(
            f"`taken` has {len(taken.loadings)} `loadings`. Give one for each of the {errors} shared errors."
        )
    return np.broadcast_to(own, (len(observations), *own.shape[1:]))


def _stacked(given: Sequence[ArrayLike], observations: Array, owner: str) -> Array:
    """The shape (nodes, samples, errors, responses)."""
    nodes, size, _, r = observations.shape
    stacked = np.empty((nodes, size, len(given), r))
    for index, loadings in enumerate(given):
        array = arrays.real_array(loadings, f"`loadings` {index} of {owner}")
        shaped = array[:, None] if array.ndim == 1 else array
        if shaped.shape not in ((size, r), (1, size, r), (nodes, size, r)):
            raise InputError(
                f"`loadings` {index} of {owner} has shape {array.shape}. Give ({size}, {r}), a number for "
                "each sample and response, or one such array at each node."
            )
        stacked[:, :, index] = shaped
    return stacked
