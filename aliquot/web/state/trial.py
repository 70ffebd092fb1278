"""The user's own schedule, scored beside the plan after each change."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import aliquot
from aliquot.api.results import Evaluation, Plan
from aliquot.planning.builder import builder_of
from aliquot.report.figures import data_address
from aliquot.schedule import STEADY, Sample, size
from aliquot.web.state.background import Latest, in_thread
from aliquot.web.state.faults import Fault
from aliquot.web.state.pictures import page_style, stacked

_SINGLY = 100  # samples. With more, the replicates at one time move together.
_STOPS = 1_000  # of one run. A finer grid is thinned for dragging, and any time can still be typed.
_CURVES = 6
_numbers = itertools.count()


class Mark(NamedTuple):
    """A sample that keeps its `number` as it moves."""

    number: int
    sample: Sample


class Box(NamedTuple):
    """Where the axes are, as fractions of the picture from its top left."""

    left: float
    top: float
    width: float
    height: float


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The curves of one run, over which the samples are moved."""

    run: str
    picture: str
    box: Box
    transform: Any  # Matplotlib's, from data to fractions of the axes

    def places(self, times: list[float]) -> list[float]:
        """How far along the time axis each time is, from 0 to 1."""
        points = np.column_stack([np.where(np.isfinite(times), times, 0), np.zeros(len(times))])
        found = np.nan_to_num(self.transform.transform(points)[:, 0]).clip(0, 1)
        return np.where(np.equal(times, STEADY), 1, found).round(5).tolist()


