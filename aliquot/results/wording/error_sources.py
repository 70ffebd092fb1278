"""Which kind of error limits each estimate, and so what would help."""

from __future__ import annotations

from aliquot.results.blocks import Block, TextTable
from aliquot.results.records import Scored
from aliquot.text import percent

REPRODUCIBLE = "These errors assume perfectly reproducible runs; if not, state `between_runs`."

# By kind: what it is called, and what makes it smaller. {} stands for the quantity or the response.
_KINDS = {
    "readings": ("noise of readings", "more samples"),
    "time_sd": ("timing of samples", "more samples, or exacter timing"),
    "dilution_cv": ("dilution", "more samples, or an internal standard"),
    "between_runs": ("{} between runs", "more runs, or closer control of {}"),
    "drift": ("drift of {}", "more runs, or a steadier reading of {}"),
    "information": ("earlier information", "more samples"),
}


def error_sources(result: Scored) -> list[Block]:
    if not result.error_shares:
        known = any(e.sd is not None for e in (*result.parameters.values(), *result.targets.values()))
        return [REPRODUCIBLE] if known else []
    rows = [
        [name, *_limit(shares, bool(result.schedule))]
        for name, shares in result.error_shares.items()
        if shares
    ]
    return [
        "The largest source of each error, with its share of the variance (the squared standard error):",
        TextTable(["", "limited by", "share", "what would help"], rows),
    ]


def _limit(shares: dict[str, float], has_samples: bool) -> list[str]:
    shares = {**shares, "information": 1 - sum(shares.values())}
    largest = max(shares, key=shares.__getitem__)
    kind, _, name = largest.partition(".")
    source, remedy = (words.format(name) for words in _KINDS[kind])
    return [source, percent(shares[largest], 2), remedy if has_samples else remedy.replace("samples", "runs")]
