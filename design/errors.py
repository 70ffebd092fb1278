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
    """The constraints in `labels` cannot hold together, though they can if any one of them is dropped."""

    def __init__(self, message: str, labels: Sequence[str] = (), most_samples: int | None = None) -> None:
        super().__init__(message)
        self.labels = tuple(labels)
        self.most_samples = most_samples


class TooFewSamplesError(NoDesignError):
    """At least `needed` samples are required."""

    def __init__(self, message: str, needed: int | None = None) -> None:
        super().__init__(message)
        self.needed = needed


class NotEstimableError(NoDesignError):
    """No number of samples tells apart the parameters within each of `groups`, at prior node `node`."""

    def __init__(self, message: str, groups: Sequence[Sequence[str]] = (), node: int | None = None) -> None:
        super().__init__(message)
        self.groups = tuple(map(tuple, groups))
        self.node = node


def in_words(items: Iterable[str]) -> str:
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def counted(n: float, noun: str) -> str:
    return f"{n:g} {noun}{'' if n == 1 else 's'}"
