"""The forms for the lab: what is measured and how well, when it can be sampled, and to what end."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

from nicegui import html, ui

from aliquot.study.chemistry import bare
from aliquot.text import printable
from aliquot.web.forms import drafting
from aliquot.web.forms.chemistry import species
from aliquot.web.forms.form import Form
from aliquot.web.forms.notations import INTERVALS, NAMES, NUMBERS, PERCENT, RANGE, TEXT, is_number
from aliquot.web.widgets import parts

SAMPLE_RULES = {
    "max_replicates": "Most samples at one time",
    "max_distinct_times": "Most different times",
    "cost": "Cost of a sample",
    "budget": "Budget",
}
RUN_RULES = {
    "max_runs": "Most runs",
    "max_repeats": "Most repeats of a run",
    "min_per_run": "Fewest samples in a run",
    "max_per_run": "Most samples in a run",
    "run_cost": "Cost of a run",
}
_FIRST_NOISE = {"sd": 0.01}
_TIMES = ("sampling", "times")
_SPACINGS = {"step": "Even steps", "log": "A log scale", "list": "A list", "steady": "Steady state only"}
_CRITERIA = {
    "D": "All parameters together (D)",
    "A": "The smallest errors on average (A)",
    "E": "The least known combination (E)",
    "c": "One quantity (c)",
    "I": "The predicted curves, on average (I)",
    "G": "The predicted curves, at their worst (G)",
    "T": "Telling rival mechanisms apart (T)",
}


def heading(form: Form) -> None:
    with parts.box("title-row"):
        form.field("Title", ("title",), TEXT)
        form.field("Unit of time", ("time_unit",), TEXT, placeholder="s, min, h")


def measurements(form: Form) -> None:
    def readings() -> list[tuple[str, bool]]:
        """The key of each that is or could be measured, and whether it has a formula."""
        keys = [drafting.key_of(form.tables, ["measure"], name) for name in species(form)]
        keys += [key for key in form.names("measure") if key not in keys]
        return [(key, form.value("measure", key, "formula") is not None) for key in keys]

    def add() -> None:
        names = (f"signal{number if number > 1 else ''}" for number in itertools.count(1))
        name = next(name for name in names if name not in form.names("measure"))
        last = "".join(map(_in_formula, species(form)[-1:]))
        form.put({("measure", name): {"formula": last, **_FIRST_NOISE}})

    form.rows(readings, partial(_reading, form), "stack tight")
    parts.button("Add a calculated signal", add, icon="add").classes("start quiet")


def _in_formula(name: str) -> str:
    return name if name.isidentifier() else f"[{name}]"


def _reading(form: Form, row: tuple[str, bool]) -> None:
    key, has_formula = row
    place, last = ("measure", key), _FIRST_NOISE

    def tick(is_on: bool) -> None:
        nonlocal last
        last = last if is_on else form.value(*place)
        form.put({place: last if is_on else None})

    with parts.box("reading-row"):
        box = parts.with_props(ui.checkbox(printable(key)).props("dense"), aria_label=f"Measure {key}")
        form.connect(box, lambda: form.value(*place) is not None, tick)
        with parts.box("reading-fields") as fields:
            form.field("Noise", (*place, "sd"), of=key, placeholder="0")
            form.field("Plus %", (*place, "cv"), PERCENT, of=key, placeholder="0")
            form.field("Unit", (*place, "unit"), TEXT, of=key)
            if has_formula:
                form.formula("Formula", (*place, "formula"), key).classes("wide")
        form.tab.show_if(fields, lambda: form.value(*place) is not None)


def shared_errors(form: Form) -> None:
    between = ("noise", "between_runs")

    def quantities() -> list[str]:
        amounts = (key for key in form.names("model", "initial") if form.value("model", "initial", key))
        names = [*amounts, *form.names("constants"), *form.names("parameters")]
        return list(
            dict.fromkeys([*(drafting.key_of(form.tables, between, n) for n in names), *form.names(*between)])
        )

    def quantity(key: str) -> None:
        with parts.box("pair-row"):
            html.div(printable(key)).classes("name")
            form.field("By", (*between, key, "sd"), of=f"{key} between runs")
            form.field("Plus %", (*between, key, "cv"), PERCENT, of=f"{key} between runs")

    def response(key: str) -> None:
        with parts.box("prior-row even"):
            html.div(printable(key)).classes("name")
            form.field("Quantifiable from", ("measure", key, "loq"), of=key)
            form.field("Drifts by", ("measure", key, "drift", "sd"), of=key)
            form.field("Within a time", ("measure", key, "drift", "time"), of=key)

    with parts.box("cells two"):
        form.field("A sample's timing is off by", ("noise", "time_sd"))
        form.field("Its dilution is off by (%)", ("noise", "dilution_cv"), PERCENT)
    html.h3("What differs from run to run")
    form.rows(quantities, quantity, "stack tight")
    html.h3("Each signal's limit and baseline")
    form.rows(lambda: form.names("measure"), response, "stack tight")


def sampling(form: Form) -> None:
    with parts.box("cells two"):
        form.field("Number of samples", ("sampling", "samples"))
        form.field("Least time between two", ("sampling", "min_spacing"), placeholder="none")
    with parts.box("times-row"):
        spacing = form.select("Possible times", _SPACINGS)
        form.connect(spacing, lambda: _spacing(form), lambda kind: form.put({_TIMES: _respaced(form, kind)}))
        form.tab.region(lambda: _spacing(form), partial(_times, form), "times-fields")


def _spacing(form: Form) -> str | None:
    times = form.value(*_TIMES)
    if isinstance(times, dict):
        return "log" if times.get("scale") == "log" else "list" if "count" in times else "step"
    return None if times is None else "steady" if times == "steady" else "list"


def _respaced(form: Form, kind: str) -> Any:
    """The same span of times in another way."""
    times = form.value(*_TIMES)
    given = [times.get("from"), times.get("to")] if isinstance(times, dict) else times
    later = [t for t in given if is_number(t) and 0 < t < 1e300] if isinstance(given, list) else []
    end = max(later, default=10)
    step = float(f"{end / 100:.1g}")
    start = min(later) if len(set(later)) > 1 else step
    return {
        "step": {"from": step, "to": end, "step": step},
        "log": {"from": start, "to": end, "count": 40, "scale": "log"},
        "list": [float(f"{end * share:.3g}") for share in (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1)],
        "steady": "steady",
    }[kind]


def _times(form: Form) -> None:
    if (kind := _spacing(form)) in ("step", "log"):
        form.field("From", (*_TIMES, "from"))
        form.field("To", (*_TIMES, "to"))
        form.field(*(("Every", (*_TIMES, "step")) if kind == "step" else ("How many", (*_TIMES, "count"))))
    elif kind == "list":
        made = form.input("Times", placeholder="1, 2, 5, 10 to 60 step 10")
        # An empty field must not take the list away, and the field with it.
        form.connect(
            made,
            lambda: NUMBERS.show(form.value(*_TIMES)),
            lambda typed: form.put({_TIMES: NUMBERS.read(typed) or []}, made),
        )
        form.mark_faults(made, _TIMES)


def constraints(form: Form) -> None:
    form.field(
        "Never sample during",
        ("sampling", "exclude"),
        INTERVALS,
        placeholder="such as 3 to 5, 9 to 23 every 24",
    )
    form.field("Always sample at", ("sampling", "require"), NUMBERS, placeholder="such as 0, 60")
    with parts.box("cells two"):
        for key, label in SAMPLE_RULES.items():
            form.field(label, ("sampling", key))


def conditions(form: Form) -> None:
    def settings() -> list[tuple[str, str, str]]:
        """Each name, and how [grid] and [vary] spell it."""
        every = [*form.names("constants"), *species(form), *form.names("grid"), *form.names("vary")]
        spelt = partial(drafting.key_of, form.tables)
        return [(n, spelt(["grid"], n), spelt(["vary"], n)) for n in dict.fromkeys(map(bare, every))]

    def setting(keys: tuple[str, str, str]) -> None:
        with parts.box("pair-row"):
            html.div(printable(keys[0])).classes("name")
            form.field("One of", ("grid", keys[1]), NUMBERS, of=keys[0])
            form.field("Or anything from", ("vary", keys[2]), RANGE, of=keys[0])

    form.rows(settings, setting, "stack tight")
    with parts.box("cells two"):
        for key, label in RUN_RULES.items():
            form.field(label, ("sampling", key))
    form.flag("The same times in every run", ("sampling", "same_times"))


def aim(form: Form) -> None:
    form.choice("Make the most of", ("design", "criterion"), _CRITERIA)
    form.field("Only these quantities", ("design", "targets"), NAMES, placeholder="such as k1, k1 / k2")
    with parts.box("cells two"):
        form.field("Give up to test the model (%)", ("design", "spread"), PERCENT, placeholder="0")
        form.field("Search for at most (s)", ("design", "time_limit"), placeholder="60")


def reading_of_files(form: Form) -> None:
    form.rows(
        lambda: list(dict.fromkeys(["time", "run", *form.names("measure")])),
        lambda key: form.field(f"Heading of {printable(key)}", ("data", "columns", key), TEXT),
        "cells two",
    )
    with parts.box("cells two"):
        form.field("Sheet", ("data", "sheet"), TEXT)
        form.field("Clock time of the start", ("data", "start"), TEXT, placeholder="such as 09:30")
    form.field("Columns to leave out", ("data", "ignore"), NAMES)
