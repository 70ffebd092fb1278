"""The (run, time) pairs at which a sample could be taken."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aliquot import limits
from aliquot.errors import InputError
from aliquot.schedule import Sample, Schedule
from aliquot.study.error_translation import translating_errors
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array, among, distinct, nearest
from aliquot.text import time_text


@dataclass(frozen=True, eq=False)
class Candidates:
    """Run after run, each in the order of time. Row i of a `design.Problem` is candidate i."""

    run_names: tuple[str, ...]
    run: NDArray[np.intp]  # an index into run_names
    time: Array

    @classmethod
    def of(cls, run_names: Sequence[str], times: Sequence[Array]) -> Candidates:
        """The times of each run, of which there may be no more than the limit."""
        if (total := sum(map(len, times))) > limits.CANDIDATES:
            raise InputError(
                f"That makes {total:,} times over all runs, and the limit is {limits.CANDIDATES:,}. "
                "List fewer."
            )
        return cls._joined(run_names, times)

    @classmethod
    def _joined(cls, run_names: Sequence[str], times: Sequence[Array]) -> Candidates:
        run = np.repeat(np.arange(len(times)), [len(part) for part in times])
        return cls(tuple(run_names), run, np.concatenate(times))

    def __len__(self) -> int:
        return len(self.time)

    def by_run(self) -> list[Array]:
        return np.split(self.time, np.searchsorted(self.run, np.arange(1, len(self.run_names))))

    def including(self, samples: Iterable[Sample]) -> Candidates:
        """These candidates, and the samples' times where they are new."""
        parts = self.by_run()
        for run, times in _grouped(self.run_names, samples).items():
            new = distinct(times)
            parts[run] = np.sort(np.append(parts[run], new[~among(parts[run], new)]))
        return self._joined(self.run_names, parts)

    def positions(self, other: Candidates) -> NDArray[np.intp]:
        """Where each of the `other` candidates, a subset, stands among these."""
        starts = np.searchsorted(self.run, np.arange(len(self.run_names)))
        pairs = zip(starts, self.by_run(), other.by_run(), strict=True)
        return np.concatenate([start + nearest(ours, theirs) for start, ours, theirs in pairs])

    def index(self, sample: Sample) -> int:
        """The candidate of the sample's run that is nearest to its time."""
        run = self.run_names.index(sample.run)
        start, end = np.searchsorted(self.run, [run, run + 1])
        after = start + np.searchsorted(self.time[start:end], sample.time)
        return int(
            min(max(after - 1, start), min(after, end - 1), key=lambda i: abs(self.time[i] - sample.time))
        )

    def counts(self, samples: Iterable[Sample]) -> Array:
        counts = np.zeros(len(self))
        for sample in samples:
            counts[self.index(sample)] += sample.count
        return counts

    def schedule(self, counts: NDArray[np.number], *, exact: bool = True) -> Schedule:
        return tuple(
            Sample(self.run_names[self.run[i]], float(self.time[i]), round(n) if exact else n)
            for i, n in zip(np.flatnonzero(counts), counts[counts != 0].tolist(), strict=True)
        )


def _grouped(run_names: Sequence[str], samples: Iterable[Sample]) -> dict[int, list[float]]:
    index, groups = {name: i for i, name in enumerate(run_names)}, dict[int, list[float]]()
    for sample in samples:
        groups.setdefault(index[sample.run], []).append(sample.time)
    return groups


def listed_candidates(spec: StudySpec) -> Candidates:
    """The times that the study lists, under [sampling] or for a run."""
    lists = []
    for name, run in spec.run_tables.items():
        own = spec.sampling.times if run.times is None else run.times
        if own is None and run.max_samples != 0:
            where = "" if name == "main" else f" for run {name}"
            raise InputError(
                f"There are no candidate times{where}. Under [sampling], add a line like "
                "times = { from = 1, to = 20, step = 1 }.",
                place=("sampling",),
            )
        lists.append(own)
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


def candidates_of(spec: StudySpec) -> Candidates:
    """The listed times of every run, and the required ones."""
    with translating_errors(spec.source):
        return with_required(spec, listed_candidates(spec))
