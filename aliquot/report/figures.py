"""The report's figures, each with the words that say how to read it."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from aliquot import plots
from aliquot.errors import AliquotError
from aliquot.planning.builder import builder_of
from aliquot.planning.precision import scores
from aliquot.plots.canvas import offscreen, rendered
from aliquot.results.records import PlanRecord, Scored

_PANELS = 12  # beyond this a figure outgrows a page


class Picture(NamedTuple):
    title: str
    caption: str
    address: str | None  # the image itself, as a data address


def pictures(plan: PlanRecord) -> list[Picture]:
    return [_picture(*figure) for figure in _figures(plan)]


def _picture(title: str, caption: str, draw: Callable[[], Any]) -> Picture:
    try:
        with offscreen():
            # Text is left to the browser, whose fonts have the letters that Matplotlib's lack.
            image = rendered(draw(), "svg", {"svg.fonttype": "none"})
    except AliquotError as error:
        return Picture(title, f"This figure could not be drawn. {error}", None)
    return Picture(title, caption, f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}")


def _figures(plan: PlanRecord) -> Iterator[tuple[str, str, Callable[[], Any]]]:
    spec = builder_of(plan).spec
    responses, parameters = list(plan.responses)[:_PANELS], list(plan.parameters)[: 2 * _PANELS]
    band = " The band holds the middle 90 % of what the prior predicts." if spec.prior else ""
    yield (
        "The expected curves",
        f"What the model predicts at the guess, with the samples marked.{band}"
        + _only_first(responses, plan.responses, "responses"),
        lambda: plots.curves(plan, responses=responses),
    )
    several = len({*plan.runs, *(sample.run for sample in spec.taken_samples)}) > 1
    fewer = responses[: max(1, _PANELS // len(parameters))] if several else responses
    yield (
        "Why these times",
        "How far each reading moves when a parameter changes. At a height of 10, a change of 10 % moves it "
        "by one standard deviation of the noise. Good samples lie where the curves are far from 0 and "
        "unlike each other."
        + _only_first(fewer, plan.responses, "responses")
        + _only_first(parameters, plan.parameters, "parameters"),
        lambda: plots.sensitivities(plan, responses=fewer, parameters=parameters),
    )
    yield (
        "Beside other schedules",
        "The same number of samples, placed in other ways.",
        lambda: plots.schedules(plan),
    )
    if plan.robustness:
        yield (
            "If the guess is wrong",
            "At 100 % a schedule does as well as the best one for the true parameter values.",
            lambda: plots.efficiency(plan),
        )
    if any(estimate.sd is not None for estimate in plan.parameters.values()):
        pairs = " These are the most correlated pairs." if len(plan.parameters) > 4 else ""
        yield (
            "Where the estimates will fall",
            f"Smaller and narrower is better.{pairs}",
            lambda: plots.ellipses({"this plan": plan} | _evenly_spaced(plan)),
        )
    if len(plan.parameters) > 1:
        yield (
            "Correlations of the estimates",
            "Near 1 or -1, an error in one estimate can be made up for by an error in the other.",
            lambda: plots.correlations(plan),
        )
    yield (
        "Where another sample would help",
        "The variance function of the equivalence theorem. Above 1, a further sample would tell more than "
        "the schedule's average one. Constraints and whole counts can keep it there at the optimum.",
        lambda: plots.variance_function(plan),
    )


def _only_first(shown: list[str], whole: dict[str, Any], noun: str) -> str:
    return f" Shown: the first {len(shown)} of {len(whole)} {noun}." if len(shown) < len(whole) else ""


def _evenly_spaced(plan: PlanRecord) -> dict[str, Scored]:
    builder, baseline = builder_of(plan), plan.baselines.get("even")
    if baseline is None or baseline.efficiency < 0.05:  # its ellipses would shrink the plan's to dots
        return {}
    fields = scores(builder, builder.candidates.counts(baseline.schedule), exact=plan.exact)
    return {"evenly spaced": Scored(value=baseline.value, **fields)}
