"""One pass over an IVP at one tolerance: its doses, steps, switches and events, and the choice of solver.

A pass is a generator. It yields what it wants of the kernel, so that many passes can share each call.
"""

from collections.abc import Generator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kinetics import limits
from kinetics.events import TriggeredEvent, value_of
from kinetics.formulas.graph import TIME, Expr, walk
from kinetics.formulas.numeric import differentiate, evaluate
from kinetics.integrate import dense, kernel
from kinetics.integrate.agenda import Agenda, Firing, check_assigned
from kinetics.integrate.batch_slot import ATTEMPTS, WINDOW, Method, StepInputs, StepState
from kinetics.integrate.failure import Failure
from kinetics.integrate.ivp import PiecewiseIVP, Segment
from kinetics.integrate.system import System
from kinetics.timeline import last_same_time

T = TypeVar("T")
Job = Generator[tuple[Method, StepInputs, StepState], tuple[StepState, Any], T]

# The stiff solver takes over once the explicit one has spent this many steps, and would need that many more.
_PATIENCE, _TOO_MANY = 500, 10_000
_OF_BUDGET = 0.6  # too many in any case, so that a fit's short budget leaves room to change the method
_DEARER = 3  # a stiff step costs about this many explicit ones
_LONG_AFTER, _LONG = 3000, 20_000  # steps spent and steps to come, for a trajectory to count as long
_STRIDE = 8  # times as many explicit steps in a call, once it is long: or the calls would cost the most
_STALLED = 8  # calls in a row in which time all but stands still
_LATE = 2048  # roundings of the time: a flip is located no later than this
_UNDEFINED = "A rate is infinite or undefined at t = {}, as from 0/0 or the logarithm of 0"


class Accuracy(NamedTuple):
    tolerance: float
    floor: np.ndarray
    depth: float
    rounding: np.ndarray
    linear: float
    onset: float
    scales: np.ndarray


