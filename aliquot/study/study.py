"""A study: the model, what is to be learnt, and the rules for sampling."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

import kinetics
from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.results.parts import Sample, Schedule, merged
from aliquot.study import chemistry
from aliquot.study.candidates import Candidates, listed_candidates, with_required
from aliquot.study.checks import check_settings
from aliquot.study.editing import Edits, as_written, edited
from aliquot.study.faults import explained
from aliquot.study.fields import UnknownKeyError, described
from aliquot.study.schema import DesignTable, SamplingTable, read_tables
from aliquot.study.source import Source
from aliquot.text import Named, count_of

Tables = Mapping[str, Any]
Constraints = Sequence[Any] | Callable[[Candidates], Sequence[Any]]


@dataclass(frozen=True)
class Origin:
    """Where a study came from. Its paths are absolute, so they outlast a change of the working folder."""

    folder: Path
    file: Path | None
    text: str | None  # as it was read
    named_files: tuple[Path, ...]
    python_only: tuple[str, ...]  # the arguments that were given and that no file can hold


class Study:
    """The keywords are the keys and tables of a study file: `title`, `time_unit`, `model`, `constants`,
    `parameters`, `prior`, `measure`, `noise`, `sampling`, `grid`, `runs` and `design`.

    Python adds four things. `model` may be a `kinetics.Model`, which brings its own parameters, constants and
    measurements. `distributions` maps a parameter, or a tuple of them, to a prior object. `information` is a
    matrix added to M. `constraints` are `design` constraints, or a function from the candidates to them.
    """

    def __init__(
        self,
        *,
        model: Tables | kinetics.Model | None = None,
        distributions: Mapping[Any, Any] | None = None,
        information: ArrayLike | None = None,
        constraints: Constraints = (),
        **tables: Any,
    ) -> None:
        given = {key: table for key, table in {**tables, "model": model}.items() if table is not None}
        self._build(given, None, distributions, information, constraints)

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        distributions: Mapping[Any, Any] | None = None,
        information: ArrayLike | None = None,
        constraints: Constraints = (),
    ) -> Study:
        """Read a study file. Files that it names are relative to it."""
        from aliquot.tables import read_text

        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Give a Study(...) or the path of a study file, not {described(path)}.")
        source, study = Source(read_text(path), Path(path)), cls.__new__(cls)
        study._build(source.tables(), source, distributions, information, constraints)
        return study

    @classmethod
    def from_toml(cls, text: str) -> Study:
        """The study that this text describes."""
        source, study = Source(text), cls.__new__(cls)
        study._build(source.tables(), source)
        return study

    def _build(
        self,
        given: dict[str, Any],
        source: Source | None,
        distributions: Mapping[Any, Any] | None = None,
        information: ArrayLike | None = None,
        constraints: Constraints = (),
    ) -> None:
        self._source, self._information, self._constraints = source, information, constraints
        if distributions is not None and not isinstance(distributions, Mapping):
            raise InputError('`distributions` is a dict from names to priors, as in {"k": "uniform(1, 2)"}.')
        folder = self.path.parent if self.path else Path()
        with explained(source):
            model = _own_model(given)
            self._tables = tables = read_tables(given)
            self._sampling, self._design = tables.sampling, tables.design
            self.title, self.time_unit = tables.title, tables.time_unit
            self.model = model or chemistry.build_model(tables, folder)
            self._runs = chemistry.run_tables(tables, self.model)
            self.runs = tuple(chemistry.build_run(name, run) for name, run in self._runs.items())
            self._check_runs()
            self.prior = chemistry.build_prior(tables, self.model, folder, distributions or {})
            check_settings(self)
        self._edits: Edits = {}
        names = (tables.model.sbml, tables.prior.samples if tables.prior else None)
        extras = {
            "distributions": bool(distributions),
            "information": information is not None,
            "constraints": bool(constraints),
        }
        self._origin = Origin(
            folder.absolute(),
            self.path.absolute() if self.path else None,
            source.text if source else None,
            tuple((folder / name).absolute() for name in names if name is not None),
            tuple(name for name, used in extras.items() if used),
        )

    def _check_runs(self) -> None:
        try:
            self.model.check(self.runs)
        except kinetics.ModelError as error:
            if error.place[:1] == ("runs",) and error.place[-1] in self._tables.grid:
                error.place = ("grid", error.place[-1])
            raise

    def replace(self, **changes: Any) -> Study:
        """A copy with other values for keys of [sampling] and [design]. None removes a key."""
        study = copy.copy(self)
        with explained():
            for key in changes.keys() - {*SamplingTable.known_keys(), *DesignTable.known_keys()}:
                raise UnknownKeyError(key, SamplingTable.known_keys() + DesignTable.known_keys())
            study._sampling = self._sampling.changed(changes, ("sampling",))
            study._design = self._design.changed(changes, ("design",))
            check_settings(study)
        study._edits = dict(self._edits)
        for name, table in (("sampling", study._sampling), ("design", study._design)):
            for key in filter(table.known_keys().__contains__, changes):
                study._edits[name, key] = None if changes[key] is None else as_written(getattr(table, key))
        return study

    @property
    def path(self) -> Path | None:
        return self._source.path if self._source else None

    @property
    def text(self) -> str | None:
        """The TOML that the study was read from, with the changes that `replace` has made since."""
        return edited(self._source.text, self._edits) if self._source else None

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that were read: the study's own, its SBML file and its prior's draws."""
        return tuple(filter(None, (self._origin.file, *self._origin.named_files)))

    @property
    def run_names(self) -> tuple[str, ...]:
        return tuple(self._runs)

    @property
    def taken(self) -> dict[str, tuple[float, ...]]:
        """The times of the samples already measured, by run."""
        return Named({name: tuple(run.taken) for name, run in self._runs.items()})

    @property
    def taken_samples(self) -> Schedule:
        return merged(Sample(run, time, 1) for run, times in self.taken.items() for time in times)

    @property
    def units(self) -> dict[str, str]:
        """Each response's `unit`, a label that may be empty."""
        stated = {name: response.unit for name, response in self._tables.measure.items()}
        return Named(dict.fromkeys(self.model.responses, "") | stated)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Each parameter's `low` and `high`."""
        stated = {name: (p.low, p.high) for name, p in self._tables.parameters.items()}
        free = [(-float("inf"), float("inf"))] * len(self.model.parameters)
        return Named(zip(self.model.parameters, list(stated.values()) or free, strict=True))

    @property
    def candidates(self) -> Candidates:
        """The listed times of every run, and the required ones."""
        with explained(self._source):
            return with_required(self, listed_candidates(self))

    @property
    def _robust(self) -> str:
        return self._design.robust or ("bayes" if self.prior else "local")

    @property
    def _has_costs(self) -> bool:
        costs = (self._sampling.cost, self._sampling.run_cost, *(run.cost for run in self._runs.values()))
        return any(cost is not None for cost in costs)

    def __repr__(self) -> str:
        sizes = [(self.model.parameters, "parameter"), (self.model.responses, "response"), (self.runs, "run")]
        return f"<Study {self.title!r}: {', '.join(count_of(len(items), noun) for items, noun in sizes)}>"


def _own_model(given: dict[str, Any]) -> kinetics.Model | None:
    """Takes a ready model out of the tables."""
    if not isinstance(given.get("model"), kinetics.Model):
        return None
    for key in ("constants", "parameters", "measure", "noise"):
        if key in given:
            raise InputError(
                f"A kinetics.Model brings its own `{key}`: give it there. Priors go in `distributions`.",
                place=(key,),
            )
    return given.pop("model")


def as_study(study: Study | PathLike) -> Study:
    return study if isinstance(study, Study) else Study.load(study)


def origin_of(study: Study) -> Origin:
    return study._origin
