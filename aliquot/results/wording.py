"""Results in plain words. The terminal, notebooks and the report all take their text from here."""

from __future__ import annotations

import math

from aliquot.results.blocks import Block, TextTable
from aliquot.results.parts import Baseline, Estimate, Spread, Window, Windows
from aliquot.results.records import EvaluationRecord, PlanRecord, Scored, SweepRecord
from aliquot.schedule import Schedule, size
from aliquot.text import count_of, listed, number, percent, percent_at_least, time_text, with_unit

BASELINES = {"even": "evenly spaced", "log": "log-spaced"}
_AIMS = {
    "D": "the joint confidence region of the estimates",
    "A": "the sum of the estimates' variances",
    "c": "the variance of the target",
    "I": "the mean variance of the predicted readings",
    "G": "the largest variance of a predicted reading",
}
_ACROSS = {
    "local": " at the guess",
    "bayes": ", on average over the prior",
    "mean": ", judged by the mean value over the prior",
    "efficiency": ", judged by the mean efficiency over the prior",
    "maximin": ", judged by the worst efficiency among the prior's nodes",
}


def plan(result: PlanRecord) -> list[Block]:
    return [result.title, *answer(result), *precision(result), *gains(result), *proof(result)]


def summary(result: PlanRecord) -> str:
    """The answer in two sentences."""
    words = f"Take {count_of(result.samples, 'sample')}"
    if len(result.runs) > 1:
        words += f" in {len(result.runs)} runs: {listed(result.runs)}."
    elif result.exact and 0 < len(result.schedule) <= 12:
        times = (time_text(s.time) + (f" (×{s.count})" if s.count > 1 else "") for s in result.schedule)
        run = "" if result.runs == ("main",) else f" in run {result.runs[0]}"
        words += f"{run}, at {listed(times)} {result.time_unit}".rstrip() + "."
    else:
        words += ", as listed below."
    errors = {name: e.relative_sd for name, e in (result.targets or result.parameters).items()}
    known = {name: error for name, error in errors.items() if error is not None}
    if len(known) < len(errors):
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
    opening = f"Take {count_of(result.samples, 'sample')}{runs}{cost}"
    blocks: list[Block] = [
        f"{opening}:" if result.exact else f"{opening}, in these proportions:",
        _schedule(result.schedule, result.time_unit, result.windows),
    ]
    if result.windows:
        blocks.append(window_promise(result.windows))
    if result.rounded:
        broken = result.rounded.violations
        blocks += [
            f"Rounded to whole samples, it keeps {percent(result.rounded.efficiency)} of its value"
            + (
                f", but breaks {_quoted(broken)}. Set `exact = true` for one that does not:"
                if broken
                else ":"
            ),
            _schedule(result.rounded.schedule, result.time_unit),
        ]
    return blocks


def window_promise(windows: Windows) -> str:
    return (
        f"Any one sample may move to any candidate time in its window: {percent(windows.level)} of the value "
        "is certain to be kept. With all samples moving at once, the worst case found keeps "
        f"{percent_at_least(windows.worst_found, 1)}."
    )


def _schedule(schedule: Schedule, unit: str, windows: Windows | None = None) -> TextTable:
    named = any(sample.run != "main" for sample in schedule)
    spans = [_span(window) for window in windows.rows] if windows else []
    rows = [
        [s.run if named else "", time_text(s.time), number(s.count), span]
        for s, span in zip(schedule, spans or [""] * len(schedule), strict=True)
    ]
    return TextTable(["run", with_unit("time", unit), "samples", with_unit("window", unit)], rows).trimmed()


def _span(window: Window) -> str:
    ends = dict.fromkeys(map(time_text, (window.earliest, window.latest)))
    return " to ".join(ends) + (" only" if len(ends) == 1 else "")


def precision(result: Scored) -> list[Block]:
    def rows(estimates: dict[str, Estimate]) -> list[list[str]]:
        return [[name, number(e.value, 6), _sd(e), _relative(e.relative_sd)] for name, e in estimates.items()]

    headers = ["guess", "standard error", "relative"]
    blocks: list[Block] = [
        "Expected precision, if the guess is right:",
        TextTable(["parameter", *headers], rows(result.parameters)),
    ]
    if set(result.targets) - set(result.parameters):
        blocks.append(TextTable(["target", *headers], rows(result.targets)))
    return blocks


def _sd(estimate: Estimate) -> str:
    return "cannot be estimated" if estimate.sd is None else number(estimate.sd, 3)


def _relative(share: float | None) -> str:
    return "-" if share is None or math.isinf(share) else percent(share)


def gains(result: PlanRecord) -> list[Block]:
    blocks: list[Block] = []
    if result.baselines:
        rows = [_baseline(BASELINES.get(name, name), baseline) for name, baseline in result.baselines.items()]
        blocks += [
            "Against simple schedules with as many samples" + (" in each run:" if result.runs[1:] else ":"),
            TextTable(
                ["schedule", "efficiency", "plan's gain", "samples to match", "breaks"], rows
            ).trimmed(),
        ]
    if robustness := result.robustness:
        rows = [_spread("this one", robustness.plan)]
        if robustness.local:
            rows.append(_spread("best for the guess alone", robustness.local))
        points = math.ceil(robustness.margin * 1000 - 1e-9) / 10
        blocks += [
            "Efficiency across the prior, against the best schedule found for each of its nodes"
            + (f" (the true figures are at most {points:g} percentage points lower):" if points > 0 else ":"),
            TextTable(["schedule", "mean", "5th percentile", "worst"], rows),
        ]
    return blocks


