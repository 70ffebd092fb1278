"""How a schedule stands towards the study's limits."""

from __future__ import annotations

from aliquot.results.blocks import Block
from aliquot.results.parts import LimitCheck
from aliquot.results.records import Scored
from aliquot.schedule import STEADY
from aliquot.text import in_run, listed, number, percent


def allowed_range(low: float | None, high: float | None) -> str:
    if low is not None and high is not None:
        return f"from {number(low, 9)} to {number(high, 9)}"
    return f"at least {number(low, 9)}" if low is not None else f"at most {number(high or 0, 9)}"


def breaches(result: Scored) -> list[Block]:
    return [*(_at_guess(result, name, check) for name, check in result.limits.items()), _across_prior(result)]


def _at_guess(result: Scored, name: str, check: LimitCheck) -> str:
    opening = f"If the guess is right, the limit on {name} ({allowed_range(check.min, check.max)})"
    settles = any(sample.time == STEADY for sample in result.schedule)
    unchecked = " The way to a steady state is not checked." if settles else ""
    if not check.breaches:
        spans = ["up to the last candidate time"] * result.timed + ["at steady state"] * settles
        return f"{opening} holds {listed(spans) if spans else 'in every run'}.{unchecked}"
    moments = (_moment(time, result.time_unit) + in_run(run) for run, time in check.breaches.items())
    advice = " End the run before then." if all(check.breaches.values()) else ""
    return f"{opening} would be broken {listed(moments, most=8)}.{advice}{unchecked}"


def _moment(time: float | None, unit: str) -> str:
    if time is None:
        return "at steady state"
    return f"at about {number(time, 3)} {unit}".rstrip() if time else "from the start"


def _across_prior(result: Scored) -> str:
    chance, draws = result.breach_chance, result.breach_draws
    if draws is None:
        return ""
    if chance is None:
        return "The chance of breaking a limit is unknown: the model fails for part of the prior. Narrow it."
    if not chance:
        return f"No limit is broken before a run's last reading in any of {draws} draws from the prior."
    each = listed(f"{name} {percent(check.chance or 0, 2)}" for name, check in result.limits.items())
    return (
        "Across the prior, the chance of breaking a limit before a run's last reading is about "
        f"{percent(chance, 2)}{f' ({each})' if len(result.limits) > 1 else ''}, from {draws} draws. "
        "To lower it, plan with a tighter limit than the one that you must keep."
    )
