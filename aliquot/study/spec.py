"""Everything that a study says, held once. `Study` is its public face, and inner code reads this."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

import bayes
import kinetics
from aliquot.schedule import STEADY, Sample, Schedule, merged
from aliquot.study.editing import Edits, edited
from aliquot.study.repeats import Repeat
from aliquot.study.rivals import MAIN, Rival
from aliquot.study.schema import DesignTable, InstrumentTable, RunTable, SamplingTable, StudyTables
from aliquot.study.source import Source
from aliquot.study.times import TimeList
from aliquot.text import Named


@dataclass(frozen=True)
class Origin:
    """Where a study came from. Its paths are absolute, so they outlast a change of the working folder."""

    folder: Path
    file: Path | None
    text: str | None  # as it was read
    named_files: tuple[Path, ...]
    python_only: tuple[str, ...]  # the arguments that were given and that no file can hold


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudySpec:
    """A checked study. `aliquot.study.building` makes one, and makes changed copies of it."""

    tables: StudyTables
    model: kinetics.Model
    stated_runs: Mapping[str, RunTable]  # the grid's runs and the named ones
    repeats: Mapping[str, Repeat]  # each time that one of them was, or may be, carried out
    run_tables: Mapping[str, RunTable]  # of those repeats: from here on, each is a run like any other
    runs: tuple[kinetics.Run, ...]  # in the same order
    prior: bayes.Prior | None
    information: ArrayLike | None
    constraints: Any  # given in Python: `design` constraints, or a function from the candidates to them
    origin: Origin
    source: Source | None  # without the `edits`, so that errors name the lines of the user's file
    stated_rivals: Mapping[str, Rival] = field(default_factory=dict)
    edits: Edits = field(default_factory=dict)
    trial_runs: frozenset[str] = frozenset()  # made from [vary] for the time being, and no part of the text
    predicted_runs: frozenset[str] | None = None  # where predictions count, if not in every run
    notes: tuple[str, ...] = ()  # what was guessed or left out in reading the files that it names

    @property
    def title(self) -> str:
        return self.tables.title

    @property
    def time_unit(self) -> str:
        return self.tables.time_unit

    @property
    def sampling(self) -> SamplingTable:
        return self.tables.sampling

    @property
    def design(self) -> DesignTable:
        return self.tables.design

    @property
    def path(self) -> Path | None:
        return self.source.path if self.source else None

    @property
    def text(self) -> str | None:
        return edited(self.source.text, self.edits) if self.source else None

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(filter(None, (self.origin.file, *self.origin.named_files)))

    @cached_property
    def rivals(self) -> dict[str, StudySpec]:
        """Each rival as a study, with this one's runs and rules, and no prior, targets or rivals."""
        return {name: self._with_rival(rival) for name, rival in self.stated_rivals.items()}

    @property
    def models(self) -> dict[str, StudySpec]:
        """This study under the name "main", and then its rivals."""
        return {MAIN: self, **self.rivals}

    def _with_rival(self, rival: Rival) -> StudySpec:
        design = DesignTable(exact=self.design.exact, gap=self.design.gap, time_limit=self.design.time_limit)
        cleared: dict[str, object] = {"rivals": {}, "prior": None, "limits": {}, "design": design}
        return replace(
            self,
            tables=self.tables.model_copy(update={**rival.tables, **cleared}),
            model=rival.model,
            stated_runs={name: rival.run(table) for name, table in self.stated_runs.items()},
            run_tables={name: rival.run(table) for name, table in self.run_tables.items()},
            runs=tuple(map(rival.run, self.runs)),
            prior=None,
            information=None,
            stated_rivals={},
            notes=(),
        )

    @property
    def run_names(self) -> tuple[str, ...]:
        return tuple(self.run_tables)

    @property
    def taken(self) -> dict[str, tuple[float, ...]]:
        return Named({name: tuple(s.time for s in run.taken) for name, run in self.run_tables.items()})

    @property
    def taken_samples(self) -> Schedule:
        return merged(Sample(run, time, 1) for run, times in self.taken.items() for time in times)

    @cached_property
    def timeless(self) -> bool:
        """Whether the study gives no times, and needs none."""
        runs, drifts = self.run_tables.values(), (response.drift for response in self.model.measure.values())
        if any(self.time_lists(run) for run in runs) or any(s.time for s in self.taken_samples):
            return False
        if any(drift and drift.time is not None for drift in drifts):
            return False
        if not all(rival.timeless for rival in self.rivals.values()):
            return False
        costs = [self.sampling.cost or 0, *(table.cost or 0 for table in self.samplers.values())]
        try:
            return not self.model.depends_on_time(self.runs, costs)
        except kinetics.ModelError:  # a faulty cost is reported where it is used
            return not self.model.depends_on_time(self.runs)

    @cached_property
    def sole_times(self) -> dict[str, float]:
        """The runs whose samples need not be given a time, each with the one that stands for it."""
        if self.timeless:
            return dict.fromkeys(self.run_names, 0.0)
        lists = {name: self.time_lists(run) for name, run in self.run_tables.items()}
        return {name: STEADY for name, own in lists.items() if own and all(t.parts == [STEADY] for t in own)}

    def time_lists(self, run: RunTable) -> list[TimeList]:
        """The stated times of this run, for each instrument that has any."""
        own = [table.times for table in self.tables.instruments.values()] or [None]
        return list(filter(None, (times or run.times or self.sampling.times for times in own)))

    @property
    def timed(self) -> bool:
        """Whether there are times to choose and to show."""
        sole = self.sole_times
        return len(sole) < len(self.runs) or any(s.time != sole[s.run] for s in self.taken_samples)

    @property
    def samplers(self) -> dict[str, InstrumentTable]:
        """The instruments that take samples. Empty also if the study names none."""
        return {name: table for name, table in self.tables.instruments.items() if not table.inline}

    @property
    def probes(self) -> dict[str, InstrumentTable]:
        """The inline instruments."""
        return {name: table for name, table in self.tables.instruments.items() if table.inline}

    @property
    def is_plate(self) -> bool:
        """Whether every instrument is inline, so that a plan chooses runs and no samples."""
        return self.tables.is_plate

    @property
    def units(self) -> dict[str, str]:
        stated = {name: response.unit for name, response in self.tables.measure.items()}
        return Named(dict.fromkeys(self.model.responses, "") | stated)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        stated = [(parameter.low, parameter.high) for parameter in self.tables.parameters.values()]
        free = [(-math.inf, math.inf)] * len(self.model.parameters)
        return Named(zip(self.model.parameters, stated or free, strict=True))

    @property
    def robust(self) -> str:
        return self.design.robust or ("bayes" if self.prior else "local")

    @property
    def runs_differ(self) -> bool:
        """Whether a run has errors of its own, so that it matters in which repeat a sample is taken."""
        return bool(self.model.between_runs) or any(
            response.drift for response in self.model.measure.values()
        )

    @property
    def has_costs(self) -> bool:
        costs = (self.sampling.cost, self.sampling.run_cost, *(run.cost for run in self.run_tables.values()))
        own = (cost for table in self.tables.instruments.values() for cost in (table.cost, table.setup_cost))
        return any(cost is not None for cost in (*costs, *own))
