"""A study: the model, what is to be learnt, and the rules for sampling."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

import bayes
import kinetics
from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.schedule import Schedule
from aliquot.study.building import build_spec, with_settings
from aliquot.study.candidates import Candidates, candidates_of
from aliquot.study.fields import described
from aliquot.study.source import Source
from aliquot.study.spec import StudySpec
from aliquot.text import count_of

Tables = Mapping[str, Any]
Constraints = Sequence[Any] | Callable[[Candidates], Sequence[Any]]


class Study:
    """The model, what is to be learnt, and the rules for sampling.

    Args:
        model: The [model] table, or a `kinetics.Model`, which brings its own parameters, constants and
            measurements.
        distributions: Priors as objects or text, by the name of a parameter or a tuple of names.
        information: An information matrix from earlier work, which is added to that of the samples.
        constraints: More constraints from `design`, or a function from the `Candidates` to them.
        **tables: The other keys and tables of a study file: `title`, `time_unit`, `constants`, `parameters`,
            `prior`, `measure`, `noise`, `sampling`, `grid`, `runs`, `rivals`, `design` and the rest. A rival
            may be a `kinetics.Model` too, or `{"model": model, "parameters": {...}}` to give it bounds.

    Raises:
        InputError: If a key is unknown, or a value cannot be used.

    Example:
        >>> import aliquot
        >>> decay = aliquot.Study(
        ...     parameters={"k": 0.25},
        ...     measure={"A": {"formula": "exp(-k * t)", "sd": 0.01}},
        ...     sampling={"times": {"from": 1, "to": 12, "step": 1}, "samples": 2},
        ... )
        >>> len(decay.candidates)
        12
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
        self._spec = build_spec(given, None, distributions, information, constraints)

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        distributions: Mapping[Any, Any] | None = None,
        information: ArrayLike | None = None,
        constraints: Constraints = (),
    ) -> Study:
        """Read a study file.

        Args:
            path: The file. Files that it names are relative to it.
            distributions: Priors as objects or text, by the name of a parameter or a tuple of names.
            information: An information matrix from earlier work, which is added to that of the samples.
            constraints: More constraints from `design`, or a function from the `Candidates` to them.

        Returns:
            The study.

        Raises:
            InputError: If the file cannot be read, or has a fault. The error gives the line.
        """
        from aliquot.tables import read_text

        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Give a Study(...) or the path of a study file, not {described(path)}.")
        source = Source(read_text(path), Path(path))
        return cls._of(build_spec(source.tables(), source, distributions, information, constraints))

    @classmethod
    def from_toml(cls, text: str, *, folder: PathLike = ".") -> Study:
        """Read a study from text.

        Args:
            text: What a study file would hold.
            folder: Where the files that it names are. By default, the working folder.

        Returns:
            The study.

        Raises:
            InputError: If the text has a fault. The error gives the line.
        """
        source = Source(text)
        return cls._of(build_spec(source.tables(), source, folder=Path(folder)))

    @classmethod
    def _of(cls, spec: StudySpec) -> Self:
        study = cls.__new__(cls)
        study._spec = spec
        return study

    def replace(self, **changes: Any) -> Study:
        """A copy with other settings.

        Args:
            **changes: Other values for keys of [sampling] and [design], and as `data` a mapping with keys
                of [data]. None removes a key.

        Returns:
            The new study, whose `text` has the changes too.

        Raises:
            InputError: If a key is unknown, or a value cannot be used.
        """
        return self._of(with_settings(self._spec, changes))

    @property
    def title(self) -> str:
        """The heading of the results."""
        return self._spec.title

    @title.setter
    def title(self, title: str) -> None:
        self._spec = dataclasses.replace(
            self._spec, tables=self._spec.tables.model_copy(update={"title": title})
        )

    @property
    def time_unit(self) -> str:
        """The unit of every time in the study, which may be empty."""
        return self._spec.time_unit

    @time_unit.setter
    def time_unit(self, time_unit: str) -> None:
        self._spec = dataclasses.replace(
            self._spec, tables=self._spec.tables.model_copy(update={"time_unit": time_unit})
        )

    @property
    def model(self) -> kinetics.Model:
        """The model, with the guess as its parameter values."""
        return self._spec.model

    @model.setter
    def model(self, model: kinetics.Model) -> None:
        self._spec = dataclasses.replace(self._spec, model=model)

    @property
    def rivals(self) -> dict[str, kinetics.Model]:
        """The model of each rival mechanism, by name."""
        return {name: rival.model for name, rival in self._spec.stated_rivals.items()}

    @property
    def runs(self) -> tuple[kinetics.Run, ...]:
        """The runs of the grid, and then the named ones. Each is followed by its repeats, if it has any."""
        return self._spec.runs

    @runs.setter
    def runs(self, runs: tuple[kinetics.Run, ...]) -> None:
        self._spec = dataclasses.replace(self._spec, runs=runs)

    @property
    def prior(self) -> bayes.Prior | None:
        """The prior, if any parameter has one."""
        return self._spec.prior

    @prior.setter
    def prior(self, prior: bayes.Prior | None) -> None:
        self._spec = dataclasses.replace(self._spec, prior=prior)

    @property
    def path(self) -> Path | None:
        """The file that the study was read from, if any."""
        return self._spec.path

    @property
    def text(self) -> str | None:
        """The TOML that the study was read from, with the changes that `replace` has made since."""
        return self._spec.text

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that were read: the study's own, its SBML files and its prior's draws."""
        return self._spec.files

    @property
    def run_names(self) -> tuple[str, ...]:
        """The names of the `runs`. A study that lists none has the one run `main`."""
        return self._spec.run_names

    @property
    def repeats(self) -> dict[str, tuple[str, ...]]:
        """For each run that the study states, the names of its repeats. The first is the run's own."""
        names: dict[str, list[str]] = {}
        for name, repeat in self._spec.repeats.items():
            names.setdefault(repeat.of, []).append(name)
        return {run: tuple(own) for run, own in names.items()}

    @property
    def taken(self) -> dict[str, tuple[float, ...]]:
        """The times of the samples already measured, by run."""
        return self._spec.taken

    @property
    def taken_samples(self) -> Schedule:
        """The samples already measured, as a schedule."""
        return self._spec.taken_samples

    @property
    def units(self) -> dict[str, str]:
        """Each response's `unit`, a label that may be empty."""
        return self._spec.units

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Each parameter's `low` and `high`."""
        return self._spec.bounds

    @property
    def candidates(self) -> Candidates:
        """The listed times of every run, and the required ones."""
        return candidates_of(self._spec)

    def __repr__(self) -> str:
        sizes = [(self.model.parameters, "parameter"), (self.model.responses, "response"), (self.runs, "run")]
        return f"<Study {self.title!r}: {', '.join(count_of(len(items), noun) for items, noun in sizes)}>"


def spec_of(study: Study | PathLike) -> StudySpec:
    """What a study, or the study file at a path, says."""
    return (study if isinstance(study, Study) else Study.load(study))._spec


def study_of(spec: StudySpec) -> Study:
    """The public face of a spec."""
    return Study._of(spec)
