"""The precision to expect of each parameter and target."""

from __future__ import annotations

import math
from collections.abc import Mapping

from aliquot.results.blocks import Block, TextTable
from aliquot.results.parts import Estimate
from aliquot.results.records import Scored
from aliquot.results.wording.error_sources import error_sources
from aliquot.text import number, percent


def precision(result: Scored) -> list[Block]:
    def rows(estimates: dict[str, Estimate]) -> list[list[str]]:
        return [[name, number(e.value, 6), _sd(e), relative(e.relative_sd)] for name, e in estimates.items()]

    headers = ["guess", "standard error", "relative"]
    blocks: list[Block] = [
        "Expected precision, if the guess is right:",
        TextTable(["parameter", *headers], rows(result.parameters)),
    ]
    if set(result.targets) - set(result.parameters):
        blocks.append(TextTable(["target", *headers], rows(result.targets)))
    rule = "As a rule, an estimate falls within two standard errors of the truth 19 times in 20."
    return [*blocks, rule, *error_sources(result)]


def side_by_side(results: Mapping[str, Scored]) -> TextTable:
    """The standard errors that some schedules of one study give, each under its heading."""

    def error(estimate: Estimate) -> str:
        return _sd(estimate) if estimate.sd is None or not estimate.value else relative(estimate.relative_sd)

    columns = [{**result.parameters, **result.targets} for result in results.values()]
    return TextTable(
        ["standard error of", *results],
        [[name, *(error(own[name]) for own in columns)] for name in columns[0]],
    )


def _sd(estimate: Estimate) -> str:
    return "cannot be estimated" if estimate.sd is None else number(estimate.sd, 3)


def relative(share: float | None) -> str:
    return "-" if share is None or math.isinf(share) else percent(share)
