"""How sure it is that no schedule is better, and the score, which comes last."""

from __future__ import annotations

import math

from aliquot.results.blocks import Block
from aliquot.results.records import PlanRecord, Scored
from aliquot.results.wording.overall_error import error_name, growth_at_most
from aliquot.results.wording.rivals import proviso
from aliquot.results.wording.settings import coverage
from aliquot.text import count_of, listed, number, percent, percent_at_least


def verdict(result: PlanRecord) -> str:
    return " ".join(filter(None, (_about_the_schedule(result), proviso(result), coverage(result))))


def _about_the_schedule(result: PlanRecord) -> str:
    if result.status == "stopped":
        spread = ", and the samples were then spread to test the model" if result.spread else ""
        return f"Not proven optimal: the search stopped early{spread}. {_shortfall(result)}"
    if result.status == "spread":
        return _price_of_spreading(result)
    if result.status == "searched":
        return f"Searched, not proven optimal. What is proven: with these settings, {none_better(result)}."
    return f"Proven optimal: {none_better(result)}."


def none_better(result: PlanRecord) -> str:
    """For a search that has ended in a proof."""
    gap = 1 / result.efficiency_bound - 1
    ceiling = 10.0 ** (math.floor(math.log10(max(gap, 1e-6))) + 2)
    shown = math.ceil(max(100 * gap, 1e-4) / ceiling - 1e-9) * ceiling
    return f"no allowed schedule is better by more than {number(shown)} %"


def _price_of_spreading(result: PlanRecord) -> str:
    kept = math.floor(1000 * result.efficiency_bound + 1e-9) / 10
    where = " at these settings" if result.settings_tried and not result.settings_tried.complete else ""
    return (
        f"Spread to test the model, not for precision alone. It keeps {number(kept)} % of the best possible "
        f"score{where}, so the {error_name(result)} is at most {growth_at_most(result.efficiency_bound)} "
        "larger than it could be."
    )


def _shortfall(result: PlanRecord) -> str:
    known = "how far it is from the best is not known"
    if result.efficiency_bound > 0:
        growth = growth_at_most(result.efficiency_bound)
        known = f"the {error_name(result)} is at most {growth} larger than with the best one"
        if result.criterion == "T":
            known = (
                f"it has at least {percent_at_least(result.efficiency_bound, 1)} of the best one's separation"
            )
        if result.settings_tried and not result.settings_tried.complete:
            known += " at these settings"
    return (
        f"You can use this schedule: it keeps every constraint, and {known}. "
        "To search for longer, raise `time_limit` under [design]."
    )


def proof(result: PlanRecord) -> list[Block]:
    bound = "" if result.bound is None else f", bound {number(result.bound, 7)}"
    figures = f"For the record: {score(result)}{bound}, engine {result.engine}."
    return [verdict(result), prior_used(result, "The proof is for"), figures]


def meaning(result: PlanRecord) -> str:
    where = "on these candidate times" if result.timed else "in these runs"
    if result.settings_tried and not result.settings_tried.complete:
        where += ", at these settings,"
    scale = f"four times the score means half the {error_name(result)}"
    if result.criterion == "T":
        scale = "it is the separation from the closest rival"
    return (
        f"The score is how the search ranks schedules: {scale}. "
        "It is recomputed from the schedule, and is called `value` in saved results. "
        f"No schedule that keeps the constraints {where} scores above the bound."
    )


def score(result: Scored) -> str:
    targets = f" for {listed(result.targets)}" if result.targets else ""
    robust = "" if result.robust == "local" else f" ({result.robust})"
    return f"criterion {result.criterion}{targets}{robust}, score {number(result.value, 7)}"


def prior_used(result: Scored, opening: str) -> str:
    if (prior := result.prior) is None:
        return ""
    if result.robust == "local":
        return f"{opening} the guess alone. The prior only served to test the plan ({prior.description})."
    sets = count_of(prior.nodes, "set")
    words = f"{opening} the prior as represented by {sets} of parameter values ({prior.description})."
    if prior.finer_value is not None and result.value > 0:
        change = abs(prior.finer_value / result.value - 1)
        shown = percent(change, 2) if change >= 1e-4 else "less than 0.01 %"
        words += f" As a check, {prior.finer_nodes:,} sets change the score by {shown}."
    return words
