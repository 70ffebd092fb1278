"""One run at one set of parameter values, laid out as segments between its doses and steps.

An IVP is an initial value problem. Its unknown z is (m + 1, n): the states, then their derivative in each
parameter. The initial values are the first segment's jump.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kinetics.formulas.numeric import differentiate
from kinetics.integrate.forced_stops import forced_stops
from kinetics.integrate.system import System
from kinetics.timeline import Timeline, last_same_time


@dataclass(frozen=True)
class Segment:
    """Nothing changes abruptly from `start` to the last of `stops`, unless a switch flips."""

    start: float
    jump: np.ndarray  # (m + 1, n), added at the start
    shift: np.ndarray  # (m,): the derivatives of `start`
    stops: np.ndarray
    samples: np.ndarray  # which stops the requested times of this segment are
    inputs: np.ndarray
    input_derivatives: np.ndarray
    values: dict[str, float]  # parameters and constants, if any of the formulas is needed outside the kernel
    tangents: dict[str, np.ndarray]


@dataclass(frozen=True)
class PiecewiseIVP:
    segments: list[Segment]
    sizes: np.ndarray  # of the parameters

    @property
    def end(self) -> float:
        return float(self.segments[-1].stops[-1])

    @property
    def times(self) -> np.ndarray:
        return np.concatenate([segment.stops[segment.samples] for segment in self.segments])

    def just_before(self) -> "PiecewiseIVP":
        """The same IVP with each sample a hundred-millionth earlier."""
        segments = []
        for segment in self.segments:
            wanted = np.maximum(segment.stops[segment.samples] * (1 - 1e-8), segment.start)
            stops = np.union1d(np.delete(segment.stops, segment.samples), [*wanted, segment.stops[-1]])
            segments.append(replace(segment, stops=stops, samples=np.searchsorted(stops, wanted)))
        return PiecewiseIVP(segments, self.sizes)


def ivps(system: System, timeline: Timeline, times: np.ndarray, sizes: np.ndarray) -> Iterator[PiecewiseIVP]:
    """An IVP for each node of the timeline, to the last of `times`, which are sorted and distinct."""
    order, values, tangents = timeline.between_events()
    shape = (len(order), len(timeline.events) + 1, timeline.m)
    inputs, input_derivatives = differentiate(system.inputs, values, tangents, shape)
    if system.events or system.switches or system.bases or system.clocks or system.singularities:
        values = {name: np.broadcast_to(value, shape[:2]) for name, value in values.items()}
        tangents = {name: np.broadcast_to(tangent, shape) for name, tangent in tangents.items()}
    else:
        values, tangents = {}, {}
    for node, events in enumerate(order):
        segments, start, done = [], 0.0, 0
        jump, shift = (
            np.vstack([timeline.initial[node], timeline.initial_derivatives[node]]),
            np.zeros(timeline.m),
        )
        for index, event in enumerate([*events, None]):
            end = times[-1] if event is None else min(timeline.times[node, event], times[-1])
            upto = int(np.searchsorted(times, last_same_time(end), side="right"))
            wanted = np.minimum(times[done:upto], end)
            here = {name: value[node, index] for name, value in values.items()}
            extra = forced_stops(system.clocks, here, start, end) if system.clocks else ()
            # An event that rounding puts just after the last sample still counts as at its time.
            last = last_same_time(end) if system.events and upto == len(times) else end
            stops = np.unique(np.concatenate([wanted, extra, [last]]))
            segments.append(
                Segment(
                    start,
                    jump,
                    shift,
                    stops,
                    np.searchsorted(stops, wanted),
                    inputs[node, index],
                    input_derivatives[node, index],
                    here,
                    {name: tangent[node, index] for name, tangent in tangents.items()},
                )
            )
            if event is None or upto == len(times):
                break
            start, done, jump, shift = (
                end,
                upto,
                np.zeros_like(jump),
                timeline.time_derivatives[node, :, event],
            )
            if event < len(timeline.conditions.doses):
                state = system.states.index(timeline.events[event].name)
                jump[:, state] = [timeline.sizes[node, event], *timeline.size_derivatives[node, :, event]]
        yield PiecewiseIVP(segments, sizes[node, : timeline.m])
