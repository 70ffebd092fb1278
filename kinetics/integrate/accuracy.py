"""Accuracy that is checked, not assumed: passes at ever tighter tolerances, until two agree.

A solver controls the error of each step. That says little about a curve whose units make it tiny, or whose
early errors grow, as in autocatalysis. So the first pass only learns each curve's size, and a result counts
once the next pass, at least thirty times tighter and scaled by those sizes, confirms it.

It has to confirm the responses too, relative to their noise. A logarithm, a ratio or a proportional noise
magnifies what is left of a species, and then the passes follow the states much further down.

A pass gives (times, m + 1, n), and peaks and floors are (m + 1, n). Agreement is strong evidence, and no
proof.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kinetics import limits
from kinetics.formulas.graph import TIME
from kinetics.formulas.numeric import evaluate
from kinetics.integrate.batch_slot import Method
from kinetics.integrate.failure import Failure
from kinetics.integrate.ivp import PiecewiseIVP
from kinetics.integrate.responses import Responses, SolvedStates
from kinetics.integrate.system import System
from kinetics.integrate.trajectory import Accuracy, Job, Pass


class _Rung(NamedTuple):
    """Every approximation differs from one rung to the next, so that its effect shows as a disagreement."""

    tolerance: float  # relative
    depth: float  # the fraction of a curve's peak below which the tolerance turns absolute
    linear: float  # as in `StepInputs`
    onset: float  # as in `StepInputs`, but as a fraction of the run's length


_Ladder = tuple[_Rung, ...]


def _deep_ladder(depth: float) -> _Ladder:
    return tuple(
        _Rung(tolerance, depth / 10**i, 1e-10 * depth / 10**i, 1e-60 / 1e10**i)
        for i, tolerance in enumerate((1e-7, 1e-9, 3e-11, 1e-12))
    )


_USUAL = (
    _Rung(1e-7, 1e-3, 2e-13, 1e-30),
    _Rung(1e-9, 1e-4, 1e-13, 1e-45),
    _Rung(3e-11, 1e-8, 5e-14, 1e-60),
    _Rung(1e-12, 1e-14, 2e-14, 1e-75),
    _Rung(3e-14, 1e-24, 1e-14, 1e-90),
)
_DEEP = tuple(_deep_ladder(depth) for depth in (1e-20, 1e-70, 1e-270))
_AGREED = 3e-6  # of each curve's peak. This measures the looser pass; the tighter one is returned.
_ROUGHLY = 1e-3  # the same for a search
_SPOT_CHECKS = 256
_ROUNDING = 1e-14
_BLIND = "The trigger of an event depends on an amount too small to be computed, near t = {}"
_CHAOTIC = "From t = {} on, the solution is too sensitive to rounding to be computed, as in a chaotic system"


def integrate(system: System, ivp: PiecewiseIVP, responses: Responses, rough: bool) -> Job[SolvedStates]:
    """The IVP's states, accurate enough for `responses` wherever that can be done."""
    climber = _Climber(system, ivp, responses, rough)
    try:
        best = yield from climber.climb(_USUAL)
    except Failure as fault:
        return (yield from _recover(climber, fault))
    return (yield from _deepen(climber, best, _DEEP))


def _deepen(climber: "_Climber", best: SolvedStates, ladders: Sequence[_Ladder]) -> Job[SolvedStates]:
    """Follows the states further down for as long as that may resolve more of the responses."""
    blind, fault = climber.blind, None  # of the best so far, which may then have missed an event
    for ladder in ladders:
        if not (climber.too_shallow or blind):
            break
        try:
            found = yield from climber.climb(ladder)
        except Failure as error:
            fault = error
            if not (climber.regrown or blind):
                break
        else:
            if blind or found.unresolved.sum() <= best.unresolved.sum():
                best, blind, fault = found, climber.blind, None
    if blind and fault:
        raise Failure(_BLIND, fault.args[1], "Give the trigger a threshold that is clearly above 0.")
    return best


def _recover(climber: "_Climber", fault: Failure) -> Job[SolvedStates]:
    """Tries what may have caused `fault` in a sound model, and raises it if nothing helps."""
    if isinstance(fault, _Unsettled) and not climber.regrown:
        # Two things never settle. One is a curve that is nothing but rounding error, such as the difference
        # of two equal rates. The other is a sample at the very time when a zero-order reactant runs out.
        # With events the samples stay put, since a moment earlier may be on the other side of a jump.
        ivp = climber.ivp if climber.system.events else climber.ivp.just_before()
        lenient = _Climber(climber.system, ivp, climber.responses, False, strict=False)
        with suppress(Failure):
            return (yield from lenient.climb(_USUAL))
    # A trace that was too small to be followed is noise. It may grow back, or stand in a ratio in a rate.
    reached = fault.args[1]
    for index, ladder in enumerate(_DEEP):
        if not (climber.regrown or (climber.sunk and not climber.rough)):
            break
        try:
            best = yield from climber.climb(ladder)
        except Failure as error:
            if not climber.regrown and error.args[1] < 1.001 * reached:
                break
            reached = error.args[1]
        else:
            return (yield from _deepen(climber, best, _DEEP[index + 1 :]))
    raise fault


class _Unsettled(Failure):
    """The passes do not agree on the states."""


