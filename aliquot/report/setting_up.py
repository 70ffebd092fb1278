"""How to set up each run, in numbers with units: its settings, programmes, feeds and doses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from aliquot.results.blocks import TextTable
from aliquot.results.parts import RunConditions
from aliquot.results.records import PlanRecord
from aliquot.tables.headings import Names, classify
from aliquot.text import count_of, listed, number, time_text, with_unit

_MOST_LISTED_TIMES = 12


class Setting(NamedTuple):
    """A constant or an initial value that gets a column of its own."""

    name: str
    heading: str
    values: dict[str, float]  # by run


class Action(NamedTuple):
    """Something that the operator must do after the start."""

    time: float
    text: str


def settings(plan: PlanRecord, runs: list[str]) -> list[Setting]:
    """The constants that runs set, and the initial values that differ between them or that the plan chose."""
    conditions = {run: plan.conditions[run] for run in runs if run in plan.conditions}
    chosen = {name for own in getattr(plan, "settings", {}).values() for name in own}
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


def setting_up(plan: PlanRecord, runs: list[str], without: tuple[str, ...] = ()) -> TextTable:
    """A row for each run, or one for all if they are set up alike. `without` are settings shown elsewhere."""
    rows = [[run, *instructions(plan, run, without).values()] for run in runs if run in plan.conditions]
    if len(rows) > 1 and all(row[1:] == rows[0][1:] for row in rows):
        rows = [["all", *rows[0][1:]]] if any(rows[0][1:]) else []
    elif runs == ["main"] and rows:  # a lone run needs no name
        rows[0][0] = ""
    return TextTable(["run", "at the start", "conditions", "programmes", "doses"], rows).trimmed()


def instructions(plan: PlanRecord, run: str, without: tuple[str, ...] = ()) -> dict[str, str]:
    """Each kind of instruction as one text, which is empty if there is none."""
    own = plan.conditions[run]

    def amount(name: str, given: float | str) -> str:
        return _shown(own, given, plan.units.get(name, ""))

    def when(given: float | str) -> str:
        return f"t = {_shown(own, given, plan.time_unit)}"

    def equations(values: dict[str, float | str]) -> str:
        return "; ".join(f"{name} = {amount(name, x)}" for name, x in values.items() if name not in without)

    stepped = [
        f"{name} = " + ", ".join(f"{amount(name, size)} from {when(time)}" for time, size in steps)
        for name, steps in own.steps.items()
    ]
    ramps = [
        f"{name} = "
        + ", ".join(
            f"{'to ' * bool(i)}{amount(name, size)} at {when(t)}" for i, (t, size) in enumerate(points)
        )
        if len({size for _, size in points}) > 1
        else f"{name} = {amount(name, points[0][1])} throughout"
        for name, points in own.programmes.items()
    ]
    doses = (f"{amount(species, size)} of {species} at {when(time)}" for time, species, size in own.doses)
    return {
        "at the start": equations(own.initial),
        "conditions": equations({**own.constants}),
        "programmes": "; ".join([*stepped, *ramps]),
        "doses": "; ".join(doses),
    }


def actions(plan: PlanRecord, run: str) -> Iterator[Action]:
    """The doses, and the steps after the first."""
    if (own := plan.conditions.get(run)) is None:
        return
    for name, steps in own.steps.items():
        for given, size in steps:
            if time := _value(own, given):
                yield Action(time, f"Set {name} to {_shown(own, size, plan.units.get(name, ''))}")
    for given, species, size in own.doses:
        if (time := _value(own, given)) is not None:
            yield Action(time, f"Add {_shown(own, size, plan.units.get(species, ''))} of {species}")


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
    steps = {number(later - earlier, 7) for earlier, later in zip(times, times[1:], strict=False)}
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
