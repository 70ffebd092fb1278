"""What a plan gains: over simple schedules, and when the guess is wrong."""

from __future__ import annotations

import math

from aliquot.results.blocks import Block, TextTable
from aliquot.results.parts import Baseline, Spread
from aliquot.results.records import PlanRecord
from aliquot.results.wording.overall_error import error_name, error_ratio, whole_samples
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
    rows = [_baseline(BASELINES.get(name, name), baseline) for name, baseline in result.baselines.items()]
    if not result.schedule:
        table = TextTable(["plan", error_name(result), "runs to match the plan", "breaks"], rows)
        return ["Beside as many runs at the corners and the centre of the ranges:", table.trimmed()]
    each = "in each run, for as long as it changes" if result.runs[1:] else "for as long as the run changes"
    if not result.timed:
        each = "spread over the runs"
    return [
        f"{against_even_spacing(result)} Simple schedules, with as many samples {each}:".strip(),
        TextTable(["schedule", error_name(result), "samples to match the plan", "breaks"], rows).trimmed(),
        _about_corners(result),
    ]


def _against_corners_alone(result: PlanRecord, corners: Baseline) -> str:
    """With inline readings only, there are no samples to space or to count."""
    opening = "With as many runs at the best of the corners and the centre of the ranges"
    if corners.efficiency <= 0:
        return f"{opening}, not all that the study asks for could be estimated."
    ratio = number(error_ratio(corners.efficiency), 3)
    broken = f", and they would break {quoted(corners.violations)}" if corners.violations else ""
    return f"{opening}, the {error_name(result)} would be {ratio} times as large{broken}."


def _about_corners(result: PlanRecord) -> str:
    if (corners := result.baselines.get("corners")) is None:
        return ""
    which = "the best one" if len(corners.settings) == 1 else f"{len(corners.settings)}"
    return (
        f"The last row uses {which} of the corners and the centre of the ranges"
        f"{', with even times' if result.timed else ''}. The others have the plan's own settings."
    )


def against_even_spacing(result: PlanRecord) -> str:
    if (corners := result.baselines.get("corners")) and result.schedule and corners.efficiency < 0.99:
        if corners.samples_to_match is None:
            return "The corners and centre of the ranges would not be as precise, however often repeated."
        if (needed := whole_samples(corners.samples_to_match)) > result.samples > 0:
            return f"The corners and centre of the ranges would need {needed:,} samples to be as precise."
    if (even := result.baselines.get("even")) is None:
        return ""
    if even.samples_to_match is None:
        return "Even spacing would not be as precise, however often you repeated its samples."
    needed = whole_samples(even.samples_to_match)
    if even.efficiency < 0.99 and needed > result.samples:
        these = "this one" if result.samples == 1 else f"these {number(result.samples)}"
        return f"Even spacing would need {needed:,} samples to be as precise as {these}."
    words = "Even spacing would be " + ("more precise" if even.efficiency > 1.01 else "about as precise")
    return f"{words}, but it breaks {quoted(even.violations)}." if even.violations else f"{words}."


def _baseline(name: str, baseline: Baseline) -> list[str]:
    ratio = f"{number(error_ratio(baseline.efficiency), 3)} x the plan's"
    match = baseline.samples_to_match
    return [
        name,
        ratio if baseline.efficiency > 0 else "unbounded",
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
        f"Efficiency across the prior{doubt}:",
        TextTable(["schedule", "on average", "19 times in 20, at least", "worst"], rows),
    ]


def _spread(name: str, spread: Spread) -> list[str]:
    return [name, *(percent(x) for x in (spread.mean, spread.fifth_percentile, spread.worst))]
