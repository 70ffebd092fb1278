"""One study and all that follows from it. Every tab shows the same, so a reload loses nothing."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from aliquot.errors import InputError
from aliquot.examples import example_text
from aliquot.fitting.update import about_next_round
from aliquot.results.saved import context_of
from aliquot.study.editing import edited
from aliquot.study.source import Source
from aliquot.tables import read_text
from aliquot.web.state.draft import Draft, Version, read_version
from aliquot.web.state.faults import Fault
from aliquot.web.state.measurements import Measurements
from aliquot.web.state.planning import Planning
from aliquot.web.state.preview import Preview
from aliquot.web.state.uploads import Uploads, plain_name

BLANK = """\
title = "My reaction"
time_unit = "min"

[model]

[parameters]                       # what is to be estimated, with today's best guess

[measure]                          # what each sample yields, with its noise

[sampling]
times = { from = 0.1, to = 10, step = 0.1 }
samples = 6
"""


class Workspace:
    def __init__(self, file: Path | None, scratch: Path) -> None:
        self.file, self.scratch = file, scratch
        self.listeners: list[Callable[[], None]] = []
        self._will_tell = False
        self._uploads = Uploads(scratch / "study")
        self.draft = Draft(read_version(file) if file else Version("", "study", self._uploads.folder))
        self.has_study = file is not None
        self.step = "describe"  # the last that any tab showed, where a new one starts
        self.preview = Preview(self.draft, self.changed)
        self.planning = Planning(self.draft, self.changed)
        self.measurements = Measurements(Uploads(scratch / "data"), self.changed)
        self._round: tuple[Version, str] | None = None

    def start(self) -> None:
        if self.has_study:
            self.preview.follow()

    def stop(self) -> None:
        self.planning.drop_jobs()
        self.measurements.jobs.drop()

    def changed(self) -> None:
        """Tells the listeners, once the loop has finished what it is doing."""
        if not self._will_tell:
            self._will_tell = True
            asyncio.get_running_loop().call_soon(self._tell)

    def _tell(self) -> None:
        self._will_tell = False
        self._notice_files()
        for listener in list(self.listeners):
            listener()

    @property
    def fault(self) -> Fault | None:
        """What is wrong with the study as it stands. Some faults show only when it is planned."""
        failure = self.planning.fault
        fault = self.preview.fault or (failure if failure and failure.place else None)
        return fault and replace(fault, message=self._uploads.without_folder(fault.message))

    @property
    def fit_is_current(self) -> bool:
        version = self.measurements.version
        return version is not None and version.reads_like(self.draft.version)

    @property
    def about_round(self) -> str:
        """What the study took from a fit, for as long as it stays like that."""
        return self._round[1] if self._round and self._round[0].plans_like(self.draft.version) else ""

    def edit(self, text: str, editor: object = None) -> None:
        self.draft.edit(text, editor)
        self._follow()

    def undo(self) -> None:
        with self._perhaps_another_study():
            self.draft.undo()

    def open_example(self, name: str) -> None:
        self._open(Version(example_text(name), name, self._uploads.new_folder()))

    def open_blank(self) -> None:
        self._open(Version(BLANK, "study", self._uploads.new_folder()))

    def reopen_file(self) -> None:
        assert self.file is not None
        self._open(read_version(self.file))

    def open_uploads(self, files: Sequence[tuple[str, bytes]]) -> None:
        """A study with the files that it names, or those alone, or an SBML file to start a study from."""
        version, names = self.draft.version, [plain_name(name) for name, _ in files]
        studies = [name for name in names if name.lower().endswith(".toml")]
        if len(studies) > 1:
            raise InputError("Open one study at a time, together with any files that it names.")
        wanted = {name for _, name in version.named_files()} if version.file is None else set()
        is_addition = not studies and wanted.intersection(names)
        folder = version.folder if is_addition else self._uploads.new_folder()
        first, *_ = (self._uploads.put(name, content, folder) for name, content in files)
        try:
            if is_addition:
                self._follow()
            elif studies:
                self._open(replace(read_version(folder / studies[0]), file=None))
            elif first.suffix.lower() in (".xml", ".sbml") or read_text(first).lstrip()[:1] == "<":
                text = edited(BLANK, {("title",): first.stem, ("model", "sbml"): first.name})
                self._open(Version(text, first.stem, folder))
            else:
                raise InputError(
                    f"{first.name} is no study (.toml) or SBML model (.xml), and the study does not name it. "
                    "Measurements go into step 5."
                )
        except InputError as error:
            raise InputError(self._uploads.without_folder(str(error))) from None

    def plan(self) -> None:
        self._notice_files()
        self.planning.start()

    def plan_if_needed(self) -> None:
        self._notice_files()
        if not self.planning.current:
            self.plan()

    def plan_with(self, samples: int) -> None:
        self.edit(edited(Source(self.draft.text).text, {("sampling", "samples"): samples}))
        self.plan()

    def analyse(self) -> None:
        self._notice_files()
        self.measurements.analyse(self.draft.version)

    def plan_next_round(self) -> None:
        fit = self.measurements.fit
        if fit is None or not self.fit_is_current:
            raise InputError("The study has changed since the fit. Fit again first.")
        self.edit(fit.next_study().text or "")
        words = "The study now has the estimates as its guess, and counts the measured samples as taken."
        self._round = self.draft.version, f"{words} {about_next_round(context_of(fit), fit)}".rstrip()
        self.plan()

    def _open(self, version: Version) -> None:
        with self._perhaps_another_study():
            self.draft.open(version)
            self.has_study = True

    @contextmanager
    def _perhaps_another_study(self) -> Iterator[None]:
        """One study's curves, searches and data must never pass for another's."""
        before = self.draft.version.folder
        yield
        if self.draft.version.folder != before:
            self.preview.clear()
            self.planning.drop_jobs()
            self.measurements.clear()
        self._follow()

    def _notice_files(self) -> None:
        if self.draft.notice_files():
            self.preview.follow()

    def _follow(self) -> None:
        self.preview.follow()
        self.changed()
