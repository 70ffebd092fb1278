"""What each instrument reads and when, and the keys that cannot go with instruments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aliquot import limits
from aliquot.errors import InputError, Place
from aliquot.schedule import Schedule
from aliquot.study.schema import InstrumentTable
from aliquot.study.spec import StudySpec
from aliquot.study.taken import TakenSample
from aliquot.study.times import Array, TimeList
from aliquot.study.untimed import default_times
from aliquot.text import listed, suggestion

_ABOUT_SAMPLES = [
    "samples",
    "min_spacing",
    "max_replicates",
    "exclude",
    "require",
    "quota",
    "max_distinct_times",
    "cost",
    "min_per_run",
    "max_per_run",
]


class ReadPoints(NamedTuple):
    """Samples or inline readings, each with its run, its time and the responses that are read."""

    run: NDArray[np.intp]
    time: Array
    read: NDArray[np.bool_]  # (points, responses)

    @classmethod
    def of(cls, spec: StudySpec, parts: Iterable[tuple[int, Array, Iterable[str]]]) -> ReadPoints:
        """Each part is a run's index, some times, and what is read at all of them."""
        names, parts = spec.model.responses, list(parts)
        sizes = np.array([len(times) for _, times, _ in parts], np.intp)
        read = np.array([[name in own for name in names] for _, _, own in parts], bool)
        return cls(
            np.repeat(np.array([run for run, _, _ in parts], np.intp), sizes),
            np.concatenate([np.empty(0), *(times for _, times, _ in parts)]),
            np.repeat(read.reshape(len(parts), len(names)), sizes, axis=0),
        )

    @classmethod
    def joined(cls, parts: Iterable[ReadPoints]) -> ReadPoints:
        runs, times, masks = zip(*parts, strict=True)
        return cls(np.concatenate(runs), np.concatenate(times), np.concatenate(masks))

    def at(self, rows: np.ndarray) -> ReadPoints:
        return ReadPoints(self.run[rows], self.time[rows], self.read[rows])


def times_of(spec: StudySpec, run: str, instrument: InstrumentTable | None = None) -> TimeList | None:
    """An instrument's own times come first, then the run's, then those under [sampling]."""
    return (
        (instrument and instrument.times)
        or spec.run_tables[run].times
        or spec.sampling.times
        or default_times(spec)
    )


def probe_times(spec: StudySpec, run: str) -> dict[str, Array]:
    """When each inline instrument reads in this run."""
    lists = {name: times_of(spec, run, probe) for name, probe in spec.probes.items()}
    return {name: own.times for name, own in lists.items() if own}


def inline_points(spec: StudySpec, runs: Iterable[int]) -> ReadPoints:
    names, probes = spec.run_names, spec.probes
    parts = [
        (run, times, probes[probe].measures)
        for run in runs
        for probe, times in probe_times(spec, names[run]).items()
    ]
    return ReadPoints.of(spec, parts)


def responses_of(spec: StudySpec, instrument: str | None) -> tuple[str, ...]:
    """What a sample yields. Without an instrument's name, there must be only one that it can go to."""
    tables = spec.tables.instruments
    if not tables:
        return tuple(spec.model.responses)
    return tuple(tables[instrument or next(iter(spec.samplers or tables))].measures)


def taken_points(spec: StudySpec) -> ReadPoints:
    """A point for each sample that exists."""
    parts = [
        (index, np.array([time]), responses or responses_of(spec, None))
        for index, run in enumerate(spec.run_tables.values())
        for time, responses in run.taken
    ]
    return ReadPoints.of(spec, parts)


def all_points(spec: StudySpec, schedule: Schedule, runs: Iterable[str]) -> ReadPoints:
    """All that is read once these samples are taken in these runs, run after run."""
    index = {name: number for number, name in enumerate(spec.run_names)}
    own = [(index[s.run], np.full(int(s.count), s.time), responses_of(spec, s.instrument)) for s in schedule]
    parts = ReadPoints.of(spec, own), inline_points(spec, [index[run] for run in runs]), taken_points(spec)
    points = ReadPoints.joined(parts)
    return points.at(np.argsort(points.run, kind="stable"))


def unmeasured(spec: StudySpec) -> list[str]:
    """The responses that no instrument reads."""
    tables = spec.tables.instruments.values()
    return [name for name in spec.model.responses if tables and name not in _measured(tables)]


def _measured(tables: Iterable[InstrumentTable]) -> set[str]:
    return {response for table in tables for response in table.measures}


