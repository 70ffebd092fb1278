"""The plate of a study, and which run goes into which of its wells."""

from __future__ import annotations

from collections.abc import Sequence

from aliquot.errors import InputError, Place
from aliquot.study.spec import StudySpec
from aliquot.text import listed, suggestion
from aliquot.wells import SHAPES, Plate, well_name, wells_of


def check_plate(spec: StudySpec) -> None:
    if (table := spec.tables.plate) is None:
        return
    if table.wells not in SHAPES:
        sizes = listed(map(str, SHAPES), "or")
        raise InputError(f"A plate has {sizes} wells. Choose one of these.", place=("plate", "wells"))
    wells, seen = wells_of(*SHAPES[table.wells]), set()
    named: list[tuple[str, Place]] = [
        (text, ("plate", "empty", index)) for index, text in enumerate(table.empty)
    ]
    named += [(text, ("plate", "layout", text)) for text in table.layout]
    for text, place in named:
        if (well := well_name(text)) not in wells:
            raise InputError(
                f"This plate has no well `{text}`. Its wells are A1 to {wells[-1]}.", place=place
            )
        if well in seen:
            raise InputError(f"Well {well} is listed twice. Remove one of them.", place=place)
        seen.add(well)
    placed: dict[str, str] = {}
    for well, run in table.layout.items():
        if run not in spec.run_tables:
            message = f"The study has no run `{run}`. {suggestion(run, spec.run_names)}"
            raise InputError(message, place=("plate", "layout", well))
        if placed.setdefault(run, well) != well:
            raise InputError(
                f"This run is in well {placed[run]} already. Each well is a run of its own: set "
                f"`max_repeats` under [sampling], and call the second `{run} #2`.",
                place=("plate", "layout", well),
            )


def check_room(spec: StudySpec) -> None:
    """Whatever runs a plan chooses, the plate must hold them."""
    if (table := spec.tables.plate) is None:
        return
    room, most = table.wells - len(table.empty) - len(table.layout), spec.sampling.max_runs
    placed = set(table.layout.values())
    offered = sum(run.max_samples != 0 and name not in placed for name, run in spec.run_tables.items())
    if min(offered, most or offered) > room:
        remedy = "Give each run its well, or remove `layout`" if placed else f"Set `max_runs = {room}`"
        raise InputError(
            f"The plate has room for {room} runs{' beside its `layout`' * bool(placed)}, and a plan could "
            f"use more. {remedy}.",
            place=("plate",),
        )


def stated_wells(spec: StudySpec) -> dict[str, str]:
    """The run in each well, as far as the study says."""
    layout = spec.tables.plate.layout if spec.tables.plate else {}
    return {well_name(well) or well: run for well, run in layout.items()}


def laid_out(spec: StudySpec, runs: Sequence[str]) -> Plate | None:
    """The runs in their stated wells, and the others row by row. None if the plate does not hold them.

    A study that states no plate gets the smallest that will do, from 96 wells up.
    """
    table = spec.tables.plate
    size = table.wells if table else next((n for n in SHAPES if n >= max(96, len(runs))), max(SHAPES))
    wells, empty = wells_of(*SHAPES[size]), {well_name(text) for text in (table.empty if table else ())}
    placed = {run: well for well, run in stated_wells(spec).items() if run in runs}
    # The well of a run that is not used stays empty, or data read by the `layout` would get the wrong run.
    closed = empty | stated_wells(spec).keys()
    free = [well for well in wells if well not in closed]
    others = [run for run in runs if run not in placed]
    if len(others) > len(free):
        return None
    contents = {well: run for run, well in placed.items()} | dict(zip(free, others, strict=False))
    return Plate(*SHAPES[size], {well: contents[well] for well in wells if well in contents})
