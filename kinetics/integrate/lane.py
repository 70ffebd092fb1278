"""What the compiled kernel and the Python around it hand back and forth."""

from typing import Any, NamedTuple

WINDOW = 128  # stops per call: a fixed number, so that no choice of times causes another compilation
ATTEMPTS = 256  # steps per call: Python regains control this often, and Ctrl-C with it


class Task(NamedTuple):
    """What one call leaves unchanged."""

    stops: Any  # (WINDOW,)
    count: Any  # how many of them are real
    inputs: Any
    slopes: Any  # (m, inputs)
    modes: Any
    tolerance: Any
    floor: Any  # (m + 1, n): below this size an entry's error counts absolutely, not relatively
    depth: Any  # the same, as a fraction of the entry's peak so far
    rounding: Any  # (m + 1,): the error that rounding alone causes in each row, per unit of the state


class Progress(NamedTuple):
    t: Any
    z: Any  # (m + 1, n): the states, then their derivatives in each parameter
    h: Any
    peaks: Any  # (m + 1, n)
    scales: Any  # the largest size so far of each power's base
    bracket: Any  # a switch is known to flip within this time
    resolution: Any  # how closely that flip is to be located
    modes: Any  # the switches' true values at t
    reached: Any = 0  # stops, in this call
    attempts: Any = 0  # in this call
