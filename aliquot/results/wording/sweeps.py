"""How many samples to take."""

from __future__ import annotations

from aliquot.results.blocks import Block, TextTable
from aliquot.results.records import SweepRecord
from aliquot.results.separations import weakest
from aliquot.results.wording.error_sources import error_sources
from aliquot.results.wording.rivals import chance_text
from aliquot.results.wording.standard_errors import relative
from aliquot.text import count_of, listed, number, percent

_REMARKS = {"stopped": "not proven", "searched": "settings searched", "spread": "spread"}
_ABOUT_CHANCES = (
    "The chances hold if the guess and the stated noise are right, and assume that each rival's best fit was "
    "found."
)


def sweep(result: SweepRecord) -> list[Block]:
    errors = {name: result.relative_sd(name) for name in result.names}
    chances = result.chances
    rows = [
        [
            str(row.samples),
            *(relative(by_size.get(row.samples)) for by_size in errors.values()),
            chance_text(chances[row.samples]) if row.samples in chances else "",
            {True: "yes", False: "no", None: ""}[row.meets_target],
            "no schedule" if row.plan is None else _REMARKS.get(row.plan.status, ""),
            number(row.plan.value) if row.plan else "-",
        ]
        for row in result.rows
    ]
    shown = "Relative standard errors" if errors else "The chance to reject the closest rival"
    shown += ", and the chance to reject the closest rival," if errors and chances else ""
    enough = "enough" if result.power else "precise enough"
    which = "planned" if any(plan.spread for plan in result.plans.values()) else "best"
    return [
        result.title,
        _least(result),
        f"{shown} with the {which} schedule of each size:",
        TextTable(["samples", *errors, "chance to reject", enough, "note", "score"], rows).trimmed(),
        _ABOUT_CHANCES if chances else "",
        *_sources(result),
    ]


def _sources(result: SweepRecord) -> list[Block]:
    """Of the size that is advised, or else of the largest."""
    plans = {row.samples: row.plan for row in result.rows if row.plan}
    if not plans or not result.names:
        return []
    size = result.least_samples or max(plans)
    heading = [f"With {count_of(size, 'sample')}:"] if plans[size].error_shares else []
    return [*heading, *error_sources(plans[size])]


def _least(result: SweepRecord) -> str:
    if not (goal := _goal(result)):
        return ""
    first, last = result.rows[0].samples, result.rows[-1].samples
    gaps = " of those tried" if len(result.rows) <= last - first else ""
    if (least := result.least_samples) is None:
        return (
            f"No number of samples from {first} to {last}{gaps} {goal}. {_advice(result)}{_other_aim(result)}"
        )
    fewer = " That is where the range starts: fewer may do." if least == first > 1 else ""
    return (
        f"Take {count_of(least, 'sample')}, the fewest{gaps} whose plan {goal}."
        f"{fewer} For their times, plan with `samples = {least}`.{_other_aim(result)}"
    )


def _goal(result: SweepRecord) -> str:
    goals = []
    if result.target:
        within = listed(f"{name} within {percent(share)}" for name, share in result.target.items())
        if len(set(result.target.values())) == 1:
            within = f"{listed(result.target)} within {percent(max(result.target.values()))}"
        goals.append(f"gets {within} (one standard error)")
    if result.power:
        goals.append(f"rejects each rival with a chance of at least {percent(result.power, 6)}")
    return " and ".join(goals)


def _advice(result: SweepRecord) -> str:
    plans = list(result.plans.values())
    if result.power and plans and (pair := weakest(plans[-1].separations)) and pair.imitates:
        return f"No number will: {pair.rival} can imitate the main model exactly. {pair.remedy}".strip()
    if not result.target:
        return "Try more, or offer conditions under which the mechanisms differ more."
    if any(plan.error_shares for plan in plans):
        return "More samples may not be enough: see below what limits each error."
    return "Try more: halving an error takes about four times the samples."


def _other_aim(result: SweepRecord) -> str:
    if result.power and not result.target and any(plan.criterion != "T" for plan in result.plans.values()):
        return ' These plans aim at precision: with `criterion = "T"`, fewer samples may do.'
    return ""
