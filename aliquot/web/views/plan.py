"""Step 2: the plan, what it buys, and what is proven."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from nicegui import html, ui

from aliquot.api.results import Plan
from aliquot.results import wording
from aliquot.results.separations import weakest
from aliquot.results.wording.breaches import breaches
from aliquot.results.wording.comparisons import BASELINES
from aliquot.results.wording.overall_error import as_good, whole_samples
from aliquot.results.wording.proofs import none_better
from aliquot.results.wording.rivals import chance_text, model_name, proviso
from aliquot.results.wording.schedules import extent
from aliquot.results.wording.standard_errors import relative
from aliquot.text import count_of, percent_at_least, printable
from aliquot.web.state.planning import FIRST_FIGURES, Figure, Planned
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab

_VERDICTS = {
    "optimal": "Proven optimal",
    "searched": "Settings searched",
    "spread": "Spread out",
    "stopped": "Not proven",
}


def step(tab: Tab) -> None:
    with_plan(tab, partial(_plan, tab), keeps_old=True)


def with_plan(tab: Tab, build: Callable[[Planned], None], *, keeps_old: bool = False) -> None:
    """What a step shows of the plan, or else how to get one. An outdated plan never looks current."""
    planning = tab.workspace.planning

    def shown() -> Planned | None:
        return planning.last if keeps_old else planning.current

    def content() -> None:
        if planned := shown():
            build(planned)

    def notice() -> tuple[object, ...]:
        return bool(planning.jobs.current), planning.fault, planning.last, planning.current

    with parts.box("wide-page stack loose"):
        parts.progress(tab, planning.jobs, "Stop keeps the best schedule so far.")
        tab.region(notice, partial(_notice, tab))
        body = tab.region(shown, content, "stack loose")
        tab.toggle(body, "faded", lambda: not planning.current or planning.jobs.current)


def _notice(tab: Tab) -> None:
    workspace, planning = tab.workspace, tab.workspace.planning
    if planning.jobs.current:
        return
    if fault := planning.fault:
        with parts.fault_callout(fault):
            parts.button("Try again", workspace.plan).classes("quiet")
            parts.button("Change the study", lambda: tab.go_to("describe"))
    elif planning.last is None:
        with parts.card(classes="empty"):
            html.h2("There is no plan yet")
            parts.hint("Aliquot searches every schedule that your rules allow.")
            parts.button("Plan the samples", workspace.plan, main=True)
    elif planning.current is None:
        with parts.callout("warning", "The study has changed since the last plan, which no longer holds."):
            parts.button("Plan again", workspace.plan, main=True)


def _plan(tab: Tab, planned: Planned) -> None:
    plan, workspace = planned.plan, tab.workspace
    with parts.box("headline"):
        with parts.box():
            html.div(printable(plan.title)).classes("hint")
            first, *rest = re.split(r"(?<=\.) ", printable(wording.summary(plan)), maxsplit=1)
            html.h1(first)
            parts.prose(rest)
        with parts.box("line"):
            if plan.status == "stopped":
                parts.button("Search again", workspace.plan)
            parts.button("Try to beat it", lambda: tab.go_to("trial"))
            parts.button("To the bench", lambda: tab.go_to("bench"), main=True).props(
                "icon-right=arrow_forward"
            )
    if workspace.about_round:
        parts.say("note", workspace.about_round)
    with parts.box("tiles"):
        _tiles(plan)
    if plan.warnings:
        parts.say("warning", *plan.warnings)
    opening, others = planned.figures[:FIRST_FIGURES], planned.figures[FIRST_FIGURES:]
    with parts.box("columns"):
        with parts.box("stack loose"):
            for figure in opening:
                _figure(tab, figure)
        with parts.box("stack loose"):
            for title, blocks in (
                ("What to do", [*wording.answer(plan), *breaches(plan)]),
                ("What you will learn", [*wording.separations(plan), *wording.precision(plan)]),
                ("What the plan gains", wording.gains(plan)),
                ("What is proven", [*wording.proof(plan), wording.meaning(plan)]),
            ):
                if any(blocks):
                    with parts.card(title):
                        parts.prose(blocks)
    if others:
        with (
            ui.expansion("More plots", on_value_change=planned.draw_all).classes("fold"),
            parts.box("columns even"),
        ):
            for figure in others:
                _figure(tab, figure)


def _figure(tab: Tab, figure: Figure) -> None:
    with parts.card(figure.title):
        tab.region(lambda: figure.picture, lambda: parts.picture(figure.picture, figure.title))
        parts.hint(printable(figure.caption))


def _tiles(plan: Plan) -> None:
    if (closest := weakest(plan.separations)) is not None:
        parts.tile(
            "Chance to reject the closest rival",
            chance_text(closest.expected_chance),
            model_name(closest.rival),
        )
    errors = {name: e.relative_sd for name, e in (plan.targets or plan.parameters).items()}
    if plan.criterion != "T" and (known := {n: e for n, e in errors.items() if e is not None}) == errors:
        worst = max(known, key=known.__getitem__)
        parts.tile("Largest standard error", relative(known[worst]), f"for {worst}, if the guess is right")
    name = next((name for name in ("corners", "even") if name in plan.baselines), None)
    if name and plan.schedule:
        match = plan.baselines[name].samples_to_match
        needed = "No number" if match is None else count_of(whole_samples(match), "sample")
        parts.tile(
            f"{BASELINES[name].capitalize()}, you would need",
            needed,
            f"to be {as_good(plan)} as {extent(plan)} here",
        )
    if plan.status == "optimal":
        detail = none_better(plan) + ", if each rival's best fit was found" * bool(proviso(plan))
    elif plan.efficiency_bound > 0:
        where = " at these settings" * bool(plan.settings_tried and not plan.settings_tried.complete)
        detail = f"at least {percent_at_least(plan.efficiency_bound, 1)} of the best score{where}"
    else:
        detail = "it keeps every rule, but may be far from the best"
    parts.tile("Proof", _VERDICTS[plan.status], detail)
