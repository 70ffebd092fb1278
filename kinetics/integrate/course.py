"""One run at one set of parameter values, laid out as stretches between its doses and steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..formulas.evaluation import differentiate
from ..timeline import SAME_TIME, Timeline
from .landmarks import landmarks
from .system import System


@dataclass(frozen=True)
class Stretch:
    """Nothing changes abruptly from `start` to the last of `stops`, unless a switch flips."""

    start: float
    jump: np.ndarray  # (m + 1, n), added at the start
    shift: np.ndarray  # (m,): the derivatives of `start`
    stops: np.ndarray
    samples: np.ndarray  # which stops the requested times of this stretch are
    inputs: np.ndarray
    slopes: np.ndarray
    values: dict[str, float]  # parameters and constants, if any of the formulas is needed outside the kernel
    seeds: dict[str, np.ndarray]


@dataclass(frozen=True)
class Course:
    stretches: list[Stretch]
    sizes: np.ndarray  # of the parameters

    @property
    def end(self) -> float:
        return float(self.stretches[-1].stops[-1])

    @property
    def times(self) -> np.ndarray:
        return np.concatenate([stretch.stops[stretch.samples] for stretch in self.stretches])

    def just_before(self) -> "Course":
        """The same course with each sample a hundred-millionth earlier."""
        stretches = []
        for stretch in self.stretches:
            wanted = np.maximum(stretch.stops[stretch.samples] * (1 - 1e-8), stretch.start)
            stops = np.union1d(np.delete(stretch.stops, stretch.samples), [*wanted, stretch.stops[-1]])
            stretches.append(replace(stretch, stops=stops, samples=np.searchsorted(stops, wanted)))
        return Course(stretches, self.sizes)


def courses(system: System, timeline: Timeline, times: np.ndarray, sizes: np.ndarray) -> Iterator[Course]:
    """A course for each node of the timeline, to the last of `times`, which are sorted and distinct."""
    order, values, seeds = timeline.between_events()
    shape = (len(order), len(timeline.events) + 1, timeline.m)
    inputs, slopes = differentiate(system.inputs, values, seeds, shape)
    if system.switches or system.bases or system.clocks or system.singularities:
        values = {name: np.broadcast_to(value, shape[:2]) for name, value in values.items()}
        seeds = {name: np.broadcast_to(seed, shape) for name, seed in seeds.items()}
    else:
        values, seeds = {}, {}
    for node, events in enumerate(order):
        stretches, start, done = [], 0.0, 0
        jump, shift = np.vstack([timeline.initial[node], timeline.initial_slopes[node]]), np.zeros(timeline.m)
        for index, event in enumerate([*events, None]):
            end = times[-1] if event is None else min(timeline.times[node, event], times[-1])
            upto = int(np.searchsorted(times, end * (1 + SAME_TIME), side="right"))
            wanted = np.minimum(times[done:upto], end)
            here = {name: value[node, index] for name, value in values.items()}
            extra = landmarks(system.clocks, here, start, end) if system.clocks else ()
            stops = np.unique(np.concatenate([wanted, extra, [end]]))
            stretches.append(
                Stretch(
                    start,
                    jump,
                    shift,
                    stops,
                    np.searchsorted(stops, wanted),
                    inputs[node, index],
                    slopes[node, index],
                    here,
                    {name: seed[node, index] for name, seed in seeds.items()},
                )
            )
            if event is None or upto == len(times):
                break
            start, done, jump, shift = end, upto, np.zeros_like(jump), timeline.time_slopes[node, :, event]
            if event < len(timeline.conditions.doses):
                state = system.states.index(timeline.events[event].name)
                jump[:, state] = [timeline.sizes[node, event], *timeline.size_slopes[node, :, event]]
        yield Course(stretches, sizes[node, : timeline.m])
