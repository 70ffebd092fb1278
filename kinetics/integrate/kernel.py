"""The compiled part: adaptive steps for a fixed number of trajectories side by side.

Each field of `StepInputs` and `StepState` gains a first axis of batch slots, so z is (slots, m + 1, n), and
the saved values are (slots, WINDOW + 1, m + 1, n). The shapes are fixed, so a system is compiled once for
each method and each m.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kinetics.blas import one_thread
from kinetics.integrate import field, guards, radau, runtime, tsit5
from kinetics.integrate.batch_slot import ATTEMPTS, WINDOW, Method, StepInputs, StepState
from kinetics.integrate.compiled import Compiled
from kinetics.integrate.dense import FRACTIONS, Steps
from kinetics.integrate.system import System

_FUSED = 1_000  # species times reactions. Beyond this, fusing loses more in arithmetic than it saves.


def slot_count(system: System, m: int, stiff: bool) -> int:
    """Side by side, small systems share the overhead of each operation. Large ones gain nothing."""
    size = len(system.states) * (m + 1)
    return int(np.clip((256 if stiff else 768) // size, 1, 16))


def advance(
    system: System, method: Method, slots: int, requests: Sequence[tuple[StepInputs, StepState]]
) -> list[tuple[StepState, np.ndarray | Steps]]:
    """Each trajectory's progress and values, after its stops, its attempts or a switch's flip.

    The values are those at the stops, or for a dense method its steps.
    """
    stiff, dense = method.stiff, method.dense
    padded = [*requests, *[(requests[0][0]._replace(count=0), requests[0][1])] * (slots - len(requests))]
    inputs, states = (
        [np.array(column) for column in zip(*part, strict=True)] for part in zip(*padded, strict=True)
    )
    arguments = StepInputs(*inputs), StepState(*states)
    with runtime.own_settings(), one_thread() if stiff else nullcontext():
        leaves = _compiled(system, stiff, dense)(*arguments)
    state, saved = leaves[: len(StepState._fields)], leaves[len(StepState._fields) :]
    found = [StepState(*(column[i] for column in state)) for i in range(len(requests))]
    if dense:
        return [(slot, Steps(*(part[i, : slot.attempts] for part in saved))) for i, slot in enumerate(found)]
    return [(slot, saved[0][i, : slot.reached]) for i, slot in enumerate(found)]


def rates(system: System, given: StepInputs, state: StepState) -> np.ndarray:
    with runtime.own_settings():
        held = field.Held.of(given, state)
        return _compiled_rates(system)(np.float64(state.t), state.z[0], held)[0]


@lru_cache(maxsize=32)
def _compiled_rates(system: System) -> Compiled:
    return Compiled(lambda: jax.jit(partial(field.rates, system), keep_unused=True), system, "rates")


@lru_cache(maxsize=64)
def _compiled(system: System, stiff: bool, dense: bool) -> Compiled:
    # The stiff step calls LAPACK, which no fused loop can, and a Python function may do anything.
    fused = not stiff and not system.function and len(system.states) * len(system.rates) <= _FUSED
    return Compiled(partial(_jitted, system, stiff, dense), system, "steps", stiff, dense, fused=fused)


def _jitted(system: System, stiff: bool, dense: bool) -> Any:
    if not stiff:
        tsit5.method()  # loads diffrax before the tracing

    def active(given: StepInputs, now: StepState) -> jax.Array:
        unfinished = (now.reached < given.count) & (now.attempts < given.attempts)
        return unfinished & (now.modes == given.modes).all(axis=-1)

    def one(given: StepInputs, now: StepState) -> tuple[StepState, jax.Array | None]:
        after, course = _attempt(system, stiff, given, now)
        return _choose(active(given, now), after, now), course if dense else None

    # The loop stands outside vmap, which would otherwise copy all the saved values at every step.
    def run(inputs: StepInputs, start: StepState) -> tuple[StepState, Any]:
        slots = jnp.arange(len(start.t))

        def body(carry: tuple[StepState, Any]) -> tuple[StepState, Any]:
            before, saved = carry
            after, course = jax.vmap(one)(inputs, before)
            if dense:  # the active slots have all made the same number of attempts
                row = before.attempts.max()
                put = partial(jax.lax.dynamic_update_index_in_dim, index=row, axis=1)
                return after, Steps(put(saved.ends, after.since), put(saved.values, course))
            return after, saved.at[slots, before.reached].set(after.z, mode="promise_in_bounds")

        saved: Any = jnp.zeros((len(slots), WINDOW + 1, *start.z.shape[1:]))
        if dense:
            shape = (len(slots), ATTEMPTS, len(FRACTIONS), *start.z.shape[1:])
            saved = Steps(jnp.zeros(shape[:2]), jnp.zeros(shape))
        return jax.lax.while_loop(lambda carry: active(inputs, carry[0]).any(), body, (start, saved))

    return jax.jit(run, keep_unused=True, compiler_options=runtime.fast_options())


def _choose(test: jax.Array, yes: StepState, no: StepState) -> StepState:
    return StepState(*(a if a is b else jnp.where(test, a, b) for a, b in zip(yes, no, strict=True)))


def _step(
    system: System, stiff: bool, given: StepInputs, now: StepState, held: field.Held, h: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """The new `z`, its error, that as a multiple of what is allowed, and z at `FRACTIONS` of the step."""

    # Time counts from the step's start, so a step may be shorter than floating point resolves t itself.
    def f(s: Any, z: Any) -> jax.Array:
        return field.joint_rates(
            system, now.t + s, z, held._replace(since=now.since + s), given.input_derivatives
        )

    def allowed(z: jax.Array, tolerance: Any = given.tolerance) -> jax.Array:
        size = jnp.maximum(jnp.abs(now.z), jnp.abs(z))
        floor = jnp.maximum(given.floor, given.depth * now.peaks)
        return tolerance * (size + floor) + given.rounding[:, None] * size[0]

    if stiff:
        jacobian = jax.jacfwd(lambda y: field.rates(system, now.t, y, held))(now.z[0])
        z, error, course = radau.step(f, jacobian, now.z, h, allowed)
        # This estimate is of order 3 for a result of order 5, and far too cautious as it stands.
        ratio = jnp.max(jnp.abs(error) / allowed(z, 0.1 * given.tolerance ** (2 / 3)))
        # A long implicit step damps growth too, so a trace that multiplies would never come into view.
        traces = (now.z[0] != 0) & (jnp.abs(now.z[0]) < 1e3 * allowed(now.z)[0])
        return z, error, jnp.maximum(ratio, jnp.max(jnp.where(traces, h * jnp.diag(jacobian), 0.0))), course
    z, error, course = tsit5.step(f, now.z, h)
    return z, error, jnp.max(jnp.abs(error) / allowed(z)), course


def _attempt(system: System, stiff: bool, given: StepInputs, now: StepState) -> tuple[StepState, jax.Array]:
    held = field.Held.of(given, now)
    stop = given.stops[jnp.minimum(now.reached, WINDOW - 1)]
    left = jnp.maximum((stop - given.origin) - now.since, 0.0)
    h = jnp.minimum(now.h, left)
    if system.switches:
        h = jnp.minimum(h, jnp.maximum(now.bracket / 2, now.resolution))
    arrives = h >= left
    since = jnp.where(arrives, stop - given.origin, now.since + h)
    t = jnp.where(arrives, stop, jnp.clip(given.origin + since, now.t, stop))
    z, error, ratio, course = _step(system, stiff, given, now, held, h)
    peaks = jnp.maximum(now.peaks, jnp.abs(z))
    after = now._replace(t=t, since=since, z=z, peaks=peaks, reached=now.reached + arrives)
    height = jnp.abs(z[0]) / peaks[0]
    regrown = (now.troughs < 1e4 * given.tolerance * given.depth) & (height > given.depth)
    after = after._replace(troughs=jnp.fmin(now.troughs, height), regrown=now.regrown | regrown.any())
    held = held._replace(since=since)
    if system.bases:
        # A base such as 1 - X has to be followed down to 0, far below the error allowed in X.
        at_end = partial(field.formulas, system, system.bases, t, held=held)
        bases, spread = jax.jvp(at_end, (z[0],), (error[0],))
        near_zero = jnp.abs(spread) / (1e-5 * jnp.abs(bases) + 0.1 * given.linear * now.scales)
        ratio = jnp.maximum(ratio, jnp.max(jnp.where(jnp.isfinite(bases), near_zero, 0.0)))
        after = after._replace(scales=jnp.maximum(now.scales, jnp.nan_to_num(jnp.abs(bases), posinf=0.0)))
    ratio = jnp.where(jnp.isfinite(z).all() & jnp.isfinite(error).all() & (ratio >= 0), ratio, jnp.inf)
    accepted = ratio <= 1
    proposal = h * jnp.clip(0.85 * ratio ** (-1 / (4 if stiff else 5)), 0.1, 10.0)
    proposal = jnp.where(accepted & (h < now.h), jnp.maximum(proposal, now.h), proposal)
    if system.poles or system.levels:
        fraction = jnp.where(accepted, guards.safe_fraction(system, now, after, held), 1.0)
        accepted &= fraction == 1
        proposal = jnp.where(fraction < 1, fraction * h, proposal)
    if system.switches:
        modes = field.formulas(system, system.switches, t, z[0], held._replace(modes=None))
        overshot = accepted & (modes != given.modes).any() & (h > now.resolution)
        accepted &= ~overshot
        # Steps too short to move the states use up the bracket without a flip: then settle for less.
        missed = now.bracket <= h
        after = after._replace(
            modes=modes,
            bracket=jnp.where(missed, jnp.inf, now.bracket - h),
            resolution=jnp.where(missed, 4 * now.resolution, now.resolution),
        )
        now = now._replace(bracket=jnp.where(overshot, h, now.bracket))
    return _choose(accepted, after, now)._replace(h=proposal, attempts=now.attempts + 1), course
