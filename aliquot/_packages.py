"""Our libraries have common names. Say so when something else has taken one."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path

# A name that each library's __init__.py exports. Reading for it, rather than importing, leaves a
# user's own design.py unexecuted.
_MARKS = {"kinetics": b"KineticsError", "bayes": b"PriorError", "design": b"DesignError"}


def require_own_packages() -> None:
    """Raise ImportError if `kinetics`, `bayes` or `design` is not the one that came with Aliquot."""
    for name, mark in _MARKS.items():
        message = _fault(name, mark)
        if message is None:
            continue
        if sys.argv and Path(sys.argv[0]).stem in ("aliquot", "-m"):  # the command shows no traceback
            sys.stderr.write(f"Error: {message}\n")
            raise SystemExit(2)
        raise ImportError(message, name=name)


def _fault(name: str, mark: bytes) -> str | None:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        spec = find_spec(name)
        origin = spec.origin if spec else None
    if origin is None:
        return f"Aliquot's package `{name}` is missing. Install Aliquot again, in an environment of its own."
    path = Path(origin)
    if path.name != "__init__.py":
        return (
            f"{path} hides Aliquot's package `{name}`, because they have the same name. "
            f"Rename that file, for example to my_{name}.py."
        )
    if path.is_file() and mark not in path.read_bytes():
        return (
            f"Another package called `{name}`, in {path.parent}, hides the one that Aliquot needs. "
            "Rename it if it is yours, or install Aliquot in an environment of its own."
        )
    return None
