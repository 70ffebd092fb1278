"""Output files: checked before the long work, and written whole or not at all."""

from __future__ import annotations

import csv
import io
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from aliquot.errors import InputError
from aliquot.text import listed, printable

PathLike = str | os.PathLike[str]

PICTURES = (".png", ".svg", ".pdf")
PAGES = (".html", ".htm")


def check_output(
    path: PathLike, suffixes: Collection[str] | None = None, *, inputs: Iterable[PathLike | None] = ()
) -> Path:
    """Refuse a path that cannot be written, has the wrong ending, or is one of the `inputs`."""
    target = Path(path)
    with _explained(target):
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder. Add a file name.")
        if suffixes is not None and target.suffix.lower() not in suffixes:
            raise InputError(f"Cannot write {target}: the name must end in {listed(suffixes, 'or')}.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: there is no folder {target.parent}. Create it first.")
        if any(other is not None and target.resolve() == Path(other).resolve() for other in inputs):
            raise InputError(f"Cannot write {target}: this command also uses that file. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {target}: it is read-only. Choose another name.")
        if not _is_stream(target):
            with _draft(target.resolve()):
                pass
    return target


@contextmanager
def whole_file(path: PathLike) -> Iterator[BinaryIO]:
    """A file to write to, which takes the place of `path` only once it is complete."""
    with _explained(Path(path)):
        if _is_stream(Path(path)):
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(path).resolve()  # through a link, not over it
        with _draft(target) as file:
            yield file
            file.close()
            if target.exists():
                shutil.copymode(target, file.name)
            os.replace(file.name, target)


def write_whole(path: PathLike, content: str | bytes) -> None:
    with whole_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV, in which no text can be taken for a formula by a spreadsheet."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def write_csv(path: PathLike, rows: Iterable[Iterable[object]]) -> None:
    text = csv_text(rows)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better off without.
    write_whole(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _cell(value: object) -> object:
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return f"{value:.14g}" if isinstance(value, float) else value


def _is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/stdout, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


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
