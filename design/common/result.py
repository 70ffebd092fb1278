"""What the engines return, and what they report on the way."""

from __future__ import annotations

from dataclasses import dataclass

from design.common.arrays import Array


@dataclass(frozen=True, eq=False)
class Optima:
    """The best that can be had at each node of the prior, under the constraints.

    Attributes:
        values: The best value found at each node.
        bounds: A value that no allowed counts exceed, at each node.
    """

    values: Array
    bounds: Array


@dataclass(frozen=True)
class Progress:
    """How far a search has come.

    Attributes:
        stage: What is being done, such as "relaxation" or "branching".
        seconds: The time since the start.
        nodes: The steps or tree nodes done in this stage.
        value: The best value so far, or 0.
        bound: A value that no allowed counts exceed, or inf.
    """

    stage: str
    seconds: float
    nodes: int
    value: float
    bound: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The counts that an engine found, and what is proven about them.

    Attributes:
        counts: The number of samples at each candidate. They keep every constraint.
        value: The criterion, recomputed from `counts`.
        bound: No allowed counts have a higher value.
        status: "optimal" when the gap is closed, and otherwise "stopped".
        engine: "search", "misocp" or "exchange".
        seconds: The time taken.
        nodes: The size of the search tree.
        optima: What the efficiencies were taken against, for "efficiency" and "maximin".
        interrupted: Whether Ctrl-C ended the search.
        work: The work done, in the unit of `work_limit`.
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
    work: float = 0.0

    def __post_init__(self) -> None:
        self.counts.setflags(write=False)

    @property
    def efficiency_bound(self) -> float:
        """The share of the best possible value that these counts are certain to have."""
        return self.value / self.bound

    def __repr__(self) -> str:
        used = self.counts.nonzero()[0].tolist()
        shown = ", ".join(f"{i}: {self.counts[i]:.4g}" for i in used[:30]) + ", …" * (len(used) > 30)
        return (
            f"Result({self.status}, value={self.value:.7g}, efficiency_bound={self.efficiency_bound:.6f}, "
            f"counts={{{shown}}})"
        )
