"""Fits and validations in plain words, for the terminal and notebooks."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from aliquot.results import verdict_wording
from aliquot.results.blocks import Block, TextTable
from aliquot.results.fit_records import FitRecord, FittedEstimate, ValidationRecord
from aliquot.schedule import size
from aliquot.study.rivals import MAIN
from aliquot.text import count_of, listed, number, percent

_TOLD_APART = "Near 1 or -1, the data can hardly tell the two parameters apart:"


def fit(result: FitRecord) -> list[Block]:
    below = f", and to {len(result.censored):,} more below a limit" if result.censored else ""
    data = f"{count_of(len(result.residuals), 'reading')} from {count_of(size(result.samples), 'sample')}"
    return [
        result.title,
        *(_rivals(result) if result.models else []),
        ("The study's own model, fitted" if result.models else "Fitted") + f" to {data}{below}:",
        _estimates({**result.parameters, **result.targets}, result.at_bounds),
        f"If the model is right, the truth lies {_where(result)}, 19 times in 20. {_basis(result)}",
        *_deviations(result),
        *_correlations(result),
        f"For the record: sum of squares {number(result.sse, 6)}, on "
        f"{count_of(result.degrees_of_freedom, 'degree')} of freedom.",
    ]


def _rivals(result: FitRecord) -> list[Block]:
    blocks = verdict_wording.ranking(result)
    for model in result.models:
        if model.name != MAIN and model.parameters and not model.ruled_out:
            blocks += [f"The rival {model.name}:", _estimates(model.parameters)]
    return blocks


def _estimates(estimates: Mapping[str, FittedEstimate], at_bounds: Collection[str] = ()) -> TextTable:
    rows = [
        [
            name,
            number(e.value, 6),
            _error(e.sd),
            _share(e.relative_sd),
            _interval(e),
            "on a bound" * (name in at_bounds),
        ]
        for name, e in estimates.items()
    ]
    profiled = any(e.interval for e in estimates.values())
    return TextTable(
        ["", "estimate", "standard error", "relative", "95 % interval" * profiled, ""], rows
    ).trimmed()


def _interval(estimate: FittedEstimate) -> str:
    if estimate.interval is None:
        return ""
    low, high = estimate.interval
    digits = 3
    if low is not None and high is not None and high > low:  # enough to show the width to two digits
        digits = min(max(digits, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))), 9)
    if low is None:
        return "open both ways" if high is None else f"up to {number(high, digits)}"
    return (
        f"{number(low, digits)} or more"
        if high is None
        else f"{number(low, digits)} to {number(high, digits)}"
    )


def _where(result: FitRecord) -> str:
    if any(e.interval for e in result.parameters.values()):
        return "within its interval"
    return f"within about {_reach(result)} standard errors of an estimate"


def _deviations(result: FitRecord) -> list[Block]:
    if not result.runs:
        return []
    names = list(next(iter(result.runs.values())))
    rows = [
        [run, *("+" * (own[n] > 0) + number(own[n], 3) for n in names)] for run, own in result.runs.items()
    ]
    return [
        "How far each run seems to lie from its nominal values, in their own units:",
        TextTable(["run", *names], rows),
    ]


def _reach(result: FitRecord) -> str:
    """Errors that rest on few residuals are themselves uncertain, which Student's t allows for."""
    if (result.noise_stated and result.errors != "residuals") or result.degrees_of_freedom < 1:
        return "2"
    from scipy.special import stdtrit  # slow to import, and seldom needed

    return number(float(stdtrit(result.degrees_of_freedom, 0.975)), 2)


def _basis(result: FitRecord) -> str:
    scatter = number(result.residual_sd or 0.0, 3)
    misses = "the residuals (readings less fitted curves)"
    if not result.noise_stated:
        words = f"The study states no noise, so the standard errors rest on {misses}"
        return f"{words}." if result.residual_sd is None else f"{words}, whose sd is {scatter}."
    if result.errors == "residuals":
        return f"The standard errors rest on {misses}, which are {scatter} times the stated noise."
    words = "The standard errors rest on the stated noise"
    if result.residual_sd is None:
        return f"{words}."
    return f"{words}; {misses} are {scatter} times that, and about 1 is as it should be."


def _correlations(result: FitRecord) -> list[Block]:
    names = [name for name, row in result.correlations.items() if row[name] is not None]
    pairs = {(a, b): result.correlations[a][b] or 0.0 for i, a in enumerate(names) for b in names[:i]}
    if len(names) > 10:
        strongest = sorted(pairs, key=lambda pair: -abs(pairs[pair]))[:10]
        rows = [[*pair, f"{pairs[pair]:.3f}"] for pair in strongest]
        return [f"The strongest correlations. {_TOLD_APART}", TextTable(["", "with", "correlation"], rows)]
    rows = [[a, *(f"{pairs[a, b]:.3f}" if (a, b) in pairs else "" for b in names[:-1])] for a in names[1:]]
    return [f"Correlations. {_TOLD_APART}", TextTable(["", *names[:-1]], rows)] if rows else []


def validation(result: ValidationRecord) -> list[Block]:
    blocks: list[Block] = [
        result.title,
        *verdict_wording.contests(result),
        _trust(result),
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
                _share(s.coverage) + (f" ± {100 * s.coverage_sd:.1f}" if s.coverage_sd else ""),
            ]
            for name, s in {**trial.parameters, **trial.targets}.items()
        ]
        blocks += [
            label,
            TextTable(["", "true value", "predicted error", "actual scatter", "bias", "covered"], rows),
        ]
    return [
        *blocks,
        "The actual scatter is the standard deviation of the estimates, and the bias is their mean less the "
        "truth. Covered are those within 1.96 predicted errors of the truth, which should be 95 %; "
        "after ± stands the standard error of that share, in percentage points. "
        f"With this many experiments, chance alone moves a scatter by up to "
        f"{percent(1.96 * result.precision, 2)}, 19 times in 20. Raise the repeats to settle a doubt.",
    ]


def _trust(result: ValidationRecord) -> str:
    """The finding in one sentence. A scatter that is far from its prediction also draws a warning."""
    scatters = {**result.planned.parameters, **result.planned.targets}
    ratios = {
        name: s.actual_sd / s.predicted_sd for name, s in scatters.items() if s.actual_sd and s.predicted_sd
    }
    if not ratios:
        return "The simulation could check none of the predicted standard errors."
    span = " to ".join(
        dict.fromkeys(f"{ratio:.2f}" for ratio in (min(ratios.values()), max(ratios.values())))
    )
    words = (
        f"In simulation, the estimates scatter {span} times as much as the standard errors predict. "
        "Near 1, you can rely on those errors; far from it, go by the actual scatter below."
    )
    unchecked = [name for name in scatters if name not in ratios]
    return f"{words} It could not check {listed(unchecked)}." if unchecked else words


def _error(value: float | None) -> str:
    return "unknown" if value is None else number(value, 3)


def _share(value: float | None) -> str:
    return "" if value is None else percent(value)
