"""The errors of the front door, and the exit status that each failure of any layer stands for."""

from __future__ import annotations

Place = tuple[str | int, ...]

OUT_OF_MEMORY = "The memory ran out. Use fewer candidate times, runs or prior nodes."


class AliquotError(Exception):
    """A failure whose message is written for the user.

    Attributes:
        exit_status: The status with which the command line ends on it.
    """

    exit_status = 4


class InputError(AliquotError, ValueError):
    """A study, table, option or path that cannot be used as it is.

    Args:
        message: The cause and a remedy.
        place: The keys that lead to the fault in a study, such as `("sampling", "times")`.
        text: The formula that holds the fault, if one does.
        column: The fault's offset in that formula, from 0.
        key: Whether the last key of `place` is itself wrong, and not its value.

    Attributes:
        reason: The cause and the remedy alone, without the place that the message gains in a study's text.
        line: The fault's line in the study's text, or its row in a table, from 1. None if it has none.
        line_column: Its column in that line or row, from 1. None if it has none.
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
        self.reason = message
        self.place = place
        self.text = text
        self.column = column
        self.key = key
        self.line: int | None = None
        self.line_column: int | None = None
        self.located = False  # whether the message already names the place


class NoScheduleError(AliquotError):
    """No schedule exists: the constraints conflict, or the targets cannot be estimated."""

    exit_status = 3


class NumericalError(AliquotError):
    """The numerics failed, or time ran out before any schedule was found."""

    exit_status = 4


class CancelledError(AliquotError):
    """The `cancel` event was set before there was a result to return."""

    exit_status = 130
