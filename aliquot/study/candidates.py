"""The runs, times and instruments at which a sample could be taken."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from aliquot import limits
from aliquot.errors import InputError
from aliquot.schedule import Sample, Schedule, same_time
from aliquot.study.error_translation import translating_errors
from aliquot.study.instruments import inline_points, probe_times, times_of
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, among, distinct, nearest
from aliquot.study.untimed import check_untimed, default_times
from aliquot.text import suggestion, time_text

WHOLE_RUN = -1  # in place of an instrument's number


@dataclass(frozen=True, eq=False)
class Candidates:
    """Where samples could be taken: run after run, each in the order of time.

    Row i of a `design.Problem` is candidate i. A candidate is known by its run, its time and its instrument.

    With an inline instrument, each run has one more candidate, which is no sample. It stands for carrying out
    the run, with all its inline readings, and its time is that of the last.

    Attributes:
        run_names: The names of the study's runs.
        run: The run of each candidate, as an index into `run_names`.
        time: The time of each candidate.
        instrument: The number of each candidate's instrument. None if all go to the one instrument, 0.
            It is -1 for a candidate that stands for its run.
        instrument_names: The instruments that take samples, by number. Empty if the study names none.
        wells: If every instrument is inline, the repeats of a run share one candidate, whose count says how
            many are used. This has their names, by the run of that candidate.
    """

    run_names: tuple[str, ...]
    run: NDArray[np.intp]
    time: Array
    instrument: NDArray[np.intp] | None = None
    instrument_names: tuple[str, ...] = ()
    wells: Mapping[int, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, run_names: Sequence[str], times: Sequence[Array]) -> Candidates:
        """Candidates from each run's times.

        Args:
            run_names: The names of the runs.
            times: For each run, its times in rising order.

        Returns:
            The candidates, all on one instrument.

        Raises:
            InputError: If there are more times than the limit.
        """
        if (total := sum(map(len, times))) > limits.CANDIDATES:
            raise InputError(
                f"That makes {total:,} times over all runs, and the limit is {limits.CANDIDATES:,}. "
                "List fewer."
            )
        run = np.repeat(np.arange(len(times)), [len(part) for part in times])
        return cls(tuple(run_names), run, np.concatenate(times))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def instruments(self) -> NDArray[np.intp]:
        """`instrument`, with zeros in place of None."""
        return np.zeros(len(self), np.intp) if self.instrument is None else self.instrument

    @property
    def is_sample(self) -> NDArray[np.bool_]:
        """False for the candidates that stand for a run and its inline readings."""
        return self.instruments != WHOLE_RUN

    def at(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> Candidates:
        """Some of the candidates.

        Args:
            rows: A boolean for each candidate, or their indices.

        Returns:
            Those candidates.
        """
        instrument = None if self.instrument is None else self.instrument[rows]
        return replace(self, run=self.run[rows], time=self.time[rows], instrument=instrument)

    def moments(self) -> Candidates:
        """Each run's times in order and once each, whatever the instrument."""
        order = np.lexsort((self.time, self.run))
        run, time = self.run[order], self.time[order]
        is_new = np.ones(len(run), bool)
        is_new[1:] = (run[1:] != run[:-1]) | ~same_time(time[1:], time[:-1])
        return Candidates(self.run_names, run[is_new], time[is_new])

    def by_run(self) -> list[Array]:
        """The times of each run."""
        return np.split(self.time, np.searchsorted(self.run, np.arange(1, len(self.run_names))))

    def including(self, samples: Iterable[Sample]) -> Candidates:
        """These candidates, and the samples' times where they are new.

        Args:
            samples: Samples of these runs.

        Returns:
            The candidates, in order.

        Raises:
            InputError: If a sample's run is unknown.
        """
        wanted = self._points(samples, 0)
        absent = wanted.at(self._find(wanted) < 0)
        parts = [(self.run, self.time, self.instruments)]
        for run, number in set(zip(absent.run.tolist(), absent.instruments.tolist(), strict=True)):
            times = distinct(absent.time[(absent.run == run) & (absent.instruments == number)].tolist())
            parts.append((np.full(len(times), run), times, np.full(len(times), number)))
        runs, times, numbers = map(np.concatenate, zip(*parts, strict=True))
        whole = replace(self, run=runs, time=times, instrument=None if self.instrument is None else numbers)
        return whole.at(np.lexsort((numbers, times, runs)))

    def positions(self, other: Candidates) -> NDArray[np.intp]:
        """Where other candidates stand among these.

        Args:
            other: Some of these candidates.

        Returns:
            The index of each.

        Raises:
            InputError: If one of them is not among these.
        """
        found = self._find(other)
        if len(absent := np.flatnonzero(found < 0)):
            run, time = other.run_names[other.run[absent[0]]], other.time[absent[0]]
            raise InputError(
                f"Run {run} has no candidate at t = {time:.14g}. To score other times, use `evaluate`."
            )
        return found

    def index(self, sample: Sample, instrument: int = 0) -> int:
        """Where a sample stands among the candidates.

        Args:
            sample: A sample at one of the candidates.
            instrument: The number of its instrument, unless the sample names one.

        Returns:
            The index of its candidate.

        Raises:
            InputError: If there is no such candidate.
        """
        return int(self.positions(self._points([sample], instrument))[0])

    def counts(self, samples: Iterable[Sample], instrument: int = 0, *, runs: Iterable[str] = ()) -> Array:
        """A schedule in the form that `design` takes.

        Args:
            samples: Samples at candidates.
            instrument: The number of their instrument, unless they name one.
            runs: Runs that are carried out for their inline readings, even if they have no sample.

        Returns:
            The number of samples at each candidate.

        Raises:
            InputError: If a sample is at no candidate.
        """
        samples, counts = list(samples), np.zeros(len(self))
        np.add.at(counts, self.positions(self._points(samples, instrument)), [s.count for s in samples])
        used = {*runs, *(sample.run for sample in samples)}
        for index in np.flatnonzero(~self.is_sample).tolist():
            counts[index] = len(used.intersection(self._repeats(self.run[index])))
        return counts

    def runs_used(self, counts: NDArray[np.number]) -> tuple[str, ...]:
        """The runs that the counts of a `design` result carry out, with samples or without.

        Args:
            counts: The number of samples at each candidate.

        Returns:
            Their names.
        """
        rows = np.flatnonzero(counts).tolist()
        names = (self._repeats(self.run[i])[: round(counts[i]) if self.wells else 1] for i in rows)
        return tuple(dict.fromkeys(name for own in names for name in own))

    def _repeats(self, run: int) -> tuple[str, ...]:
        return self.wells.get(run, (self.run_names[run],))

    def schedule(self, counts: NDArray[np.number], *, exact: bool = True) -> Schedule:
        """The schedule that the counts of a `design` result stand for.

        Args:
            counts: The number of samples at each candidate.
            exact: Whether the counts are whole numbers, and not weights.

        Returns:
            A `Sample` for each candidate that is used.
        """
        rows = np.flatnonzero((counts != 0) & self.is_sample)
        names: Sequence[str | None] = self.instrument_names or [None]
        return tuple(
            Sample(self.run_names[self.run[i]], float(self.time[i]), round(n) if exact else n, names[own])
            for i, n, own in zip(rows, counts[rows].tolist(), self.instruments[rows], strict=True)
        )

    def _points(self, samples: Iterable[Sample], instrument: int) -> Candidates:
        """The samples' places, in their own order."""
        numbers, runs, times = {name: i for i, name in enumerate(self.run_names)}, [], []
        known, instruments = {name: i for i, name in enumerate(self.instrument_names)}, []
        for sample in samples:
            if known and sample.instrument is not None and sample.instrument not in known:
                nearby = suggestion(sample.instrument, known)
                raise InputError(f"The study has no instrument `{sample.instrument}` for samples. {nearby}")
            instruments.append(known.get(sample.instrument or "", instrument))
            if sample.run not in numbers:
                raise InputError(f"The study has no run `{sample.run}`. {suggestion(sample.run, numbers)}")
            runs.append(numbers[sample.run])
            times.append(sample.time)
        return Candidates(
            self.run_names, np.array(runs, np.intp), np.array(times, float), np.array(instruments, np.intp)
        )

    def _find(self, wanted: Candidates) -> NDArray[np.intp]:
        """The index of the candidate with the same run, time and instrument as each, or -1."""
        found, ours, theirs = np.full(len(wanted), -1), self.instruments, wanted.instruments
        for run, instrument in set(zip(wanted.run.tolist(), theirs.tolist(), strict=True)):
            start, end = np.searchsorted(self.run, [run, run + 1])
            rows = start + np.flatnonzero(ours[start:end] == instrument)
            if len(rows):
                asked = (wanted.run == run) & (theirs == instrument)
                closest = rows[nearest(self.time[rows], wanted.time[asked])]
                found[asked] = np.where(same_time(self.time[closest], wanted.time[asked]), closest, -1)
        return found


