"""Checks that turn what a caller passes into arrays and numbers, or into a clear error."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from design.common.errors import InputError

Array = NDArray[Any]


def real_array(given: Any, what: str, *, infinite: bool = False) -> Array:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(
            f"{what} is ragged: its rows differ in length. Give a rectangular array, padded with zeros."
        ) from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}.")
    array = array.astype(float, copy=False)
    if (bad := np.isnan(array) if infinite else ~np.isfinite(array)).any():
        index = np.unravel_index(bad.argmax(), array.shape)
        place = f" at index {', '.join(map(str, index))}" if index else ""
        raise InputError(f"{what} is {array[index]}{place}. Give finite numbers.")
    return array


def vector(
    given: Any, what: str, size: int, each: str, *, signed: bool = False, infinite: bool = False
) -> Array:
    """One number for each of `size` things, from such a list or from a single number."""
    array = real_array(given, what, infinite=infinite)
    if array.shape not in ((), (size,)):
        raise InputError(f"{what} has shape {array.shape}. Give one number for each of the {size} {each}.")
    if not signed and (array < 0).any():
        raise InputError(f"{what} cannot be negative, but holds {array.min():g}.")
    return np.broadcast_to(array, size)


def mask(given: Any, what: str, size: int) -> Array:
    """A boolean for each candidate, from booleans or from candidates' indices."""
    array = real_array(given, what)
    if np.asarray(given).dtype == bool:
        if array.shape != (size,):
            raise InputError(
                f"{what} has shape {array.shape}. Give one boolean for each of {size} candidates."
            )
        return array > 0
    if array.ndim == 1 and len(array) == size > 2 and np.isin(array, (0, 1)).all():
        raise InputError(f"{what} could be a mask or a list of indices. For a mask, give booleans.")
    return np.isin(np.arange(size), indices(array, what, size))


def indices(given: Any, what: str, size: int) -> Array:
    array = real_array(given, what)
    if array.ndim > 1 or ((array < 0) | (array >= size) | (array % 1 != 0)).any():
        raise InputError(f"{what} must hold whole numbers from 0 to {size - 1}.")
    return np.atleast_1d(array).astype(int)


def number(given: Any, what: str, *, whole: bool = False, infinite: bool = False) -> float:
    """A number that is at least 0."""
    is_real = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if not is_real or not given >= 0 or (given == math.inf and not infinite):
        raise InputError(f"{what} must be a number that is at least 0, not {given!r}.")
    if whole and given != math.inf and given % 1:
        raise InputError(f"{what} must be a whole number, not {given!r}.")
    return float(given)


def labels(given: Sequence[str] | None, what: str, size: int, stem: str) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{stem} {i}" for i in range(size))
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != size:
        raise InputError(f"{what} must be a list of {size} names.")
    return tuple(map(str, given))


def observation_matrices(given: Any, what: str) -> Array:
    """The shape (nodes, candidates, parameters, responses), from any of the three accepted ones."""
    array = real_array(given, what)
    if array.ndim not in (2, 3, 4) or not array.size:
        raise InputError(
            f"{what} has shape {array.shape}. Give (candidates, parameters), (candidates, parameters, "
            "responses) or (nodes, candidates, parameters, responses), with at least one of each."
        )
    return array[None, :, :, None] if array.ndim == 2 else array[None] if array.ndim == 3 else array
