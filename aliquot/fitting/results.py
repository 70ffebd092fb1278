"""The results of `fit` and `validate`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from aliquot.errors import InputError
from aliquot.files import PathLike
from aliquot.results.blocks import Block, Grid
from aliquot.results.parts import Estimate, Schedule, size
from aliquot.results.saved import Saved
from aliquot.text import Named, count_of, number, percent

if TYPE_CHECKING:
    from aliquot.study.study import Study


class Residual(NamedTuple):
    """`scaled` is the reading less the prediction, over the stated noise if there is one."""

    run: str
    time: float
    response: str
    reading: float
    predicted: float
    scaled: float


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(Saved):
    """Estimates, with standard `errors` that rest on the stated "noise" or on the "residuals".

    `residual_sd` is the root of `sse` over the degrees of freedom: about 1 if the stated noise is right.
    """

    title: str = ""
    time_unit: str = ""
    parameters: dict[str, Estimate]
    targets: dict[str, Estimate] = field(default_factory=dict)
    correlations: dict[str, dict[str, float | None]]
    sse: float
    degrees_of_freedom: int
    errors: str
    noise_stated: bool
    residual_sd: float | None
    at_bounds: tuple[str, ...] = ()
    converged: bool = True
    samples: Schedule
    residuals: tuple[Residual, ...]
    warnings: tuple[str, ...] = ()
    _study: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("parameters", "targets", "correlations"):
            object.__setattr__(self, name, Named(getattr(self, name)))

    def next_study(self) -> Study:
        """The study with these estimates as its guess, and the measured samples as `taken`."""
        from aliquot.fitting.update import next_study

        return next_study(self._fitted_study(), self)

    def write_study(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `next_study` as a file, which keeps the comments and the layout of the study's own.

        What only Python can give a study, such as `constraints`, is left out with a warning.

        Args:
            path: The file, whose name ends in .toml. It may be the study's own.
            overwrite: Also replace a file that is not Aliquot's own untouched output.

        Raises:
            InputError: If the study has no text, or the file cannot be written or holds something that
                would be lost.
        """
        from aliquot.fitting.update import write_study

        write_study(self._fitted_study(), self, path, overwrite)

    def plot(self, *, ax: Any = None) -> Any:
        """For each response, the readings with the fitted curves, and the residuals. Returns the axes."""
        from aliquot.fitting.plot import residuals

        return residuals(self._fitted_study(), self, ax)

    def _fitted_study(self) -> Study:
        if self._study is None:
            raise InputError("This needs the study, which a result read from JSON lacks. Fit the data again.")
        return self._study

    def blocks(self) -> list[Block]:
        rows = [
            [
                name,
                number(e.value, 6),
                _error(e.sd),
                _share(e.relative_sd),
                "on a bound" * (name in self.at_bounds),
            ]
            for name, e in {**self.parameters, **self.targets}.items()
        ]
        return [
            self.title,
            f"Fitted to {count_of(len(self.residuals), 'reading')} from "
            f"{count_of(size(self.samples), 'sample')}:",
            Grid(["", "estimate", "standard error", "relative", ""], rows).trimmed(),
            f"The sum of squares is {number(self.sse, 6)}, on {count_of(self.degrees_of_freedom, 'degree')} "
            f"of freedom. {self._basis()}",
            *self._correlations(),
        ]

    def _basis(self) -> str:
        scatter = number(self.residual_sd or 0.0, 3)
        if not self.noise_stated:
            words = "The study states no noise, so the standard errors rest on the residuals"
            return f"{words}." if self.residual_sd is None else f"{words}, whose sd is {scatter}."
        if self.errors == "residuals":
            return f"The standard errors rest on the residuals, which are {scatter} times the stated noise."
        compared = "" if self.residual_sd is None else f"; the residuals are {scatter} times that"
        return f"The standard errors rest on the stated noise{compared}."

    def _correlations(self) -> list[Block]:
        names = [name for name, row in self.correlations.items() if row[name] is not None]
        pairs = {(a, b): self.correlations[a][b] or 0.0 for i, a in enumerate(names) for b in names[:i]}
        if len(names) > 10:
            strongest = sorted(pairs, key=lambda pair: -abs(pairs[pair]))[:10]
            rows = [[*pair, f"{pairs[pair]:.3f}"] for pair in strongest]
            return ["The strongest correlations:", Grid(["", "with", "correlation"], rows)]
        rows = [
            [a, *(f"{pairs[a, b]:.3f}" if (a, b) in pairs else "" for b in names[:-1])] for a in names[1:]
        ]
        return ["Correlations:", Grid(["", *names[:-1]], rows)] if rows else []


@dataclass(frozen=True)
class Scatter:
    """One parameter or target over the simulated experiments. None stands for not estimable.

    `coverage` is the share of the estimates that lie within 1.96 predicted errors of the true `value`.
    """

    value: float
    predicted_sd: float | None
    actual_sd: float | None
    bias: float | None
    coverage: float | None


@dataclass(frozen=True)
class Trial:
    """One schedule's simulated experiments. `failures` counts those whose fit did not converge."""

    schedule: Schedule
    parameters: dict[str, Scatter]
    targets: dict[str, Scatter]
    failures: int

    def __post_init__(self) -> None:
        for name in ("parameters", "targets"):
            object.__setattr__(self, name, Named(getattr(self, name)))


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Saved):
    """The scatter of refits under the `planned` schedule, and under an `even` one of the same size."""

    title: str = ""
    repeats: int
    seed: int
    planned: Trial
    even: Trial
    warnings: tuple[str, ...] = ()

    @property
    def precision(self) -> float:
        """The relative standard error of each `actual_sd`, if the estimates are normal."""
        return (2 * (self.repeats - 1)) ** -0.5

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [
            self.title,
            f"{self.repeats:,} experiments of {count_of(size(self.planned.schedule), 'sample')} were "
            "simulated at "
            f"the guess, with seed {self.seed}, and each was fitted.",
        ]
        for label, trial in (("On the schedule:", self.planned), ("Evenly spaced:", self.even)):
            rows = [
                [
                    name,
                    number(s.value),
                    *map(_error, (s.predicted_sd, s.actual_sd, s.bias)),
                    _share(s.coverage),
                ]
                for name, s in {**trial.parameters, **trial.targets}.items()
            ]
            blocks += [
                label,
                Grid(["", "true value", "predicted error", "actual scatter", "bias", "covered"], rows),
            ]
        return [
            *blocks,
            "Covered are the estimates within 1.96 predicted errors of the truth, which should be 95 %. "
            f"With this many experiments, each scatter is itself uncertain by {percent(self.precision, 2)}.",
        ]


def _error(value: float | None) -> str:
    return "unknown" if value is None else number(value, 3)


def _share(value: float | None) -> str:
    return "" if value is None else percent(value)
