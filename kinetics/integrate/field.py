"""The right-hand side in JAX, and with it the equations of the sensitivities.

The states y and their rates f are (n,), and z is (m + 1, n). A row s of sensitivities obeys ds/dt = (df/dy)
s + (df/du) du/dθ, where u holds the inputs: one forward derivative of f gives both terms.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from kinetics.errors import ModelError
from kinetics.formulas.graph import TIME, Expr, symbol, walk
from kinetics.formulas.operations import OPERATIONS
from kinetics.integrate.batch_slot import StepInputs, StepState
from kinetics.integrate.system import System
from kinetics.names import suggest

_FADED = 1e-7  # of the peak of a power's base: this far below 0, the power has ended
_ORIGIN = symbol("[origin")
_DENSE = 2_000  # entries of the stoichiometric matrix, beyond which adding term by term is faster


class Held(NamedTuple):
    """What stays fixed during one step."""

    inputs: Any
    modes: Any  # the switches' values, or None to compute them
    scales: Any  # of the bases
    linear: Any  # this and the rest as in `StepInputs` and `StepState`
    onset: Any
    origin: Any
    since: Any

    @classmethod
    def of(cls, given: StepInputs, now: StepState) -> "Held":
        return cls(given.inputs, given.modes, now.scales, given.linear, given.onset, given.origin, now.since)


def rates(system: System, t: Any, y: Any, held: Held) -> jax.Array:
    if system.function:
        t = jnp.maximum(t, held.onset)
        return call_function(system, t, _short_of_zero(system, t, y, held), held.inputs)
    found = formulas(system, system.rates, t, y, held)
    entries = [(row, *change) for row, changes in enumerate(system.changes) for change in changes]
    rows, states, coefficients = np.reshape(entries, (-1, 3)).T
    rows, states = rows.astype(int), states.astype(int)
    if len(found) * len(y) > _DENSE:
        return jnp.zeros_like(y).at[states].add(found[rows] * coefficients, mode="promise_in_bounds")
    matrix = np.zeros((len(found), len(y)))
    matrix[rows, states] = coefficients
    return found @ matrix


def joint_rates(system: System, t: Any, z: Any, held: Held, input_derivatives: Any) -> jax.Array:
    """Row 0 of `z` holds the states, and row j + 1 their derivatives in parameter j."""

    def f(y: Any, inputs: Any) -> jax.Array:
        return rates(system, t, y, held._replace(inputs=inputs))

    if len(z) == 1:
        return f(z[0], held.inputs)[None]
    along = jax.vmap(lambda dy, du: jax.jvp(f, (z[0], held.inputs), (dy, du)), out_axes=(None, 0))
    value, derivatives = along(z[1:], input_derivatives)
    return jnp.concatenate([value[None], derivatives])


def formulas(system: System, roots: Sequence[Expr], t: Any, y: Any, held: Held) -> jax.Array:
    """Like operations are done as one, on arrays. Otherwise compiling would slow with every reaction."""
    clock = (
        jnp.stack([jnp.maximum(t, held.onset), held.origin]) if system.singularities else jnp.reshape(t, 1)
    )
    arrays = [y, held.inputs, held.modes, clock]
    slots = {symbol(name): (0, i) for i, name in enumerate(system.states)} | {TIME: (3, 0), _ORIGIN: (3, 1)}
    slots |= {expr: (1, i) for i, expr in enumerate(system.inputs)}
    if held.modes is not None:
        slots |= {expr: (2, i) for i, expr in enumerate(system.switches)}

    def store(nodes: Sequence[Expr], array: Any) -> None:
        slots.update((node, (len(arrays), index)) for index, node in enumerate(nodes))
        arrays.append(array)

    def fetch(nodes: Sequence[Expr]) -> Any:
        used = sorted({slots[node][0] for node in nodes})
        starts = dict(zip(used, np.cumsum([0] + [len(arrays[i]) for i in used]).tolist(), strict=False))
        pool = arrays[used[0]] if len(used) == 1 else jnp.concatenate([arrays[i] for i in used])
        return _take(pool, [starts[slots[node][0]] + slots[node][1] for node in nodes])

    nodes = [node for node in walk(roots, slots) if node not in slots]
    numbers = [node for node in nodes if node.op == "number"]
    store(numbers, np.array([node.value for node in numbers]))
    for group in _alike(nodes):
        first = group[0]
        args = [fetch([node.args[i] for node in group]) for i in range(len(first.args))]
        if first.op == "order":
            scales = _take(held.scales, [system.bases.index(node.args[0]) for node in group])
            linear = held.linear
            if (timed := np.array([node.args[0] in system.singularities for node in group])).any():
                divides = np.array([node in system.timed_denominators for node in group]) | (args[1] < 0)
                linear = jnp.where(timed & divides, 1e-200, linear)  # `onset` keeps these finite
            store(group, _order(args[0], args[1], bool(first.args[2].value), scales, linear))
        elif system.singularities and _is_delay(first):
            # Just after a dose at 5, t - 5 needs more digits than t has.
            terms = zip(
                *([_ORIGIN if arg == TIME else arg for arg in node.args] for node in group), strict=True
            )
            store(group, sum(map(fetch, terms)) + jnp.maximum(held.since, held.onset))
        elif (exponent := _whole_exponent(first)) is not None:
            store(group, args[0] ** exponent)
        else:
            store(group, OPERATIONS[first.op].value(jnp, *args))
    return jnp.asarray(fetch(roots), float) if roots else jnp.zeros(0)


def _alike(nodes: Sequence[Expr]) -> list[list[Expr]]:
    """Operations of one kind that do not depend on each other, in an order in which they can be done."""
    levels: dict[Expr, int] = {}
    groups: dict[tuple[Any, ...], list[Expr]] = {}
    for node in (node for node in nodes if node.args):
        levels[node] = 1 + max(levels.get(arg, 0) for arg in node.args)
        # What has no derivative stays apart, or its 0 could meet an infinite slope.
        still = tuple(arg.names <= TIME.names for arg in node.args)
        kind = node.args[2] if node.op == "order" else _whole_exponent(node)
        groups.setdefault((levels[node], node.op, still, kind, _is_delay(node)), []).append(node)
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


def _is_delay(node: Expr) -> bool:
    return node.op == "add" and node.args.count(TIME) == 1


def _whole_exponent(node: Expr) -> int | None:
    if node.op == "pow" and node.args[1].op == "number" and abs(node.args[1].value) < 2**31:
        return int(node.args[1].value) if node.args[1].value.is_integer() else None
    return None


def _take(array: Any, indices: list[int]) -> Any:
    if indices == list(range(indices[0], indices[0] + len(indices))):
        return array[indices[0] : indices[-1] + 1]
    if isinstance(array, np.ndarray):
        return array[indices]
    return array.at[np.array(indices)].get(mode="promise_in_bounds")


def _order(x: Any, a: Any, fixed: bool, scale: Any, linear: Any) -> jax.Array:
    """x^a for something that can run out.

    For a < 1 the slope at 0 is infinite, and a solver that steps across leaves the sensitivities stranded at
    whatever they were. So the power turns linear just short of 0, and pushes back on an overshoot.
    """
    ratio = x / scale
    larger = jax.lax.stop_gradient(jnp.maximum(jnp.abs(ratio), linear))  # lest the squares underflow
    size = jnp.log(scale) + jnp.log(larger) + 0.5 * jnp.log((ratio / larger) ** 2 + (linear / larger) ** 2)
    below = jnp.exp(-jnp.square(jnp.clip(ratio / _FADED, -30.0, 0.0)))
    if fixed:
        below = jnp.where(a % 1 == 0, jnp.where(a % 2 == 0, -1.0, 1.0), below)
    value = x * jnp.exp((a - 1) * size) * jnp.where(x < 0, below, 1.0)
    value = jnp.where((a < 0) & (x == 0), jnp.inf, value)
    return jnp.where(a == 0, 1.0, value) if fixed else value


def _short_of_zero(system: System, t: Any, y: Any, held: Held) -> jax.Array:
    """Holds a species that has run out just above 0, if the function has no value below, as with y**0.5."""
    empty, tiny = (y <= 0) & (y > -_FADED * held.scales), 1e-100 * held.scales
    below = call_function(system, t, *jax.lax.stop_gradient((jnp.where(empty, y - tiny, y), held.inputs)))
    return jnp.where(empty & ~jnp.isfinite(below).all(), tiny, y)


class _Params(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise ModelError(
            f"The function asks for '{name}', which is no parameter or constant. {suggest(name, self)}"
        )


def call_function(system: System, t: Any, y: Any, inputs: Any) -> jax.Array:
    assert system.function is not None
    try:
        params = _Params(zip((expr.name for expr in system.inputs), inputs, strict=True))
        found = jnp.atleast_1d(jnp.asarray(system.function.call(t, y, params), float))
    except jax.errors.JAXTypeError as error:
        raise ModelError(
            "JAX cannot trace this function. Use jax.numpy in place of numpy and math, and jnp.where in "
            f"place of if. JAX said: {str(error).splitlines()[0]}"
        ) from error
    if found.shape != y.shape:
        raise ModelError(f"The function must return {len(y)} rates, one a species, not shape {found.shape}.")
    return found
