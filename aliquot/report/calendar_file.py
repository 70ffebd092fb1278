"""A plan as a calendar: an entry for each moment at which the operator has something to do."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from icalendar import Alarm, Calendar, Event

from aliquot.report.bench import entries, measured_by, runs_of
from aliquot.report.clock import Clock
from aliquot.report.setting_up import actions, inline_instructions
from aliquot.results.records import PlanRecord
from aliquot.text import listed, printable, time_text

_NOTICE = timedelta(minutes=5)


def calendar(plan: PlanRecord, clock: Clock) -> bytes:
    moments: dict[datetime, list[tuple[str, str]]] = {}
    for run, time, task, details in _tasks(plan):
        if moment := clock.at(run, time):
            moments.setdefault(moment.astimezone(UTC), []).append((task, details))
    found, title = Calendar(), printable(plan.title)
    found.add("prodid", "-//Aliquot//Sampling plan//EN")
    found.add("version", "2.0")
    for moment, tasks in sorted(moments.items()):
        summary = printable("; ".join(dict.fromkeys(task for task, _ in tasks)))
        description = "\n".join(dict.fromkeys(printable(details) for _, details in tasks))
        event, alarm = Event(), Alarm()
        # The same entry keeps its identity, so importing the file twice makes no copies.
        event.add("uid", hashlib.sha256(f"{title}{moment}{description}".encode()).hexdigest()[:32])
        event.add("dtstamp", datetime.now(UTC).replace(microsecond=0))
        event.add("dtstart", moment)
        event.add("duration", _NOTICE)
        event.add("summary", f"{summary} ({title})" if title else summary)
        event.add("description", description)
        alarm.add("action", "DISPLAY")
        alarm.add("description", summary)
        alarm.add("trigger", -_NOTICE)
        event.add_component(alarm)
        found.add_component(event)
    return bytes(found.to_ical())


def _tasks(plan: PlanRecord) -> Iterator[tuple[str, float, str, str]]:
    """The run, the time, a few words, and the details."""
    runs = runs_of(plan)
    wells = {run: well for well, run in plan.plate.wells.items()} if plan.plate else {}

    def about(run: str, words: str) -> str:
        return words if runs == ["main"] else f"{wells.get(run, run)}: {words}"

    for run in runs:
        details = ". ".join(text for time, text in actions(plan, run) if not time)
        yield run, 0, "Start", about(run, details or "Start")
        for line in inline_instructions(plan) if run == runs[0] else ():
            yield run, 0, "Start", line
    ends = dict.fromkeys(runs, 0.0)
    for entry in entries(plan):
        ends[entry.run] = max(ends[entry.run], entry.time)
        if entry.number:
            to = f" for {entry.instrument}" if entry.instrument else ""
            when = f"t = {time_text(entry.time, plan.time_digits)} {plan.time_unit}"
            details = f"Sample {entry.number}{to} at {when}: {listed(measured_by(plan, entry.instrument))}"
            yield entry.run, entry.time, f"Sample{to}", about(entry.run, details)
    for run in runs:
        for time, text in actions(plan, run):
            if 0 < time <= ends[run]:
                yield run, time, text if len(runs) == 1 else "Dose or change", about(run, text)
    for readings in plan.inline:
        if readings.times[-1] == ends[readings.run]:
            yield readings.run, readings.times[-1], "End", f"The last reading of {readings.instrument}"
