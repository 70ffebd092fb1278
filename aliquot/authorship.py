"""Whether a file is Aliquot's own output, untouched, so that replacing it loses nothing.

Pages, pictures and studies carry a seal: a checksum of the rest of the file. A table or a calendar has no
room for one, so its checksum is recorded out of sight. Whatever cannot be shown to be ours is the user's.
"""

from __future__ import annotations

import csv
import hashlib
import io
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

_LABEL = b"Aliquot checksum"
_SEAL = re.compile(_LABEL + rb"[ \0]([0-9a-f]{16})")
_ATTRIBUTE = "user.aliquot.checksum"
_MOST_RECORDS = 2_000
_SHEET_HEADER = re.compile(
    r"sample\nrun\nplanned time( \(.*\)|)\n(earliest\1\nlatest\1\n)?actual time\1\n(.+\n)+notes"
)

# For each format: the text around a seal, and the last words of a file, before which the seal goes.
_COMMENTS = {
    "html": (b"<!-- %s -->\n", b"</html>"),
    "svg": (b"<!-- %s -->\n", b"</svg>"),
    "pdf": (b"%% %s\n", b"startxref"),
    "toml": (b"# %s: while it matches, a later update may replace this file.\n", b""),
}
_PNG_END = b"\0\0\0\0IEND"


def is_ours(path: Path, kind: str) -> bool:
    """Whether the file is empty, or an unchanged output in the format `kind`, such as "csv" or "png"."""
    content = path.read_bytes()
    if not content or _has_intact_seal(content, kind):
        return True
    if recorded := _records(path):
        return _fingerprint(content, kind) in recorded
    return kind == "csv" and _is_blank_bench_sheet(content)


def sealed(content: bytes, kind: str) -> bytes:
    """The content with its own checksum, in a place that readers of the format pass over."""
    at = content.rfind(_PNG_END if kind == "png" else _COMMENTS[kind][1])
    return content[:at] + _seal(_checksum(content), kind) + content[at:]


def without_seal(study: str) -> str:
    """A study's text, less the seal that an earlier update gave it."""
    return re.sub(rf"(?m)^# {_SEAL.pattern.decode()}: while it matches.*\n?", "", study)


def record(path: Path, content: bytes, kind: str) -> None:
    """Note that we wrote this file. If no note can be kept, the file will count as the user's.

    An attribute follows the file to another name or user. The state folder serves where there are none.
    """
    fingerprint = _fingerprint(content, kind)
    with suppress(OSError, AttributeError):  # only Linux has the call
        os.setxattr(path, _ATTRIBUTE, fingerprint)
    with suppress(OSError, RuntimeError):
        entry = _entry(path)
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        entry.write_bytes(fingerprint)
        entries = list(entry.parent.iterdir())
        if len(entries) > _MOST_RECORDS:
            for old in sorted(entries, key=os.path.getmtime)[: _MOST_RECORDS // 10]:
                old.unlink()


def _records(path: Path) -> list[bytes]:
    found = []
    with suppress(OSError, AttributeError):
        found.append(os.getxattr(path, _ATTRIBUTE))
    with suppress(OSError, RuntimeError):
        found.append(_entry(path).read_bytes())
    return found


def _entry(path: Path) -> Path:
    import platformdirs

    # platformdirs honours XDG_STATE_HOME on some systems only.
    home = os.environ.get("XDG_STATE_HOME", "")
    folder = Path(home, "aliquot") if os.path.isabs(home) else platformdirs.user_state_path("aliquot", False)
    return folder / "written" / _checksum(os.fsencode(path.resolve())).decode()


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[:16].encode()


def _fingerprint(content: bytes, kind: str) -> bytes:
    """Other line endings, as version control may give a file, are no change."""
    return kind.encode() + b" " + _checksum(content.replace(b"\r\n", b"\n"))


def _seal(checksum: bytes, kind: str) -> bytes:
    if kind != "png":
        return _COMMENTS[kind][0] % (_LABEL + b" " + checksum)
    chunk = b"tEXt" + _LABEL + b"\0" + checksum
    return (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)


def _has_intact_seal(content: bytes, kind: str) -> bool:
    found = _SEAL.match(content, max(content.rfind(_LABEL), 0))
    if not found or kind not in (*_COMMENTS, "png"):
        return False
    before, _, after = content.rpartition(_seal(found[1], kind))
    return sealed(before + after, kind) == content


def _is_blank_bench_sheet(content: bytes) -> bool:
    """For a sheet of which there is no record: it is laid out as ours are, and nothing is filled in."""
    try:
        header, *rows = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""), strict=True)
        layout = _SHEET_HEADER.fullmatch("\n".join(header))
        if not layout or not rows or any(len(row) != len(header) for row in rows):
            return False
        printed = 5 if layout[2] else 3
        previous: dict[str, list[float]] = {}
        for number, row in enumerate(rows, 1):
            times = [float(cell) for cell in row[2:printed]]
            planned, earliest, latest = times if layout[2] else times * 3
            before = previous.get(row[1], [-1.0])
            if (
                row != [str(number), row[1], *(f"{t:.14g}" for t in times), *[""] * (len(header) - printed)]
                or not earliest <= planned <= latest
                or not (planned > before[0] or times == before)
            ):
                return False
            previous[row[1]] = times
    except (ValueError, csv.Error):
        return False
    return True
