"""The runs, times and instruments at which a sample could be taken."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aliquot import limits
from aliquot.errors import InputError
from aliquot.schedule import Sample, Schedule, same_time
from aliquot.study.error_translation import translating_errors
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, among, distinct, nearest
from aliquot.study.untimed import check_untimed, default_times
from aliquot.text import suggestion, time_text


@dataclass(frozen=True, eq=False)
class Candidates:
    """Where samples could be taken: run after run, each in the order of time.

    Row i of a `design.Problem` is candidate i. A candidate is known by its run, its time and its instrument.

    Attributes:
        run_names: The names of the study's runs.
        run: The run of each candidate, as an index into `run_names`.
        time: The time of each candidate.
        instrument: The number of each candidate's instrument. None if all go to the one instrument, 0.
    """

    run_names: tuple[str, ...]
    run: NDArray[np.intp]
    time: Array
    instrument: NDArray[np.intp] | None = None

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

    def by_run(self) -> list[Array]:
        """The times of each run."""
        return np.split(self.time, np.searchsorted(self.run, np.arange(1, len(self.run_names))))

    def including(self, samples: Iterable[Sample]) -> Candidates:
        """These candidates, and the samples' times where they are new.

        Args:
            samples: Samples of these runs, on instrument 0.

        Returns:
            The candidates, in order.

        Raises:
            InputError: If a sample's run is unknown.
        """
        wanted = self._points(samples, 0)
        absent = self._find(wanted) < 0
        runs, times = [self.run], [self.time]
        for run in np.unique(wanted.run[absent]):
            times.append(distinct(wanted.time[absent & (wanted.run == run)].tolist()))
            runs.append(np.full(len(times[-1]), run))
        run, time = np.concatenate(runs), np.concatenate(times)
        order = np.lexsort((time, run))
        instrument = (
            None if self.instrument is None else np.pad(self.instrument, (0, len(time) - len(self)))[order]
        )
        return Candidates(self.run_names, run[order], time[order], instrument)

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
            instrument: The number of its instrument.

        Returns:
            The index of its candidate.

        Raises:
            InputError: If there is no such candidate.
        """
        return int(self.positions(self._points([sample], instrument))[0])

    def counts(self, samples: Iterable[Sample], instrument: int = 0) -> Array:
        """A schedule in the form that `design` takes.

        Args:
            samples: Samples at candidates.
            instrument: The number of their instrument.

        Returns:
            The number of samples at each candidate.

        Raises:
            InputError: If a sample is at no candidate.
        """
        samples, counts = list(samples), np.zeros(len(self))
        np.add.at(counts, self.positions(self._points(samples, instrument)), [s.count for s in samples])
        return counts

    def schedule(self, counts: NDArray[np.number], *, exact: bool = True) -> Schedule:
        """The schedule that the counts of a `design` result stand for.

        Args:
            counts: The number of samples at each candidate.
            exact: Whether the counts are whole numbers, and not weights.

        Returns:
            A `Sample` for each candidate that is used.
        """
        return tuple(
            Sample(self.run_names[self.run[i]], float(self.time[i]), round(n) if exact else n)
            for i, n in zip(np.flatnonzero(counts), counts[counts != 0].tolist(), strict=True)
        )

    def _points(self, samples: Iterable[Sample], instrument: int) -> Candidates:
        """The samples' places, in their own order."""
        numbers, runs, times = {name: i for i, name in enumerate(self.run_names)}, [], []
        for sample in samples:
            if sample.run not in numbers:
                raise InputError(f"The study has no run `{sample.run}`. {suggestion(sample.run, numbers)}")
            runs.append(numbers[sample.run])
            times.append(sample.time)
        return Candidates(
            self.run_names, np.array(runs, np.intp), np.array(times, float), np.full(len(runs), instrument)
        )

    def _instruments(self) -> NDArray[np.intp]:
        return np.zeros(len(self), np.intp) if self.instrument is None else self.instrument

    def _find(self, wanted: Candidates) -> NDArray[np.intp]:
        """The index of the candidate with the same run, time and instrument as each, or -1."""
        found, ours, theirs = np.full(len(wanted), -1), self._instruments(), wanted._instruments()
        for run, instrument in set(zip(wanted.run.tolist(), theirs.tolist(), strict=True)):
            start, end = np.searchsorted(self.run, [run, run + 1])
            rows = start + np.flatnonzero(ours[start:end] == instrument)
            if len(rows):
                asked = (wanted.run == run) & (theirs == instrument)
                closest = rows[nearest(self.time[rows], wanted.time[asked])]
                found[asked] = np.where(same_time(self.time[closest], wanted.time[asked]), closest, -1)
        return found


def listed_candidates(spec: StudySpec) -> Candidates:
    """The times that the study lists, under [sampling] or for a run."""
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


def with_required(spec: StudySpec, listed: Candidates) -> Candidates:
    """Required times become candidates of every run that can still be sampled."""
    required = np.array(spec.sampling.require)
    if len(required) * len(spec.runs) > limits.CANDIDATES:
        raise InputError(
            "There are more required times than any schedule can hold.", place=("sampling", "require")
        )
    extra = []
    for (name, run), times in zip(spec.run_tables.items(), listed.by_run(), strict=True):
        if run.max_samples == 0:
            continue
        for index in np.flatnonzero((required > times[-1]) & ~among(times, required)).tolist():
            raise InputError(
                f"{time_text(required[index])} is after the last candidate time"
                f"{'' if name == 'main' else f' of run {name}'}, {time_text(times[-1])}. "
                "Add it to `times`, or require an earlier time.",
                place=("sampling", "require", index),
            )
        extra += [Sample(name, time, 1) for time in required.tolist()]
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
    return Candidates(points.run_names, points.run[kept], points.time[kept])


def candidates_of(spec: StudySpec) -> Candidates:
    """The listed times of every run, and the required ones."""
    with translating_errors(spec.source):
        return with_required(spec, listed_candidates(spec))
