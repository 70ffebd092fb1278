"""What a plan gains: over simple schedules, and when the guess is wrong."""

from __future__ import annotations

import math

from aliquot.results.blocks import Block, TextTable
from aliquot.results.parts import Baseline, Spread
from aliquot.results.records import PlanRecord
from aliquot.results.wording.overall_error import as_good, better, whole_samples, yardstick
from aliquot.results.wording.schedules import quoted
from aliquot.text import listed, number, percent

BASELINES = {"even": "evenly spaced", "log": "log-spaced", "corners": "corners and centre"}


def gains(result: PlanRecord) -> list[Block]:
    return [*_against_baselines(result), *_across_the_prior(result)]


def _against_baselines(result: PlanRecord) -> list[Block]:
    if not result.baselines:
        return []
    if not result.schedule and (corners := result.baselines.get("corners")):
        return [_against_corners_alone(result, corners)]
    rows = [_baseline(result, BASELINES.get(name, name), own) for name, own in result.baselines.items()]
    measure, _ = yardstick(result, 1)
    if not result.schedule:
        table = TextTable(["plan", measure, "runs to match the plan", "breaks"], rows)
        return ["Beside as many runs at the corners and the centre of the ranges:", table.trimmed()]
    each = "in each run, for as long as it changes" if result.runs[1:] else "for as long as the run changes"
    if not result.timed:
        each = "spread over the runs"
    return [
        f"{against_even_spacing(result)} Simple schedules, with as many samples {each}:".strip(),
        TextTable(["schedule", measure, "samples to match the plan", "breaks"], rows).trimmed(),
        _about_corners(result),
    ]


def _against_corners_alone(result: PlanRecord, corners: Baseline) -> str:
    """With inline readings only, there are no samples to space or to count."""
    opening = "With as many runs at the best of the corners and the centre of the ranges"
    if corners.efficiency <= 0 and result.criterion != "T":
        return f"{opening}, not all that the study asks for could be estimated."
    measure, ratio = yardstick(result, corners.efficiency)
    broken = f", and they would break {quoted(corners.violations)}" if corners.violations else ""
    return f"{opening}, the {measure} would be {number(ratio, 3)} times as large{broken}."


def _about_corners(result: PlanRecord) -> str:
    if (corners := result.baselines.get("corners")) is None:
        return ""
    which = "the best one" if len(corners.settings) == 1 else f"{len(corners.settings)}"
    return (
        f"The last row uses {which} of the corners and the centre of the ranges"
        f"{', with even times' if result.timed else ''}. The others have the plan's own settings."
    )


def against_even_spacing(result: PlanRecord) -> str:
    good = as_good(result)
    if (corners := result.baselines.get("corners")) and result.schedule and corners.efficiency < 0.99:
        if corners.samples_to_match is None:
            return f"The corners and centre of the ranges would not be {good}, however often repeated."
        if (needed := whole_samples(corners.samples_to_match)) > result.samples > 0:
            return f"The corners and centre of the ranges would need {needed:,} samples to be {good}."
    if (even := result.baselines.get("even")) is None:
        return ""
    if even.samples_to_match is None:
        return f"Even spacing would not be {good}, however often you repeated its samples."
    needed = whole_samples(even.samples_to_match)
    if even.efficiency < 0.99 and needed > result.samples:
        these = "this one" if result.samples == 1 else f"these {number(result.samples)}"
        return f"Even spacing would need {needed:,} samples to be {good} as {these}."
    words = "Even spacing would be " + (better(result) if even.efficiency > 1.01 else f"about {good}")
    return f"{words}, but it breaks {quoted(even.violations)}." if even.violations else f"{words}."


def _baseline(result: PlanRecord, name: str, baseline: Baseline) -> list[str]:
    _, ratio = yardstick(result, baseline.efficiency)
    match = baseline.samples_to_match
    return [
        name,
        f"{number(ratio, 3)} x the plan's" if math.isfinite(ratio) else "unbounded",
        "never" if match is None else f"{whole_samples(match):,}",
        listed(baseline.violations, most=3),
    ]


def _across_the_prior(result: PlanRecord) -> list[Block]:
    if (robustness := result.robustness) is None:
        return []
    rows = [_spread("this plan", robustness.plan)]
    if robustness.local:
        rows.append(_spread("best for the guess alone", robustness.local))
    points = math.ceil(robustness.margin * 1000 - 1e-9) / 10
    doubt = f" (these figures may be up to {points:g} percentage points too high)" if points > 0 else ""
    return [
        "If the guess is wrong: at an efficiency of 100 %, a schedule is as precise as one planned with the "
        "true parameters in hand, and at 50 % its errors are 1.4 times as large. "
        + "The schedules that it is compared with need not keep `min_separation`. "
        * bool(result.min_separation)
        + f"Efficiency across the prior{doubt}:",
        TextTable(["schedule", "on average", "19 times in 20, at least", "worst"], rows),
    ]


def _spread(name: str, spread: Spread) -> list[str]:
    return [name, *(percent(x) for x in (spread.mean, spread.fifth_percentile, spread.worst))]
