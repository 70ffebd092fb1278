"""The study's text, which is the one source of truth, with its history and its file."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from aliquot.errors import InputError, Place
from aliquot.files import whole_file
from aliquot.study import Study
from aliquot.study.editing import value_at
from aliquot.study.error_translation import translating_errors
from aliquot.study.source import Source
from aliquot.tables import read_text
from aliquot.web.state.faults import Fault

_UNDO_STEPS = 200


@dataclass(frozen=True, eq=False)
class Version:
    """The study at one moment.

    Attributes:
        text: As typed.
        name: That of its file, without the ending.
        folder: The one place from which it may read other files. Each study that is opened has its own.
        file: Where it is saved, if it came from the disk.
        stamps: Tell whether the files that it names have changed since.
    """

    text: str
    name: str
    folder: Path
    file: Path | None = None
    stamps: frozenset[tuple[Path, int, int]] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "stamps", self.stamps_now())

    def stamps_now(self) -> frozenset[tuple[Path, int, int]]:
        stamps = set()
        for place, name in self.named_files():
            if path := self._within_folder(name):
                with suppress(OSError):
                    # An SBML file may take submodels from others beside it.
                    for own in [path, *(path.parent.glob("*.xml") if place[-1] == "sbml" else ())]:
                        stamps.add((own, own.stat().st_mtime_ns, own.stat().st_size))
        return frozenset(stamps)

    @cached_property
    def tables(self) -> dict[str, Any] | None:
        """Unchecked. None if the text is not TOML."""
        try:
            return Source(self.text).tables()
        except InputError:
            return None

    def plans_like(self, other: Version) -> bool:
        """Whether the two differ only in comments, layout and how data files are read."""
        return self._same_files(other) and _without_data(self.tables) == _without_data(other.tables)

    def reads_like(self, other: Version) -> bool:
        """Whether the two differ only in comments and layout."""
        return self._same_files(other) and self.tables == other.tables

    def _same_files(self, other: Version) -> bool:
        return (self.folder, self.stamps) == (other.folder, other.stamps)

    def named_files(self) -> Iterator[tuple[Place, str]]:
        rivals = value_at(self.tables, ["rivals"])
        places = [("rivals", name, "sbml") for name in rivals] if isinstance(rivals, dict) else []
        for place in ("model", "sbml"), ("prior", "samples"), *places:
            if isinstance(name := value_at(self.tables, place), str):
                yield place, name

    def study(self) -> Study:
        with translating_errors(Source(self.text)):
            for place, name in self.named_files():
                self._check_file(place, name)
        return Study.from_toml(self.text, folder=self.folder)

    def checked(self) -> Study | Fault:
        try:
            return self.study()
        except Exception as error:
            return Fault.of(error, in_text=True)

    def _within_folder(self, name: str) -> Path | None:
        # By its name first: on Windows, merely looking at a path can contact another computer.
        if not Path(name).anchor or Path(name).is_relative_to(self.folder):
            with suppress(OSError, ValueError, RuntimeError):  # no name for a file, or a loop of links
                if (path := (self.folder / name).resolve()).is_relative_to(self.folder.resolve()):
                    return path
        return None

    def _check_file(self, place: Place, name: str) -> None:
        path = self._within_folder(name)
        if self.file is None and not (path and os.path.isfile(path)):
            raise InputError(
                f"The page does not have the file `{name}`. Add it under Open, and name it without a folder.",
                place=place,
            )
        if path is None:
            raise InputError(
                f"The page reads only the study's own folder, and `{name}` is outside it. Copy it there.",
                place=place,
            )


def _without_data(tables: dict[str, Any] | None) -> dict[str, Any] | None:
    return tables and {key: table for key, table in tables.items() if key != "data"}


class Draft:
    def __init__(self, version: Version) -> None:
        self.version = version
        self._earlier: deque[Version] = deque(maxlen=_UNDO_STEPS)
        self._editor: object = None
        self._kept = {version.folder: version.text}  # as last opened, saved or downloaded

    @property
    def text(self) -> str:
        return self.version.text

    @property
    def is_unsaved(self) -> bool:
        return self._kept.get(self.version.folder) != self.text

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def edit(self, text: str, editor: object = None) -> None:
        """The edits that one `editor` makes in a row are undone together."""
        if text != self.text:
            if editor is None or editor is not self._editor:
                self._earlier.append(self.version)
            self.version, self._editor = replace(self.version, text=text), editor

    def open(self, version: Version) -> None:
        if self.text:
            self._earlier.append(self.version)
        self.version, self._editor = version, None
        self.mark_kept()

    def undo(self) -> None:
        if self._earlier:
            self.version, self._editor = self._earlier.pop(), None

    def notice_files(self) -> bool:
        """Makes a new version if a file that the study names has changed, and says whether it did."""
        if has_changed := self.version.stamps != self.version.stamps_now():
            self.version = replace(self.version)
        return has_changed

    def mark_kept(self) -> None:
        self._kept[self.version.folder] = self.text

    def file_has_changed(self) -> bool:
        """Whether another program has written to the study's file since the page read or saved it."""
        file = self.version.file
        try:
            return bool(file and file.exists() and read_text(file) != self._kept[self.version.folder])
        except InputError:
            return True

    def save(self) -> None:
        assert self.version.file is not None
        content = self.text.encode(errors="replace")
        with suppress(OSError), self.version.file.open("rb") as file:
            if b"\r" in file.readline():
                content = content.replace(b"\n", b"\r\n")
        with whole_file(self.version.file) as file:
            file.write(content)
        self.mark_kept()


def read_version(file: Path) -> Version:
    text = read_text(file)
    Source(text, file)  # which refuses what is too long for a study
    return Version(text, file.stem, file.absolute().parent, file.absolute())