class Pass:
    def __init__(
        self, system: System, ivp: PiecewiseIVP, accuracy: Accuracy, method: Method, budget: int, rough: bool
    ) -> None:
        self.system, self.ivp, self.budget, self.rough = system, ivp, budget, rough
        self.stiff, self.long, self._dense = method.stiff, method.long, dense.suits(system, ivp)
        # While the stiff method is on trial, the time that the explicit one gained in its last call.
        self._pace_to_beat, self._patience = 0.0, _PATIENCE
        self.steps = self.flips = self.stalls = 0
        self.agenda = Agenda(system) if system.events else None
        self.blind = False  # whether a trigger depended on digits of a state that were not under control
        first, none = ivp.segments[0], np.zeros(len(system.switches))
        self.given = StepInputs(None, 0, first.inputs, first.input_derivatives, none, *accuracy[:-1])
        zero = np.zeros_like(first.jump)
        troughs = np.ones(len(system.states))
        self.now = StepState(
            0.0, zero, 1e-6 * ivp.end, zero, troughs, False, accuracy.scales, np.inf, 0.0, none
        )

    @property
    def method(self) -> Method:
        # Nothing controls the error within a stiff step, so only a search may interpolate there.
        return Method(self.stiff, self._dense and (self.rough or not self.stiff), self.long)

    def run(self) -> Job[np.ndarray]:
        """The states and their derivatives at the requested times: (times, m + 1, n)."""
        found = []
        for segment in self.ivp.segments:
            self._enter(segment)
            stops, saved = segment.stops, np.empty((len(segment.stops), *self.now.z.shape))
            saved[0], done = self.now.z, int(stops[0] == segment.start)
            while done < len(stops):
                if self.method.dense:
                    reached = yield from self._pass_over(stops, done)
                else:
                    reached = yield from self._stop_at(stops[done : done + WINDOW])
                saved[done : done + len(reached)] = reached
                done += len(reached)
                resolution = self.now.resolution
                if not np.array_equal(self.now.modes, self.given.modes):
                    self._flip(segment)
                if executed := self._execute_events(segment, resolution):
                    # A sample at the time of an event shows what the event has done.
                    inclusive = any(firing.inclusive for firing in executed)
                    passed = last_same_time(stops[:done]) if inclusive else stops[:done]
                    saved[np.searchsorted(passed, self.now.t) : done] = self.now.z
            found.append(saved[segment.samples])
            self.blind = self.blind or bool(self.agenda and self._is_blind(segment, saved[:, 0]))
        return np.concatenate(found)

    def _stop_at(self, window: np.ndarray) -> Job[np.ndarray]:
        """z at as many of these times as one call reaches."""
        wanted = len(window)
        if self.agenda and (due := self.agenda.next_time) < window[-1]:
            wanted = int(np.searchsorted(window, due, side="right"))
            window = np.union1d(window[:wanted], due)
        return (yield from self._advance(window))[:wanted]

    def _pass_over(self, stops: np.ndarray, done: int) -> Job[np.ndarray]:
        """z at as many of the `stops` after the first `done` as the steps of one call cover."""
        elapsed, start = stops - self.given.origin, self.now.since
        kept = dense.landmarks(elapsed)
        steps = yield from self._advance(stops[kept[kept >= done][:WINDOW]])
        covered = elapsed[done : np.searchsorted(elapsed, self.now.since, side="right")]
        return dense.interpolate(steps, start, covered, self.now.z)

    def _advance(self, stops: np.ndarray) -> Job[Any]:
        window, before = np.full(WINDOW, stops[-1]), self.now.since
        window[: len(stops)] = stops
        resolution = max(self.now.resolution, 1e-13 * stops[0])
        start = self.now._replace(reached=0, attempts=0, resolution=resolution)
        attempts = ATTEMPTS * (_STRIDE if self.long and not (self.stiff or self._dense) else 1)
        given = self.given._replace(stops=window, count=len(stops), attempts=attempts)
        self.now, saved = yield self.method, given, start
        self.steps += self.now.attempts - self.now.reached
        if self.now.attempts == attempts:
            self._review((self.now.since - before) * ATTEMPTS / attempts)
        return saved

    def _review(self, gained: float) -> None:
        """`gained` is the time that ATTEMPTS steps have lately covered."""
        now = self.now
        stuck = gained <= 1e-12 * now.since
        self.stalls = self.stalls + 1 if stuck else 0
        if now.h < 1e-130 * self.ivp.end or self.stalls >= _STALLED:
            raise Failure(self._diagnosis(), now.t)
        if self.steps > self.budget:
            raise Failure(
                "The solver gave up at t = {}: the solution changes too fast, for too long, to be followed",
                now.t,
            )
        self._choose_method(gained)

    def _choose_method(self, gained: float) -> None:
        """Many steps need not mean stiffness: the stiff method stays only if it is worth its cost."""

        def needs_over(steps: float, pace: float) -> bool:
            return bool((self.ivp.end - self.now.t) * ATTEMPTS > steps * pace)

        if self.stiff:
            pace, self._pace_to_beat = self._pace_to_beat, 0.0
            if gained < _DEARER * pace and not needs_over(self.budget - self.steps, pace):
                self.stiff, self._patience = False, 4 * self.steps
        elif needs_over(min(_TOO_MANY, _OF_BUDGET * self.budget), gained) and not self._runaway().any():
            hopeless = self.steps >= _PATIENCE and needs_over(self.budget - self.steps, gained)
            if self.steps >= self._patience or hopeless:
                self.stiff, self._pace_to_beat = True, gained
        self.long |= needs_over(_LONG, gained) and bool(self.steps >= _LONG_AFTER)

    def _runaway(self) -> np.ndarray:
        """The states that are at their peak and dwarf all that was put in."""
        supplied = max(np.abs(segment.jump[0]).max() for segment in self.ivp.segments) or 1.0
        size = np.abs(self.now.z[0])
        return (size > 1e9 * supplied) & (size == self.now.peaks[0]) & (self.now.h < 1e-9 * self.now.t)

    def _diagnosis(self) -> str:
        states, rates = np.array(self.system.states), self._rates()
        if self._runaway().any():
            return f"The solution blows up at t = {{}}: {states[self._runaway()][0]} grows without bound"
        if not np.isfinite(rates).all():
            return _UNDEFINED
        return "The solution blows up or ends at t = {}: a rate or its slope becomes infinite or undefined"

    def _rates(self) -> np.ndarray:
        return kernel.rates(self.system, self.given, self.now)

    def _enter(self, segment: Segment) -> None:
        before = self._rates() if segment.shift.any() else None
        self.now = self.now._replace(t=segment.start, since=0.0, z=self.now.z + segment.jump)
        named = self._named(segment)
        if self.system.singularities and not evaluate(self.system.singularities, named).all():
            self._check_integrable(named)
            named[TIME.name] = max(np.nextafter(segment.start, np.inf), self.given.onset)
        modes = evaluate(self.system.switches, named)
        self.given = self.given._replace(
            inputs=segment.inputs,
            input_derivatives=segment.input_derivatives,
            modes=modes,
            origin=segment.start,
        )
        if before is not None:
            self._delay(segment.shift, before)
        peaks = np.maximum(self.now.peaks, np.abs(self.now.z))
        troughs = np.ones_like(self.now.troughs)
        self.now = self.now._replace(
            peaks=peaks, troughs=troughs, modes=modes, bracket=np.inf, resolution=0.0
        )
        if self.agenda:
            self._review_triggers(segment, segment.shift)
            self._execute_events(segment, 0.0)

    def _check_integrable(self, named: dict[str, Any]) -> None:
        """A rate may start infinite, as t^-0.4 does, if it turns over nothing in the first instant."""
        times = self.now.t + np.array([1e-9, 1e-12]) * self.ivp.end
        rates = evaluate(self.system.rates, {**named, TIME.name: times}, times.shape)
        longer, shorter = np.abs(rates) * (times - self.now.t)[:, None]
        if (shorter > 0.99 * longer).any():
            raise Failure(_UNDEFINED, self.now.t)

    def _delay(self, shift: np.ndarray, before: np.ndarray) -> None:
        """An event that comes later lets the old rates act for longer, in place of the new ones."""
        change = before - self._rates()
        z = self.now.z.copy()
        z[1:] += np.where(change == 0, 0.0, np.outer(shift, change))
        if not np.isfinite(z).all():
            raise Failure("The solution has no derivative at t = {}, where a condition changes", self.now.t)
        self.now = self.now._replace(z=z)

    def _named(self, segment: Segment) -> dict[str, Any]:
        if not (self.agenda or self.system.switches or self.system.singularities):
            return {}
        return {
            **segment.values,
            **dict(zip(self.system.states, self.now.z[0], strict=True)),
            TIME.name: self.now.t,
        }

    def _flip(self, segment: Segment) -> None:
        self.flips += 1
        allowed = limits.SWITCHES + (4 * self.agenda.executed if self.agenda else 0)
        if self.flips > allowed or not np.isfinite(self.now.modes).all():
            raise Failure(
                "A piecewise condition flips back and forth without end at t = {}",
                self.now.t,
                "If the rates on both sides drive a species back to a threshold, round the switch off, as "
                "with 1/(1 + exp((A - threshold)/width)).",
            )
        if self.system.singularities:
            self._restart_clock(segment)
        old, flipped = self.given.modes, np.flatnonzero(self.now.modes != self.given.modes)
        shifts: dict[Expr, np.ndarray] = {}
        rates = self._rates() if len(segment.shift) else None
        for switch in (self.system.switches[index] for index in flipped if rates is not None):
            causes = [shifts[node] for node in walk(switch.args) if node in shifts]
            shifts[switch] = causes[0] if causes else self._shift(segment, switch.args[0], rates)
        for count, index in enumerate(flipped):
            modes, before = self.given.modes.copy(), self._rates() if shifts and count else rates
            modes[index] = self.now.modes[index]
            self.given = self.given._replace(modes=modes)
            if before is not None:
                self._delay(shifts[self.system.switches[index]], before)
        self.now = self.now._replace(bracket=np.inf, resolution=0.0)
        if self.agenda:
            self._review_crossing(self.agenda, segment, old, shifts)

    def _restart_clock(self, segment: Segment) -> None:
        """A condition such as t > 5 may switch on a rate that is infinite at 5: count the time from there."""
        named = self._named(segment)
        times = np.maximum(self.now.t - np.spacing(self.now.t) * np.arange(_LATE), segment.start)
        levels = evaluate(self.system.singularities, {**named, TIME.name: times}, times.shape)
        for origin in times[~levels.all(axis=1)][:1]:
            self.now, self.given = self.now._replace(t=origin, since=0.0), self.given._replace(origin=origin)
            self._check_integrable(named)

    def _shift(self, segment: Segment, level: Expr, rates: Any) -> np.ndarray:
        """How the time at which `level` crosses its threshold moves with each parameter."""
        m = len(segment.shift)
        tangents = {name: np.append(tangent, 0.0) for name, tangent in segment.tangents.items()}
        tangents |= dict(zip(self.system.states, np.vstack([self.now.z[1:], rates]).T, strict=True))
        tangents[TIME.name] = np.eye(m + 1)[m]
        derivatives = differentiate([level], self._named(segment), tangents, (m + 1,), checked=False)[1][:, 0]
        return np.where(derivatives[:m] == 0, 0.0, -derivatives[:m] / derivatives[m])

    def _is_blind(self, segment: Segment, states: np.ndarray) -> bool:
        """Whether a threshold lies among traces that the solver did not follow, at one of the stops."""
        slack = (
            1e3 * self.given.tolerance * np.maximum(self.given.floor[0], self.given.depth * self.now.peaks[0])
        )
        traces = (states != 0) & (np.abs(states) < slack)
        if not traces.any():
            return False
        bounds = np.stack([np.where(traces, -slack, states), np.where(traces, slack, states)])
        named = dict(zip(self.system.states, np.moveaxis(bounds, 2, 0), strict=True))
        triggers = [event.trigger for event in self.system.events]
        low, high = evaluate(
            triggers, {**segment.values, **named, TIME.name: segment.stops}, bounds.shape[:2]
        )
        return bool((low != high).any())

    def _review_crossing(
        self, agenda: Agenda, segment: Segment, old: np.ndarray, shifts: Mapping[Expr, np.ndarray]
    ) -> None:
        """The triggers on the threshold, where neither a < b nor a > b, and then beyond it."""

        def shift_of(event: TriggeredEvent) -> np.ndarray:
            causes = (shifts[node] for node in walk([event.trigger]) if node in shifts)
            return next(causes, np.zeros_like(segment.shift))

        named, table, new = self._named(segment), partial(self._table, segment), self.given.modes
        compares = [switch.op == "positive" for switch in self.system.switches]
        agenda.review(named, np.where(compares, np.minimum(old, new), new), shift_of, table)
        agenda.review(named, new, shift_of, table, leaving=True)

    def _review_triggers(self, segment: Segment, shift: np.ndarray) -> None:
        """After a jump, whose `shift` passes to any event that it triggers."""
        assert self.agenda is not None
        self.agenda.review(
            self._named(segment), self.given.modes, lambda _: shift, partial(self._table, segment)
        )

    def _execute_events(self, segment: Segment, resolution: float) -> list[Firing]:
        """All that are due, and those that they trigger in turn."""
        executed = []
        while self.agenda and (firing := self.agenda.take(self._named(segment), resolution)):
            self._execute(segment, firing)
            self._review_triggers(segment, firing.shift)
            executed.append(firing)
        return executed

    def _execute(self, segment: Segment, firing: Firing) -> None:
        event, shift = firing.event, firing.shift
        values = self._table(segment, event.values, shift) if firing.values is None else firing.values
        states, formulas = zip(*event.assignments, strict=True)
        assigned = self._table(segment, formulas, shift, values)
        check_assigned(event, assigned, self.now.t)
        columns = [self.system.states.index(state) for state in states]
        before = self._rates().copy() if shift.any() else None
        levels = [switch.args[0] for switch in self.system.switches]
        old_levels = evaluate(levels, self._named(segment))
        z, troughs = self.now.z.copy(), self.now.troughs.copy()
        z[:, columns], troughs[columns] = assigned, 1.0
        self.now = self.now._replace(z=z)
        # A switch that the event leaves alone keeps its side, however close to the threshold it is.
        new_levels, modes = np.split(evaluate([*levels, *self.system.switches], self._named(segment)), 2)
        modes = np.where(new_levels == old_levels, self.given.modes, modes)
        self.given = self.given._replace(modes=modes)
        if before is not None:
            before[columns] = 0.0  # what the old rates did to these is in their table already
            self._delay(shift, before)
        peaks = np.maximum(self.now.peaks, np.abs(self.now.z))
        self.now = self.now._replace(
            peaks=peaks, troughs=troughs, modes=modes, bracket=np.inf, resolution=0.0
        )

    def _table(
        self, segment: Segment, formulas: Sequence[Expr], shift: np.ndarray, values: np.ndarray | None = None
    ) -> np.ndarray:
        """Formulas now, then their derivatives if now moves by `shift`. `values` is an event's table."""
        slopes = self.now.z[1:] + np.outer(shift, self._rates()) if shift.any() else self.now.z[1:]
        named = self._named(segment)
        tangents = {
            **segment.tangents,
            **dict(zip(self.system.states, slopes.T, strict=True)),
            TIME.name: shift,
        }
        for index, column in enumerate(() if values is None else values.T):
            named[value_of(index).name], tangents[value_of(index).name] = column[0], column[1:]
        return np.vstack(differentiate(formulas, named, tangents, shift.shape, checked=False))
