"""The right-hand side in JAX, and with it the equations of the sensitivities."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import ModelError
from ..formulas.graph import TIME, Expr, walk
from ..formulas.operations import OPERATIONS
from ..names import suggest
from .system import System

# Relative to the peak of a power's base: below ROUNDED the power turns linear, and by -_FADED it has ended.
ROUNDED, _FADED = 1e-13, 1e-7


class Held(NamedTuple):
    """What stays fixed during one step."""

    inputs: Any
    modes: Any  # the switches' values, or None to compute them
    scales: Any  # of the bases


def rates(system: System, t: Any, y: Any, held: Held) -> jax.Array:
    if system.function:
        return _call(system, t, y, held.inputs)
    matrix = np.zeros((len(system.rates), len(system.states)))
    for row, changes in zip(matrix, system.changes, strict=True):
        for state, coefficient in changes:
            row[state] = coefficient
    return formulas(system, system.rates, t, y, held) @ matrix


def joint_rates(system: System, t: Any, z: Any, held: Held, slopes: Any) -> jax.Array:
    """Row 0 of `z` holds the states, and row j + 1 their derivatives in parameter j."""

    def f(y: Any, inputs: Any) -> jax.Array:
        return rates(system, t, y, held._replace(inputs=inputs))

    if len(z) == 1:
        return f(z[0], held.inputs)[None]
    along = jax.vmap(lambda dy, du: jax.jvp(f, (z[0], held.inputs), (dy, du)), out_axes=(None, 0))
    value, derivatives = along(z[1:], slopes)
    return jnp.concatenate([value[None], derivatives])


def formulas(system: System, roots: Sequence[Expr], t: Any, y: Any, held: Held) -> jax.Array:
    given = {expr: (held.inputs, i) for i, expr in enumerate(system.inputs)}
    if held.modes is not None:
        given |= {expr: (held.modes, i) for i, expr in enumerate(system.switches)}
    found: dict[Expr, Any] = {}
    for node in walk(roots, given):
        if node in given:
            found[node] = jax.lax.index_in_dim(*given[node], keepdims=False)
        elif node.op == "number":
            found[node] = node.value
        elif node.op == "symbol":
            found[node] = t if node == TIME else y[system.states.index(node.name)]
        elif node.op == "order":
            x, a, fixed = (found[arg] for arg in node.args)
            found[node] = _order(x, a, bool(fixed), held.scales[system.bases.index(node.args[0])])
        elif node.op == "pow" and node.args[1].op == "number" and abs(node.args[1].value) < 2**31:
            found[node] = found[node.args[0]] ** int(node.args[1].value)
        else:
            found[node] = OPERATIONS[node.op].value(jnp, *(found[arg] for arg in node.args))
    return jnp.stack([jnp.asarray(found[root], float) for root in roots]) if roots else jnp.zeros(0)


def _order(x: Any, a: Any, fixed: bool, scale: Any) -> jax.Array:
    """x^a for something that can run out.

    For a < 1 the slope at 0 is infinite, and a solver that steps across leaves the sensitivities stranded at
    whatever they were. So the power turns linear just short of 0, and pushes back on an overshoot.
    """
    ratio = x / scale
    size = jnp.log(scale) + 0.5 * jnp.log(ratio * ratio + ROUNDED**2)
    below = jnp.exp(-jnp.square(jnp.clip(ratio / _FADED, -30.0, 0.0)))
    if fixed:
        below = jnp.where(a % 1 == 0, jnp.where(a % 2 == 0, -1.0, 1.0), below)
    value = x * jnp.exp((a - 1) * size) * jnp.where(x < 0, below, 1.0)
    value = jnp.where((a < 0) & (x == 0), jnp.inf, value)
    return jnp.where(a == 0, 1.0, value) if fixed else value


class _Params(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise ModelError(
            f"The function asks for '{name}', which is no parameter or constant. {suggest(name, self)}"
        )


def _call(system: System, t: Any, y: Any, inputs: Any) -> jax.Array:
    assert system.function is not None
    try:
        params = _Params(zip((expr.name for expr in system.inputs), inputs, strict=True))
        slopes = jnp.atleast_1d(jnp.asarray(system.function(t, y, params), float))
    except jax.errors.JAXTypeError as error:
        raise ModelError(
            "JAX cannot trace this function. Use jax.numpy in place of numpy and math, and jnp.where in "
            f"place of if. JAX said: {str(error).splitlines()[0]}"
        ) from error
    if slopes.shape != y.shape:
        raise ModelError(f"The function must return {len(y)} rates, one a species, not shape {slopes.shape}.")
    return slopes
