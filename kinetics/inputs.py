"""The plain records from which a model and its runs are described."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

# The time that stands for the steady state.
STEADY = float("inf")

Formula = float | str


@dataclass(frozen=True, kw_only=True)
class Dose:
    """An addition during a run. A sample at that very time is taken before the dose.

    Args:
        time: When, as a number or a formula of parameters and constants.
        species: What is added.
        amount: By how much it jumps, in the species' own unit: a number or such a formula.
    """

    time: Formula
    species: str
    amount: Formula


@dataclass(frozen=True)
class Steps:
    """A constant that changes in steps during a run, such as a temperature.

    Args:
        steps: Pairs `[time, value]`, in order and starting at time 0. Each value holds from its time
            on.
    """

    steps: Sequence[Sequence[Formula]]


@dataclass(frozen=True)
class Drift:
    """A baseline that wanders: readings at t and u have the covariance `sd² exp(-|t - u| / time)`.

    Args:
        sd: Its standard deviation, in the unit of the response.
        time: The time over which it forgets its past. None is one offset for the whole run.
    """

    sd: float
    time: float | None = None


@dataclass(frozen=True)
class Variation:
    """How a quantity x differs from run to run. Its variance is `sd² + (cv·x)²`.

    Args:
        sd: The standard deviation in the unit of x.
        cv: The standard deviation in proportion to x: 0.02 for 2 %.
    """

    sd: float = 0.0
    cv: float = 0.0


@dataclass(frozen=True)
class Response:
    """One number that a sample yields. The variance of a reading y is `sd² + (cv·y)²`.

    Args:
        formula: What is measured. None is the species or definition that has the name of the response.
        sd: The standard deviation that does not depend on the reading.
        cv: The standard deviation in proportion to the reading: 0.05 for 5 %.
        loq: The limit of quantification. A response predicted to lie below it gives no information.
        drift: An error of this response that the readings of a run share.
        inline: Whether it is read in the vessel, so that `time_sd` and `dilution_cv` do not touch it.
    """

    formula: str | None = None
    sd: float = 0.0
    cv: float = 0.0
    loq: float | None = None
    drift: Drift | None = None
    inline: bool = False


@dataclass(frozen=True)
class Run:
    """One experiment, as far as it differs from what the model states.

    Args:
        name: A name that no other run has.
        constants: Values that override the model's.
        initial: Initial amounts that override the model's.
        doses: Doses that replace all of the model's. None keeps those.
    """

    name: str = "main"
    constants: Mapping[str, float | Steps] = field(default_factory=dict)
    initial: Mapping[str, Formula] = field(default_factory=dict)
    doses: Sequence[Dose] | None = None


@dataclass(frozen=True)
class Limit:
    """A range that a predicted quantity must keep to during a run.

    Args:
        formula: The quantity. None is the species, definition or response that has the name of the limit.
        min: The least that it may be.
        max: The most that it may be.
    """

    formula: str | None = None
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Prediction:
    """A target: what the model predicts at one time, perhaps under other conditions.

    Args:
        name: What to call it.
        formula: What is predicted. It may use species, definitions and responses.
        time: When. None is allowed if the formula does not change with time.
        at: Constants and initial values that override the model's.
    """

    name: str
    formula: str
    time: float | None = None
    at: Mapping[str, Formula | Steps] = field(default_factory=dict)


@dataclass(frozen=True)
class Crossing:
    """A target: the first time at which a predicted quantity reaches a level, such as a shelf life.

    Args:
        name: What to call it.
        formula: The quantity. It may use species, definitions and responses.
        level: What it reaches, from above or from below.
        at: Constants and initial values that override the model's.
    """

    name: str
    formula: str
    level: float
    at: Mapping[str, Formula | Steps] = field(default_factory=dict)


Target = str | Prediction | Crossing
