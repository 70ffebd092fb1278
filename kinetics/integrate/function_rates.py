"""A JAX function's rates at states that are known already."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from kinetics.integrate.field import call_function
from kinetics.integrate.runtime import own_settings
from kinetics.integrate.system import System


def function_rates(system: System, time: Any, y: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
    """For states y (..., n), and a time and values that broadcast over the leading axes."""
    columns = [
        np.broadcast_to(own, y.shape[:-1]).ravel() for own in (time, *(values[e.name] for e in system.inputs))
    ]
    table = np.column_stack(columns)
    with own_settings():
        found = jax.vmap(lambda row, states: call_function(system, row[0], states, row[1:]))
        return np.asarray(found(table, y.reshape(len(table), -1))).reshape(y.shape)
