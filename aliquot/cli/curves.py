"""`aliquot simulate` and `aliquot sensitivities`."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import aliquot
from aliquot.cli.arguments import check_outputs, times_from
from aliquot.cli.common import (
    ForceFlag,
    NoCacheFlag,
    PlotOption,
    StudyPath,
    draw,
    note,
    say,
    show_table,
    warn,
)
from aliquot.errors import InputError
from aliquot.files import PICTURES, Output, write_csv
from aliquot.text import number, time_text, with_unit

if TYPE_CHECKING:
    import kinetics

CsvOption = Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write the numbers.")]
TimesOption = Annotated[
    str | None,
    typer.Option(metavar="0:5:0.1", help="Times in place of the candidates: a list or from:to:step."),
]


def simulate(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study, or a bare SBML file.")],
    csv: CsvOption = None,
    plot: PlotOption = None,
    times: TimesOption = None,
    amounts: Annotated[
        bool, typer.Option("--amounts", help="Give an SBML file's species as amounts.")
    ] = False,
    no_cache: NoCacheFlag = False,
    force: ForceFlag = False,
) -> None:
    """Compute the curves at the guess."""
    wanted = None if times is None else times_from(times)
    loaded = _study_or_sbml(study, wanted is not None, amounts)
    inputs = [study, *loaded.files]
    check_outputs(inputs, (csv, None), (plot, PICTURES), force=force)
    solution = aliquot.simulate(loaded, wanted, cache=not no_cache)
    _warn_of_curves(loaded, solution)
    measured = [j for j, name in enumerate(solution.responses) if name not in solution.species]
    names = [*solution.species, *(solution.responses[j] for j in measured)]
    rows = [
        [solution.runs[run], time, *states.tolist(), *values[measured].tolist()]
        for run, time, states, values in zip(
            solution.run, solution.time.tolist(), solution.states[0], solution.values[0], strict=True
        )
    ]
    timed = _is_timed(loaded, wanted)
    table: list[list[Any]]
    if csv:
        table = [["run", "time", *names], *([run, _time_cell(time), *rest] for run, time, *rest in rows)]
        write_csv(Output(csv, None, inputs, force), table if timed else _without_time(table))
        note(f"Wrote {csv}.")
    draw(
        plot,
        lambda: aliquot.plots.curves(loaded, times=wanted, responses=names, band=False, cache=not no_cache),
        force,
    )
    if not csv and not plot:
        shown = [[run, time_text(time), *(number(x, 5) for x in values)] for run, time, *values in rows]
        table = [["run", with_unit("time", loaded.time_unit), *names], *shown]
        header, *body = table if timed else _without_time(table)
        show_table(header, body)


def _is_timed(study: "aliquot.Study", wanted: list[float] | None) -> bool:
    from aliquot.study.study import spec_of

    return wanted is not None or spec_of(study).timed


def _without_time(rows: Iterable[list[Any]], column: int = 1) -> Iterator[list[Any]]:
    return ([*row[:column], *row[column + 1 :]] for row in rows)


def _time_cell(time: float) -> float | str:
    return time if math.isfinite(time) else time_text(time)


def _warn_of_curves(study: "aliquot.Study", solution: "kinetics.Solution") -> None:
    from aliquot.planning.advice import about_curves
    from aliquot.study.study import spec_of

    for warning in about_curves(spec_of(study), solution):
        warn(warning)


def _study_or_sbml(path: Path, has_times: bool, amounts: bool) -> "aliquot.Study":
    import kinetics
    from aliquot.tables import read_text

    if path.suffix.lower() not in (".xml", ".sbml") and not read_text(path).lstrip().startswith("<"):
        if amounts:
            raise InputError(
                "--amounts is for a bare SBML file. A study's species keep the units it gives them."
            )
        return aliquot.Study.load(path)
    if not has_times:
        raise InputError("An SBML file has no times of its own. Add them, as in --times 0:5:0.1.")
    try:
        return aliquot.Study(model=kinetics.Model.from_sbml(path, amounts=amounts))
    except kinetics.ModelError as error:
        raise InputError(f"{path}: {error.message}") from None


def sensitivities(
    study: StudyPath,
    csv: CsvOption = None,
    plot: PlotOption = None,
    scaled: Annotated[
        bool,
        typer.Option(
            "--scaled/--raw", help="In the plot, multiply by the parameter and divide by the noise."
        ),
    ] = True,
    times: TimesOption = None,
    no_cache: NoCacheFlag = False,
    force: ForceFlag = False,
) -> None:
    """Show how each measurement depends on each parameter."""
    wanted = None if times is None else times_from(times)
    loaded = aliquot.Study.load(study)
    check_outputs(loaded.files, (csv, None), (plot, PICTURES), force=force)
    solution = aliquot.sensitivities(loaded, wanted, cache=not no_cache)
    _warn_of_curves(loaded, solution)
    timed = _is_timed(loaded, wanted)
    if csv:
        rows = _long_rows(solution)
        write_csv(Output(csv, None, loaded.files, force), rows if timed else _without_time(rows))
        note(f"Wrote {csv}.")
    draw(
        plot,
        lambda: aliquot.plots.sensitivities(loaded, times=wanted, scaled=scaled, cache=not no_cache),
        force,
    )
    if not csv and not plot:
        say("Where each sensitivity is largest. --csv FILE writes them all, and --plot FILE draws them.", "")
        when = with_unit("time", loaded.time_unit)
        table = [["response", "parameter", "sensitivity", "run", when], *_peaks(solution)]
        header, *body = table if timed else _without_time(table, 4)
        show_table(header, body)


def _long_rows(solution: "kinetics.Solution") -> Iterator[list[Any]]:
    yield ["run", "time", "response", "parameter", "value"]
    assert solution.jacobian is not None
    for run, time, slopes in zip(solution.run, solution.time.tolist(), solution.jacobian[0], strict=True):
        for response, row in zip(solution.responses, slopes.T.tolist(), strict=True):
            for parameter, value in zip(solution.parameters, row, strict=True):
                yield [solution.runs[run], _time_cell(time), response, parameter, value]


def _peaks(solution: "kinetics.Solution") -> Iterator[list[str]]:
    for response in solution.responses:
        for parameter in solution.parameters:
            curve = solution[response, parameter]
            peak = abs(curve).argmax()
            where = (
                [solution.runs[solution.run[peak]], time_text(solution.time[peak])]
                if curve[peak]
                else ["", ""]
            )
            yield [response, parameter, number(curve[peak]), *where]
