"""What the compiled kernel and the Python around it hand back and forth."""

from typing import Any, NamedTuple

WINDOW = 128  # stops per call: a fixed number, so that no choice of times causes another compilation
ATTEMPTS = 256  # steps per call: Python regains control this often, and Ctrl-C with it


class Method(NamedTuple):
    """Which kernel a trajectory wants."""

    stiff: bool = False
    dense: bool = False  # it records its steps, to be interpolated
    long: bool = False  # so many steps remain that a kernel with a single slot is worth compiling


class StepInputs(NamedTuple):
    """What one call leaves unchanged."""

    stops: Any  # (WINDOW,)
    count: Any  # how many of them are real
    inputs: Any
    input_derivatives: Any  # (m, inputs)
    modes: Any
    tolerance: Any
    floor: Any  # (m + 1, n): below this size an entry's error counts absolutely, not relatively
    depth: Any  # the same, as a fraction of the entry's peak so far
    rounding: Any  # (m + 1,): the error that rounding alone causes in each row, per unit of the state
    linear: Any  # below this fraction of its base's peak, a power turns linear
    onset: Any  # the rates are never taken closer than this to `origin`, where they may be infinite
    origin: Any = 0.0  # the segment's start, or a later time at which a rate starts infinite
    attempts: Any = ATTEMPTS  # the most steps to try. A dense method has room for no more than ATTEMPTS.


class StepState(NamedTuple):
    t: Any
    z: Any  # (m + 1, n): the states, then their derivatives in each parameter
    h: Any
    peaks: Any  # (m + 1, n)
    troughs: Any  # (n,): the lowest that each state has been, as a fraction of its peak, in this segment
    regrown: Any  # whether a state has come back from where the solver could not follow it
    scales: Any  # the largest size so far of each power's base
    bracket: Any  # a switch is known to flip within this time
    resolution: Any  # how closely that flip is to be located
    modes: Any  # the switches' true values at t
    since: Any = 0.0  # t - origin, with the digits that t has no room for
    reached: Any = 0  # stops, in this call
    attempts: Any = 0  # in this call
