"""How to set up each run, in numbers with units: its settings, programmes, feeds and doses."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from aliquot.report.clock import Clock
from aliquot.results.blocks import TextTable
from aliquot.results.parts import RunConditions
from aliquot.results.records import PlanRecord
from aliquot.schedule import STEADY
from aliquot.tables.headings import Names, classify
from aliquot.text import count_of, listed, number, time_text, with_unit

_MOST_LISTED_TIMES = 12


class Setting(NamedTuple):
    """A constant or an initial value that gets a column of its own."""

    name: str
    heading: str
    values: dict[str, float]  # by run


class Action(NamedTuple):
    """Something that the operator must do, other than sampling."""

    time: float
    text: str


def settings(plan: PlanRecord, runs: list[str]) -> list[Setting]:
    """The constants that runs set, and the initial values that differ between them or that the plan chose."""
    conditions = {run: plan.conditions[run] for run in runs if run in plan.conditions}
    chosen = {name for own in plan.settings.values() for name in own}
    found = []
    for name in dict.fromkeys(name for own in conditions.values() for name in own.initial):
        given = {
            run: _value(own, own.initial[name]) for run, own in conditions.items() if name in own.initial
        }
        values = {run: value for run, value in given.items() if value is not None}
        if name in chosen or len({values.get(run) for run in conditions}) > 1:
            found.append(Setting(name, with_unit(f"initial {name}", plan.units.get(name, "")), values))
    for name in dict.fromkeys(name for own in conditions.values() for name in own.constants):
        heading = with_unit(name, plan.units.get(name, ""))
        if classify([heading], Names(plan.responses))[0].role:  # `n` would be read as a count
            heading = f"set {heading}"
        values = {run: own.constants[name] for run, own in conditions.items() if name in own.constants}
        found.append(Setting(name, heading, values))
    return found


def setting_up(
    plan: PlanRecord, runs: list[str], clock: Clock | None = None, without: tuple[str, ...] = ()
) -> TextTable:
    """What to do in each run and when; once, if all are alike. `without` are settings shown elsewhere."""
    by_run = {
        run: [
            (time, clock.text(run, time) if clock else "", text) for time, text in actions(plan, run, without)
        ]
        for run in runs
    }
    if len(runs) > 1 and all(own == by_run[runs[0]] for own in by_run.values()):
        by_run = {"all": by_run[runs[0]]}
    later = any(time for own in by_run.values() for time, _, _ in own)
    wells, rows = {run: well for well, run in plan.plate.wells.items()} if plan.plate else {}, []
    for run, own in by_run.items():
        for i, (time, moment, text) in enumerate(own):
            # A run and a time are written once, over all that belongs to them.
            is_new = not i or time != own[i - 1][0]
            when = [time_text(time, plan.time_digits) * later, moment] if is_new else ["", ""]
            rows.append([wells.get(run, run) if not i and runs != ["main"] else "", *when, text])
    whose = "well" if wells else "run"
    return TextTable([whose, with_unit("time", plan.time_unit), "clock time", "what to do"], rows).trimmed()


def actions(plan: PlanRecord, run: str, without: tuple[str, ...] = ()) -> list[Action]:
    """The start, the steps, the ramps and the doses, in the order of time."""
    if (own := plan.conditions.get(run)) is None:
        return []

    def amount(name: str, given: float | str) -> str:
        return _shown(own, given, plan.units.get(name, ""))

    def at(given: float | str, text: str) -> Action:
        time = _value(own, given)
        return Action(0.0, f"{text} at t = {given}") if time is None else Action(time, text)

    stated = [*own.initial.items(), *own.constants.items()]
    start = "; ".join(f"{name} = {amount(name, given)}" for name, given in stated if name not in without)
    found = [Action(0.0, f"Start with {start}")] if start else []
    for name, steps in own.steps.items():
        found += [at(time, f"Set {name} to {amount(name, size)}") for time, size in steps]
    for name, points in own.programmes.items():
        found += _ramps(plan, name, points)
    found += [at(time, f"Add {amount(species, size)} of {species}") for time, species, size in own.doses]
    return sorted(found, key=lambda action: action.time)


def _ramps(plan: PlanRecord, name: str, points: tuple[tuple[float, float], ...]) -> Iterator[Action]:
    unit = plan.units.get(name, "")
    for (start, old), (end, new) in itertools.pairwise(points):
        first, last = (f"{number(size, 6)} {unit}".rstrip() for size in (old, new))
        if old == new:
            yield Action(start, f"Hold {name} at {last}")
        elif end > start:
            until = f"{time_text(end, plan.time_digits)} {plan.time_unit}".rstrip()
            rate = f"{number((new - old) / (end - start))} {unit}".rstrip()
            per = plan.time_unit or "unit of time"
            yield Action(start, f"Ramp {name} from {first} to {last} by t = {until} ({rate} per {per})")


def general_instructions(plan: PlanRecord) -> Iterator[str]:
    """What holds beside the runs' own set-up."""
    if not plan.timed and any(sample.time == STEADY for sample in plan.schedule):
        yield "Take each sample at steady state, once the readings have stopped changing."
    yield from inline_instructions(plan)


def inline_instructions(plan: PlanRecord) -> Iterator[str]:
    """What each inline instrument is to be set to."""
    groups: dict[tuple[str, tuple[float, ...]], list[str]] = {}
    for readings in plan.inline:
        groups.setdefault((readings.instrument, readings.times), []).append(readings.run)
    for (instrument, times), runs in groups.items():
        every = "every well" if plan.plate else "every run"
        where = f" in {listed(runs)}" if len(runs) < len(plan.runs) else f" in {every}" * (len(runs) > 1)
        what = listed(plan.instruments[instrument].measures)
        yield f"Set {instrument} to read {what}{where}{_reading_times(plan, times)}."


def _reading_times(plan: PlanRecord, times: tuple[float, ...]) -> str:
    shown, unit = [time_text(time, plan.time_digits) for time in times], f" {plan.time_unit}".rstrip()
    if not plan.timed:
        return ""
    steps = {number(later - earlier, 7) for earlier, later in itertools.pairwise(times)}
    if len(steps) == 1 and len(times) > 3:
        return f", every {steps.pop()}{unit} from t = {shown[0]} to {shown[-1]}{unit}"
    if len(times) <= _MOST_LISTED_TIMES:
        return f", at t = {listed(shown)}{unit}"
    return (
        f", at the {count_of(len(times), 'time')} of the CSV or xlsx sheet, {shown[0]} to {shown[-1]}{unit}"
    )


def _value(own: RunConditions, given: float | str) -> float | None:
    """None for a formula in a result that an earlier release saved."""
    if not isinstance(given, str):
        return given
    return float(f"{own.worked_out[given]:.6g}") if given in own.worked_out else None


def _shown(own: RunConditions, given: float | str, unit: str) -> str:
    """Nobody can weigh out a formula, so its value comes first."""
    value = _value(own, given)
    figure = str(given) if value is None else number(value, 9)
    formula = f" ({given})" if isinstance(given, str) and given.strip() != figure.strip() else ""
    return f"{figure} {unit}".rstrip() + formula
