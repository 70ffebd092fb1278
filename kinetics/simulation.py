"""Responses and their sensitivities, over runs and sets of parameter values.

`theta` is (nodes, m). A block has states (nodes, points, species), values (nodes, points, responses) and a
jacobian (nodes, points, m, responses), with m = 0 where no derivatives are wanted. Nodes are taken in
chunks, to bound the memory.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kinetics import limits, plausibility
from kinetics.conditions import deviation_of
from kinetics.errors import IntegrationError, ModelError, show_values
from kinetics.formulas.graph import TIME
from kinetics.functions import NUDGE, check_derivatives
from kinetics.inputs import STEADY, Run
from kinetics.integrate.ivp import ivps
from kinetics.integrate.responses import Responses, SolvedStates
from kinetics.model import Model, parsed
from kinetics.parallel import check_executor, map_in_order
from kinetics.solution import Solution
from kinetics.timeline import Timeline

Times = ArrayLike | Sequence[ArrayLike]
_CHUNK_BYTES, _CHUNK_NODES = 2**25, 64
_REMEDY = "Check the formulas and these values, or end the times earlier."
_UNRESOLVED_REMEDY = (
    "It depends on an amount or a difference that is too small to be computed. "
    "Leave out these times, or give it a loq."
)


def simulate(
    model: Model,
    times: Times,
    *,
    runs: Sequence[Run] | None = None,
    theta: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Solution:
    """The species and the responses over time.

    Args:
        model: The model.
        times: One list for all runs, or one for each, in any order. `STEADY` is the steady state.
        runs: The runs. None is one run, with the conditions that the model states.
        theta: A row of parameter values for each node, in the order of `parameters`. None is the
            model's own values.
        executor: A thread pool, a process pool that does not fork, or any other executor, to share the
            work.
        progress: Is called as `progress(done, nodes)` as the nodes finish.

    Returns:
        The curves, without derivatives.

    Raises:
        ModelError: The times, runs, `theta` or executor cannot be used, or the result would be too
            large.
        NodeError: A row of `theta` gives an impossible initial value, dose or step.
        IntegrationError: The numbers cannot be computed accurately up to the last time, or a run
            reaches no stable steady state.

    Example:
        >>> import kinetics
        >>> decay = kinetics.Model(
        ...     define={"A": "exp(-k*t)"}, parameters={"k": 0.5}, measure={"A": kinetics.Response(sd=0.01)}
        ... )
        >>> kinetics.simulate(decay, [0, 2])["A"].round(4).tolist()
        [1.0, 0.3679]
    """
    return Experiment(model, times, runs).solve(theta, False, executor, progress)


def sensitivities(
    model: Model,
    times: Times,
    *,
    runs: Sequence[Run] | None = None,
    theta: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Solution:
    """The curves as from `simulate`, and the derivative of each response in each parameter.

    Args:
        model: The model.
        times: One list for all runs, or one for each, in any order. `STEADY` is the steady state.
        runs: The runs. None is one run, with the conditions that the model states.
        theta: A row of parameter values for each node, in the order of `parameters`. None is the
            model's own values.
        executor: A thread pool, a process pool that does not fork, or any other executor, to share the
            work.
        progress: Is called as `progress(done, nodes)` as the nodes finish.

    Returns:
        The curves, with their `jacobian`.

    Raises:
        ModelError: The times, runs, `theta` or executor cannot be used, or the result would be too
            large.
        NodeError: A row of `theta` gives an impossible initial value, dose or step.
        IntegrationError: The numbers cannot be computed accurately up to the last time, or a run
            reaches no stable steady state.

    Example:
        >>> import kinetics
        >>> decay = kinetics.Model(
        ...     define={"A": "exp(-k*t)"}, parameters={"k": 0.5}, measure={"A": kinetics.Response(sd=0.01)}
        ... )
        >>> kinetics.sensitivities(decay, [1, 2])["A", "k"].round(4).tolist()
        [-0.6065, -0.7358]
    """
    return Experiment(model, times, runs).solve(theta, True, executor, progress)


class Block(NamedTuple):
    """The results for some nodes, with the errors of those that failed, by row."""

    states: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray
    errors: dict[int, IntegrationError]
    effects: np.ndarray | None = None  # derivatives in each run's deviations, (nodes, points, q, responses)
    rates: np.ndarray | None = None  # derivatives in time, (nodes, points, responses)


class Experiment:
    """A model's runs and times, checked once and ready for any parameter values."""

    def __init__(self, model: Model, times: Times, runs: Sequence[Run] | None) -> None:
        self.model, self.parsed = model, parsed(model)
        self.conditions = self.parsed.conditions(runs)
        self._varied = self.parsed.conditions(runs, varied=True) if model.between_runs else self.conditions
        self.times = _times(times, len(self.conditions))
        self.run = np.repeat(np.arange(len(self.times)), [len(part) for part in self.times])
        self.time = np.concatenate(self.times)
        if STEADY in self.time:
            self.parsed.check_steady()

    def solve(
        self,
        theta: ArrayLike | None,
        with_derivatives: bool,
        executor: Executor | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Solution:
        check_executor(executor)
        model, rows = self.model, self.parsed.rows(theta)
        m = rows.shape[1] if with_derivatives else 0
        size = (
            8
            * len(rows)
            * len(self.time)
            * (
                len(model.species)
                + (m + 1 + with_derivatives * len(model.between_runs)) * len(model.responses)
            )
        )
        if size > limits.RESULT_BYTES:
            raise ModelError(
                f"{len(rows):,} sets of parameter values at {len(self.time):,} times need "
                f"{size / 2**30:.1f} GB, and the limit is {limits.RESULT_BYTES // 2**30} GB. "
                "Use fewer times, runs or prior nodes."
            )
        step = self.chunk_size(with_derivatives)
        chunks = [
            (rows[first : first + step], first, with_derivatives) for first in range(0, len(rows), step)
        ]
        whole = self._empty(len(rows), m, shared=with_derivatives)
        blocks = map_in_order(self._chunk, chunks, executor if len(chunks) > 1 else None)
        for (part, first, _), block in zip(chunks, blocks, strict=True):
            for target, source in zip(whole, block, strict=True):
                if isinstance(target, np.ndarray):
                    target[first : first + step] = source
            if progress:
                progress(first + len(part), len(rows))
        if with_derivatives:
            self.check_function(rows[0])
        names = (
            tuple(c.name for c in self.conditions),
            model.species,
            model.responses,
            tuple(model.parameters),
        )
        jacobian, effects = whole.jacobian if with_derivatives else None, None
        if whole.effects is not None and model.between_runs:
            effects = whole.effects * self.spreads(rows)[:, self.run, :, None]
        return Solution(*names, self.run, self.time, rows, *whole[:2], jacobian, effects, whole.rates)

    def spreads(self, theta: np.ndarray) -> np.ndarray:
        """The standard deviation of each quantity that differs between runs, (nodes, runs, q)."""
        variations = self.model.between_runs.values()
        if not variations:
            return np.zeros((len(theta), len(self.conditions), 0))
        rows = np.pad(theta, ((0, 0), (0, len(variations))))
        values = [Timeline(own, self._names(True), rows, False).of(own.varied)[0] for own in self._varied]
        return np.hypot([v.sd for v in variations], np.stack(values, axis=1) * [v.cv for v in variations])

    @cached_property
    def _usual_spreads(self) -> np.ndarray:
        return self.spreads(self.parsed.rows(None))

    def _names(self, with_deviations: bool) -> list[str]:
        return [
            *self.model.parameters,
            *map(deviation_of, self.model.between_runs if with_deviations else ()),
        ]

    def check_function(self, theta: np.ndarray) -> None:
        if not self.parsed.scheme.function or not len(theta):
            return
        nudges = NUDGE * np.diag(theta)
        block = self.block(theta + np.vstack([0 * theta, nudges, -nudges]), True, keep_going=True)
        if not block.errors:
            nudged = block.values[1:].reshape(2, len(theta), *block.values.shape[1:])
            check_derivatives(list(self.model.parameters), theta, block.values[0], block.jacobian[0], nudged)

    def chunk_size(self, with_derivatives: bool) -> int:
        """How many nodes to take at once, so that the working arrays stay small."""
        rows = 1 + with_derivatives * len(self._names(True))
        columns = len(self.parsed.scheme.states) + len(self.model.responses) + 1
        return int(np.clip(_CHUNK_BYTES // (8 * max(len(self.time), 1) * rows * columns), 1, _CHUNK_NODES))

    def _empty(self, nodes: int, m: int, *, shared: bool) -> Block:
        shape, n, r = (nodes, len(self.time)), len(self.model.species), len(self.model.responses)
        effects = np.empty((*shape, len(self.model.between_runs), r)) if shared else None
        rates = np.empty((*shape, r)) if shared and self.model.time_sd else None
        return Block(
            np.empty((*shape, n)), np.empty((*shape, r)), np.empty((*shape, m, r)), {}, effects, rates
        )

    def _chunk(self, chunk: tuple[np.ndarray, int, bool]) -> Block:
        theta, first, with_derivatives = chunk
        none = np.zeros((len(theta), len(self.conditions), len(self.model.between_runs)))
        block = self.block(theta, with_derivatives, shifts=none if with_derivatives else None, first=first)
        if block.errors:
            raise block.errors[min(block.errors)]
        return block

    def block(
        self,
        theta: np.ndarray,
        with_derivatives: bool,
        *,
        shifts: np.ndarray | None = None,
        first: int = 0,
        keep_going: bool = False,
        rough: bool = False,
    ) -> Block:
        """With `keep_going`, every row that is not among the errors is valid.

        `rough` is for a search: the accuracy is not checked, and the solver gives up early. `shifts` are each
        run's deviations, (nodes, runs, q). With them, the derivatives include `effects` and `rates`.
        """
        model, names = self.model, list(self.model.parameters)
        m, extended = len(names) if with_derivatives else 0, self._names(shifts is not None)
        block = self._empty(len(theta), m, shared=with_derivatives and shifts is not None)

        def fail(row: int, run: str, reason: str, time: float, remedy: str = _REMEDY) -> None:
            values = dict(zip(names, theta[row].tolist(), strict=True))
            when = "the steady state" if time == STEADY else f"t = {time:.6g}"
            message = reason.replace("t = {}", when + (f" in run {run}" if run != "main" else "")) + (
                f", with {show_values(values)}" if values else ""
            )
            message += f". {remedy}"
            block.errors.setdefault(row, IntegrationError(message, float(time), run, values, first + row))

        timelines = {}
        for run, conditions in enumerate(self.conditions if shifts is None else self._varied):
            if len(self.times[run]):
                rows = theta if shifts is None else np.hstack([theta, shifts[:, run]])
                timelines[run] = timeline = Timeline(conditions, extended, rows, with_derivatives)
                plausibility.raise_first(plausibility.impossible(timeline), timeline, extended, first)
        species = self.parsed.outputs[0]
        responses = {run: self._responses(run, timeline) for run, timeline in timelines.items()}
        for run, result in self._integrate(timelines, responses, keep_going, rough, fail).items():
            times, points, name = self.times[run], self.run == run, self.conditions[run].name
            block.states[:, points] = responses[run].evaluate(species, result.z)
            found, unresolved = responses[run].reported(result)
            block.values[:, points], block.jacobian[:, points] = found[:, :, 0], found[:, :, 1 : m + 1]
            if block.effects is not None:
                block.effects[:, points] = found[:, :, m + 1 :]
            if block.rates is not None:
                rates = responses[run].rates(result.z, self._state_rates(responses[run], result.z))
                idle = (found[:, :, 0] < self.parsed.noise.loq) | (times == STEADY)[:, None]
                block.rates[:, points] = np.where(idle, 0, rates)
                found = np.concatenate([found, block.rates[:, points, None]], axis=2)
            bad = ~np.isfinite(found).all(axis=2) & ~(found[:, :, 0] < self.parsed.noise.loq)
            bad |= unresolved & (not rough)
            for row in np.flatnonzero(bad.any(axis=(1, 2))).tolist():
                point, column = min(np.argwhere(bad[row]), key=lambda pair: times[pair[0]])
                response = model.responses[column]
                if unresolved[row, point, column]:
                    reason = _unresolved(response, times[bad[row, :, column]])
                    fail(row, name, reason, times[point], _UNRESOLVED_REMEDY)
                else:
                    what = "The slope of" if np.isfinite(found[row, point, 0, column]) else "The response"
                    fail(row, name, f"{what} {response} is infinite or undefined at t = {{}}", times[point])
        return block

    def _state_rates(self, responses: Responses, z: np.ndarray) -> np.ndarray:
        """dy/dt of the states: before a dose at that very time, and after a step."""
        if not self.parsed.scheme.states:
            return z[..., 0, :]
        system = self.parsed.system
        if system.function:
            from kinetics.integrate.function_rates import function_rates

            return function_rates(system, responses.values[TIME.name], z[..., 0, :], responses.values)
        fluxes, rates = responses.evaluate(system.rates, z), np.zeros_like(z[..., 0, :])
        for index, changes in enumerate(system.changes):
            for state, coefficient in changes:
                rates[..., state] += coefficient * fluxes[..., index]
        return rates

    def _responses(self, run: int, timeline: Timeline) -> Responses:
        values, tangents = timeline.at(self.times[run])
        values[TIME.name] = self.times[run][None]
        return Responses(
            self.parsed.outputs[1], self.parsed.noise, self.parsed.scheme.states, values, tangents
        )

    def _integrate(
        self,
        timelines: dict[int, Timeline],
        responses: dict[int, Responses],
        keep_going: bool,
        rough: bool,
        fail: Callable[..., None],
    ) -> dict[int, SolvedStates]:
        """Each run's result, with a first axis of nodes."""
        n, r = len(self.parsed.scheme.states), len(self.model.responses)
        found = {}
        for run, timeline in timelines.items():
            shape = (len(timeline.theta), len(self.times[run]))
            z = np.zeros((*shape, timeline.m + 1, n))
            found[run] = SolvedStates(z, np.zeros((*shape, r), bool), np.zeros((shape[0], n)))
        if not n:
            return found
        from kinetics.integrate.accuracy import integrate
        from kinetics.integrate.batch import integrate_all
        from kinetics.integrate.steady import steady_state

        system, guess = self.parsed.system, self.parsed.rows(None)
        own = np.concatenate(
            [np.abs(guess)[:, None].repeat(len(self.times), axis=1), self._usual_spreads], axis=2
        )
        keys, jobs = [], []  # a key says where a job's times go: the run, the node, the points, and which
        for run, timeline in timelines.items():
            sizes = np.maximum(np.abs(timeline.theta), own[:, run, : timeline.theta.shape[1]])
            steady = self.times[run] == STEADY
            if len(points := np.flatnonzero(~steady)):
                grid, firsts, positions = np.unique(
                    self.times[run][points], return_index=True, return_inverse=True
                )
                for row, ivp in enumerate(ivps(system, timeline, grid, sizes)):
                    keys.append((run, row, points, positions))
                    jobs.append(integrate(system, ivp, responses[run].of_node(row, points[firsts]), rough))
            if len(points := np.flatnonzero(steady)):
                fluxes = replace(responses[run], formulas=system.rates)
                beyond = np.array([2 * timeline.times.max(initial=0) + 1])
                for row, ivp in enumerate(ivps(system, timeline, beyond, sizes)):
                    keys.append((run, row, points, np.zeros_like(points)))
                    jobs.append(steady_state(system, ivp, fluxes.of_node(row, points[:1]), rough))
        for (run, row, points, positions), result in zip(
            keys, integrate_all(system, jobs, keep_going), strict=True
        ):
            if isinstance(result, Exception):
                fail(row, self.conditions[run].name, *result.args)
                if not keep_going:
                    return {}
            elif result is not None:
                z, unresolved, peaks = found[run]
                z[row, points], peaks[row] = result.z[positions], np.maximum(peaks[row], result.peaks)
                if result.unresolved.size:  # a steady state is solved for, and has none
                    unresolved[row, points] = result.unresolved[positions]
        return found


def _unresolved(response: str, times: np.ndarray) -> str:
    later = np.unique(times)[1:]
    others = f" and at {len(later):,} more up to t = {later[-1]:.6g}" if len(later) else ""
    return f"The response {response} is lost in rounding error at t = {{}}{others}"


def _times(times: Any, runs: int) -> list[np.ndarray]:
    try:
        nested = hasattr(times, "__len__") and len(times) > 0 and np.ndim(times[0]) > 0
        parts = [np.atleast_1d(np.array(part, float)) for part in (times if nested else [times] * runs)]
    except (TypeError, ValueError, KeyError):
        parts = []
    if len(parts) != runs or any(part.ndim != 1 for part in parts):
        raise ModelError(f"The times must be one list of numbers, or one for each of the {runs} runs.")
    for part in parts:
        if (bad := part[~(part >= 0)]).size:
            raise ModelError(
                f"A run starts at 0, so times must be numbers, and not negative. One is {bad[0]:g}."
            )
    return parts
