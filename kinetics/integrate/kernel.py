"""The compiled part: adaptive steps for a fixed number of trajectories side by side."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import lru_cache, partial
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from . import field, guards, radau, runtime
from .lane import ATTEMPTS, WINDOW, Progress, Task
from .system import System


def lane_count(system: System, m: int, stiff: bool) -> int:
    """Side by side, small systems share the overhead of each operation. Large ones gain nothing."""
    size = len(system.states) * (m + 1)
    return int(np.clip((256 if stiff else 768) // size, 1, 16))


def advance(
    system: System, stiff: bool, requests: Sequence[tuple[Task, Progress]]
) -> list[tuple[Progress, np.ndarray]]:
    """Each trajectory's progress and values, after its stops, ATTEMPTS steps or a switch's flip."""
    lanes = lane_count(system, len(requests[0][0].slopes), stiff)
    padded = [*requests, *[(requests[0][0]._replace(count=0), requests[0][1])] * (lanes - len(requests))]
    tasks, states = (
        [np.array(column) for column in zip(*part, strict=True)] for part in zip(*padded, strict=True)
    )
    arguments = Task(*tasks), Progress(*states)
    with runtime.own_settings(), runtime.one_thread() if stiff else nullcontext():
        progress, saved = jax.device_get(_compiled(system, stiff)(*arguments))
    found = [Progress(*row) for row in zip(*progress, strict=True)]
    return [(lane, saved[i, : lane.reached]) for i, lane in enumerate(found[: len(requests)])]


def rates(system: System, task: Task, progress: Progress) -> np.ndarray:
    with runtime.own_settings():
        held = field.Held.of(task, progress)
        return np.asarray(_compiled_rates(system)(np.float64(progress.t), progress.z[0], held))


@lru_cache(maxsize=32)
def _compiled_rates(system: System) -> Any:
    return jax.jit(partial(field.rates, system))


@lru_cache(maxsize=64)
def _compiled(system: System, stiff: bool) -> Any:
    def active(task: Task, now: Progress) -> jax.Array:
        return (now.reached < task.count) & (now.attempts < ATTEMPTS) & (now.modes == task.modes).all(axis=-1)

    def one(task: Task, now: Progress) -> Progress:
        return _choose(active(task, now), _attempt(system, stiff, task, now), now)

    # The loop stands outside vmap, which would otherwise copy all the saved values at every step.
    def run(tasks: Task, start: Progress) -> tuple[Progress, jax.Array]:
        lanes = jnp.arange(len(start.t))

        def body(carry: tuple[Progress, jax.Array]) -> tuple[Progress, jax.Array]:
            before, saved = carry
            after = jax.vmap(one)(tasks, before)
            return after, saved.at[lanes, before.reached].set(after.z, mode="promise_in_bounds")

        saved = jnp.zeros((len(lanes), WINDOW + 1, *start.z.shape[1:]))
        return jax.lax.while_loop(lambda carry: active(tasks, carry[0]).any(), body, (start, saved))

    return jax.jit(run, compiler_options=runtime.fast_options())


def _choose(test: jax.Array, yes: Progress, no: Progress) -> Progress:
    return Progress(*(a if a is b else jnp.where(test, a, b) for a, b in zip(yes, no, strict=True)))


def _step(
    system: System, stiff: bool, task: Task, now: Progress, held: field.Held, h: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new `z`, its error, and that error as a multiple of what is allowed."""

    # Time counts from the step's start, so a step may be shorter than floating point resolves t itself.
    def f(s: Any, z: Any, _: None = None) -> jax.Array:
        return field.joint_rates(system, now.t + s, z, held._replace(since=now.since + s), task.slopes)

    def allowed(z: jax.Array, tolerance: Any = task.tolerance) -> jax.Array:
        size = jnp.maximum(jnp.abs(now.z), jnp.abs(z))
        floor = jnp.maximum(task.floor, task.depth * now.peaks)
        return tolerance * (size + floor) + task.rounding[:, None] * size[0]

    if stiff:
        jacobian = jax.jacfwd(lambda y: field.rates(system, now.t, y, held))(now.z[0])
        z, error = radau.step(f, jacobian, now.z, h, allowed)
        # This estimate is of order 3 for a result of order 5, and far too cautious as it stands.
        ratio = jnp.max(jnp.abs(error) / allowed(z, 0.1 * task.tolerance ** (2 / 3)))
        # A long implicit step damps growth too, so a trace that multiplies would never come into view.
        traces = (now.z[0] != 0) & (jnp.abs(now.z[0]) < 1e3 * allowed(now.z)[0])
        return z, error, jnp.maximum(ratio, jnp.max(jnp.where(traces, h * jnp.diag(jacobian), 0.0)))
    solver, term = diffrax.Tsit5(scan_kind="lax"), diffrax.ODETerm(f)
    state = solver.init(term, 0.0, h, now.z, None)
    z, error, *_ = solver.step(term, jnp.zeros_like(h), h, now.z, None, state, made_jump=False)
    return z, error, jnp.max(jnp.abs(error) / allowed(z))


def _attempt(system: System, stiff: bool, task: Task, now: Progress) -> Progress:
    held = field.Held.of(task, now)
    stop = task.stops[jnp.minimum(now.reached, WINDOW - 1)]
    left = jnp.maximum((stop - task.origin) - now.since, 0.0)
    h = jnp.minimum(now.h, left)
    if system.switches:
        h = jnp.minimum(h, jnp.maximum(now.bracket / 2, now.resolution))
    arrives = h >= left
    since = jnp.where(arrives, stop - task.origin, now.since + h)
    t = jnp.where(arrives, stop, jnp.clip(task.origin + since, now.t, stop))
    z, error, ratio = _step(system, stiff, task, now, held, h)
    peaks = jnp.maximum(now.peaks, jnp.abs(z))
    after = now._replace(t=t, since=since, z=z, peaks=peaks, reached=now.reached + arrives)
    height = jnp.abs(z[0]) / peaks[0]
    regrown = (now.troughs < 1e4 * task.tolerance * task.depth) & (height > task.depth)
    after = after._replace(troughs=jnp.fmin(now.troughs, height), regrown=now.regrown | regrown.any())
    held = held._replace(since=since)
    if system.bases:
        # A base such as 1 - X has to be followed down to 0, far below the error allowed in X.
        at_end = partial(field.formulas, system, system.bases, t, held=held)
        bases, spread = jax.jvp(at_end, (z[0],), (error[0],))
        near_zero = jnp.abs(spread) / (1e-5 * jnp.abs(bases) + 0.1 * task.linear * now.scales)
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
        overshot = accepted & (modes != task.modes).any() & (h > now.resolution)
        accepted &= ~overshot
        # Steps too short to move the states use up the bracket without a flip: then settle for less.
        missed = now.bracket <= h
        after = after._replace(
            modes=modes,
            bracket=jnp.where(missed, jnp.inf, now.bracket - h),
            resolution=jnp.where(missed, 4 * now.resolution, now.resolution),
        )
        now = now._replace(bracket=jnp.where(overshot, h, now.bracket))
    return _choose(accepted, after, now)._replace(h=proposal, attempts=now.attempts + 1)
