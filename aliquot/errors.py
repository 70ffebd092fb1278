"""The errors of the front door, and the exit status that each failure of any layer stands for."""

from __future__ import annotations

Place = tuple[str | int, ...]


class AliquotError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 4


class InputError(AliquotError, ValueError):
    """A study, table, option or path that cannot be used as it is.

    `place` holds the keys that lead to the fault in a study, such as `("sampling", "times")`.
    `text` and `column` locate it inside a formula, and `key` says that the last key itself is wrong.
    """

    exit_status = 2

    def __init__(
        self,
        message: str,
        *,
        place: Place = (),
        text: str | None = None,
        column: int | None = None,
        key: bool = False,
    ) -> None:
        super().__init__(message)
        self.place = place
        self.text = text
        self.column = column
        self.key = key
        self.located = False  # whether the message already names the place


class NoScheduleError(AliquotError):
    """No schedule exists: the constraints conflict, or the targets cannot be estimated."""

    exit_status = 3


class NumericalError(AliquotError):
    """The numerics failed, or time ran out before any schedule was found."""

    exit_status = 4
