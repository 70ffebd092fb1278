"""How well a schedule tells one mechanism from another."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Separation:
    """How far a rival stays from the true model's readings, when it fits them as well as it can.

    All is at the true model's guess, unless it says otherwise, and assumes that the best fit was found.

    Attributes:
        truth: The model that is taken to be right: "main" for the study's own.
        rival: The model that imitates it.
        separation: The rival's least sum of squares, in units of the noise. Samples already taken count.
        degrees_of_freedom: Of the rival's test of fit: the readings, less the parameters that they determine.
        chance: That this test rejects the rival, or None if it has no degree of freedom.
        level: The chance that the test rejects a model that is right.
        parameters: The rival's values in its best fit.
        on_bounds: Those that lie on a bound, each with "low" or "high".
        imitates: Whether the rival matches the true model at every candidate, so that no schedule helps.
        left_out: Whether the pair does not count, as with `truth = "each"` where the rival imitates.
        mean_separation: The mean over the true model's prior, if the plan uses one.
        mean_chance: The same for the chance.
        remedy: If the rival imitates, what may tell the two apart, in words.
    """

    truth: str
    rival: str
    separation: float
    degrees_of_freedom: float
    chance: float | None
    level: float = 0.05
    parameters: dict[str, float] = field(default_factory=dict)
    on_bounds: dict[str, str] = field(default_factory=dict)
    imitates: bool = False
    left_out: bool = False
    mean_separation: float | None = None
    mean_chance: float | None = None
    remedy: str = ""

    @property
    def expected_chance(self) -> float | None:
        """The chance of rejection over the prior if the plan uses one, and otherwise at the guess."""
        return self.chance if self.mean_chance is None else self.mean_chance


def weakest(separations: Iterable[Separation]) -> Separation | None:
    """Of the pairs that count, the one whose rival is least likely to be rejected."""
    return min(
        (pair for pair in separations if not pair.left_out),
        key=lambda pair: (not pair.imitates, pair.expected_chance or 0.0, pair.separation),
        default=None,
    )
