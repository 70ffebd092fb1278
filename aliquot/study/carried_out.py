"""The runs of a study with [vary] that a schedule or a table of data brings with it."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from aliquot.errors import InputError
from aliquot.study.error_translation import translating_errors
from aliquot.study.spec import StudySpec
from aliquot.study.vary import Choice, SettingSpace, settings_of
from aliquot.text import listed, number, shorten


class NewRuns:
    """Collects runs by name. Rows that give settings and no name are told apart by their settings."""

    def __init__(self, spec: StudySpec) -> None:
        with translating_errors(spec.source):
            self._space, self._listed = SettingSpace(spec), spec
        self._runs: dict[str, Choice] = {}

    def name_of(self, label: str, settings: Mapping[str, float]) -> str:
        """The run of a row. Raises ValueError if its settings are incomplete, or not those of its run."""
        space, run = self._space, re.sub(r" #[0-9]+$", "", label)
        is_unnamed = not run or run in space.bases
        if run in space.fixed or (
            not settings and (run in self._runs or (is_unnamed and self._is_stated(run)))
        ):
            return label
        base = run if run in space.bases else self._base_of(run)
        known = space.settings(self._runs[run]) if run in self._runs else {}
        for name in space.ranges[base]:
            if name in known and settings.get(name, known[name]) != known[name]:
                raise ValueError(
                    f"{name} is {number(settings[name], 9)} here, but {number(known[name], 9)} elsewhere in "
                    f"{shorten(run)}. Correct it, or give these rows a run of their own."
                )
        if missing := [name for name in space.ranges[base] if name not in {**known, **settings}]:
            which = (
                "These samples need"
                if is_unnamed
                else f"The study lists no run `{shorten(run)}`, so it needs"
            )
            raise ValueError(f"{which} the settings of [vary]. Give {listed(missing)}, in a column for each.")
        choice = Choice(base, tuple({**known, **settings}[name] for name in space.ranges[base]))
        if not is_unnamed:
            self._runs[run] = choice
            return label
        if alike := [name for name, other in self._runs.items() if other == choice]:
            return alike[0]
        name = next(
            name for name in space.names([choice] * (len(self._runs) + 1), "run") if name not in self._runs
        )
        self._runs[name] = choice
        return name

    def _is_stated(self, run: str) -> bool:
        """Whether a row without settings can mean the study's own values: never by mere omission."""
        return bool(run) or (len(self._space.fixed) == 1 == len(self._listed.stated_runs))

    def _base_of(self, run: str) -> str:
        bases = self._space.bases
        fitting = [base for base in bases if len(bases) == 1 or run.startswith(f"{base} ")]
        if not fitting and "main" not in bases:
            raise ValueError(
                f"This run's name must begin with that of a run of the study: {listed(bases, 'or', most=6)}."
            )
        return max(fitting, key=len, default="main")

    def from_result(self, result: Any) -> None:
        for run, settings in getattr(result, "settings", {}).items():
            if (
                run in self._listed.run_tables
                and run not in self._space.bases
                and settings_of(self._listed, run) != settings
            ):
                raise InputError(f"The study has other settings for {run} than this result. Plan it again.")
            try:
                self.name_of(run, settings)
            except ValueError as error:
                raise InputError(str(error)) from None

    def from_table(self, source: Any, *, with_readings: bool) -> Any:
        """The table, ready for the readers, with every row's run named."""
        from aliquot.study.reading import stated_layout
        from aliquot.tables import Stated, with_runs_named

        spec = self._listed
        return with_runs_named(
            source,
            spec.tables.vary,
            self.name_of,
            runs=spec.run_names,
            responses=list(spec.units),
            time_unit=spec.time_unit,
            sole_times=spec.sole_times,
            with_readings=with_readings,
            stated=stated_layout(spec) if with_readings else Stated(),
        )

    def spec(self, *, predicts: bool) -> StudySpec:
        space = self._space
        tables = {name: space.table(c.base, space.settings(c)) for name, c in self._runs.items()}
        with translating_errors(self._listed.source):
            return space.with_runs(tables, keep_bases=True, predicts=predicts)


def with_scheduled_runs(spec: StudySpec, schedule: Any) -> tuple[StudySpec, Any]:
    """The study with the runs of a result or a file, and the schedule as it is to be read from here on."""
    if not spec.tables.vary:
        return spec, schedule
    runs = NewRuns(spec)
    if isinstance(schedule, str | os.PathLike):
        schedule = runs.from_table(schedule, with_readings=False)
    else:
        runs.from_result(schedule)
    return runs.spec(predicts=True), schedule


def with_measured_runs(spec: StudySpec, sources: list[Any], wells: Any) -> tuple[StudySpec, list[Any]]:
    """The same for tables of data. `wells` may be a plan, or its file, whose settings then count."""
    if not spec.tables.vary:
        return spec, sources
    runs = NewRuns(spec)
    runs.from_result(_saved_plan(wells) if isinstance(wells, str | os.PathLike) else wells)
    books = [runs.from_table(source, with_readings=True) for source in sources]
    return runs.spec(predicts=False), books


def _saved_plan(path: str | os.PathLike[str]) -> Any:
    from aliquot.tables import read_text, read_wells

    read_wells(path)  # which refuses what is not the plan of a plate
    try:
        saved = json.loads(read_text(path)).get("settings", {})
        settings = {run: {name: float(x) for name, x in own.items()} for run, own in saved.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"The `settings` in {path} are damaged. Save the plan again.") from None
    return SimpleNamespace(settings=settings)
