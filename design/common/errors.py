"""What can go wrong. Every message is complete: it gives the cause and a remedy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


class DesignError(Exception):
    """The base of this package's errors."""


class InputError(DesignError, ValueError):
    """An array, constraint or option that cannot be used as it is."""


class SolverError(DesignError):
    """The numerics failed, or time ran out before any schedule was found."""


class OutOfTime(SolverError):
    """The time limit came in the middle of a step. An engine that has a schedule catches this."""

    def __str__(self) -> str:
        return "Time ran out before any schedule kept all the constraints. Raise the time limit."


class NoDesignError(DesignError):
    """No allowed schedule can estimate the targets."""


class ConflictError(NoDesignError):
    """Some constraints cannot hold together, though they can if any one of them is dropped.

    Args:
        message: The cause and a remedy.
        labels: The labels of those constraints.
        most_samples: How many samples would fit, if too many were asked for.
    """

    def __init__(self, message: str, labels: Sequence[str] = (), most_samples: int | None = None) -> None:
        super().__init__(message)
        self.labels = tuple(labels)
        self.most_samples = most_samples


class TooFewSamplesError(NoDesignError):
    """The allowed samples are too few to estimate the targets.

    Args:
        message: The cause and a remedy.
        needed: The fewest samples that might do, if that is known.
    """

    def __init__(self, message: str, needed: int | None = None) -> None:
        super().__init__(message)
        self.needed = needed


class NotEstimableError(NoDesignError):
    """No number of samples can estimate the targets.

    Args:
        message: The cause and a remedy.
        groups: The names of the parameters that cannot be told apart, group by group.
        node: The prior node at which this happens, if not at all of them.
    """

    def __init__(self, message: str, groups: Sequence[Sequence[str]] = (), node: int | None = None) -> None:
        super().__init__(message)
        self.groups = tuple(map(tuple, groups))
        self.node = node


def in_words(items: Iterable[str]) -> str:
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def counted(n: float, noun: str) -> str:
    return f"{n:g} {noun}{'' if n == 1 else 's'}"
