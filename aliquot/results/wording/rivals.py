"""Rival mechanisms: the chance that a schedule rejects each, and what that chance rests on."""

from __future__ import annotations

from collections.abc import Iterator

from aliquot.results.blocks import Block, TextTable
from aliquot.results.records import Scored
from aliquot.results.separations import Separation, weakest
from aliquot.text import listed, number, percent, percent_at_least

_WEAK = 0.8  # the customary least power of a test


def model_name(name: str) -> str:
    return "the main model" if name == "main" else name


def chance_text(chance: float | None) -> str:
    """Rounded down, and never a certainty."""
    if chance is None:
        return "no test"
    return "over 99.9 %" if chance > 0.999 else percent_at_least(chance, int(chance >= 0.99))


def rejection(result: Scored) -> str:
    """The answer in one sentence. Empty if there is no rival to reject."""
    if (hardest := weakest(result.separations)) is None:
        return ""
    counted = [pair for pair in result.separations if not pair.left_out]
    rival, opening = model_name(hardest.rival), f"If {model_name(hardest.truth)} is right"
    if hardest.imitates:
        return f"{opening}, no schedule of this study can reject {rival}."
    if hardest.expected_chance is None:
        return f"There are too few readings to test {rival}: its parameters use them all up."
    these = "these readings reject"
    if result.schedule and not result.inline:
        these = (
            "this sample rejects" if result.samples == 1 else f"these {number(result.samples)} samples reject"
        )
    chance = f"a chance of {chance_text(hardest.expected_chance)}"
    chance += "" if hardest.mean_chance is None else ", on average over the prior"
    if len(counted) == 1:
        return f"{opening}, {these} {rival} with {chance}."
    if len({pair.truth for pair in counted}) > 1:
        return f"In the hardest case, if {model_name(hardest.truth)} is right, {these} {rival} with {chance}."
    return f"{opening}, {these} the closest rival, {rival}, with {chance}."


def separations(result: Scored) -> list[Block]:
    if not result.separations:
        return []
    counted = [pair for pair in result.separations if not pair.left_out]
    blocks: list[Block] = []
    if counted:
        blocks += [
            f"{rejection(result)} {_advice(result)}".strip(),
            _table(counted),
            _meaning(result, counted),
        ]
    return [*blocks, *_on_bounds(counted), *_imitations(result)]


def _advice(result: Scored) -> str:
    hardest = weakest(result.separations)
    if hardest is None or hardest.imitates or (hardest.expected_chance or 0) >= _WEAK:
        return ""
    more = "`aliquot sweep` with `--power 90%` finds how many samples it takes."
    if hardest.expected_chance is None:
        return f"Take more. {more}"
    if result.criterion != "T" and result.min_separation is not None:
        return "That is too low to count on: raise `min_separation` under [design]."
    if result.criterion != "T":
        return 'That is too low to count on. Under [design], ask for a `min_separation` or `criterion = "T"`.'
    return f"That is too low to count on: take more samples, or offer other conditions. {more}"


def _table(pairs: list[Separation]) -> TextTable:
    several = any(pair.truth != "main" for pair in pairs)
    rows = [
        [
            pair.truth if several else "",
            pair.rival,
            "0" if pair.imitates else number(pair.separation, 3),
            chance_text(pair.chance),
            _over_the_prior(pair),
            listed((f"{name} = {number(value, 3)}" for name, value in pair.parameters.items()), most=4),
        ]
        for pair in pairs
    ]
    headers = ["if right", "rival", "separation", "chance to reject", "over the prior", "its best fit"]
    return TextTable(headers, rows).trimmed()


def _over_the_prior(pair: Separation) -> str:
    if pair.mean_separation is None:
        return ""
    return f"{number(pair.mean_separation, 3)} and {chance_text(pair.mean_chance)}"


def _meaning(result: Scored, pairs: list[Separation]) -> str:
    mean = "" if pairs[0].mean_separation is None else ", on average over the prior"
    asked = (
        ""
        if result.min_separation is None
        else f" The study asks for at least {number(result.min_separation)}{mean}."
    )
    return (
        "The separation is the sum of squares, in units of the noise, by which a rival misses the true "
        f"curves when it fits them as well as it can.{asked} The chance is that of a test of fit at the "
        f"{percent(pairs[0].level)} level, if the guess and the stated noise are right. Both assume that the "
        "rival's best fit was found."
    )


def _on_bounds(pairs: list[Separation]) -> Iterator[str]:
    for pair in pairs:
        if pair.on_bounds and not pair.imitates:
            ends = listed(
                f"{name} at its `{end}` of {number(pair.parameters[name])}"
                for name, end in pair.on_bounds.items()
            )
            yield (
                f"The best fit of {model_name(pair.rival)} to {model_name(pair.truth)} lies on a bound, with "
                f"{ends}. If values beyond are possible, widen the bounds: it may then be harder to reject."
            )


def _imitations(result: Scored) -> Iterator[str]:
    for pair in result.separations:
        rival, truth = model_name(pair.rival), model_name(pair.truth)
        if pair.imitates or pair.left_out:
            opening = "Left out" if pair.left_out else "No schedule helps"
            yield (
                f"{opening}: {rival} can imitate {truth} exactly under the conditions on offer, so it cannot "
                f"be rejected if {truth} is right. {pair.remedy}"
            ).strip()


def proviso(result: Scored) -> str:
    """What a proof assumes if it rests on separations."""
    if result.criterion != "T" and result.min_separation is None:
        return ""
    return "This assumes that each rival's best fit was found: it was sought from several starting values."