def _baseline(name: str, baseline: Baseline) -> list[str]:
    gain = f"{number(1 / baseline.efficiency, 3)} x" if baseline.efficiency > 0 else "-"
    match = "never" if baseline.samples_to_match is None else number(baseline.samples_to_match, 3)
    return [name, percent(baseline.efficiency), gain, match, listed(baseline.violations, most=3)]


def _spread(name: str, spread: Spread) -> list[str]:
    return [name, *(percent(x) for x in (spread.mean, spread.fifth_percentile, spread.worst))]


def verdict(result: PlanRecord) -> str:
    if result.status != "optimal":
        return (
            "Not proven optimal: the search stopped early. This schedule is at least "
            f"{percent_at_least(result.efficiency_bound)} as good as the best allowed one."
        )
    gap = 1 / result.efficiency_bound - 1
    ceiling = 10.0 ** (math.floor(math.log10(max(gap, 1e-6))) + 2)
    shown = math.ceil(max(100 * gap, 1e-4) / ceiling - 1e-9) * ceiling
    return f"Proven optimal: no allowed schedule is better by more than {number(shown)} %."


def proof(result: PlanRecord) -> list[Block]:
    bound = "" if result.bound is None else f", bound {number(result.bound, 7)}"
    figures = f"{_criterion(result)}, value {number(result.value, 7)}{bound}, engine {result.engine}."
    return [verdict(result), figures, _rule(result, "The proof is for")]


def meaning(result: PlanRecord) -> str:
    return (
        f"Criterion {result.criterion} makes {_AIMS[result.criterion]} as small as it can be"
        f"{_ACROSS[result.robust]}. The value is recomputed from the schedule, and larger is better. "
        "No schedule that keeps the constraints on these candidate times has a value above the bound."
    )


def _criterion(result: Scored) -> str:
    targets = f" for {listed(result.targets)}" if result.targets else ""
    return f"Criterion {result.criterion}{targets}" + (
        "" if result.robust == "local" else f" ({result.robust})"
    )


def _rule(result: Scored, opening: str) -> str:
    rule = result.prior
    if rule is None:
        return ""
    if result.robust == "local":
        return f"{opening} the guess alone. The prior only served to score it, by {rule.description}."
    words = f"{opening} the rule that stood for the prior: {rule.description}."
    if rule.finer_value is not None and result.value > 0:
        change = percent(abs(rule.finer_value / result.value - 1), 2)
        words += f" On a finer rule of {rule.finer_nodes:,} nodes the value differs by {change}."
    return words


def evaluation(result: EvaluationRecord) -> list[Block]:
    blocks: list[Block] = [
        result.title,
        f"Your schedule of {count_of(result.samples, 'sample')}:",
        _schedule(result.schedule, result.time_unit),
        f"It breaks {_quoted(result.violations)}." if result.violations else "It keeps every constraint.",
        "" if result.cost is None else f"It costs {number(result.cost, 6)}.",
        *precision(result),
    ]
    if best := result.optimum:
        blocks += [_comparison(result, best), _schedule(best.schedule, result.time_unit), verdict(best)]
    return [
        *blocks,
        f"{_criterion(result)}, value {number(result.value, 7)}.",
        _rule(result, "The value is for"),
    ]


def _comparison(result: EvaluationRecord, best: PlanRecord) -> str:
    efficiency, extra = result.efficiency or 0.0, result.extra_samples
    words = f"Its efficiency is {percent(efficiency)}."
    if efficiency > 1 + 1e-4:
        words += " More than 100 % is possible when a schedule breaks a constraint or uses other times."
    elif extra is not None and extra >= 0.05:
        words += f" To match the best, it would need {number(extra, 2)} more samples in the same proportions."
    return f"{words} The best allowed schedule found, of {count_of(size(best.schedule), 'sample')}:"


def _quoted(labels: tuple[str, ...]) -> str:
    return listed(f"`{label}`" for label in labels)


def sweep(result: SweepRecord) -> list[Block]:
    errors = {name: result.relative_sd(name) for name in result.names}
    rows = [
        [
            str(row.samples),
            number(row.plan.value) if row.plan else "-",
            *(_relative(by_size.get(row.samples)) for by_size in errors.values()),
            {True: "met", False: "not met", None: ""}[row.meets_target],
            "no schedule" if row.plan is None else "" if row.plan.status == "optimal" else "not proven",
        ]
        for row in result.rows
    ]
    return [
        result.title,
        _least(result),
        "Relative standard errors with the best schedule of each size:",
        TextTable(["samples", "value", *errors, "target", "note"], rows).trimmed(),
    ]


def _least(result: SweepRecord) -> str:
    if not result.target:
        return ""
    if len(set(result.target.values())) == 1:
        goal = f"{listed(result.target)} within {percent(max(result.target.values()))}"
    else:
        goal = listed(f"{name} within {percent(share)}" for name, share in result.target.items())
    first, last = result.rows[0].samples, result.rows[-1].samples
    gaps = " of those tried" if len(result.rows) <= last - first else ""
    if result.least_samples is None:
        return f"No number of samples from {first} to {last}{gaps} gets {goal} (one standard error)."
    fewer = " That is where the range starts: fewer may do." if result.least_samples == first > 1 else ""
    words = f"The least number of samples{gaps} that gets {goal} (one standard error)"
    return f"{words} is {result.least_samples}.{fewer}"
