"""Which events of one pass have been triggered, and which of them is executed next, by SBML's rules.

The time of an event may move with the parameters. Its `shift` (m,) is the derivative of that time, and
whatever is computed at an event is differentiated along with it. A table of formulas is (m + 1, formulas):
the values, then those derivatives.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinetics import limits
from kinetics.events import TriggeredEvent
from kinetics.formulas.graph import TIME, Expr
from kinetics.formulas.numeric import evaluate
from kinetics.integrate.failure import Failure
from kinetics.integrate.system import System, mode_of
from kinetics.timeline import last_same_time

_CROWDED, _CROWDED_REPEATS = 1e-7, 4  # an event that recurs within this share of the time, so often in a row
_ENDLESS_REMEDY = "Change the triggers or the assignments so that the events come to an end, or add a delay."
_VALUE_REMEDY = "Check the event's formulas and these values."


@dataclass(eq=False)
class Firing:
    """An event that has been triggered and waits for its execution."""

    event: TriggeredEvent
    due: float
    shift: np.ndarray
    values: np.ndarray | None  # a table, if they were taken at the trigger
    inclusive: bool  # whether it happens at its time, as with t >= 5, and not just after, as with t > 5


class Agenda:
    def __init__(self, system: System) -> None:
        self.system = system
        self.executed = 0
        self._true = np.array([event.initially_true for event in system.events], bool)
        self._waiting: list[Firing] = []
        self._instant, self._cascade = -math.inf, Counter[str]()
        self._repeats: dict[str, tuple[float, int]] = {}  # each event's last time, and crowded repeats

    @property
    def next_time(self) -> float:
        return min((firing.due for firing in self._waiting), default=math.inf)

    def review(
        self,
        named: Mapping[str, Any],
        modes: np.ndarray,
        shift_of: Callable[[TriggeredEvent], np.ndarray],
        table: Callable[[Sequence[Expr], np.ndarray], np.ndarray],
        *,
        leaving: bool = False,
    ) -> None:
        """Schedules the events whose triggers have turned true, and cancels those that do not persist.

        `leaving` is the moment just after a threshold was met, too late to cancel what was due at it.
        """
        held = {mode_of(index).name: mode for index, mode in enumerate(modes)}
        true, t = evaluate(self.system.held_triggers, {**named, **held}) != 0, named[TIME.name]
        for index in np.flatnonzero(true != self._true).tolist():
            event = self.system.events[index]
            if true[index]:
                self._schedule(event, t, shift_of(event), table, inclusive=not leaving)
            elif not event.persistent:
                self._waiting = [f for f in self._waiting if f.event is not event or (leaving and f.due <= t)]
        self._true = true

    def _schedule(
        self,
        event: TriggeredEvent,
        t: float,
        shift: np.ndarray,
        table: Callable[[Sequence[Expr], np.ndarray], np.ndarray],
        inclusive: bool,
    ) -> None:
        values = table(event.values, shift) if event.values_at_trigger else None
        delay = table([event.delay], shift)[:, 0] if event.delay else np.zeros(len(shift) + 1)
        if not delay[0] >= 0:
            reason = f"The delay of the event {event.name} is {delay[0]:.6g} at t = {{}}"
            raise Failure(reason, t, "A delay must be 0 or more. " + _VALUE_REMEDY)
        self._waiting.append(
            Firing(event, t + delay[0], shift + delay[1:], values, inclusive or delay[0] > 0)
        )

    def take(self, named: Mapping[str, Any], resolution: float) -> Firing | None:
        """The next event to execute now: that of the highest priority, and then the first triggered.

        `resolution` is how closely triggers are being located in time.
        """
        t = named[TIME.name]
        due = [firing for firing in self._waiting if firing.due <= last_same_time(t)]
        if not due:
            return None
        firing = max(due, key=lambda own: _priority(own.event, named)) if len(due) > 1 else due[0]
        self._waiting.remove(firing)
        self._count(firing.event.name, t, resolution)
        return firing

    def _count(self, name: str, t: float, resolution: float) -> None:
        """Raises if the events come without end: at one instant, ever faster, or just too often."""
        self.executed += 1
        if t > self._instant:
            self._instant, self._cascade = t, Counter()
        self._cascade[name] += 1
        if self._cascade[name] > limits.CASCADE or len(self._waiting) > limits.EVENTS:
            names = ", ".join(own for own, count in self._cascade.most_common(5) if count > 1) or name
            raise Failure(f"Events trigger each other without end at t = {{}}: {names}", t, _ENDLESS_REMEDY)
        last, repeats = self._repeats.get(name, (-math.inf, 0))
        if t > last:
            repeats = repeats + 1 if t - last < _CROWDED * t + 10 * resolution else 0
            self._repeats[name] = t, repeats
        if repeats >= _CROWDED_REPEATS:
            raise Failure(
                f"The event {name} repeats ever faster, without end, at t = {{}}", t, _ENDLESS_REMEDY
            )
        if self.executed > limits.EVENTS:
            reason = f"There have been more than {limits.EVENTS:,} events by t = {{}}, the last being {name}"
            raise Failure(reason, t, "End the times earlier, or make the events rarer.")


def check_assigned(event: TriggeredEvent, table: np.ndarray, t: float) -> None:
    """Raises unless the table of an event's assignments is finite."""
    for (state, _), column in zip(event.assignments, table.T, strict=True):
        if not np.isfinite(column).all():
            what = (
                "a value with no derivative" if np.isfinite(column[0]) else "an infinite or undefined value"
            )
            raise Failure(f"The event {event.name} gives {state} {what} at t = {{}}", t, _VALUE_REMEDY)


def _priority(event: TriggeredEvent, named: Mapping[str, Any]) -> float:
    priority = evaluate([event.priority], named).item() if event.priority else -math.inf
    if math.isnan(priority):
        reason = f"The priority of the event {event.name} is undefined at t = {{}}"
        raise Failure(reason, named[TIME.name], _VALUE_REMEDY)
    return float(priority)
