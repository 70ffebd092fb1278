"""The data that the user brings back, what was read from them, and their fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import aliquot
from aliquot.api.results import Fit, Plan
from aliquot.fitting.data import load
from aliquot.planning.options import Progress, RunOptions
from aliquot.results.blocks import TextTable
from aliquot.study import Study
from aliquot.study.error_translation import translating_errors
from aliquot.study.study import spec_of
from aliquot.web.state.background import Jobs, in_thread, soon
from aliquot.web.state.draft import Version
from aliquot.web.state.faults import Fault
from aliquot.web.state.pictures import drawn
from aliquot.web.state.uploads import Uploads

SHOWN_ROWS = 200


@dataclass(frozen=True, eq=False)
class Read:
    study: Study
    extent: str
    table: TextTable  # its first rows
    is_cut: bool
    notes: tuple[str, ...]


class Measurements:
    """`version` is the study with which the files were last read.

    `wells` is the plan that says what each well holds. Only the user can tell that a plan is the one which
    was pipetted, so it is never taken by itself, and is dropped when a file is added.
    """

    def __init__(self, uploads: Uploads, changed: Callable[[], None]) -> None:
        self.uploads, self._changed, self.jobs = uploads, changed, Jobs(changed)
        self.files: tuple[Path, ...] = ()
        self.wells: Plan | None = None
        self.version: Version | None = None
        self.read: Read | None = None
        self.fit: Fit | None = None
        self.picture: str | Fault | None = None
        self.fault: Fault | None = None

    def add(self, name: str, content: bytes) -> None:
        self.files = tuple(dict.fromkeys([*self.files, self.uploads.add(name, content)]))
        self.wells = None

    def remove(self, file: Path) -> None:
        self.files = tuple(other for other in self.files if other != file)
        file.unlink(missing_ok=True)

    def clear(self) -> None:
        for file in self.files:
            self.remove(file)
        self._forget_results()

    def _forget_results(self) -> None:
        self.jobs.drop()
        self.version = self.read = self.fit = self.picture = self.fault = None

    def analyse(self, version: Version) -> None:
        """Reads the files, and fits them if that works."""
        self._forget_results()
        self.version, files, wells = version, list(self.files), self.wells

        def fit(read: Read | Fault) -> None:
            if isinstance(read, Fault):
                self._fail(read)
            else:
                self.read = read
                self.jobs.start(
                    lambda **how: aliquot.fit(read.study, files, wells=wells, **how), self._finish
                )

        if files:
            self.jobs.start(partial(self._read, version, files, wells), fit)
        self._changed()

    def _read(self, version: Version, files: list[Path], wells: Plan | None, **how: Any) -> Read:
        study, options = version.study(), RunOptions(**how)
        with options.whole_job(), translating_errors(spec_of(study).source):
            options.tell(Progress("Reading the files"))
            data = load(spec_of(study), files, wells)
            options.stop_if_cancelled()
        table = data.table()
        first = TextTable(table.headers, table.rows[:SHOWN_ROWS]).trimmed()
        notes = tuple(map(self.uploads.without_folder, data.notes))
        return Read(study, data.extent(), first, len(table.rows) > SHOWN_ROWS, notes)

    def _fail(self, fault: Fault) -> None:
        self.fault = replace(fault, message=self.uploads.without_folder(fault.message))

    def _finish(self, fit: Fit | Fault) -> None:
        if isinstance(fit, Fault):
            self._fail(fit)
        else:
            self.fit = replace(fit, warnings=tuple(map(self.uploads.without_folder, fit.warnings)))
            soon(self._draw(self.fit))

    async def _draw(self, fit: Fit) -> None:
        picture = await in_thread(drawn, fit.plot)
        if fit is self.fit:
            self.picture = picture
            self._changed()
