"""A plan: what to do, what it buys, and how sure that is."""

from __future__ import annotations

from aliquot.results.blocks import Block
from aliquot.results.records import PlanRecord
from aliquot.results.wording.breaches import breaches
from aliquot.results.wording.comparisons import gains
from aliquot.results.wording.overall_error import error_meaning, error_name, error_ratio
from aliquot.results.wording.proofs import proof
from aliquot.results.wording.rivals import proviso, rejection, separations
from aliquot.results.wording.schedules import (
    at_steady_state,
    extent,
    inline_words,
    quoted,
    schedule_table,
    what_to_do,
    window_promise,
)
from aliquot.results.wording.settings import settings_table
from aliquot.results.wording.standard_errors import precision
from aliquot.text import count_of, in_run, listed, number, percent, time_text


def plan(result: PlanRecord) -> list[Block]:
    return [
        result.title,
        *answer(result),
        *breaches(result),
        *separations(result),
        *precision(result),
        *gains(result),
        *proof(result),
    ]


def summary(result: PlanRecord) -> str:
    """The answer in two or three sentences."""
    words = f"Take {count_of(result.samples, 'sample')}{at_steady_state(result)}"
    if result.inline and not result.schedule:
        words = f"Carry out {extent(result)}, as listed below."
    elif len(result.runs) > 1:
        words += f" in {len(result.runs)} runs: {listed(result.runs)}."
    elif not result.timed:
        words += "".join(map(in_run, result.runs)) + "."
    elif result.exact and len({s.instrument for s in result.schedule}) == 1 and len(result.schedule) <= 12:
        times = (
            time_text(s.time, result.time_digits) + (f" (×{s.count})" if s.count > 1 else "")
            for s in result.schedule
        )
        run = in_run(result.runs[0])
        words += f"{run}, at {listed(times)} {result.time_unit}".rstrip() + "."
    else:
        words += ", as listed below."
    words = f"{words} {inline_words(result)}".rstrip()
    words = f"{words} {rejection(result)}".rstrip()
    errors = {name: e.relative_sd for name, e in (result.targets or result.parameters).items()}
    known = {name: error for name, error in errors.items() if error is not None}
    if len(known) < len(errors) or result.criterion == "T":
        return words
    best, worst = min(known, key=known.__getitem__), max(known, key=known.__getitem__)
    if best == worst:
        return f"{words} Expect a standard error of {percent(known[best], 2)} for {listed(known)}."
    return (
        f"{words} Expect standard errors from {percent(known[best], 2)} for {best} "
        f"to {percent(known[worst], 2)} for {worst}."
    )


def answer(result: PlanRecord) -> list[Block]:
    runs = f" in {count_of(len(result.runs), 'run')}" if result.runs != ("main",) else ""
    cost = f", at a cost of {number(result.cost, 6)}" if result.cost is not None else ""
    opening = f"Take {count_of(result.samples, 'sample')}{at_steady_state(result)}{runs}{cost}"
    if result.inline and not result.schedule:
        opening = f"Carry out {extent(result)}{cost}"
    blocks: list[Block] = [
        f"{opening}:" if result.exact else f"{opening}, in these proportions:",
        *what_to_do(result, result.windows),
    ]
    blocks += settings_table(result)
    slips = window_promise(result, result.windows) if result.windows else ""
    if proviso(result) and result.schedule and result.timed and result.exact:
        slips = "There are no sampling windows, as each slip would need new fits of the rivals."
    blocks.append(f"{slips} {error_meaning(result)}".strip())
    if rounded := result.rounded:
        ratio = f"{error_ratio(rounded.efficiency):.2f}"
        words = f"Rounded to whole samples, the {error_name(result)} is {ratio} times as large"
        if result.criterion == "T":
            words = f"Rounded to whole samples, {percent(rounded.efficiency)} of the separation is left"
        if rounded.violations:
            words += f", but this breaks {quoted(rounded.violations)}. Set `exact = true` to avoid that"
        blocks += [f"{words}:", schedule_table(rounded.schedule, result)]
    return blocks