class _Climber:
    """Passes over one IVP. Each learns the curves' sizes, and whether they are stiff, from the last."""

    def __init__(
        self, system: System, ivp: PiecewiseIVP, responses: Responses, rough: bool, strict: bool = True
    ) -> None:
        self.system, self.ivp, self.responses, self.rough = system, ivp, responses, rough
        # A row's unit: 1 for the states, and one over the parameter for a sensitivity, if that has a size.
        self.unit = np.concatenate([[1.0], 1 / np.where(ivp.sizes > 0, ivp.sizes, 1.0)])
        self.rounding = _ROUNDING * self.unit * np.concatenate([[1.0], ivp.sizes > 0])
        supplied = np.max([np.abs(segment.jump[0]) for segment in ivp.segments], axis=0)
        guess = np.where(supplied > 0, supplied, supplied.max() or 1.0)
        self.peaks = np.outer(self.unit, guess)
        self.negligible = 0.0 if strict else self.rounding[:, None] * guess.max()
        self.method = Method()
        # Of the last climb: whether a state fell out of the solver's control, whether one came back from
        # there, and whether a deeper ladder could improve on the result.
        self.sunk = self.regrown = self.too_shallow = False
        self.blind = False  # as in `Pass`

    def climb(self, ladder: _Ladder) -> Job[SolvedStates]:
        """The first result whose states and responses are confirmed, or else the last whose states are."""
        previous, result, budget = None, None, limits.ROUGH_STEPS if self.rough else limits.SOLVER_STEPS
        self.sunk = self.regrown = False
        for rung in ladder:
            accuracy = self._accuracy(rung)
            attempt = Pass(self.system, self.ivp, accuracy, self.method, budget, self.rough)
            try:
                found = yield from attempt.run()
            except Failure as error:
                if previous is None:
                    raise
                reason = error.args
                break
            finally:
                self.sunk |= bool((attempt.now.troughs < rung.depth).any())
                self.regrown |= bool(attempt.now.regrown)
            self.blind = attempt.blind
            seen, slack = attempt.now.peaks, rung.tolerance * accuracy.floor
            self.peaks, self.method = np.where(seen > 0, seen, self.peaks), attempt.method
            if self.rough:
                unwatched = self._roughly_unwatched(found, seen[0], slack)
                self.too_shallow = self.regrown or bool(unwatched.any())
                return SolvedStates(found, unwatched, seen[0])
            if previous is not None:
                gaps, noise = (
                    np.abs(found - previous),
                    1e3 * (self.rounding[:, None] * seen[0] + self.negligible),
                )
                wrong = (gaps > _AGREED * seen + noise).any(axis=(1, 2))
                # A curve that turned out far smaller than expected was not under control in either pass.
                unwatched = (seen > noise) & (seen < 1e-2 * accuracy.floor)
                reason = (_CHAOTIC, self.ivp.times[wrong.argmax()])
                if not wrong.any() and not unwatched.any():
                    doubts = self.responses.doubts(found, previous, seen[0], slack, self.unit, _AGREED)
                    # What is left of a sensitivity that is 0 by cancellation would pass for information.
                    real = gaps.max(axis=0) <= 0.01 * seen
                    real[0] = True
                    result = SolvedStates(found * real, doubts.differ | doubts.unwatched, seen[0])
                    self.too_shallow = bool((doubts.unwatched | (self.regrown & doubts.differ)).any())
                    # What is unwatched needs a deeper ladder, and only the rest a higher rung.
                    if not (doubts.differ & ~doubts.unwatched).any():
                        break
            previous, budget = found, min(limits.SOLVER_STEPS, 30 * attempt.steps + 10_000)
        if result is None:
            raise _Unsettled(*reason)
        return result

    def _roughly_unwatched(self, z: np.ndarray, largest: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """As in `Doubts`. For a search, a long record passes if times spread all over it do."""
        if len(z) > 4 * _SPOT_CHECKS:
            times = np.linspace(0, len(z) - 1, _SPOT_CHECKS).astype(int)
            some, responses = z[times], self.responses.at_times(times)
            if not responses.doubts(some, some, largest, slack, self.unit, _ROUGHLY).unwatched.any():
                return np.zeros((len(z), len(responses.formulas)), bool)
        return self.responses.doubts(z, z, largest, slack, self.unit, _ROUGHLY).unwatched

    def _accuracy(self, rung: _Rung) -> Accuracy:
        floor = np.maximum(rung.depth * self.peaks, self.negligible / rung.tolerance + 1e-280)
        scales = _scales(self.system, self.ivp, self.peaks[0])
        onset = rung.onset * self.ivp.end
        return Accuracy(rung.tolerance, floor, rung.depth, self.rounding, rung.linear, onset, scales)


def _scales(system: System, ivp: PiecewiseIVP, sizes: np.ndarray) -> np.ndarray:
    """A low estimate of the size of each power's base. The kernel raises it to what it meets."""
    if not system.bases:
        return np.empty(0)
    first = ivp.segments[0]
    states = dict(zip(system.states, np.stack([first.jump[0], sizes], axis=1), strict=True))
    found = np.abs(evaluate(system.bases, {**first.values, **states, TIME.name: [0, ivp.end]}, (2,)))
    start, later = np.nan_to_num(found, posinf=0.0)
    return np.where(start > 0, start, 1e-3 * np.where(later > 0, later, 1.0))
