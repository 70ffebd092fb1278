"""The steady state that a run reaches from its initial values, after its last dose or step.

A root of the rates need not be that state: there may be several, and some are unstable. So the run is
integrated for ever longer, until it has outlasted its slowest mode and stands still. Then `balance` supplies
the last digits, and the sensitivities.
"""

from dataclasses import replace

import numpy as np

from kinetics.integrate.accuracy import integrate
from kinetics.integrate.balance import Linearise, Modes, balanced, linearised
from kinetics.integrate.failure import Failure
from kinetics.integrate.ivp import PiecewiseIVP
from kinetics.integrate.responses import Responses, SolvedStates
from kinetics.integrate.system import System
from kinetics.integrate.trajectory import Job
from kinetics.noise import Noise

# The second half of each stretch is watched, at uneven times, which no period can hide between.
_WATCHED = 0.5 + 0.5 * np.linspace(0, 1, 32) ** 1.3
_STILL, _ROUGHLY_STILL = 1e-6, 1e-4  # of each state's peak
_LIFETIMES = 36.0  # of the slowest mode: after half as many, it is far below _STILL
_STRETCHES = 16
_TURNS = 6  # of a curve, for it to count as swinging
_REMEDY = 'Check the rates and these values, or list times in place of "steady".'
_GROWS_REMEDY = (
    "Every species of the model must level off, so give this one an outflow or leave it out. "
    'Or list times in place of "steady".'
)
_UNSTABLE_REMEDY = (
    "The least disturbance would end it. If a species is autocatalytic, give it a small initial value. "
    'Or list times in place of "steady".'
)


def steady_state(system: System, ivp: PiecewiseIVP, fluxes: Responses, rough: bool) -> Job[SolvedStates]:
    """The states at one time, the steady state. `ivp` must reach beyond its last event."""
    last = ivp.segments[-1]
    linearise = linearised(system, last, fluxes)
    unit = np.concatenate([[1.0], 1 / np.where(ivp.sizes > 0, ivp.sizes, 1.0)])
    nothing = Responses((), Noise({}, ()), system.states, {}, {})
    length = max(_first_length(linearise, np.sum([s.jump for s in ivp.segments], axis=0)), 1e-6 * last.start)
    still, earlier_swing, fault = _ROUGHLY_STILL if rough else _STILL, None, None
    growing = False
    for stretch in range(_STRETCHES):
        stops = last.start + length * _WATCHED
        longer = PiecewiseIVP(
            [*ivp.segments[:-1], replace(last, stops=stops, samples=np.arange(len(stops)))], ivp.sizes
        )
        try:
            found = yield from integrate(system, longer, nothing, rough)
        except Failure as error:
            reason, time = error.args
            if growing:  # the watched times may have met the very moment at which a trace takes off
                growing, length = False, 4 * length
                continue
            if fault and stretch > 2:  # what was seen before says more than the solver's end
                raise fault from None
            raise Failure(f"No steady state was found. {reason}", time, _REMEDY) from None
        z, peaks = found.z[-1], found.peaks
        scale = np.abs(z) + np.outer(unit, np.where(peaks > 0, peaks, peaks.max() or 1.0))
        change = np.ptp(found.z, axis=0) / scale
        modes = Modes.of(linearise(z)[1])
        growing = modes.growth > 0 and not _turns(found.z[:, 0]).any()
        if change[0].max() <= still and (modes.undamped or modes.growth * length > _LIFETIMES / 2):
            fault = Failure("The state at t = {} stands still, but is unstable", stops[-1], _UNSTABLE_REMEDY)
            if modes.undamped or modes.growth * length > 100 or not change[0].any():
                raise fault  # otherwise a trace may yet grow
        else:
            outlasted = not modes.fastest or modes.slowest * length >= 1
            if change[0].max() <= still and change.max() <= 10 * still and outlasted:
                steady = balanced(linearise, z, peaks, unit)
                near = steady is not None and (np.abs(steady - z)[0] <= 100 * still * scale[0]).all()
                if steady is not None and near and not Modes.of(linearise(steady)[1]).growth:
                    return SolvedStates(steady[None], np.zeros((1, 0), bool), peaks)
            name = system.states[int((change[0] if change[0].any() else change.max(axis=0)).argmax())]
            reason = f"There is no steady state: {name} is still changing at t = {{}}"
            fault = Failure(reason, stops[-1], _GROWS_REMEDY)
        turns = _turns(found.z[:, 0]) * (change[0] > 100 * still)
        swing = np.ptp(found.z[:, 0], axis=0) * (turns > 1)
        if turns.max() >= _TURNS:
            name = system.states[int((swing / scale[0]).argmax())]
            fault = Failure(
                f"There is no steady state: {name} still oscillates at t = {{}}", stops[-1], _REMEDY
            )
            if earlier_swing is not None and (swing > 0.85 * earlier_swing)[earlier_swing > 0].any():
                raise fault
        earlier_swing = swing if swing.any() else None
        # Every period of an oscillation costs steps, so only curves that go one way are followed in leaps.
        if turns.any() or modes.growth or (stretch < 2 and change[0].max() > 0.01):
            length *= 4
        else:
            wanted = _LIFETIMES / modes.slowest if modes.fastest else 0.0
            length *= np.clip(wanted / length, 3 if stretch < 2 else 10 if stretch < 5 else 100, 1000)
    assert fault is not None
    raise fault


def _first_length(linearise: Linearise, start: np.ndarray) -> float:
    rates, jacobian = linearise(start)
    modes, speed = Modes.of(jacobian), np.abs(np.nan_to_num(rates[0], posinf=0.0, neginf=0.0)).max()
    if modes.fastest:
        return min(_LIFETIMES / modes.slowest, 10 * _LIFETIMES / modes.fastest)
    return float((np.abs(start[0]).max() or 1.0) / speed) if speed else 1.0


def _turns(curves: np.ndarray) -> np.ndarray:
    """How often each of the curves (times, n) changes its direction."""
    directions = np.sign(np.diff(curves, axis=0))
    return (directions[1:] * directions[:-1] < 0).sum(axis=0)
