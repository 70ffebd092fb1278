"""Steps that have to be shorter although their error looks small, because they pass over a hazard.

The solver sees the rates at a few points of each step. Those of k*A/(K + A) with a small K are the same on
both sides of the pole, and so are those on both sides of a narrow condition. Shorter steps close in on the
place until the error control or a switch notices it, or until rounding hides whatever is there.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kinetics.integrate import field
from kinetics.integrate.batch_slot import StepState
from kinetics.integrate.system import System

_NUDGE = 1e-13  # of each state and of the time: what a formula changes by with this is its rounding
_REACH = 4.0  # in steps: how far a tangent is followed. One step would do for a convex formula.


def safe_fraction(system: System, before: StepState, after: StepState, held: field.Held) -> jax.Array:
    """The part of the step from `before` to `after` to try in its place, or 1 if the step may stand."""
    # The weights are irregular so that the nudges do not cancel in a difference of states.
    weights = 1.5 + np.sin(1.0 + np.arange(len(system.states)))
    # A function's states all count as poles, though most pass through 0 harmlessly: they are let go sooner.
    nudge = weights * (_NUDGE * before.z[0] + (1e-16 if system.function else 1e-40) * before.peaks[0])
    times = jnp.stack([before.t, after.t, before.t * (1 + _NUDGE)])
    since = jnp.stack([before.since, after.since, before.since + _NUDGE * before.t])
    states = jnp.stack([before.z[0], after.z[0], before.z[0] + nudge])

    def watch(t: Any, since: Any, y: Any) -> tuple[Any, Any]:
        def formulas(t: Any, since: Any, y: Any) -> jax.Array:
            return field.formulas(system, system.poles + system.levels, t, y, held._replace(since=since))

        if not system.levels:
            return formulas(t, since, y), None
        motion = jnp.ones_like(t), jnp.ones_like(t), field.rates(system, t, y, held._replace(since=since))
        return jax.jvp(formulas, (t, since, y), motion)

    (start, end, nudged), derivatives = jax.vmap(watch)(times, since, states)
    side = jnp.where(jnp.abs(start) > jnp.abs(nudged - start), jnp.sign(start), 0.0)
    is_pole = np.arange(len(start)) < len(system.poles)
    crosses = is_pole & (side * end < 0)
    fraction = jnp.where(crosses, jnp.fmax(0.9 * start / (start - end), 1e-3), 1.0)
    if system.levels:
        reach = _REACH * (after.since - before.since) * side
        dips = (
            (side * end > 0)
            & (reach * derivatives[0] < -side * start)
            & (reach * derivatives[1] > side * end)
        )
        fraction = jnp.where(~is_pole & dips, 0.4, fraction)
    return fraction.min()
