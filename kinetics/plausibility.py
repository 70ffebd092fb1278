"""Parameter values at which a run makes no sense."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kinetics.errors import NodeError, Place, show_values
from kinetics.formulas.graph import TIME, Expr
from kinetics.formulas.numeric import evaluate
from kinetics.formulas.printing import show
from kinetics.reactions import Flux
from kinetics.timeline import Timeline


class Fault(NamedTuple):
    nodes: np.ndarray  # a mask
    values: np.ndarray
    message: str  # "{}" stands for the value
    place: Place


def impossible(timeline: Timeline) -> Iterator[Fault]:
    """What rules out even an attempt to integrate."""
    conditions = timeline.conditions
    for state, value in zip(conditions.initial, timeline.initial.T, strict=True):
        place = conditions.initial_places.get(state, ("model", "initial"))
        yield Fault(~np.isfinite(value), value, f"The initial value of {state} is {{}}", place)
    latest: dict[str, np.ndarray] = {}
    for index, event in enumerate(timeline.events):
        time, size = timeline.times[:, index], timeline.sizes[:, index]
        what = f"{'dose' if index < len(conditions.doses) else 'step'} of {event.name}"
        yield Fault(~np.isfinite(time), time, f"The time of this {what} is {{}}", event.place)
        yield Fault(time < 0, time, f"A run starts at 0, but this {what} is at time {{}}", event.place)
        yield Fault(~np.isfinite(size), size, f"The size of this {what} is {{}}", event.place)
        if index >= len(conditions.doses):
            message = f"Steps must be in order, but this {what} comes before the previous one, at time {{}}"
            yield Fault(time < latest.get(event.name, 0), time, message, event.place)
            latest[event.name] = time


def unphysical(timeline: Timeline, fluxes: Sequence[Flux]) -> Iterator[Fault]:
    """Negative rate constants and amounts. Row 0 of the timeline holds the model's own values."""
    conditions, (_, values, _) = timeline.conditions, timeline.between_events()
    moving, shape = {*conditions.initial, TIME.name}, (len(timeline.theta), len(timeline.events) + 1)
    for flux in fluxes:
        for count in (count for count in flux.coefficients if not count.uses(moving)):
            value = evaluate([count], values, shape)[..., 0].min(axis=1)
            message = f"A coefficient cannot be negative, but this reaction's {show(count)[:60]} is {{}}"
            yield Fault(~(value >= 0), value, message, flux.place)
        stated = [k for k in flux.rate_constants if not k.uses(moving)]
        others = [k for k in flux.rate_constants if k.uses(moving)] + [flux.rate] * flux.one_way
        for constant in stated + [k for rate in others for k in _coefficients(rate, moving)]:
            value = evaluate([constant], values, shape)[..., 0].min(axis=1)
            # In a free rate law, a coefficient that is negative at the user's own values is meant to be.
            if constant in stated or value[0] >= 0:
                name = "" if constant.op == "number" else f" {show(constant)[:60]}"
                message = f"A rate constant cannot be negative, but this reaction's constant{name} is {{}}"
                yield Fault(~(value >= 0), value, message, flux.place)
    for state, value in zip(conditions.initial, timeline.initial.T, strict=True):
        if state in conditions.initial_places and (value < 0).any() and reacts(state, fluxes):
            message = f"A species cannot start below 0, but {state} starts at {{}}"
            yield Fault(value < 0, value, message, conditions.initial_places[state])


def reacts(state: str, fluxes: Sequence[Flux]) -> bool:
    """Whether it is an amount of substance. What only ODEs change may be anything, and negative."""
    return any(state in flux.changes and (flux.rate_constants or flux.one_way) for flux in fluxes)


def _coefficients(rate: Expr, moving: set[str], denominator: bool = False) -> Iterator[Expr]:
    """The constant factors of a rate law and the constant terms of its denominators: V and K in V*S/(K+S)."""
    if not rate.uses(moving):
        yield rate
    elif rate.op in ("mul", "div") or (rate.op == "add" and denominator):
        for index, arg in enumerate(rate.args):
            yield from _coefficients(arg, moving, denominator or (rate.op == "div" and index == 1))


def raise_first(
    faults: Iterator[Fault], timeline: Timeline, parameters: Sequence[str], first: int = 0
) -> None:
    """`first` is the node number of the timeline's row 0; -1 stands for the model's own values."""
    for fault in faults:
        if fault.nodes.any():
            row = int(fault.nodes.argmax())
            values = dict(zip(parameters, timeline.theta[row].tolist(), strict=True))
            run = timeline.conditions.name
            message = f"{fault.values[row]:.6g}".join(fault.message.rsplit("{}", 1))
            message += f" in run {run}" if run != "main" else ""
            message += f", at {show_values(values)}." if row + first >= 0 and values else "."
            raise NodeError(message, fault.place, row + first, values)
