"""Writing the bench sheet and the calendar. openpyxl and icalendar are loaded only for their own formats."""

from __future__ import annotations

from aliquot.errors import InputError
from aliquot.files import CALENDARS, WORKBOOKS, Output, PathLike, write_csv
from aliquot.planning.builder import inputs_of
from aliquot.report.bench import check_whole, sample_table
from aliquot.report.clock import Clock, Start
from aliquot.report.plate import readings_by_well
from aliquot.results.records import PlanRecord


def clock_for(plan: PlanRecord, start: Start | None) -> Clock | None:
    if start is None:
        return None
    if not plan.timed:
        raise InputError("This plan has no sampling times, so it has no clock times. Leave out the start.")
    clock = Clock(start, plan.time_unit)
    clock.check(plan.runs)
    return clock


def write_table(plan: PlanRecord, path: PathLike, start: Start | None, overwrite: bool) -> None:
    check_whole(plan)
    clock = clock_for(plan, start)
    table = readings_by_well(plan, plan.plate, clock) if plan.plate else sample_table(plan, clock)
    write_csv(Output(path, None, inputs_of(plan), overwrite), [table.header, *table.rows])


def write_workbook(plan: PlanRecord, path: PathLike, start: Start | None, overwrite: bool) -> None:
    from aliquot.report.workbook import workbook

    check_whole(plan)
    output = Output(path, WORKBOOKS, inputs_of(plan), overwrite)
    output.check()
    output.write(workbook(plan, clock_for(plan, start)), seal=False)


def write_calendar(plan: PlanRecord, path: PathLike, start: Start, overwrite: bool) -> None:
    from aliquot.report.calendar_file import calendar

    check_whole(plan)
    if (clock := clock_for(plan, start)) is None:
        raise InputError('A calendar needs a start, as in "2027-01-04 08:30".')
    Output(path, CALENDARS, inputs_of(plan), overwrite).write(calendar(plan, clock), seal=False)
