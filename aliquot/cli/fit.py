"""`aliquot fit` and `aliquot validate`."""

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
    show,
)
from aliquot.errors import InputError
from aliquot.files import PICTURES, same_file

Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]


def fit(
    study: StudyPath,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="The measurements, as CSV or xlsx.")],
    as_json: JsonFlag = False,
    wells: Annotated[
        Path | None, typer.Option(metavar="PLAN.json", help="A saved plan, which says what each well holds.")
    ] = None,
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
    force: ForceFlag = False,
) -> None:
    """Estimate the parameters from measurements."""
    from aliquot.fitting.update import about_next_round, study_output
    from aliquot.results.saved import context_of
    from aliquot.study.study import spec_of

    loaded = aliquot.Study.load(study)
    check_outputs([*loaded.files, *data, *filter(None, [wells])], (plot, PICTURES), force=force)
    if update:
        if plot and same_file(update, plot):
            raise InputError(f"Cannot write {update}: this command also uses that file. Choose another name.")
        study_output(spec_of(loaded), update, force, data).check()
    with progress_line() as progress:
        result = aliquot.fit(
            loaded, data, wells=wells, errors=errors, starts=starts, seed=seed, progress=progress
        )
    try:
        show(result, as_json)
    finally:  # a pipe that closes early must not cost the next study
        if update:
            result.write_study(update, overwrite=force)
    if update:
        stale = (
            " Its priors are still the old ones: narrow them to what you now know." if loaded.prior else ""
        )
        note(f"Wrote {update}.{stale} {about_next_round(context_of(result), result)}".rstrip())
    draw(plot, result.plot, force)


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
