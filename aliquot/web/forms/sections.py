"""The forms in their order, and the places in the study whose faults each of them shows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from nicegui import html, ui

from aliquot.web.forms import chemistry, laboratory
from aliquot.web.forms.drafting import Keys, table_at
from aliquot.web.forms.form import Form, begins_with
from aliquot.web.state.faults import Fault
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab


class Section(NamedTuple):
    title: str
    fields: Callable[[Form], None]
    places: Sequence[str]  # with dots between the keys, and * for any name
    about: str = ""
    folded: bool = False
    is_needed: Callable[[Form], object] = lambda form: True

    @property
    def keys(self) -> list[Keys]:
        return [tuple(place.split(".")) for place in self.places]


STUDY = (
    Section("Reactions", chemistry.reactions, ["model"]),
    Section("Starting amounts", chemistry.amounts, ["model.initial"], is_needed=chemistry.species),
    Section(
        "Your guesses",
        chemistry.guesses,
        ["parameters", "constants"],
        "What the experiment is to pin down. Lock a value that you know.",
    ),
    Section(
        "What you measure",
        laboratory.measurements,
        ["measure"],
        "Tick what a sample yields. Noise is one reading's standard deviation.",
    ),
    Section("When you can sample", laboratory.sampling, ["sampling"]),
    Section("Study", laboratory.heading, ["title", "time_unit"]),
    Section(
        "More rules for sampling",
        laboratory.constraints,
        [f"sampling.{key}" for key in (*laboratory.SAMPLE_RULES, "exclude", "require")],
        folded=True,
    ),
    Section(
        "How sure are the guesses?",
        chemistry.priors,
        ["parameters.*.prior", "prior", "design.robust"],
        "Say how far off each guess may be, and the plan will do well across that whole range.",
        folded=True,
    ),
    Section(
        "Conditions to choose from",
        laboratory.conditions,
        ["grid", "vary", *(f"sampling.{key}" for key in (*laboratory.RUN_RULES, "same_times"))],
        "Offer settings or starting amounts, as `1, 2, 5` or as `1 to 5`, and the plan chooses the runs too.",
        folded=True,
    ),
    Section(
        "Imperfect runs and instruments",
        laboratory.shared_errors,
        ["noise", "measure.*.loq", "measure.*.drift"],
        "Errors that more samples do not average away. Each is a standard deviation.",
        folded=True,
    ),
    Section(
        "Rival mechanisms",
        chemistry.rivals,
        ["rivals"],
        "Mechanisms that could be right too. A plan can tell them apart, and a fit ranks them.",
        folded=True,
    ),
    Section(
        "What the plan aims for",
        laboratory.aim,
        [f"design.{key}" for key in ("criterion", "targets", "spread", "time_limit")],
        folded=True,
    ),
)
DATA = (
    Section(
        "How to read the files",
        laboratory.reading_of_files,
        ["data"],
        "Only needed where a file's headings differ from the study's names. This is kept in the study.",
        folded=True,
    ),
)


def show(tab: Tab, sections: Sequence[Section]) -> ui.element:
    """The forms, which wait while the study's text is not TOML."""
    form, draft = Form(tab), tab.workspace.draft
    owners = {keys: section for section in sections for keys in section.keys}

    def fault_in(section: Section) -> Fault | None:
        fault = tab.workspace.fault
        matching = [keys for keys in owners if fault and begins_with(fault.place, keys)]
        return fault if matching and owners[max(matching, key=len)] is section else None

    with parts.box() as whole:
        for section in sections:
            with html.section().classes("form-section") as part:
                (_folded if section.folded else _open)(form, section, fault_in)
            tab.show_if(part, partial(section.is_needed, form))
    tab.follow(whole, lambda: parts.with_props(whole, inert=draft.version.tables is None))
    return whole


def _open(form: Form, section: Section, fault_in: Callable[[Section], Fault | None]) -> None:
    html.h2(section.title)
    _contents(form, section, fault_in)


def _folded(form: Form, section: Section, fault_in: Callable[[Section], Fault | None]) -> None:
    """Its fields exist only while it is open, as each one slows every update of the page."""
    with (
        ui.expansion(section.title, on_value_change=form.workspace.changed)
        .props("dense")
        .classes("fold") as fold
    ):
        form.tab.region_if(lambda: fold.value, partial(_contents, form, section, fault_in))
    shown: Fault | None = None

    def update() -> None:
        nonlocal shown
        is_used = any(_is_stated(form.tables, keys) for keys in section.keys)
        parts.with_props(fold, caption="in use" if is_used else None)
        if (fault := fault_in(section)) != shown and (shown := fault):
            fold.open()

    form.tab.follow(fold, update)


def _contents(form: Form, section: Section, fault_in: Callable[[Section], Fault | None]) -> None:
    def show_fault() -> None:
        if fault := fault_in(section):
            parts.say_fault(fault)

    with parts.box("stack"):
        if section.about:
            parts.prose([section.about])
        section.fields(form)
        form.tab.region(lambda: fault_in(section), show_fault, "delayed")


def _is_stated(value: Any, keys: Keys) -> bool:
    if not keys:
        return value not in (None, {}, [])
    table = table_at(value, ())
    return any(_is_stated(table[key], keys[1:]) for key in table if keys[0] in (key, "*"))