class Trial:
    """`run` and `instrument` are those that are being edited."""

    def __init__(self, plan: Plan, changed: Callable[[], None]) -> None:
        builder = builder_of(plan)
        self.plan, self._spec, self._candidates = plan, builder.spec, builder.candidates
        self._changed = changed
        self._scoring, self._drawing = Latest(self._score, changed), Latest(self._draw, changed)
        self.instruments = list(self._spec.samplers)
        is_open = (name for name, run in self._spec.run_tables.items() if run.max_samples != 0)
        self.runs = list(dict.fromkeys([*plan.runs, *is_open]))
        self.run: str = self.runs[0]
        self.instrument: str | None = next(iter(self.instruments), None)
        self.marks: tuple[Mark, ...] = ()
        self.unsampled: tuple[str, ...] = ()  # the runs that are carried out for their inline readings alone
        self.evaluation: Evaluation | Fault | None = None
        self.backdrop: Backdrop | Fault | None = None
        self._take(plan.rounded.schedule if plan.rounded else plan.schedule)

    @property
    def is_plate(self) -> bool:
        return self._spec.is_plate

    @property
    def has_times(self) -> bool:
        return self.plan.timed and not self.is_plate

    @property
    def is_scoring(self) -> bool:
        return self._scoring.is_busy

    def begin(self) -> None:
        """Nothing is computed until someone looks."""
        if self.evaluation is None and not self.is_scoring:
            self._scoring.request()
            self.choose(self.run, self.instrument)

    def choose(self, run: str, instrument: str | None) -> None:
        self.run, self.instrument = run, instrument
        if self.has_times:
            self._drawing.request()
        self._changed()

    def start_from(self, baseline: str | None) -> None:
        """One of the plan's baselines, or with None the plan itself."""
        plan = self.plan
        self._take((plan.baselines[baseline] if baseline else plan.rounded or plan).schedule)
        self._rescore()

    def own_marks(self) -> list[Mark]:
        """Of the run and the instrument that are being edited, in order of time."""
        return sorted(filter(self._is_own, self.marks), key=lambda mark: mark.sample.time)

    def stops(self) -> list[float]:
        """The times to which a sample can be dragged."""
        candidates = self._candidates
        number = self.instruments.index(self.instrument) if self.instrument else 0
        own = (candidates.run == self._spec.run_names.index(self.run)) & (candidates.instruments == number)
        times = candidates.time[own]
        kept = np.unique(np.linspace(0, len(times) - 1, min(len(times), _STOPS)).round().astype(int))
        planned = (sample.time for sample in self.plan.schedule if sample.run == self.run)
        return sorted({*times[kept].tolist(), *planned, *(mark.sample.time for mark in self.own_marks())})

    def add(self, time: float) -> None:
        self.marks = (*self.marks, self._new(time))
        self._rescore()

    def move(self, number: int, time: float) -> None:
        self.marks = tuple(Mark(n, s._replace(time=time) if n == number else s) for n, s in self.marks)
        self._rescore()

    def remove(self, number: int) -> None:
        self.marks = tuple(mark for mark in self.marks if mark.number != number)
        self._rescore()

    def set_times(self, times: Iterable[float]) -> None:
        self.marks = (*itertools.filterfalse(self._is_own, self.marks), *map(self._new, times))
        self._rescore()

    def counts(self) -> dict[str, float]:
        """Where there are no times to choose: the samples of each run, or the wells of each mixture."""
        spec = self._spec
        found = dict.fromkeys((spec.repeats[run].of if self.is_plate else run for run in self.runs), 0.0)
        for run in self.unsampled if self.is_plate else ():
            found[spec.repeats[run].of] += 1
        for _, sample in self.marks:
            found[sample.run] += sample.count
        return found

    def can_add_to(self, run: str) -> bool:
        return not self.is_plate or bool(self._free_wells(run))

    def count_up(self, run: str) -> None:
        if self.is_plate:
            self.unsampled = (*self.unsampled, *self._free_wells(run)[:1])
            self._rescore()
        else:
            self.run = run
            self.add(self._spec.sole_times.get(run, 0.0))

    def count_down(self, run: str) -> None:
        if self.is_plate:
            last = [well for well in self.unsampled if self._spec.repeats[well].of == run][-1:]
            self.unsampled = tuple(well for well in self.unsampled if well not in last)
        for number, sample in [mark for mark in self.marks if mark.sample.run == run][-1:]:
            fewer = [Mark(number, sample._replace(count=sample.count - 1))] * (sample.count > 1)
            self.marks = (*(mark for mark in self.marks if mark.number != number), *fewer)
        self._rescore()

    def _free_wells(self, run: str) -> list[str]:
        return [
            name for name in self.runs if self._spec.repeats[name].of == run and name not in self.unsampled
        ]

    def _is_own(self, mark: Mark) -> bool:
        return (mark.sample.run, mark.sample.instrument) == (self.run, self.instrument)

    def _new(self, time: float) -> Mark:
        return Mark(next(_numbers), Sample(self.run, time, 1, self.instrument))

    def _take(self, schedule: tuple[Sample, ...]) -> None:
        if size(schedule) <= _SINGLY and all(isinstance(sample.count, int) for sample in schedule):
            schedule = tuple(
                sample._replace(count=1) for sample in schedule for _ in range(int(sample.count))
            )
        self.marks = tuple(Mark(next(_numbers), sample) for sample in schedule)
        sampled = {sample.run for sample in self.plan.schedule}
        self.unsampled = tuple(run for run in self.plan.runs if run not in sampled)

    def _rescore(self) -> None:
        self._scoring.request()
        self._changed()

    async def _score(self) -> None:
        rows: dict[str, list[Any]] = {run: [] for run in self.unsampled}
        for _, sample in self.marks:
            rows.setdefault(sample.run, []).append((sample.time, sample.count, sample.instrument))
        if rows:
            self.evaluation = await in_thread(aliquot.evaluate, self.plan, rows)
        else:
            self.evaluation = Fault("There is nothing to score. Add a sample, or start again from the plan.")

    async def _draw(self) -> None:
        if not (isinstance(self.backdrop, Backdrop) and self.backdrop.run == self.run):
            self.backdrop = await in_thread(_backdrop, self.plan, self.run)


def _backdrop(plan: Plan, run: str) -> Backdrop:
    with page_style():
        names = list(plan.responses)[:_CURVES]
        axes = stacked(aliquot.plots.curves(plan, runs=[run], responses=names, band=False))
        for panel in axes:
            panel.set_title("")
        picture, (top, bottom) = data_address(axes), (panel.get_position() for panel in axes[[0, -1]])
    box = Box(top.x0, 1 - top.y1, top.width, top.y1 - bottom.y0)
    return Backdrop(run, picture, Box(*map(float, box)), axes[0].transScale + axes[0].transLimits)
