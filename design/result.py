"""What the engines return, and what they report on the way."""

from __future__ import annotations

from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Optima:
    """At each prior node, the best value found under the constraints, and a bound that none exceeds."""

    values: Array
    bounds: Array


@dataclass(frozen=True)
class Progress:
    stage: str
    seconds: float
    nodes: int
    value: float
    bound: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`value` is recomputed from `counts`, which keep every constraint. No allowed counts beat `bound`.

    `status` is "optimal" when the gap is closed, and otherwise "stopped". `nodes` is the tree's size.
    """

    counts: Array
    value: float
    bound: float
    status: str
    engine: str
    seconds: float
    nodes: int
    optima: Optima | None = None
    interrupted: bool = False

    def __post_init__(self) -> None:
        self.counts.setflags(write=False)

    @property
    def efficiency_bound(self) -> float:
        return self.value / self.bound

    def __repr__(self) -> str:
        used = self.counts.nonzero()[0].tolist()
        shown = ", ".join(f"{i}: {self.counts[i]:.4g}" for i in used[:30]) + ", …" * (len(used) > 30)
        return (
            f"Result({self.status}, value={self.value:.7g}, efficiency_bound={self.efficiency_bound:.6f}, "
            f"counts={{{shown}}})"
        )
