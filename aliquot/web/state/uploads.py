"""The files that the user hands to the page, in a private folder that goes when the server ends."""

from __future__ import annotations

import itertools
import os
import re
import tempfile
from pathlib import Path

from aliquot.errors import InputError
from aliquot.tables.limits import FILE_BYTES
from aliquot.text import shorten

FILES, BYTES = 200, 4 * FILE_BYTES  # of studies, and as many again of data


class Uploads:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700)
        self.folder = folder

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def put(self, name: str, content: bytes, folder: Path) -> Path:
        """Keeps a file in one of our folders, in place of any other of that name."""
        path = folder / plain_name(name)
        if len(content) > FILE_BYTES:
            raise InputError(f"{path.name} is too large: the limit is {FILE_BYTES // 2**20} MB.")
        others = [
            other.stat().st_size for other in self.folder.rglob("*") if other.is_file() and other != path
        ]
        if len(others) >= FILES or sum(others) + len(content) > BYTES:
            raise InputError(
                f"There is no room for {path.name}: the page holds {FILES} files, and {BYTES // 2**20} MB in "
                "all. Remove some, or start Aliquot again."
            )
        try:
            path.write_bytes(content)
        except OSError as error:
            raise InputError(f"Cannot keep {shorten(path.name)}: {error.strerror}. Rename it.") from None
        return path

    def add(self, name: str, content: bytes) -> Path:
        """Keeps a file beside any other of that name, as instruments often reuse one. A copy is not kept."""
        path = self.folder / plain_name(name)
        numbered = (path.with_stem(f"{path.stem} ({number})") for number in itertools.count(2))
        for other in itertools.chain([path], numbered):
            if not os.path.exists(other) or other.read_bytes() == content:
                break
        return self.put(other.name, content, self.folder)

    def without_folder(self, text: str) -> str:
        """A message that names these files as the user knows them."""
        return re.sub(rf"{re.escape(str(self.folder))}[/\\](?:tmp\w{{8}}[/\\])?", "", text)


def plain_name(name: str) -> str:
    last = name.replace("\\", "/").rpartition("/")[2]
    return "".join(c if c.isprintable() and c != ":" else "_" for c in last).strip(". ") or "file"
