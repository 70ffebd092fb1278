"""Step 3: the user's own schedule beside the plan."""

from __future__ import annotations

from functools import partial
from typing import Any

from nicegui import html, ui

from aliquot.api.results import Evaluation, Plan
from aliquot.errors import InputError
from aliquot.results import wording
from aliquot.results.wording.breaches import breaches
from aliquot.results.wording.evaluations import beside_the_plan
from aliquot.results.wording.schedules import extent, quoted
from aliquot.results.wording.standard_errors import side_by_side
from aliquot.study.times import to_times
from aliquot.text import count_of, number, percent, printable, rounded_time, time_text, with_unit
from aliquot.web.forms.form import Form
from aliquot.web.forms.notations import NUMBERS
from aliquot.web.state.faults import Fault
from aliquot.web.state.planning import Planned
from aliquot.web.state.trial import Backdrop, Trial
from aliquot.web.views import sizes
from aliquot.web.views.plan import with_plan
from aliquot.web.widgets import parts
from aliquot.web.widgets.sample_track import SampleTrack
from aliquot.web.widgets.tab import Tab

_TYPED_SAMPLES = 500
_COUNTED_RUNS = 100


def step(tab: Tab) -> None:
    with_plan(tab, partial(_step, tab))


def _step(tab: Tab, planned: Planned) -> None:
    trial = planned.trial
    trial.begin()
    with parts.box("columns"):
        with parts.card():
            with parts.box("line"):
                html.h2("Can you beat the plan?")
                parts.button("Start from the plan", partial(trial.start_from, None)).classes("quiet")
                if "even" in trial.plan.baselines:
                    parts.button("Even spacing", partial(trial.start_from, "even")).classes("quiet")
            if trial.plan.rounded:
                parts.hint("The plan gives shares. You start from their rounding to whole samples.")
            (_on_the_curves if trial.has_times else _by_run)(tab, trial)
        with parts.card("Your schedule"):
            score = tab.region(
                lambda: trial.evaluation, lambda: _score(trial.evaluation, trial.plan), "stack"
            )
            tab.toggle(score, "waiting", lambda: trial.is_scoring)
    if planned.can_sweep:
        sizes.card(tab, planned)


def _on_the_curves(tab: Tab, trial: Trial) -> None:
    form = Form(tab)
    with parts.box("cells two") as choices:
        if len(trial.runs) > 1:
            runs = form.select("Run", _run_labels(trial))
            tab.follow(
                runs, lambda: (labels := _run_labels(trial)) != runs.options and runs.set_options(labels)
            )
            form.connect(runs, lambda: trial.run, lambda run: trial.choose(run, trial.instrument))
        if len(trial.instruments) > 1:
            instruments = form.select("Instrument", {name: printable(name) for name in trial.instruments})
            form.connect(instruments, lambda: trial.instrument, lambda name: trial.choose(trial.run, name))
    tab.show_if(choices, lambda: len(trial.runs) > 1 or len(trial.instruments) > 1)
    tab.region(lambda: (trial.backdrop, trial.run, trial.instrument), partial(_track, tab, trial))
    parts.prose(
        [
            "Your samples are the upright lines, and the plan's are the dots. Drag a line to move it, click "
            "to add one, and double-click to remove one. By keyboard: `Tab` to a sample, then `←` `→`, `+` "
            "or `Delete`."
        ]
    )
    _typed_times(form, trial)


def _run_labels(trial: Trial) -> dict[str, str]:
    counts = trial.counts().items()
    return {run: printable(run) + f"  ({count_of(n, 'sample')})" * bool(n) for run, n in counts}


def _track(tab: Tab, trial: Trial) -> None:
    backdrop = trial.backdrop
    if not isinstance(backdrop, Backdrop) or backdrop.run != trial.run:
        parts.picture(backdrop if isinstance(backdrop, Fault) else None, "")
        return
    with parts.box("stage"):
        parts.picture(backdrop.picture, "The curves, with the plan's samples")
        track = parts.with_props(SampleTrack(), box=backdrop.box._asdict())
    # A time travels as its text: JSON has no infinity for the steady state.
    track.on("add", lambda event: trial.add(float(event.args["time"])))
    track.on("move", lambda event: trial.move(event.args["number"], float(event.args["time"])))
    track.on("remove", lambda event: trial.remove(event.args["number"]))
    shown: Any = None

    def update() -> None:
        nonlocal shown
        if shown is trial.marks:
            return
        shown, times = trial.marks, trial.stops()
        stops = [
            {"time": repr(time), "label": time_text(time, trial.plan.time_digits), "x": x}
            for time, x in zip(times, backdrop.places(times), strict=True)
        ]
        marks = [{"number": n, "stop": times.index(s.time), "count": s.count} for n, s in trial.own_marks()]
        # In the order of their making, or a handle would lose the pointer and the focus as it passes another.
        parts.with_props(track, stops=stops, marks=sorted(marks, key=lambda mark: mark["number"]))

    tab.follow(track, update)


