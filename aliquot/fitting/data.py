"""A study's measurements, from one table or several, in the order of its runs and times."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aliquot.errors import InputError
from aliquot.results.blocks import TextTable
from aliquot.schedule import STEADY, Sample, without
from aliquot.study.candidates import Candidates
from aliquot.study.carried_out import with_measured_runs
from aliquot.study.reading import reader_options
from aliquot.study.spec import StudySpec
from aliquot.tables import Readings, read_data, read_wells
from aliquot.text import count_of, listed, time_text, with_unit


@dataclass(frozen=True, eq=False)
class Data:
    spec: StudySpec  # with the runs that the tables bring, where the study has [vary]
    points: Candidates  # with a point for each sample, so replicates are repeated
    values: np.ndarray  # (points, responses), NaN where there is no reading to fit
    limits: np.ndarray  # the same shape: what a reading is known to lie below, or NaN
    notes: tuple[str, ...]

    def samples(self) -> list[dict[str, Any]]:
        """Each sample's run, time and readings, for JSON. A reading is a number, text such as `<0.3`, or
        None.
        """

        def reading(value: float, limit: float) -> float | str | None:
            return f"<{limit:.10g}" if not math.isnan(limit) else None if math.isnan(value) else float(value)

        return [
            {
                "run": self.spec.run_names[run],
                "time": "steady" if time == STEADY else float(time),
                "readings": dict(zip(self.spec.units, map(reading, values, limits), strict=True)),
            }
            for run, time, values, limits in zip(
                self.points.run, self.points.time, self.values, self.limits, strict=True
            )
        ]

    def table(self) -> TextTable:
        """The samples as the fit gets them, in the study's units."""

        def cell(value: float | str | None) -> str:
            return f"{value:.10g}" if isinstance(value, float) else value or "-"

        labels = {"time": self.spec.time_unit}.items(), self.spec.units.items()
        return TextTable(
            ["run", *(with_unit(name, unit) for name, unit in itertools.chain(*labels))],
            [[s["run"], cell(s["time"]), *map(cell, s["readings"].values())] for s in self.samples()],
        )

    def extent(self) -> str:
        return f"{count_of(len(self.points), 'sample')} in {count_of(len(set(self.points.run)), 'run')}"


def load(spec: StudySpec, given: Any, wells: Any = None) -> Data:
    single = isinstance(given, str | os.PathLike) or hasattr(given, "keys") or not isinstance(given, Iterable)
    sources = [given] if single else list(given)
    files = [os.path.realpath(source) for source in sources if isinstance(source, str | os.PathLike)]
    if not sources or len(set(files)) < len(files):
        raise InputError("Give one or more tables of data, and each of them once.")
    spec, books = with_measured_runs(spec, sources, wells)
    options = reader_options(spec, None if wells is None else read_wells(wells, spec.run_names))
    tables = [read_data(source, responses=spec.units, **options) for source in books]
    index = {name: number for number, name in enumerate(spec.run_names)}
    run = np.array([index[name] for table in tables for name in table.run])
    time, values, below, limits = (
        np.concatenate([getattr(table, key) for table in tables])
        for key in ("time", "values", "below", "limits")
    )
    responses = spec.model.measure.values()
    loq = np.array([math.nan if r.loq is None else r.loq for r in responses])
    below |= values < loq
    limits = np.where(below & np.isnan(limits), loq, limits)
    values[below] = np.nan
    if np.isnan(values).all():
        raise InputError(
            "Every reading is below its `loq`. Check the units, or lower it.", place=("measure",)
        )
    notes = [*_about_tables(sources, tables), *_about_repeats(spec, tables)]
    noisy = np.array([bool(r.sd or r.cv or r.drift) for r in responses])
    for unusable, remedy in (
        (below & np.isnan(limits), "write the limit, as in <0.3, or give the response a `loq`"),
        (~np.isnan(limits) & ~noisy, "give the response an `sd` or a `cv`"),
    ):
        if unusable.any():
            count = count_of(int(unusable.sum()), "reading")
            notes.append(f"The fit leaves out {count} too small to quantify. To use such readings, {remedy}.")
    limits[:, ~noisy] = np.nan
    order = np.lexsort((time, run))
    return Data(
        spec,
        Candidates(spec.run_names, run[order], time[order]),
        values[order],
        limits[order],
        tuple(dict.fromkeys(notes)),
    )


def _about_tables(sources: Sequence[Any], tables: Sequence[Readings]) -> Iterator[str]:
    """The reader's notes, with their file if there are several, and samples that seem to be given twice."""
    names = [str(s) if isinstance(s, str | os.PathLike) else f"Table {i}" for i, s in enumerate(sources, 1)]
    for name, table in zip(names, tables, strict=True):
        yield from (f"{name}: {note}" if len(tables) > 1 else note for note in table.notes)
    # At time 0, and below the limit, separate samples often do agree.
    samples = [
        {
            (run, time, repr(values))
            for run, time, values in zip(table.run, table.time, table.values, strict=True)
            if time and not all(map(math.isnan, values))
        }
        for table in tables
    ]
    for (first, these), (second, those) in itertools.combinations(zip(names, samples, strict=True), 2):
        if shared := len(these & those):
            yield (
                f"{first} and {second} have {count_of(shared, 'sample')} with the same run, time and "
                "readings. Both count, so remove any copies."
            )


def _about_repeats(spec: StudySpec, tables: Sequence[Readings]) -> Iterator[str]:
    """A fresh batch under the name of an earlier one would be fitted with that one's errors."""
    if not spec.runs_differ:
        return
    samples = (Sample(run, time, 1) for t in tables for run, time in zip(t.run, t.time, strict=True))
    new = without(samples, spec.taken_samples)
    for run, time, _ in new:
        if (repeat := spec.repeats[run]).finished:
            fresh = next(name for name, r in spec.repeats.items() if r.of == repeat.of and r.is_next)
            raise InputError(
                f"Run {run} is finished, but the data have a sample of it at t = {time_text(time)} that the "
                f"study does not list. If it is from a fresh batch, call its run `{fresh}` in the data. If "
                "it is from the same batch, add its time to `finished`.",
                place=("runs", repeat.of, "finished"),
            )
    taken = spec.taken
    if continued := [run for run in dict.fromkeys(sample.run for sample in new) if taken[run]]:
        yield (
            f"The new samples of {listed(continued)} share the errors of those already `taken` there, as "
            "one batch. If they are from a fresh batch, list the earlier ones as `finished` instead."
        )
