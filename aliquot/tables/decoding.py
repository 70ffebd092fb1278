"""From a file to text, whichever way it was saved."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.tables import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins like the mark of UTF-16, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5"]
_RARE_CODE_PAGES = ["cp1255", "cp1256", "cp1257", "cp850", "cp437", "mac_roman"]


def read_text(path: PathLike) -> str:
    """A text file's contents, without a byte-order mark and with plain line ends."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.{_similar(Path(path))}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Give the name of a file that you can open.") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path} is too large: the limit is {limits.FILE_BYTES // 2**20} MB.")
    return content


def _similar(path: Path) -> str:
    import difflib

    with suppress(OSError):
        for name in difflib.get_close_matches(path.name, [p.name for p in path.parent.iterdir()], 1, 0.75):
            return f" Did you mean {path.with_name(name)}?"
    return " Check its name and folder."


def decode(content: bytes, name: str, expected: Collection[str] = ()) -> str:
    """A file does not say which code page it is in, so the names `expected` in it help to decide."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    try:
        text = content.decode(encoding or _unmarked(content))
    except UnicodeDecodeError:
        text = "\0" if encoding or b"\0" in content else _from_code_page(content, expected)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text or (not text and content.strip(b"\xef\xbb\xbf\xff\xfe\0\x1a")):
        raise InputError(
            f"{name} is not a text file, or it is damaged. Save it again as plain text in UTF-8."
        )
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def _unmarked(content: bytes) -> str:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    even, odd = content[0:2000:2], content[1:2000:2]
    if 2 * odd.count(0) > len(odd) > 10 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) > 10 * odd.count(0) else "utf-8"


def _from_code_page(content: bytes, expected: Collection[str]) -> str:
    """All of these agree on digits and signs, so a wrong choice can spoil a name but never a number."""
    special = b"\n".join(line for line in content.splitlines() if not line.isascii())[:100_000]
    readings = {page: special.decode(page, "replace") for page in _CODE_PAGES + _RARE_CODE_PAGES}
    names = [name.casefold() for name in expected if not name.isascii()]
    found = {page: sum(name in text.casefold() for name in names) for page, text in readings.items()}
    page = max(found, key=found.__getitem__)
    # Western text has its accents one or two at a time; other scripts fill whole words.
    if not found[page] and re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", special):
        from charset_normalizer import from_bytes

        best = from_bytes(special, cp_isolation=_CODE_PAGES).best()
        page = best.encoding if best else page
    return content.decode(page, "replace")
