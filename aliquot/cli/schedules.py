"""`aliquot plan`, `aliquot evaluate` and `aliquot sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import aliquot
from aliquot.cli.arguments import (
    check_outputs,
    power_from,
    schedule_from,
    sizes_from,
    starts_from,
    target_from,
)
from aliquot.cli.common import (
    DaskOption,
    ForceFlag,
    JsonFlag,
    NoCacheFlag,
    PlotOption,
    StudyPath,
    draw,
    note,
    running,
    say,
    show,
)
from aliquot.errors import InputError
from aliquot.files import CALENDARS, PAGES, PICTURES, WORKBOOKS

Engine = Annotated[str | None, typer.Option(metavar="NAME", help="auto, search or misocp.")]
Gap = Annotated[float | None, typer.Option(help="The relative gap at which the proof is complete.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="How long the search may take.")]


def _load(path: Path, **options: Any) -> "aliquot.Study":
    """The study, with the options that override it."""
    study = aliquot.Study.load(path)
    for key, value in options.items():
        try:
            study = study if value is None else study.replace(**{key: value})
        except InputError as error:
            raise InputError(f"--{key.replace('_', '-')}: {str(error).partition(': ')[2]}") from None
    return study


def plan(
    study: StudyPath,
    as_json: JsonFlag = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the bench sheet.")] = None,
    xlsx: Annotated[Path | None, typer.Option(metavar="FILE.xlsx", help="Write it as a workbook.")] = None,
    start: Annotated[
        list[str] | None,
        typer.Option(metavar="WHEN", help='Give clock times from "2027-01-04 08:30"; RUN@WHEN for one run.'),
    ] = None,
    calendar: Annotated[
        Path | None, typer.Option(metavar="FILE.ics", help="Write a calendar. It needs --start.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the report.")] = None,
    plot: PlotOption = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="The number of samples.")] = None,
    engine: Engine = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    no_cache: NoCacheFlag = False,
    dask: DaskOption = None,
    force: ForceFlag = False,
) -> None:
    """Find the best schedule, and prove it. Options override the study."""
    loaded = _load(study, samples=samples, engine=engine, gap=gap, time_limit=time_limit)
    starts = starts_from(start or [], loaded.time_unit, needed=calendar is not None)
    files = (csv, None), (xlsx, WORKBOOKS), (calendar, CALENDARS), (report, PAGES), (plot, PICTURES)
    check_outputs(loaded.files, *files, force=force)
    with running(dask, no_cache) as how:
        result = aliquot.plan(loaded, **how)
    show(result, as_json)
    if not as_json and (starts or result.plate):
        from aliquot.report.terminal import bench_text

        say("", bench_text(result, starts))
    writers: Any = result.write_csv, result.write_xlsx, result.write_calendar, result.write_report
    for path, write in zip((csv, xlsx, calendar, report), writers, strict=True):
        if path:
            write(path, start=starts, overwrite=force)
            note(f"Wrote {path}.")
    draw(
        plot,
        lambda: (aliquot.plots.rivals if result.criterion == "T" else aliquot.plots.curves)(result),
        force,
    )


def evaluate(
    study: StudyPath,
    times: Annotated[str | None, typer.Option(metavar="1,2,4", help="The sampling times.")] = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of run, time and count, or a bench sheet.")
    ] = None,
    as_json: JsonFlag = False,
    compare: Annotated[bool, typer.Option(help="Also find the best schedule of the same size.")] = True,
    engine: Engine = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    no_cache: NoCacheFlag = False,
    dask: DaskOption = None,
) -> None:
    """Score your own schedule against the best one."""
    own = schedule_from(times, schedule, needed=True)
    loaded = _load(study, engine=engine, gap=gap, time_limit=time_limit)
    with running(dask, no_cache) as how:
        result = aliquot.evaluate(loaded, own, compare=compare, **how)
    show(result, as_json)


def sweep(
    study: StudyPath,
    samples: Annotated[str, typer.Option(metavar="4:20", help="The numbers of samples to try.")],
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="10%", help="The relative standard error to reach; k1=5% for one parameter."),
    ] = None,
    power: Annotated[
        str | None, typer.Option(metavar="90%", help="The chance with which each rival is to be rejected.")
    ] = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
    engine: Engine = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    no_cache: NoCacheFlag = False,
    dask: DaskOption = None,
    force: ForceFlag = False,
) -> None:
    """Show precision, or the chance of rejecting the rivals, against the number of samples."""
    sizes, goal, chance = sizes_from(samples), target_from(target or []), power_from(power)
    loaded = _load(study, engine=engine, gap=gap, time_limit=time_limit)
    check_outputs(loaded.files, (plot, PICTURES), force=force)
    with running(dask, no_cache) as how:
        result = aliquot.sweep(loaded, sizes, target=goal, power=chance, **how)
    show(result, as_json)
    for_power = bool(result.power or not result.names)
    draw(plot, lambda: (aliquot.plots.power if for_power else aliquot.plots.precision)(result), force)