def listed_candidates(spec: StudySpec) -> Candidates:
    """The times that the study lists, under [sampling], for a run or for an instrument."""
    if spec.tables.instruments:
        return _on_instruments(spec)
    check_untimed(spec)
    lists = []
    for name, run in spec.run_tables.items():
        own = run.times or spec.sampling.times or default_times(spec)
        if own is None and run.max_samples != 0:
            where = "" if spec.repeats[name].of == "main" else f" for run {spec.repeats[name].of}"
            raise InputError(
                f"There are no candidate times{where}. Under [sampling], add a line like "
                "times = { from = 1, to = 20, step = 1 }.",
                place=("sampling",),
            )
        lists.append(None if spec.repeats[name].finished else own)
    total = sum(own.size for own in lists if own)
    if not 0 < total <= limits.CANDIDATES:
        raise InputError(
            f"The runs have {total:,} candidate times in all, "
            f"and there must be from 1 to {limits.CANDIDATES:,}.",
            place=("sampling", "times"),
        )
    return Candidates.of(spec.run_names, [own.times if own else np.empty(0) for own in lists])


def _on_instruments(spec: StudySpec) -> Candidates:
    tables, names = spec.tables.instruments, spec.run_names
    wells: dict[str, list[int]] = {}
    for index, (name, run) in enumerate(spec.run_tables.items()):
        if run.max_samples != 0:
            wells.setdefault(spec.repeats[name].of if spec.is_plate else name, []).append(index)
    total = 0
    for first, *_ in wells.values():
        for instrument, table in tables.items():
            if (own := times_of(spec, names[first], table)) is None:
                raise InputError(
                    "This instrument has no times. Here or under [sampling], add a line like "
                    "times = { from = 1, to = 20, step = 1 }.",
                    place=("instruments", instrument),
                )
            total += own.size
    if not 0 < total <= limits.CANDIDATES:
        raise InputError(
            f"The instruments have {total:,} times in all runs together, "
            f"and there must be from 1 to {limits.CANDIDATES:,}.",
            place=("instruments",),
        )
    # "On any instrument, if the run is used" is linear only with a candidate that says whether it is.
    marks_runs = bool(spec.probes or (spec.sampling.require and len(spec.samplers) > 1))
    parts = []
    for first, *_ in wells.values():
        lists = [times_of(spec, names[first], table) for table in spec.samplers.values()]
        by_number = {number: own.times for number, own in enumerate(lists) if own}
        if marks_runs:
            ends = [times[-1] for times in probe_times(spec, names[first]).values()]
            by_number[WHOLE_RUN] = np.array([max(ends) if ends else min(t[0] for t in by_number.values())])
        parts += [(np.full(len(t), first), t, np.full(len(t), number)) for number, t in by_number.items()]
    runs, times, numbers = map(np.concatenate, zip(*parts, strict=True))
    pooled = {own[0]: tuple(names[i] for i in own) for own in wells.values() if spec.is_plate}
    whole = Candidates(names, runs, times, numbers, tuple(spec.samplers), pooled)
    return whole.at(np.lexsort((numbers, times, runs)))