def check_instruments(spec: StudySpec) -> None:
    """Faults of the study itself, whatever it is used for."""
    for place, samples in _taken_lists(spec):
        for responses in dict.fromkeys(sample.responses for sample in samples):
            if responses is not None:
                _check_responses(spec, responses, place)
            elif len(choice := spec.samplers or spec.probes) > 1:
                example = ", ".join(f'"{name}"' for name in next(iter(choice.values())).measures)
                raise InputError(
                    f"These times could be of any of {listed(choice)}. Say what was read, as in "
                    f"[{{ times = [1, 2], responses = [{example}] }}].",
                    place=place,
                )
    if len(spec.tables.instruments) > limits.INSTRUMENTS:
        raise InputError(f"The limit is {limits.INSTRUMENTS} instruments.", place=("instruments",))
    for name, table in spec.tables.instruments.items():
        _check_instrument(spec, name, table)
    if spec.is_plate:
        stated = [("sampling", key) for key in _ABOUT_SAMPLES if getattr(spec.sampling, key)]
        for name, run in spec.stated_runs.items():
            stated += [("runs", name, key) for key in ("min_samples", "max_samples") if getattr(run, key)]  # type: ignore[misc]
        for place in stated:
            raise InputError(
                f"Every instrument is inline, so there are no samples for `{place[-1]}` to apply to. Remove "
                "it. `max_runs`, or a `budget` with `run_cost`, sets the size of such a plan.",
                place=place,
            )


def _taken_lists(spec: StudySpec) -> Iterator[tuple[Place, list[TakenSample]]]:
    for name, run in spec.stated_runs.items():
        yield ("runs", name, "taken"), run.taken
        yield from ((("runs", name, "finished", index), own) for index, own in enumerate(run.finished))


def _check_responses(spec: StudySpec, names: Iterable[str], place: Place) -> None:
    names = list(names)
    for name in names:
        if name not in spec.model.responses:
            known = suggestion(name, spec.model.responses)
            raise InputError(f"`{name}` is not a response under [measure]. {known}", place=place)
    if not names or len(set(names)) < len(names):
        raise InputError("List one or more responses, each of them once.", place=place)


def _check_instrument(spec: StudySpec, name: str, table: InstrumentTable) -> None:
    place = ("instruments", name)
    if not name.strip():
        raise InputError("An instrument needs a name, as in [instruments.hplc].", place=place, key=True)
    _check_responses(spec, table.measures, (*place, "measures"))
    for key in ("cost", "min_spacing", "min_samples", "max_samples") if table.inline else ():
        if getattr(table, key) is not None:
            raise InputError(
                f"An inline instrument takes no samples, so `{key}` has no meaning for it. Remove it, or "
                "remove `inline`.",
                place=(*place, key),
            )
    if table.max_samples is not None and (table.min_samples or 0) > table.max_samples:
        raise InputError(
            f"{table.min_samples} is more than `max_samples`, which is {table.max_samples}. "
            "Change one of them.",
            place=(*place, "min_samples"),
        )


def check_servable(spec: StudySpec) -> None:
    """Combinations that a schedule cannot be planned or scored for."""
    tables = spec.tables.instruments
    if tables and all(table.times for table in tables.values()):
        places: list[Place] = [("runs", name, "times") for name, run in spec.stated_runs.items() if run.times]
        for place in places + [("sampling", "times")] * bool(spec.sampling.times):
            raise InputError(
                "Every instrument has `times` of its own, so these would serve none. Remove either.",
                place=place,
            )
    if spec.sampling.max_distinct_times and len(spec.samplers) > 1 and not spec.sampling.min_spacing:
        raise InputError(
            "`max_distinct_times` cannot be served while two instruments may sample at one time. "
            "Add `min_spacing` under [sampling], or remove it.",
            place=("sampling", "max_distinct_times"),
        )
    if spec.probes:
        _check_probes(spec)


def _check_probes(spec: StudySpec) -> None:
    if not spec.design.exact:
        raise InputError(
            "An inline instrument reads a run wholly or not at all, so `exact = false` cannot be served. "
            "Remove it.",
            place=("design", "exact"),
        )
    inline = _measured(spec.probes.values())
    of_samples = spec.model.time_sd or spec.model.dilution_cv
    for name in sorted(inline) if of_samples else ():
        if not spec.model.measure[name].inline:
            raise InputError(
                f"{name} is read inline, where `time_sd` and `dilution_cv` do not apply, but is also a "
                "response of samples. Give each instrument its own response, with the same `formula`. In a "
                "kinetics.Model, mark the probe's as `inline`.",
                place=("measure", name),
            )
    for name in sorted(inline - spec.tables.inline_only):
        if (drift := spec.model.measure[name].drift) and drift.sd and drift.time:
            raise InputError(
                f"{name} drifts, and is read both inline and in samples, which cannot be served. Two "
                "instruments rarely drift together: give each its own response, with the same `formula`.",
                place=("measure", name, "drift"),
            )
    for name, run in spec.stated_runs.items():
        read = {own for sample in run.taken for own in sample.responses or responses_of(spec, None)}
        if spec.runs_differ and run.max_samples != 0 and (read & inline or (read and spec.is_plate)):
            raise InputError(
                "A run with errors of its own cannot be continued once an inline instrument has read it. "
                "List these under `finished`, and the plan starts a fresh run.",
                place=("runs", name, "taken"),
            )
