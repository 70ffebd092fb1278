"""One step of Radau IIA, order 5, for stiff states together with their sensitivities.

Every row of sensitivities obeys a linear equation with the states' own Jacobian. So one n × n factorisation
serves Newton's method for all m + 1 rows, where a general implicit solver would factorise n(m + 1) squared.
The method and its error estimate are those of Hairer and Wanner's RADAU5.

`z` is (m + 1, n), the Jacobian (n, n), and the stages (3, m + 1, n).
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kinetics.integrate.dense import FRACTIONS

_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_POWERS = np.arange(1, 4)
_MATRIX = (_NODES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))
_ERROR = np.array([-13 - 7 * 6**0.5, -13 + 7 * 6**0.5, -1]) / 3
_COLLOCATION = FRACTIONS[:, None] ** _POWERS @ np.linalg.inv(_NODES[:, None] ** _POWERS)
_ITERATIONS = 10


def _real_form() -> tuple[float, complex, np.ndarray]:
    """The method's real eigenvalue, one of the complex pair, and a real basis that separates them."""
    values, vectors = np.linalg.eig(_MATRIX)
    real, pair = np.abs(values.imag).argmin(), values.imag.argmax()
    basis = np.stack([vectors[:, real].real, vectors[:, pair].real, -vectors[:, pair].imag], axis=1)
    return values[real].real, values[pair], basis


_REAL, _COMPLEX, _BASIS = _real_form()


def _mix(matrix: np.ndarray, stages: jax.Array) -> jax.Array:
    return (matrix[..., None, None] * stages).sum(axis=-3)


def step(
    f: Callable[[Any, Any], jax.Array],
    jacobian: jax.Array,
    z: jax.Array,
    h: jax.Array,
    allowed: Callable[..., Any],
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new `z`, its error, infinite where Newton's method fails, and z at `FRACTIONS` of the step.

    `f(s, z)` is the slope at `s` into the step, and `allowed(z)` the error that each entry may have.
    """
    scale = allowed(z)[0]  # pivoting must not depend on the states' units
    scaled, eye = h * jacobian.T * scale[:, None] / scale, jnp.eye(len(scale))
    real, pair = (
        jnp.linalg.inv(eye - value * scaled) / scale[:, None] * scale for value in (_REAL, _COMPLEX)
    )

    def iterate(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        stages, _, count = carry
        residual = h * _mix(_MATRIX, jax.vmap(f)(h * _NODES, z + stages)) - stages
        first, second, third = _mix(np.linalg.inv(_BASIS), residual)
        rotated = (second @ pair.real - third @ pair.imag, second @ pair.imag + third @ pair.real)
        change = _mix(_BASIS, jnp.stack([first @ real, *rotated]))
        stages = stages + change
        return stages, jnp.max(jnp.abs(change) / allowed(z + stages[2])), count + 1

    def unsettled(carry: tuple[Any, ...]) -> jax.Array:
        return (carry[1] > 0.03) & (carry[2] < _ITERATIONS)

    stages, change, _ = jax.lax.while_loop(unsettled, iterate, (jnp.zeros((3, *z.shape)), jnp.inf, 0))
    error = _REAL * (h * f(0.0, z) + _mix(_ERROR, stages)) @ real
    return z + stages[2], jnp.where(change <= 0.03, error, jnp.inf), z + _mix(_COLLOCATION, stages)
