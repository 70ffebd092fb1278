"""The check of the study and its curves, which follow each edit."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import aliquot
from aliquot.errors import AliquotError
from aliquot.planning import advice
from aliquot.study import Study
from aliquot.study.study import spec_of
from aliquot.web.state.background import Latest, in_thread
from aliquot.web.state.draft import Draft, Version
from aliquot.web.state.faults import Fault
from aliquot.web.state.pictures import drawn

_CURVES, _RUNS = 12, 24  # more would be a tangle
_CHECKED_TIMES = 2_000


class Preview:
    """`study` and `picture` are the last good ones, and outlast a fault."""

    def __init__(self, draft: Draft, changed: Callable[[], None]) -> None:
        self._draft, self._changed = draft, changed
        self._checking, self._drawing = Latest(self._check, changed), Latest(self._draw, changed)
        self._good: Version | None = None
        self._fault_in_text: Fault | None = None
        self._fault_in_curves: Fault | None = None
        self.study: Study | None = None
        self.picture = ""
        self.notes: tuple[str, ...] = ()

    @property
    def fault(self) -> Fault | None:
        return self._fault_in_text or self._fault_in_curves

    @property
    def is_busy(self) -> bool:
        return self._checking.is_busy or self._drawing.is_busy

    def follow(self) -> None:
        self._checking.request()

    def clear(self) -> None:
        """For another study, to which the last good curves do not belong."""
        self._good = self._fault_in_text = self._fault_in_curves = self.study = None
        self.picture, self.notes = "", ()

    async def _check(self) -> None:
        version = self._draft.version
        found = await in_thread(version.checked)
        if version.folder != self._draft.version.folder:
            return
        if isinstance(found, Fault):
            if not self._checking.is_overtaken:
                self._fault_in_text = found
            return
        self._fault_in_text = None
        if self._fault_in_curves or not (self._good and self._good.reads_like(version)):
            self._good, self.study = version, found
            self._drawing.request()

    async def _draw(self) -> None:
        study, version = self.study, self._good
        if study is None or not (study.model.species or study.model.responses):
            self._fault_in_curves = None
            return
        # The prior's band takes many integrations, so it waits until the edits pause.
        for band in (False, True) if study.prior else (False,):
            found = await in_thread(_curves, study, band)
            if self._good is None or version is None or self._good.folder != version.folder:
                return
            if isinstance(found, Fault):
                self._fault_in_curves = found
                return
            self.picture, self._fault_in_curves = found, None
            self._changed()
            if self._drawing.is_overtaken:
                return
        notes = await in_thread(_notes, study)
        self.notes = () if isinstance(notes, Fault) or self._good is None else notes


def _shown(study: Study) -> tuple[list[str], list[str]]:
    """All the curves and runs that could be drawn. What is measured comes first, as in a plan's colours."""
    return list(dict.fromkeys([*study.model.responses, *study.model.species])), list(study.repeats)


def _curves(study: Study, band: bool) -> str:
    names, runs = _shown(study)
    if len(names) > _CURVES or len(runs) > 1:  # each then has a panel, so only what is measured is drawn
        names = list(study.model.responses) or names
    some_runs = runs[:_RUNS] if len(runs) > _RUNS else None
    return drawn(lambda: aliquot.plots.curves(study, responses=names[:_CURVES], runs=some_runs, band=band))


def _notes(study: Study) -> tuple[str, ...]:
    spec, (_, runs) = spec_of(study), _shown(study)
    notes = list(advice.about_study(spec, None))
    with suppress(AliquotError):  # a time that cannot be computed may be one that is never sampled
        if len(study.candidates) <= _CHECKED_TIMES:
            notes += advice.about_curves(spec, aliquot.simulate(study))
    if len(runs) > _RUNS:
        notes.append(f"The plot shows the first {_RUNS} of {len(runs):,} runs. The plan considers all.")
    return tuple(notes)
