"""Output files: checked before the long work, written whole or not at all, and never over a user's work."""

from __future__ import annotations

import csv
import io
import os
import re
import shutil
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from aliquot import authorship
from aliquot.errors import InputError
from aliquot.text import listed, printable

PathLike = str | os.PathLike[str]

PICTURES = (".png", ".svg", ".pdf")
PAGES = (".html", ".htm")
STUDIES = (".toml",)
WORKBOOKS = (".xlsx",)
CALENDARS = (".ics",)

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
_MOST_LINKS = 40


@dataclass(frozen=True)
class Output:
    """A file to be written. Without `overwrite`, it replaces only Aliquot's own untouched output.

    Attributes:
        path: Where it goes.
        suffixes: The endings that its name may have. None stands for a CSV table of any name.
        inputs: The files that the job reads, which are never replaced.
        overwrite: Whether to replace any other file.
    """

    path: PathLike
    suffixes: Collection[str] | None = None
    inputs: Collection[PathLike] = ()
    overwrite: bool = False

    @property
    def kind(self) -> str:
        """The format: csv, xlsx, ics, html, toml, png, svg or pdf."""
        suffix = Path(self.path).suffix.lower()
        return "csv" if self.suffixes is None else "html" if suffix in PAGES else suffix[1:]

    def check(self) -> None:
        """Raise InputError if `write` would, and leave the disk as it is."""
        target = Path(self.path)
        with _explained(target):
            if target.is_dir():
                raise InputError(f"Cannot write {target}: it is a folder. Add a file name.")
            if self.suffixes is not None and target.suffix.lower() not in self.suffixes:
                raise InputError(
                    f"Cannot write {target}: the name must end in {listed(self.suffixes, 'or')}."
                )
            if not target.parent.is_dir():
                raise InputError(
                    f"Cannot write {target}: there is no folder {target.parent}. Create it first."
                )
            if (descriptor := _own_descriptor(target)) is not None:
                os.write(descriptor, b"")  # fails unless it is open for writing
                return
            if target.exists() and not os.access(target, os.W_OK):
                raise InputError(f"Cannot write {target}: it is read-only. Choose another name.")
            if not is_stream(target):
                self._check_nothing_is_lost()
                with _draft(_real(target)):
                    pass

    def write(self, content: str | bytes, *, seal: bool = True) -> None:
        """Write the file so that it is known again: by a `seal` inside it, or else by a record."""
        self.check()
        data = content.encode() if isinstance(content, str) else content
        seal = seal and self.kind != "csv"
        with whole_file(self.path, self._check_nothing_is_lost) as file:
            file.write(authorship.sealed(data, self.kind) if seal else data)
        if not seal and not is_stream(Path(self.path)):
            authorship.record(Path(self.path), data, self.kind)

    def _check_nothing_is_lost(self) -> None:
        target = Path(self.path)
        if not target.exists():
            return
        if any(same_file(target, other) for other in self.inputs):
            raise InputError(f"Cannot write {target}: this job also uses that file. Choose another name.")
        if not self.overwrite and not authorship.is_ours(target, self.kind):
            raise InputError(
                f"Cannot write {target}: it holds something that Aliquot did not write there, such as "
                "readings or edits, which would be lost. Choose another name, or replace it with --force "
                "(in Python, overwrite=True)."
            )


def same_file(one: PathLike, other: PathLike) -> bool:
    """Whether two names lead to one file, also through links. The file need not exist yet."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return _real(one) == _real(other)


def is_stream(path: Path) -> bool:
    """A pipe, a device or an open descriptor such as /dev/stdout, which is added to and never replaced."""
    return bool(_descriptor(path)) or (path.exists() and not path.is_file() and not path.is_dir())


@contextmanager
def whole_file(path: PathLike, last_check: Callable[[], None] | None = None) -> Iterator[BinaryIO]:
    """A file to write to, which takes the place of `path` once it is complete and `last_check` has passed."""
    with _explained(Path(path)):
        if is_stream(Path(path)):
            with _opened_stream(Path(path)) as stream:
                yield stream
            return
        target = _real(path)  # through a link, not over it
        with _draft(target) as file:
            yield file
            file.close()
            if last_check:
                last_check()
            if target.exists():
                shutil.copymode(target, file.name)
            os.replace(file.name, target)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV, in which no text can be taken for a formula by a spreadsheet."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def write_csv(output: Output, rows: Iterable[Iterable[object]]) -> None:
    text = csv_text(rows)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better off without.
    output.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _cell(value: object) -> object:
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return f"{value:.14g}" if isinstance(value, float) else value


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(path))


def _descriptor(path: Path) -> re.Match[str] | None:
    """The process and the number of the descriptor that a path stands for, if it stands for one.

    Links are followed one by one, since the last leads on to the file that a shell has redirected to.
    """
    for _ in range(_MOST_LINKS):
        path = _real(path.parent) / path.name
        if (found := _DESCRIPTOR.fullmatch(str(path))) or not path.is_symlink():
            return found
        path = path.parent / path.readlink()
    raise InputError(f"Cannot write {path}: it is a link that leads in a circle. Choose another name.")


def _own_descriptor(path: Path) -> int | None:
    found = _descriptor(path)
    return int(found[2]) if found and found[1] in (None, str(os.getpid())) else None


def _opened_stream(path: Path) -> BinaryIO:
    descriptor = _own_descriptor(path)
    if descriptor is None:
        return open(path, "ab")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()  # what was printed comes first
    return open(descriptor, "ab", closefd=False)


@contextmanager
def _draft(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".aliquot-{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb") as file:
            yield file
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Close it if another program has it open, or choose another place."
        ) from None
