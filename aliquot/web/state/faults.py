"""Any failure, as something to show."""

from __future__ import annotations

import os
import traceback
from dataclasses import dataclass

from aliquot.errors import OUT_OF_MEMORY, AliquotError, CancelledError, InputError, Place


@dataclass(frozen=True)
class Fault:
    message: str
    place: Place = ()
    line: int | None = None  # in the study's text, as is the column
    column: int | None = None
    is_stop: bool = False  # the user's own

    @classmethod
    def of(cls, error: Exception, *, in_text: bool = False) -> Fault:
        """With `in_text`, the line of an error that has no place is one of the study, and not of a table."""
        if isinstance(error, CancelledError):
            return cls("Stopped before there was a result.", is_stop=True)
        if isinstance(error, InputError) and (error.place or in_text):
            return cls(error.reason, error.place, error.line, error.line_column)
        if isinstance(error, AliquotError):
            return cls(str(error))
        if isinstance(error, MemoryError):
            return cls(OUT_OF_MEMORY)
        if os.environ.get("ALIQUOT_DEBUG"):
            traceback.print_exception(error)
        return cls(
            f"Aliquot failed unexpectedly ({type(error).__name__}: {error}). This is its own fault, and your "
            "study is as it was. Please report it with the study."
        )
