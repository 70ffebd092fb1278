"""How many samples to take."""

from __future__ import annotations

from aliquot.results.blocks import Block, TextTable
from aliquot.results.records import SweepRecord
from aliquot.results.wording.error_sources import error_sources
from aliquot.results.wording.standard_errors import relative
from aliquot.text import count_of, listed, number, percent

_REMARKS = {"stopped": "not proven", "searched": "settings searched"}


def sweep(result: SweepRecord) -> list[Block]:
    errors = {name: result.relative_sd(name) for name in result.names}
    rows = [
        [
            str(row.samples),
            *(relative(by_size.get(row.samples)) for by_size in errors.values()),
            {True: "yes", False: "no", None: ""}[row.meets_target],
            "no schedule" if row.plan is None else _REMARKS.get(row.plan.status, ""),
            number(row.plan.value) if row.plan else "-",
        ]
        for row in result.rows
    ]
    return [
        result.title,
        _least(result),
        "Relative standard errors with the best schedule of each size:",
        TextTable(["samples", *errors, "precise enough", "note", "score"], rows).trimmed(),
        *_sources(result),
    ]


def _sources(result: SweepRecord) -> list[Block]:
    """Of the size that is advised, or else of the largest."""
    plans = {row.samples: row.plan for row in result.rows if row.plan}
    if not plans:
        return []
    size = result.least_samples or max(plans)
    heading = [f"With {count_of(size, 'sample')}:"] if plans[size].error_shares else []
    return [*heading, *error_sources(plans[size])]


def _least(result: SweepRecord) -> str:
    if not result.target:
        return ""
    if len(set(result.target.values())) == 1:
        goal = f"{listed(result.target)} within {percent(max(result.target.values()))}"
    else:
        goal = listed(f"{name} within {percent(share)}" for name, share in result.target.items())
    first, last = result.rows[0].samples, result.rows[-1].samples
    gaps = " of those tried" if len(result.rows) <= last - first else ""
    if (least := result.least_samples) is None:
        advice = "Try more: halving an error takes about four times the samples."
        if any(row.plan.error_shares for row in result.rows if row.plan):
            advice = "More samples may not be enough: see below what limits each error."
        return f"No number of samples from {first} to {last}{gaps} gets {goal} (one standard error). {advice}"
    fewer = " That is where the range starts: fewer may do." if least == first > 1 else ""
    return (
        f"Take {count_of(least, 'sample')}, the fewest{gaps} whose plan gets {goal} (one standard error)."
        f"{fewer} For their times, plan with `samples = {least}`."
    )
