"""Repeats: each time that a run is carried out is a run of its own, with its own errors and samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from aliquot import limits
from aliquot.errors import InputError
from aliquot.study.schema import RunTable


class Repeat(NamedTuple):
    """One time that a run is carried out."""

    of: str  # the run, as the study states it
    number: int  # from 1, counting the finished ones
    finished: bool
    is_next: bool  # the first that is not finished, to which `taken` and `min_samples` belong

    @property
    def name(self) -> str:
        return self.of if self.number == 1 else f"{self.of} #{self.number}"


def repeats_of(
    stated: Mapping[str, RunTable], max_repeats: int | None, limit: int = limits.RUNS
) -> dict[str, Repeat]:
    """By name, run after run: the finished repeats, and then those that a plan may use."""
    offered = {name: 1 if run.max_samples == 0 else max_repeats or 1 for name, run in stated.items()}
    if (total := sum(offered[name] + len(run.finished) for name, run in stated.items())) > limit:
        raise InputError(
            f"With their repeats that makes {total:,} runs, and the limit is {limit:,}. "
            "Lower `max_repeats`, or list fewer conditions.",
            place=("sampling", "max_repeats") if max_repeats else ("runs",),
        )
    repeats = {}
    for name, run in stated.items():
        done = len(run.finished)
        for index in range(done + offered[name]):
            repeat = Repeat(name, index + 1, finished=index < done, is_next=index == done)
            if index and repeat.name in stated:
                raise InputError(
                    f"This is the name of a repeat of run {name}. Choose another name, or list its samples "
                    f"under `finished` of run {name}.",
                    place=("runs", repeat.name),
                    key=True,
                )
            repeats[repeat.name] = repeat
    return repeats


def table_of(repeat: Repeat, run: RunTable) -> RunTable:
    """What the table of a run means for one of its repeats."""
    changes: dict[str, object] = {"finished": []}
    if repeat.finished:
        changes |= {"taken": run.finished[repeat.number - 1], "min_samples": None, "max_samples": 0}
    elif not repeat.is_next:
        changes |= {"taken": [], "min_samples": None}
    return run.model_copy(update=changes)
