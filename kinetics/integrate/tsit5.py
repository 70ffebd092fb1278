"""One step of Tsitouras' explicit method, order 5, with diffrax's coefficients and its interpolant.

diffrax's own step combines the stages by a matrix product, for which XLA transposes all of them at each one.
On a batch of trajectories that more than doubles the time of a step.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kinetics.integrate.dense import FRACTIONS


@cache
def method() -> Any:
    """Call this before tracing, which would capture the arrays that an import makes."""
    import diffrax  # slow, and needless when the code comes from a store

    return diffrax.Tsit5


def step(
    f: Callable[[Any, Any], jax.Array], z: jax.Array, h: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new `z`, its error, and z at `FRACTIONS` of the step. `f(s, z)` is the slope at `s` into it."""
    tableau = method().tableau
    count = len(tableau.b_sol)
    weights = np.array([np.pad(row, (0, count - 1 - len(row))) for row in (np.empty(0), *tableau.a_lower)])

    def stage(stages: jax.Array, row: Any) -> tuple[jax.Array, None]:
        index, fraction, own_weights = row
        slope = f(fraction * h, z + _combined(own_weights, stages))
        return jax.lax.dynamic_update_index_in_dim(stages, h * slope, index, 0), None

    # A loop, so that the rates are compiled once.
    rows = np.arange(count, dtype=np.uint32), np.append(0.0, tableau.c), weights
    stages, _ = jax.lax.scan(stage, jnp.zeros((count, *z.shape)), rows)
    end = z + _combined(tableau.b_sol, stages)
    curve = method().interpolation_cls(t0=jnp.zeros_like(h), t1=jnp.ones_like(h), y0=z, y1=end, k=stages)
    course = jnp.concatenate([z[None], jax.vmap(curve.evaluate)(FRACTIONS[1:-1]), end[None]])
    return end, _combined(tableau.b_error, stages), course


def _combined(weights: Any, stages: jax.Array) -> Any:
    return sum(weights[index] * stages[index] for index in range(len(weights)))
