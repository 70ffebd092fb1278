"""The plain records from which a model and its runs are described."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Formula = float | str


@dataclass(frozen=True, kw_only=True)
class Dose:
    """At `time`, `species` jumps by `amount`. A sample at that very time is taken before the dose."""

    time: Formula
    species: str
    amount: Formula


@dataclass(frozen=True)
class Steps:
    """A piecewise-constant input, `[[time, value], ...]`: each value holds from its time on."""

    steps: Sequence[Sequence[Formula]]


@dataclass(frozen=True)
class Response:
    """What a sample yields: `formula`, or else the species or definition of the same name.

    Its variance is `sd² + (cv·y)²`. Where it is predicted to lie below `loq`, it gives no information.
    """

    formula: str | None = None
    sd: float = 0.0
    cv: float = 0.0
    loq: float | None = None


@dataclass(frozen=True)
class Run:
    """One experiment. Its constants and initial values override the model's, and its doses replace them."""

    name: str = "main"
    constants: Mapping[str, float | Steps] = field(default_factory=dict)
    initial: Mapping[str, Formula] = field(default_factory=dict)
    doses: Sequence[Dose] | None = None
