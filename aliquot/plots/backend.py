"""Loads Matplotlib, whatever the environment asks of it. Importing this module does so."""

import locale
import os
import sys
from contextlib import suppress

from aliquot.errors import InputError


def _load_matplotlib() -> None:
    """A notebook passes its MPLBACKEND on to commands, whose Matplotlib may refuse to load with it."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    except (UnicodeError, OSError, locale.Error) as error:
        raise InputError(
            f"Matplotlib cannot start with its settings ({error}). Correct or remove the file matplotlibrc, "
            "which must be UTF-8. It is in this folder, or in Matplotlib's own folder of settings."
        ) from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


if "matplotlib" not in sys.modules:
    _load_matplotlib()
