"""[vary]: the settings that a plan may choose, and the ordinary runs that chosen settings become."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from aliquot.errors import InputError
from aliquot.study import chemistry
from aliquot.study.building import with_run_tables
from aliquot.study.criteria import CRITERIA
from aliquot.study.editing import as_written
from aliquot.study.ranges import RangeTable
from aliquot.study.schema import RunTable
from aliquot.study.spec import StudySpec
from aliquot.study.times import Array
from aliquot.text import listed

PREDICTED = 125  # settings at which criteria I and G predict


class Choice(NamedTuple):
    """The settings of one new run."""

    base: str  # the study's run, from which it takes all else
    values: tuple[float, ...]  # in the order of that run's open ranges


class SettingSpace:
    """The new runs that a study allows.

    A run of the study is a base for new ones if it leaves a setting open and has no samples yet. Any other is
    fixed. If all are, new runs have the model's own conditions.
    """

    def __init__(self, spec: StudySpec) -> None:
        self.spec = spec
        self._homes = chemistry.homes(spec.tables.vary, spec.model, "vary")
        stated = {**chemistry.run_tables(spec.tables, spec.model), **spec.stated_runs}
        stated = {name: run for name, run in stated.items() if name not in spec.trial_runs}
        self.bases = {name: run for name, run in stated.items() if self._is_base(run)}
        self.fixed = {name: run for name, run in stated.items() if name not in self.bases}
        self.bases = self.bases or {"main": RunTable()}
        self.ranges = {name: self._open_ranges(run) for name, run in self.bases.items()}
        self._used_names = set(stated)
        for name, run in self.bases.items():
            if run.min_samples:
                raise InputError(
                    "[vary] makes any number of runs from this one, so `min_samples` has no meaning here. "
                    f"Give it its own {listed(self.ranges[name])}, or use `min_per_run` under [sampling].",
                    place=("runs", name, "min_samples"),
                )

    def _is_base(self, run: RunTable) -> bool:
        return bool(self._open_ranges(run)) and not (run.taken or run.finished or run.max_samples == 0)

    def _open_ranges(self, run: RunTable) -> dict[str, RangeTable]:
        own = {chemistry.bare(name) for name in (*run.constants, *run.initial)}
        return {name: span for name, span in self.spec.tables.vary.items() if chemistry.bare(name) not in own}

    @property
    def size(self) -> float:
        """How many choices there are: inf if a range has no step."""
        return sum(math.prod(span.size for span in own.values()) for own in self.ranges.values())

    def every_choice(self) -> list[Choice]:
        """For a space whose size is small."""
        return [
            Choice(base, values)
            for base, own in self.ranges.items()
            for values in itertools.product(*(span.levels() for span in own.values()))
        ]

    def spans(self, base: str) -> list[RangeTable]:
        return list(self.ranges[base].values())

    def at(self, base: str, positions: Array) -> Choice:
        """The choice nearest to a position in each range, from 0 to 1."""
        return Choice(base, tuple(s.at(p) for s, p in zip(self.spans(base), positions.tolist(), strict=True)))

    def positions(self, choice: Choice) -> Array:
        return np.array([s.position(x) for s, x in zip(self.spans(choice.base), choice.values, strict=True)])

    def near(self, a: Choice, b: Choice, share: float) -> bool:
        """Whether no setting differs by this share of its range."""
        return a.base == b.base and np.abs(self.positions(a) - self.positions(b)).max() < share

    def settings(self, choice: Choice) -> dict[str, float]:
        return dict(zip(self.ranges[choice.base], choice.values, strict=True))

    def table(self, base: str, settings: Mapping[str, float]) -> RunTable:
        run = self.bases[base]
        own: dict[str, dict[str, Any]] = {"constants": dict(run.constants), "initial": dict(run.initial)}
        for name, value in settings.items():
            own[self._homes[name]][name] = value
        return run.model_copy(update=own)

    def names(self, choices: list[Choice], word: str) -> dict[str, Choice]:
        """`run 1`, `run 2` and so on, after the base's name, and past the names that the study has."""
        named: dict[str, Choice] = {}
        numbers = itertools.count(1)
        for choice in choices:
            prefix = "" if choice.base == "main" else f"{choice.base} "
            free = (name for n in numbers if (name := f"{prefix}{word} {n}") not in self._used_names)
            named[next(free)] = choice
        return named

    def with_runs(
        self,
        chosen: Mapping[str, RunTable],
        trials: Mapping[str, Choice] | None = None,
        *,
        keep_bases: bool = False,
        predicts: bool = True,
    ) -> StudySpec:
        """The study with ordinary runs in place of its bases. Only the `chosen` ones enter its text."""
        spec = self.spec
        others = {name: self.table(c.base, self.settings(c)) for name, c in (trials or {}).items()}
        predicts &= CRITERIA[spec.design.criterion].of_predictions
        predicted = dict(self._predicted_runs()) if predicts else {}
        kept = {
            n: run
            for n, run in spec.stated_runs.items()
            if n in self.fixed or (keep_bases and n in self.bases)
        }
        spec = dataclasses.replace(
            spec,
            tables=spec.tables.model_copy(update={"runs": {**spec.tables.runs, **chosen}}),
            edits={**spec.edits, **{("runs", name): as_written(run) for name, run in chosen.items()}},
            trial_runs=frozenset({*others, *predicted}),
            predicted_runs=frozenset(predicted) or None,
        )
        return with_run_tables(spec, {**kept, **chosen, **others, **predicted})

    def _predicted_runs(self) -> Iterator[tuple[str, RunTable]]:
        """Predictions count over the whole of the ranges, whichever settings are being tried."""
        choices = self.every_choice() if self.size <= PREDICTED else self.spread(PREDICTED)
        for name, choice in self.names(choices, "prediction").items():
            yield name, self.table(choice.base, self.settings(choice)).model_copy(update={"max_samples": 0})

    def spread(self, most: int) -> list[Choice]:
        """About so many choices: a grid of up to 11 levels if there is room for 3, or else a scatter."""
        each, choices = max(most // len(self.bases), 1), []
        for base, own in self.ranges.items():
            levels = min(int(each ** (1 / len(own)) + 1e-9), 11)
            if levels >= 3:
                points = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=len(own))))
            else:
                points = latin_hypercube(each, len(own), np.random.default_rng(0))
            choices += [self.at(base, point) for point in points]
        return list(dict.fromkeys(choices))


def latin_hypercube(count: int, ranges: int, rng: np.random.Generator) -> Array:
    """Positions of shape (count, ranges), with one in each equal part of each range."""
    return (
        rng.permuted(np.tile(np.arange(count), (ranges, 1)), axis=1).T + rng.random((count, ranges))
    ) / count


def settings_of(spec: StudySpec, run: str) -> dict[str, float]:
    """A run's value of each varied name, unless that is a formula or has steps."""
    table = spec.run_tables[run]
    stated = {**spec.model.constants, **spec.tables.model.initial, **table.constants, **table.initial}
    values = {chemistry.bare(name): value for name, value in stated.items()}
    found = {name: values.get(chemistry.bare(name)) for name in spec.tables.vary}
    return {name: float(value) for name, value in found.items() if isinstance(value, int | float)}
