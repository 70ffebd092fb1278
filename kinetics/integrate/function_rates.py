"""A JAX function's rates at states that are known already."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kinetics.errors import ModelError
from kinetics.integrate.field import call_function
from kinetics.integrate.runtime import own_settings
from kinetics.integrate.system import System

_PROBES = np.append(0.0, np.geomspace(1.1e-9, 1.3e15, 200))  # times at which a function must agree


def function_rates(system: System, time: Any, y: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
    """For states y (..., n), and a time and values that broadcast over the leading axes."""
    columns = [
        np.broadcast_to(own, y.shape[:-1]).ravel() for own in (time, *(values[e.name] for e in system.inputs))
    ]
    table = np.column_stack(columns)
    with own_settings():
        found = jax.vmap(lambda row, states: call_function(system, row[0], states, row[1:]))
        return np.asarray(found(table, y.reshape(len(table), -1))).reshape(y.shape)


def function_tangents(
    system: System, z: np.ndarray, inputs: np.ndarray, directions: np.ndarray
) -> np.ndarray:
    """The rates at the states `z[0]`, then their derivatives along each later row and its `directions`.

    The last n rows of `z` must be the identity, which gives the Jacobian.
    Raises ModelError if the function uses the time, since nothing then shows when it has stopped changing.
    """
    with own_settings():
        found, timed = jax.device_get(_compiled_tangents(system)(z, inputs, directions))
    terms = np.abs(z[0]) @ np.abs(found[-len(z[0]) :]) + np.abs(found[0])
    if (np.abs(timed - timed[0]) > 1e-12 * terms).any():
        raise ModelError(
            "The function depends on t, so its steady state is not defined. Write what changes as Steps or "
            "a Dose, or give times."
        )
    return np.array(found)


@lru_cache(maxsize=32)
def _compiled_tangents(system: System) -> Any:
    def tangents(z: Any, inputs: Any, directions: Any) -> tuple[jax.Array, jax.Array]:
        value, along = jax.linearize(lambda y, u: call_function(system, _PROBES[0], y, u), z[0], inputs)
        timed = jax.vmap(lambda t: call_function(system, t, z[0], inputs))(_PROBES)
        return jnp.vstack([value, jax.vmap(along)(z[1:], directions)]), timed

    return jax.jit(tangents)
