"""What more samples would buy: a slider over the plans of other sizes."""

from __future__ import annotations

from functools import partial

from nicegui import html, ui

from aliquot.api.results import Plan, Sweep
from aliquot.results.wording.rivals import rejection
from aliquot.results.wording.schedules import what_to_do
from aliquot.results.wording.standard_errors import side_by_side
from aliquot.text import count_of
from aliquot.web.state.faults import Fault
from aliquot.web.state.planning import Planned
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab, telling_faults


def card(tab: Tab, planned: Planned) -> None:
    jobs = planned.sweeping
    if planned.sweeps_quickly and not (planned.sweep or jobs.current):
        planned.start_sweep()
    with parts.card("What would more samples buy?"):
        parts.progress(tab, jobs, "Stop keeps the sizes that are finished.")
        tab.region(lambda: (planned.sweep, bool(jobs.current)), partial(_sizes, tab, planned), "stack")


def _sizes(tab: Tab, planned: Planned) -> None:
    sweep = planned.sweep
    if planned.sweeping.current:
        return
    if isinstance(sweep, Fault):
        parts.say_fault(sweep)
    if not isinstance(sweep, Sweep):
        parts.hint("Each number of samples is planned anew, and may take as long as the plan did.")
        parts.button("Work it out", planned.start_sweep).classes("start")
        return
    sizes = [row.samples for row in sweep.rows]
    with parts.box("columns"):
        parts.picture(planned.sweep_picture, "What each number of samples gives")
        with parts.box("stack"):
            own = min(range(len(sizes)), key=lambda index: abs(sizes[index] - planned.plan.samples))
            slider = ui.slider(min=0, max=max(len(sizes) - 1, 1), value=own).props("markers snap")
            parts.with_props(slider, aria_label="Number of samples to compare").on_value_change(
                tab.workspace.changed
            )

            def chosen() -> int:
                return min(int(slider.value), len(sizes) - 1)

            tab.region(chosen, lambda: _size(tab, planned.plan, sweep, chosen()), "stack")
    # Why a size has no schedule is said when the slider reaches it.
    news = (warning for warning in sweep.warnings if warning not in planned.plan.warnings)
    if warnings := [warning for warning in news if not warning.startswith("No schedule")]:
        parts.say("warning", *warnings)


def _size(tab: Tab, plan: Plan, sweep: Sweep, index: int) -> None:
    row = sweep.rows[index]
    size = count_of(row.samples, "sample")
    html.h2(f"With {size}")
    if row.plan is None:
        parts.say("warning", row.reason or "")
        return

    def adopt() -> None:
        with telling_faults():
            tab.workspace.plan_with(row.samples)
            tab.go_to("plan")

    errors = [] if plan.criterion == "T" else [side_by_side({size: row.plan, "the plan's": plan})]
    parts.prose([*errors, rejection(row.plan), *what_to_do(row.plan)])
    if row.samples != plan.samples:
        parts.button(f"Plan with {size}", adopt).classes("start")