def _typed_times(form: Form, trial: Trial) -> None:
    field = form.input(with_unit("Or type your times", printable(trial.plan.time_unit)))

    def shown() -> str:
        samples = (mark.sample for mark in trial.own_marks())
        return ", ".join(
            time_text(s.time, trial.plan.time_digits) for s in samples for _ in range(round(s.count))
        )

    def write(typed: str) -> None:
        try:
            given = NUMBERS.read(typed) or []
            # One by one, as a list of times would drop the replicates.
            times = [
                time
                for part in (given if isinstance(given, list) else [given])
                for time in to_times([part]).tolist()
            ]
            if len(times) > _TYPED_SAMPLES:
                raise InputError(
                    f"The page takes {_TYPED_SAMPLES} times in a run. For more, use `aliquot evaluate`."
                )
        except InputError as error:
            advice = "Put a comma and a space between two times. Until then, the lines above are scored."
            parts.with_props(field, error=True, error_message=f"{error.reason} {advice}")
        else:
            parts.with_props(field, error=False)
            # The field shows a logarithmic grid's times rounded, and they must stay on the grid.
            rounded = {rounded_time(stop, trial.plan.time_digits): stop for stop in trial.stops()}
            trial.set_times(rounded.get(time, time) for time in times)

    form.connect(field, shown, write)
    field.on("blur", lambda: parts.with_props(field, error=False), args=[])


def _by_run(tab: Tab, trial: Trial) -> None:
    noun = "well" if trial.is_plate else "sample"
    parts.hint(f"There are no times to choose. Change how many {noun}s each run gets.")
    runs = list(trial.counts())
    with parts.box("counters"):
        for run in runs[:_COUNTED_RUNS]:
            _counter(tab, trial, run, noun)
    if len(runs) > _COUNTED_RUNS:
        parts.hint(f"These are {_COUNTED_RUNS} of the {len(runs):,} runs, the plan's own first.")


def _counter(tab: Tab, trial: Trial, run: str, noun: str) -> None:
    with parts.box("counter") as whole:
        html.div(printable(run)).classes("name")
        fewer = parts.icon_button("remove", f"One {noun} fewer in {run}", partial(trial.count_down, run))
        count = ui.label()
        more = parts.icon_button("add", f"One {noun} more in {run}", partial(trial.count_up, run))
    shown: Any = None

    def update() -> None:
        nonlocal shown
        if shown != (trial.marks, trial.unsampled):
            shown, now = (trial.marks, trial.unsampled), trial.counts()[run]
            count.text, fewer.enabled, more.enabled = number(now), now > 0, trial.can_add_to(run)

    tab.follow(whole, update)
    tab.toggle(whole, "unused", lambda: count.text == "0")


def _score(found: Evaluation | Fault | None, plan: Plan) -> None:
    if found is None:
        parts.picture(None, "")
        return
    if isinstance(found, Fault):
        parts.say_fault(found)
        return
    efficiency = found.efficiency or 0.0
    with parts.with_props(parts.box("efficiency"), role="status"):
        digits = 4 if abs(efficiency - 1) < 0.005 else 3
        html.span(percent(round(efficiency, 6), digits)).classes("tile-figure")
        unfair = ", but against the rules" * bool(found.violations)
        html.span(f"of the plan's score, with {extent(found)}{unfair}").classes("hint")
    with parts.box("meter"):
        parts.box("meter-fill").style(f"width: {100 * min(efficiency, 1):.1f}%")
    parts.prose([beside_the_plan(found)])
    if found.violations:
        parts.say("warning", f"It breaks {quoted(found.violations)}.")
    else:
        parts.say("good", "It keeps every rule.")
    cost = "" if found.cost is None else f"It costs {number(found.cost, 6)}."
    errors = [] if plan.criterion == "T" else [side_by_side({"yours": found, "the plan's": plan})]
    parts.prose([*errors, cost, *breaches(found), *wording.separations(found)])
    if warnings := [warning for warning in found.warnings if warning not in plan.warnings]:
        parts.say("warning", *warnings)
