"""The plan, its figures, and what other numbers of samples would give."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import aliquot
from aliquot import limits
from aliquot.api.results import Plan, Sweep
from aliquot.report.figures import figures
from aliquot.study import Study
from aliquot.study.study import spec_of
from aliquot.web.state.background import Jobs, Latest, in_thread
from aliquot.web.state.draft import Draft, Version
from aliquot.web.state.faults import Fault
from aliquot.web.state.pictures import drawn
from aliquot.web.state.trial import Trial

FIRST_FIGURES = 3  # the others are drawn when they are asked for
_SIZES = 15


@dataclass(eq=False)
class Figure:
    title: str
    caption: str
    draw: Callable[[], Any]
    picture: str | Fault | None = None


class Planned:
    """A plan, and all that the page works out from it."""

    def __init__(self, version: Version, study: Study, plan: Plan, changed: Callable[[], None]) -> None:
        self.version, self.study, self.plan, self._changed = version, study, plan, changed
        self.figures = [Figure(*figure) for figure in figures(plan)]
        self._wanted, self._drawing = FIRST_FIGURES, Latest(self._draw, changed)
        self._drawing.request()
        self.trial = Trial(plan, changed)
        self.sweeping = Jobs(changed)
        self.sweep: Sweep | Fault | None = None
        self.sweep_picture = ""

    def draw_all(self) -> None:
        self._wanted = len(self.figures)
        self._drawing.request()

    async def _draw(self) -> None:
        for figure in self.figures[: self._wanted]:
            if figure.picture is None:
                figure.picture = await in_thread(drawn, figure.draw)
                self._changed()

    @property
    def can_sweep(self) -> bool:
        return self.plan.samples > 0 and not spec_of(self.study).is_plate

    @property
    def sweeps_quickly(self) -> bool:
        """Whether other sizes are worth planning before anyone asks."""
        spec = spec_of(self.study)
        return self.plan.status == "optimal" and not (
            spec.prior or spec.rivals or spec.tables.vary or spec.runs[1:]
        )

    def start_sweep(self) -> None:
        size = round(self.plan.samples)
        fewest, most = max(size // 2, 1), min(max(3 * size, size + 10), limits.SAMPLES)
        sizes = {size, *range(fewest, most + 1, math.ceil((most - fewest) / _SIZES) or 1)}

        def sweep(**how: Any) -> tuple[Sweep, str]:
            found = aliquot.sweep(self.study, sorted(sizes), **how)
            plot = aliquot.plots.precision if found.names else aliquot.plots.power
            return found, drawn(lambda: plot(found))

        def finish(found: tuple[Sweep, str] | Fault) -> None:
            self.sweep, self.sweep_picture = (found, "") if isinstance(found, Fault) else found

        self.sweeping.start(sweep, finish)


class Planning:
    def __init__(self, draft: Draft, changed: Callable[[], None]) -> None:
        self._draft, self._changed, self.jobs = draft, changed, Jobs(changed)
        self._planned: Planned | None = None
        self._failure: tuple[Version, Fault] | None = None

    @property
    def last(self) -> Planned | None:
        """The last plan of this study, which outlasts edits and failures."""
        planned = self._planned
        return planned if planned and planned.version.folder == self._draft.version.folder else None

    @property
    def current(self) -> Planned | None:
        """The plan, unless the study has changed since."""
        return self.last if self.last and self.last.version.plans_like(self._draft.version) else None

    @property
    def fault(self) -> Fault | None:
        """Why the study as it stands could not be planned, if that was tried."""
        if self._failure is None:
            return None
        (tried, fault), now = self._failure, self._draft.version
        return fault if tried.text == now.text and tried.reads_like(now) else None

    def start(self) -> None:
        version = self._draft.version

        def plan(**how: Any) -> tuple[Study, Plan] | Fault:
            study = version.checked()
            return study if isinstance(study, Fault) else (study, aliquot.plan(study, **how))

        def finish(found: tuple[Study, Plan] | Fault) -> None:
            if isinstance(found, Fault):
                self._failure = version, found
            elif version.plans_like(self._draft.version) or not self.current:
                self._planned = Planned(version, *found, self._changed)

        self.drop_jobs()
        self._failure = None
        self.jobs.start(plan, finish)

    def drop_jobs(self) -> None:
        self.jobs.drop()
        if self._planned:
            self._planned.sweeping.drop()