def with_required(spec: StudySpec, listed: Candidates) -> Candidates:
    """Required times become candidates of every run that can still be sampled."""
    if not len(required := np.array(spec.sampling.require)):
        return listed
    if len(required) * len(spec.runs) > limits.CANDIDATES:
        raise InputError(
            "There are more required times than any schedule can hold.", place=("sampling", "require")
        )
    extra, by_run = [], listed.at(listed.is_sample).moments().by_run()
    free: list[str | None] = [name for name, table in spec.samplers.items() if table.times is None]
    for (name, run), times in zip(spec.run_tables.items(), by_run, strict=True):
        if run.max_samples == 0:
            continue
        for index in np.flatnonzero((required > times[-1]) & ~among(times, required)).tolist():
            raise InputError(
                f"{time_text(required[index])} is after the last candidate time"
                f"{'' if name == 'main' else f' of run {name}'}, {time_text(times[-1])}. "
                "Add it to `times`, or require an earlier time.",
                place=("sampling", "require", index),
            )
        # An instrument with times of its own gets another only if none could take the sample otherwise.
        new = required if free else required[~among(times, required)]
        instruments = free or list(spec.samplers) or [None]
        extra += [Sample(name, time, 1, own) for time in new.tolist() for own in instruments]
    candidates = listed.including(extra)
    if len(candidates) > limits.CANDIDATES:
        raise InputError(
            f"With these the runs have {len(candidates):,} candidate times, and the limit is "
            f"{limits.CANDIDATES:,}. List fewer `times`.",
            place=("sampling", "require"),
        )
    return candidates


def without_repeats(spec: StudySpec, points: Candidates) -> Candidates:
    """The points of each run's next repeat, which stands for all of them where only the curves matter."""
    counted = spec.predicted_runs or spec.stated_runs
    kept = np.array([repeat.is_next and repeat.of in counted for repeat in spec.repeats.values()])[points.run]
    return points.at(kept)


def moments_of(spec: StudySpec) -> Candidates:
    """Every time at which a run could be read, on any instrument."""
    candidates = candidates_of(spec)
    inline = inline_points(spec, candidates.run[~candidates.is_sample].tolist())
    run, time = np.append(candidates.run, inline.run), np.append(candidates.time, inline.time)
    return Candidates(spec.run_names, run, time).moments()


def candidates_of(spec: StudySpec) -> Candidates:
    """The listed times of every run, and the required ones."""
    with translating_errors(spec.source):
        return with_required(spec, listed_candidates(spec))
