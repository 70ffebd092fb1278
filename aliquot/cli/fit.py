"""`aliquot fit` and `aliquot validate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import aliquot
from aliquot.cli.arguments import check_outputs, schedule_from
from aliquot.cli.common import (
    DaskOption,
    ForceFlag,
    JsonFlag,
    NoCacheFlag,
    PlotOption,
    StudyPath,
    draw,
    note,
    progress_line,
    running,
    say,
    show,
    warn,
)
from aliquot.errors import InputError
from aliquot.files import PICTURES, same_file
from aliquot.results.blocks import as_text
from aliquot.text import shorten

Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]


def fit(
    study: StudyPath,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="The measurements, as CSV or xlsx.")],
    as_json: JsonFlag = False,
    wells: Annotated[
        Path | None, typer.Option(metavar="PLAN.json", help="A saved plan, which says what each well holds.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet to read.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="WHAT=HEADING", help="Which column holds the time, the run or a response."),
    ] = None,
    run: Annotated[
        list[str] | None, typer.Option(metavar="LABEL=RUN", help="The run that a well or an ID stands for.")
    ] = None,
    response: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL=NAME", help="The response that a name in a long table stands for."),
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="HEADING", help="A column to leave out.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="09:30", help="When the run began, if the data have clock times.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print what was read, and fit nothing.")] = False,
    update: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the study for the next round.")
    ] = None,
    plot: PlotOption = None,
    errors: Annotated[
        str, typer.Option(metavar="BASIS", help="What the standard errors rest on: auto, noise or residuals.")
    ] = "auto",
    starts: Annotated[
        int | None, typer.Option(metavar="N", help="How many starting points to try; 1 is the guess alone.")
    ] = None,
    seed: Seed = 0,
    no_cache: NoCacheFlag = False,
    force: ForceFlag = False,
) -> None:
    """Estimate the parameters from measurements."""
    from aliquot.fitting.update import about_next_round, study_output
    from aliquot.results.saved import context_of
    from aliquot.study.study import spec_of

    loaded = aliquot.Study.load(study)
    table = spec_of(loaded).tables.data
    said: dict[str, object] = {
        "sheet": sheet,
        "columns": column and {**table.columns, **_pairs("--column", column, "time=Minutes")},
        "runs": run and {**table.runs, **_pairs("--run", run, "A1=main")},
        "responses": response and {**table.responses, **_pairs("--response", response, "parent=A")},
        "ignore": [*table.ignore, *ignore] if ignore else None,
        "start": start,
    }
    if said := {key: value for key, value in said.items() if value}:
        loaded = loaded.replace(data=said)
    if dry_run:
        if update or plot:
            raise InputError("A dry run fits nothing, so it cannot --update or --plot. Leave those out.")
        _show_readings(loaded, data, wells, as_json)
        return
    check_outputs([*loaded.files, *data, *filter(None, [wells])], (plot, PICTURES), force=force)
    if update:
        if plot and same_file(update, plot):
            raise InputError(f"Cannot write {update}: this command also uses that file. Choose another name.")
        study_output(spec_of(loaded), update, force, data).check()
    with progress_line() as progress:
        result = aliquot.fit(
            loaded,
            data,
            wells=wells,
            errors=errors,
            starts=starts,
            seed=seed,
            cache=not no_cache,
            progress=progress,
        )
    try:
        show(result, as_json)
    finally:  # a pipe that closes early must not cost the next study
        if update:
            result.write_study(update, overwrite=force)
    if update:
        note(f"Wrote {update}. {about_next_round(context_of(result), result)}".rstrip())
    draw(plot, result.plot, force)


def _pairs(option: str, given: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value or pairs.setdefault(key, value) != value:
            raise InputError(
                f"Cannot use `{option} {shorten(text)}`. Give each name once, as in `{option} {example}`."
            )
    return pairs


def _show_readings(study: "aliquot.Study", files: list[Path], wells: Path | None, as_json: bool) -> None:
    """The samples as the fit would get them, in the study's units."""
    from aliquot.fitting.data import load
    from aliquot.study.error_translation import translating_errors
    from aliquot.study.study import spec_of

    with translating_errors(spec_of(study).source):
        data = load(spec_of(study), files, wells)
    if as_json:
        units, samples = data.spec.units, data.samples()
        say(
            json.dumps(
                {"time_unit": study.time_unit, "units": units, "samples": samples, "warnings": data.notes}
            )
        )
        return
    say(as_text([data.table()]), "", f"Read {data.extent()}. Nothing was fitted.")
    for warning in data.notes:
        warn(warning)


def validate(
    study: StudyPath,
    times: Annotated[str | None, typer.Option(metavar="1,2,4", help="Your own times, not the best.")] = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own schedule, or a bench sheet.")
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="How many experiments to simulate.")] = 200,
    seed: Seed = 0,
    as_json: JsonFlag = False,
    no_cache: NoCacheFlag = False,
    dask: DaskOption = None,
) -> None:
    """Check the predicted errors by simulating and refitting."""
    own, loaded = schedule_from(times, schedule, needed=False), aliquot.Study.load(study)
    with running(dask, no_cache) as how:
        result = aliquot.validate(loaded, own, repeats=repeats, seed=seed, **how)
    show(result, as_json)
