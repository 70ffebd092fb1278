"""The settings that a plan chose from [vary], and how far they are proven."""

from __future__ import annotations

from aliquot.results.blocks import Block, TextTable
from aliquot.results.records import PlanRecord, Scored
from aliquot.text import count_of, number


def settings_table(result: Scored) -> list[Block]:
    if not (names := list(dict.fromkeys(name for own in result.settings.values() for name in own))):
        return []
    rows = [
        [run, *(number(own[name], 12) if name in own else "" for name in names)]
        for run, own in result.settings.items()
        if run not in result.conditions or result.conditions[run].repeat_of not in result.settings
    ]
    return ["Settings:", TextTable(["run", *names], rows)]


def coverage(result: PlanRecord) -> str:
    """Which settings the bound holds for. Empty without [vary]."""
    if (tried := result.settings_tried) is None:
        return ""
    if tried.complete:
        return f"That covers all {count_of(tried.count, 'setting')} that [vary] allows."
    words = (
        f"The settings are the best found among {tried.count:,} tried across the ranges, and others may be "
        "better still. For a proof over all settings, give each range of [vary] a `step`, coarse enough to "
        "leave a few hundred combinations."
    )
    if tried.timed_out:
        words += " The time limit ended the search for settings, so raising `time_limit` may improve them."
    return words
