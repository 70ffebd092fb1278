"""Arrays on disk, so that planning again needs no integration and no JAX, and a new guess no compiling.

The cache only ever saves time: whatever goes wrong with it, the arrays are computed instead.
"""

from __future__ import annotations

import functools
import hashlib
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import platformdirs

import kinetics
from aliquot import limits
from aliquot.errors import InputError
from aliquot.files import whole_file

_ENTRIES = 4 * limits.RUNS  # the largest study, at its guess and on three rules for its prior
_ABANDONED_AFTER = 3600  # seconds, for the draft of a process that was killed


def folder() -> Path:
    # platformdirs honours XDG_CACHE_HOME on some systems only.
    home = os.environ.get("XDG_CACHE_HOME", "")
    return Path(home, "aliquot") if os.path.isabs(home) else platformdirs.user_cache_path("aliquot", False)


def _path(key: str) -> Path:
    return folder() / f"{key}.npz"


def key_for(fingerprint: str, arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256(_software() + fingerprint.encode())
    for array in arrays:
        digest.update(f"{array.shape}{array.dtype}".encode() + array.tobytes())
    return digest.hexdigest()


@functools.cache
def _software() -> bytes:
    """A digest of the code that computes the numbers: ours by its text, the libraries' by their version."""
    digest = hashlib.sha256(np.__version__.encode())
    for path in sorted(Path(kinetics.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    for name in ("diffrax", "equinox", "jax", "jaxlib"):
        if (spec := find_spec(name)) and spec.origin:
            installed = Path(spec.origin).parent.parent.glob(f"{name}-*.dist-info")
            digest.update(repr(sorted(path.name for path in installed)).encode())
    return digest.digest()


def load(key: str, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, np.ndarray] | None:
    arrays = _read(key, shapes)
    if arrays is None or any((arrays[n].shape, arrays[n].dtype) != (s, float) for n, s in shapes.items()):
        return None
    return arrays


def _read(key: str, names: Iterable[str]) -> dict[str, np.ndarray] | None:
    try:
        path = _path(key)
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:  # checks each array's CRC
            if stored["key"] != key:
                return None
            arrays = {name: stored[name] for name in names}
    except Exception:  # damage shows as any of a dozen errors of zipfile and NumPy
        return None
    with suppress(OSError):
        os.utime(path)
    return arrays


def store(entries: Mapping[str, Mapping[str, np.ndarray]]) -> None:
    """Keeps each entry's arrays under its key, unless together they would crowd out everything else."""
    size = sum(array.nbytes for arrays in entries.values() for array in arrays.values())
    if not entries or size > limits.CACHE_BYTES // 2:
        return
    with suppress(OSError, InputError, RuntimeError):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        for key, arrays in entries.items():
            with whole_file(_path(key)) as file:
                np.savez(file, allow_pickle=False, key=key, **arrays)
        _trim()


def keeping_code(wanted: bool) -> AbstractContextManager[None]:
    """Surrounds integrations, so that their compiled equations are kept beside the arrays."""
    return kinetics.keeping_code(_CodeStore()) if wanted else nullcontext()


class _CodeStore(kinetics.CodeStore):
    def load(self, key: str) -> bytes | None:
        arrays = _read(key_for(key, []), ["code"]) if _is_private() else None
        return arrays["code"].tobytes() if arrays else None

    def save(self, key: str, code: bytes) -> None:
        if _is_private():
            store({key_for(key, []): {"code": np.frombuffer(code, np.uint8)}})


def _is_private() -> bool:
    """Whether the folder is the user's alone. Whoever can write code into it can have that code run."""
    try:
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder().stat()
    except (OSError, RuntimeError):
        return False
    # Windows has no such modes, and keeps a user's cache folder private itself.
    return os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o077)


def _trim() -> None:
    """Removes the least recently used entries. Another process may be doing the same."""
    entries = []
    for path in folder().iterdir():
        with suppress(OSError):
            status = path.stat()
            if path.suffix == ".npz":
                entries.append((status.st_mtime, status.st_size, path))
            elif path.suffix == ".part" and status.st_mtime < time.time() - _ABANDONED_AFTER:
                path.unlink()
    total = 0
    for rank, (_, size, path) in enumerate(sorted(entries, reverse=True)):
        total += size
        if total > limits.CACHE_BYTES or rank >= _ENTRIES:
            with suppress(OSError):
                path.unlink()
