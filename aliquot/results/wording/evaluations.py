"""The user's own schedule: whether to change it, and what it will tell."""

from __future__ import annotations

from aliquot.results.blocks import Block
from aliquot.results.records import EvaluationRecord, PlanRecord
from aliquot.results.wording.breaches import breaches
from aliquot.results.wording.overall_error import as_good, better, error_meaning, whole_samples, yardstick
from aliquot.results.wording.proofs import prior_used, score, verdict
from aliquot.results.wording.rivals import separations
from aliquot.results.wording.schedules import at_steady_state, extent, quoted, what_to_do
from aliquot.results.wording.settings import settings_table
from aliquot.results.wording.standard_errors import precision
from aliquot.text import number, percent


def evaluation(result: EvaluationRecord) -> list[Block]:
    best = result.optimum
    blocks: list[Block] = [
        result.title,
        f"{_comparison(result, best)} {error_meaning(result)}".strip() if best else "",
        f"Your schedule of {extent(result)}{at_steady_state(result)}:",
        *what_to_do(result),
        *settings_table(result),
        f"It breaks {quoted(result.violations)}." if result.violations else "It keeps every constraint.",
        "" if result.cost is None else f"It costs {number(result.cost, 6)}.",
        *breaches(result),
        *separations(result),
        *precision(result),
    ]
    if best:
        blocks += [
            f"The best allowed schedule found, of {extent(best)}:",
            *what_to_do(best),
            *settings_table(best),
            verdict(best),
        ]
    efficiency = "" if result.efficiency is None else f", efficiency {percent(round(result.efficiency, 12))}"
    return [
        *blocks,
        prior_used(result, "Your schedule was scored for"),
        f"For the record, your schedule: {score(result)}{efficiency}.",
    ]


def beside_the_plan(result: EvaluationRecord) -> str:
    """The efficiency in words, where the plan stands beside the schedule and may be of another size."""
    efficiency = result.efficiency or 0.0
    measure, factor = yardstick(result, efficiency)
    if result.criterion == "T" and factor <= 0:
        return "A rival can match every reading of yours."
    if efficiency <= 0:
        return "It cannot estimate all that the study asks for."
    if abs(efficiency - 1) < 1e-6:
        return f"It is {as_good(result)} as the plan."
    words = f"The {measure} is {number(factor, 4 if abs(factor - 1) < 0.01 else 3)} times the plan's."
    if efficiency < 1 or result.violations or result.optimum is None:
        return words
    if result.optimum.status != "optimal":
        return f"{words} The plan is not the proven best, so yours may be better."
    return (
        f"{words} The plan is the best at the study's possible times, and yours uses others. Offer those too."
    )


def _comparison(result: EvaluationRecord, best: PlanRecord) -> str:
    efficiency = result.efficiency or 0.0
    if result.criterion == "T" and yardstick(result, efficiency)[1] <= 0:
        return "Change to the best schedule below: a rival can match every reading of yours."
    if efficiency <= 0:
        return "Change to the best schedule below: yours cannot estimate all that the study asks for."
    measure, factor = yardstick(result, efficiency)
    ratio = f"With yours, the {measure} is {number(factor, 3)} times as large."
    if efficiency > 1 + 1e-4:
        return (
            f"Your schedule is {better(result)} than the best allowed one found. {ratio} "
            "That can happen when it breaks a constraint or uses times that are not candidates."
        )
    if efficiency >= 0.99:
        advice = "Your schedule" if result.violations else "Keep your schedule: it"
        return f"{advice} is about {as_good(result)} as the best allowed one found. {ratio}"
    if not result.schedule:
        return f"The best plan below is {better(result)}. {ratio}"
    if result.extra_samples is None:
        return f"The best schedule below is {better(result)}, however often you repeat your samples. {ratio}"
    needed = whole_samples(result.samples + result.extra_samples)
    return (
        f"Your schedule would need {needed:,} samples to be {as_good(result)} as the best one below is with "
        f"{number(best.samples)}. {ratio}"
    )
