"""The report's figures, each with the words that say how to read it."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from aliquot import plots
from aliquot.errors import AliquotError
from aliquot.planning.builder import builder_of
from aliquot.planning.precision import scores
from aliquot.plots.canvas import offscreen, rendered
from aliquot.results.records import PlanRecord, Scored
from aliquot.results.wording.rivals import model_name
from aliquot.text import listed

_PANELS = 12  # beyond this a figure outgrows a page


class Picture(NamedTuple):
    title: str
    caption: str
    address: str | None  # the image itself, as a data address


def pictures(plan: PlanRecord) -> list[Picture]:
    return [_picture(*figure) for figure in figures(plan)]


def _picture(title: str, caption: str, draw: Callable[[], Any]) -> Picture:
    try:
        with offscreen():
            return Picture(title, caption, data_address(draw()))
    except AliquotError as error:
        return Picture(title, f"This figure could not be drawn. {error}", None)


def data_address(axes: Any) -> str:
    # Text is left to the browser, whose fonts have the letters that Matplotlib's lack.
    image = rendered(axes, "svg", {"svg.fonttype": "none"})
    return f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"


def figures(plan: PlanRecord) -> Iterator[tuple[str, str, Callable[[], Any]]]:
    """The title and caption of each figure, and a function that draws it. The curves come first."""
    spec = builder_of(plan).spec
    responses, parameters = list(plan.responses)[:_PANELS], list(plan.parameters)[: 2 * _PANELS]
    band = " The band holds the middle 90 % of what the prior predicts." if spec.prior else ""
    yield (
        "The expected curves" if plan.timed else "The expected readings",
        f"What the model predicts at the guess, with the samples marked.{band}"
        + _only_first(responses, plan.responses, "responses"),
        lambda: plots.curves(plan, responses=responses),
    )
    yield from _imitations(plan)
    if plan.criterion != "T":
        yield _why_these_times(plan, parameters)
    if plan.schedule:
        yield (
            "Beside other schedules",
            "The same number of samples, placed in other ways."
            + " The simple schedules stop when a run no longer changes." * plan.timed,
            lambda: plots.schedules(plan),
        )
    if plan.robustness:
        yield (
            "If the guess is wrong",
            "At 100 % a schedule is as precise as one planned with the true parameters in hand. At 50 % its "
            "errors are 1.4 times as large. Prefer the curve that stays high on the left.",
            lambda: plots.efficiency(plan),
        )
    if any(estimate.sd is not None for estimate in plan.parameters.values()):
        pairs = " These are the most correlated pairs." if len(plan.parameters) > 4 else ""
        yield (
            "Where the estimates will fall",
            "If you repeated the experiment, the estimates would scatter over these ellipses. Smaller is "
            f"better, and a thin, slanted one means that the two are hard to tell apart.{pairs}",
            lambda: plots.ellipses({"this plan": plan} | _evenly_spaced(plan)),
        )
    if len(plan.parameters) > 1:
        yield (
            "Correlations of the estimates",
            "Near 1 or -1, an error in one estimate can be made up for by an error in the other. To tell "
            "such a pair apart, measure another species or add a run under other conditions.",
            lambda: plots.correlations(plan),
        )
    if plan.schedule and plan.criterion != "T":
        yield (
            "Where another sample would help",
            "If you can take one more sample, take it where the curve is highest and your constraints "
            "allow. Above 1, it would tell more than the plan's average sample. (In the theory of design, "
            "this is the variance function.)",
            lambda: plots.variance_function(plan),
        )


def _imitations(plan: PlanRecord) -> Iterator[tuple[str, str, Callable[[], Any]]]:
    """A figure for each true model, with as many of its closest rivals as fit a page."""
    counted = sorted(
        (pair for pair in plan.separations if not pair.left_out), key=lambda pair: pair.separation
    )
    responses = list(plan.responses)[: _PANELS // 4]
    for truth in dict.fromkeys(pair.truth for pair in counted):
        rivals = dict.fromkeys(pair.rival for pair in counted if pair.truth == truth)
        names = list(rivals)[: _PANELS // (2 * len(responses))]
        yield (
            f"How the rivals imitate {model_name(truth)}",
            "Left: the curves at the guess, and dashed, a rival's best fit to the marked samples. Right: "
            "their difference, in standard deviations of one reading. Samples tell the two apart where it "
            "lies outside the grey band. It may be larger elsewhere, but with the samples there, the rival "
            "would be fitted to follow."
            + _only_first(names, rivals, "rivals, from the closest")
            + _only_first(responses, plan.responses, "responses"),
            partial(plots.rivals, plan, truth=truth, names=names, responses=responses),
        )


def _why_these_times(plan: PlanRecord, parameters: list[str]) -> tuple[str, str, Callable[[], Any]]:
    spec = builder_of(plan).spec
    runs = {spec.repeats[run].of for run in (*plan.runs, *(sample.run for sample in spec.taken_samples))}
    panels = len(plan.responses) * (len(parameters) if len(runs) > 1 else 1)
    combined = len(plan.responses) > 1 and panels > _PANELS
    if combined:
        caption = (
            f"How far the readings of {listed(plan.responses, most=6)} together move when a parameter "
            "changes: the root of the sum of their squares, each in standard deviations of its noise. At a "
            "height of 10, a change of 10 % moves them by one. Good samples lie where the curves are high."
        )
    else:
        caption = (
            "How far each reading moves when a parameter changes. At a height of 10, a change of 10 % moves "
            "it by one standard deviation of the noise. Good samples lie where the curves are far from 0 "
            "and unlike each other."
        )
    return (
        "Why these times" if plan.timed else "Why these runs",
        caption + _only_first(parameters, plan.parameters, "parameters"),
        lambda: plots.sensitivities(plan, combined=combined, parameters=parameters),
    )


def _only_first(shown: list[str], whole: dict[str, Any], noun: str) -> str:
    return f" Shown: the first {len(shown)} of {len(whole)} {noun}." if len(shown) < len(whole) else ""


def _evenly_spaced(plan: PlanRecord) -> dict[str, Scored]:
    builder, baseline = builder_of(plan), plan.baselines.get("even")
    if baseline is None or baseline.efficiency < 0.05:  # its ellipses would shrink the plan's to dots
        return {}
    fields = scores(builder, builder.candidates.counts(baseline.schedule, runs=plan.runs), exact=plan.exact)
    return {"evenly spaced": Scored(value=baseline.value, **fields)}
