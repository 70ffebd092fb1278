"""Fits and validations in plain words, for the terminal and notebooks."""

from __future__ import annotations

from aliquot.results.blocks import Block, TextTable
from aliquot.results.fit_records import FitRecord, ValidationRecord
from aliquot.schedule import size
from aliquot.text import count_of, number, percent


def fit(result: FitRecord) -> list[Block]:
    rows = [
        [
            name,
            number(e.value, 6),
            _error(e.sd),
            _share(e.relative_sd),
            "on a bound" * (name in result.at_bounds),
        ]
        for name, e in {**result.parameters, **result.targets}.items()
    ]
    return [
        result.title,
        f"Fitted to {count_of(len(result.residuals), 'reading')} from "
        f"{count_of(size(result.samples), 'sample')}:",
        TextTable(["", "estimate", "standard error", "relative", ""], rows).trimmed(),
        f"The sum of squares is {number(result.sse, 6)}, on {count_of(result.degrees_of_freedom, 'degree')} "
        f"of freedom. {_basis(result)}",
        *_correlations(result),
    ]


def _basis(result: FitRecord) -> str:
    scatter = number(result.residual_sd or 0.0, 3)
    if not result.noise_stated:
        words = "The study states no noise, so the standard errors rest on the residuals"
        return f"{words}." if result.residual_sd is None else f"{words}, whose sd is {scatter}."
    if result.errors == "residuals":
        return f"The standard errors rest on the residuals, which are {scatter} times the stated noise."
    compared = "" if result.residual_sd is None else f"; the residuals are {scatter} times that"
    return f"The standard errors rest on the stated noise{compared}."


def _correlations(result: FitRecord) -> list[Block]:
    names = [name for name, row in result.correlations.items() if row[name] is not None]
    pairs = {(a, b): result.correlations[a][b] or 0.0 for i, a in enumerate(names) for b in names[:i]}
    if len(names) > 10:
        strongest = sorted(pairs, key=lambda pair: -abs(pairs[pair]))[:10]
        rows = [[*pair, f"{pairs[pair]:.3f}"] for pair in strongest]
        return ["The strongest correlations:", TextTable(["", "with", "correlation"], rows)]
    rows = [[a, *(f"{pairs[a, b]:.3f}" if (a, b) in pairs else "" for b in names[:-1])] for a in names[1:]]
    return ["Correlations:", TextTable(["", *names[:-1]], rows)] if rows else []


def validation(result: ValidationRecord) -> list[Block]:
    blocks: list[Block] = [
        result.title,
        f"{result.repeats:,} experiments of {count_of(size(result.planned.schedule), 'sample')} were "
        "simulated at "
        f"the guess, with seed {result.seed}, and each was fitted.",
    ]
    for label, trial in (("On the schedule:", result.planned), ("Evenly spaced:", result.even)):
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
            TextTable(["", "true value", "predicted error", "actual scatter", "bias", "covered"], rows),
        ]
    return [
        *blocks,
        "Covered are the estimates within 1.96 predicted errors of the truth, which should be 95 %. "
        f"With this many experiments, each scatter is itself uncertain by {percent(result.precision, 2)}.",
    ]


def _error(value: float | None) -> str:
    return "unknown" if value is None else number(value, 3)


def _share(value: float | None) -> str:
    return "" if value is None else percent(value)
