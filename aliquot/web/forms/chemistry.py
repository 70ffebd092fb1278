"""The forms for the model: its reactions, amounts, guesses, priors and rivals."""

from __future__ import annotations

import itertools
import math
import re
from functools import lru_cache, partial

from nicegui import html, ui

from aliquot.text import printable
from aliquot.web.forms import drafting
from aliquot.web.forms.drafting import MODEL, Keys
from aliquot.web.forms.form import LOOK, Form
from aliquot.web.forms.notations import NUMBER, TEXT, is_number
from aliquot.web.state.draft import Version
from aliquot.web.widgets import parts

_PRIORS = {
    "": ("Trust the guess", "", ""),
    "loguniform": ("In a range, log scale", "From", "To"),
    "uniform": ("In a range", "From", "To"),
    "lognormal": ("Log-normal", "Median", "SD of ln"),
    "normal": ("Normal", "Mean", "SD"),
}


def species(form: Form) -> list[str]:
    study, version = form.workspace.preview.study, form.workspace.draft.version
    if form.value(*MODEL, "sbml") is not None:
        return list(study.model.species) if study else []
    return drafting.species_of(form.tables) if version.tables is None else _species(version)


@lru_cache(maxsize=1)
def _species(version: Version) -> list[str]:
    return drafting.species_of(version.tables)


def reactions(form: Form) -> None:
    labels = {"define": "{} stands for", "odes": "d{}/dt, besides the reactions"}

    def formulas() -> list[Keys]:
        return [(*MODEL, table, name) for table in labels for name in form.names(*MODEL, table)]

    form.tab.region(lambda: form.value(*MODEL, "sbml") is None, partial(_scheme, form), "stack")
    form.rows(
        formulas,
        lambda place: form.formula(printable(labels[place[1]].format(place[2])), place),
        "stack tight",
    )


def _scheme(form: Form) -> None:
    if form.value(*MODEL, "sbml") is not None:
        form.field("SBML file", (*MODEL, "sbml"), TEXT)
        return
    _reactions_field(form, MODEL, "Reactions")
    parts.prose(
        [
            "One on each line, as `2 A + B -> C` or `C <=> D`. Unless it is mass action, add its rate, as "
            "`; rate = k * A^n`. Names like `[H+]` and `[5HT]` go in brackets."
        ]
    )


def _reactions_field(form: Form, owner: Keys, label: str) -> None:
    made = ui.textarea(placeholder="A + B -> C\nC -> D").props(f"{LOOK} autogrow").classes("scheme")
    parts.with_props(made.without_auto_validation(), aria_label=label)
    form.connect(
        made,
        lambda: "\n".join(drafting.reactions_of(form.tables, owner)),
        form.redrafting(made, lambda text, typed: drafting.with_reactions(text, owner, typed)),
    )
    form.mark_faults(made, (*owner, "reactions"))


def amounts(form: Form) -> None:
    initial = (*MODEL, "initial")
    form.rows(
        lambda: [drafting.key_of(form.tables, initial, name) for name in species(form)],
        lambda key: parts.with_props(
            form.field(
                printable(key),
                (*initial, key),
                placeholder="as in the file" if form.value(*MODEL, "sbml") else "0",
            ),
            aria_label=f"Starting amount of {key}",
        ),
        "cells",
    )


def guesses(form: Form) -> None:
    form.rows(lambda: form.names("parameters"), partial(_parameter, form), "stack tight")
    form.tab.show_if(html.h3("Known values"), lambda: _constants(form))
    form.rows(lambda: _constants(form), partial(_constant, form), "stack tight")


def _constants(form: Form) -> list[tuple[str, str]]:
    """Each name, with its value if that comes from an SBML file."""
    found, study = dict.fromkeys(form.names("constants"), ""), form.workspace.preview.study
    if study and form.value(*MODEL, "sbml") is not None:
        others = (n for n in study.model.constants if n not in form.names("parameters"))
        found = {
            name: NUMBER.show(x) for name in others if is_number(x := study.model.constants[name])
        } | found
    return list(found.items())


def _parameter(form: Form, name: str) -> None:
    place = ("parameters", name, "value")

    def fix() -> None:
        form.locked[name] = drafting.table_at(form.tables, place[:-1])
        form.move(place[:-1], ("constants", name), form.value(*place))

    with parts.box("value-row"):
        _name(name)
        form.field("", place, of=f"Guess of {name}")
        _slider(form, place, name)
        parts.icon_button("lock_open", f"Treat {name} as known", fix)


def _constant(form: Form, constant: tuple[str, str]) -> None:
    name, from_file = constant
    place = ("constants", name)

    def free() -> None:
        value = NUMBER.read(from_file) if (stated := form.value(*place)) is None else stated
        others = form.locked.get(name)
        form.move(place, ("parameters", name), others | {"value": value} if others else value)

    with parts.box("value-row"):
        _name(name)
        made = form.input("", f"Value of {name}", from_file).classes("wide")
        # An empty field must not take the constant away, and the field with it.
        form.connect(
            made,
            lambda: NUMBER.show(form.value(*place)),
            lambda typed: form.put({place: NUMBER.read(typed) if typed.strip() or from_file else ""}, made),
        )
        form.mark_faults(made, place)
        unlock = parts.icon_button("lock", f"Estimate {name}", free)
        form.tab.follow(unlock, lambda: unlock.set_enabled(not isinstance(form.value(*place), dict)))


def _name(name: str) -> None:
    parts.with_props(html.div(printable(name)).classes("name"), title=name)


def _slider(form: Form, place: Keys, name: str) -> None:
    """From a tenth to ten times the value that was last typed."""
    slider = parts.with_props(
        ui.slider(min=-1, max=1, step=0.01, value=0).props("dense"), aria_label=f"Drag {name}"
    )
    centre, dragged = 0.0, None

    def position() -> float:
        nonlocal centre, dragged
        value = form.value(*place)
        if dragged is None or value != dragged:
            centre, dragged = value if is_number(value) and 1e-300 < abs(value) < 1e300 else 0.0, None
        slider.enabled = bool(centre)
        return round(math.log10(value / centre), 2) if centre else 0

    def drag(position: float) -> None:
        nonlocal dragged
        dragged = float(f"{centre * 10**position:.3g}")
        form.put({place: dragged}, slider)

    form.connect(slider, position, drag)


def priors(form: Form) -> None:
    form.rows(
        lambda: [(name, _prior(form, name)[0]) for name in form.names("parameters")],
        partial(_prior_row, form),
    )
    with parts.box("stack") as aim:
        options = {
            "bayes": "Do well on average",
            "maximin": "Guard against the worst case",
            "efficiency": "Best average efficiency",
            "mean": "Most information on average",
            "local": "Plan for the guess, and only test it",
        }
        form.choice("Across these ranges", ("design", "robust"), options)
    form.tab.show_if(
        aim,
        lambda: (
            form.value("design", "robust") or any(_prior(form, n)[0] != "" for n in form.names("parameters"))
        ),
    )


def _prior(form: Form, name: str) -> tuple[str | None, str, str]:
    """The kind and the two numbers, as typed. The kind is None if the prior has no such form."""
    if (text := form.value("parameters", name, "prior")) is None:
        return "", "", ""
    found = re.fullmatch(r"\s*(\w+)\((.*?), ?([^,]*)\)\s*", text) if isinstance(text, str) else None
    return (found[1], found[2].strip(), found[3].strip()) if found and found[1] in _PRIORS else (None, "", "")


def _prior_row(form: Form, row: tuple[str, str | None]) -> None:
    (name, kind), place = row, ("parameters", row[0], "prior")

    def choose(chosen: str) -> None:
        guess = form.value("parameters", name, "value")
        form.put({place: _first_prior(chosen, guess if is_number(guess) and abs(guess) < 1e300 else 1)})

    def write(index: int, made: ui.input, typed: str) -> None:
        _, *numbers = _prior(form, name)
        numbers[index] = typed.strip()
        form.put({place: f"{kind}({numbers[0]}, {numbers[1]})"}, made)

    with parts.box("prior-row"):
        _name(name)
        if kind is None:
            form.field("Prior", place, TEXT, of=name).classes("wide")
            return
        select = form.select("", {key: words[0] for key, words in _PRIORS.items()})
        form.connect(parts.with_props(select, aria_label=f"Prior of {name}"), lambda: kind, choose)
        for index, label in enumerate(_PRIORS[kind][1:] if kind else ()):
            made = form.input(label, name)
            form.connect(
                made, partial(lambda i: _prior(form, name)[1 + i], index), partial(write, index, made)
            )
            form.mark_faults(made, place)


def _first_prior(kind: str, guess: float) -> str | None:
    """Something to start from, around the guess."""
    width = abs(guess) or 1
    numbers = {
        "loguniform": (guess / 3, guess * 3),
        "uniform": (guess - width / 2, guess + width / 2),
        "lognormal": (guess, 0.5),
        "normal": (guess, width / 10),
    }
    return f"{kind}({numbers[kind][0]:.3g}, {numbers[kind][1]:.3g})" if kind else None


def rivals(form: Form) -> None:
    def add() -> None:
        name = next(f"rival_{n}" for n in itertools.count(1) if f"rival_{n}" not in form.names("rivals"))
        form.put({("rivals", name): {"reactions": drafting.reactions_of(form.tables, MODEL)}})

    form.rows(lambda: form.names("rivals"), partial(_rival, form))
    parts.button("Add a rival", add, icon="add").classes("start")


def _rival(form: Form, name: str) -> None:
    owner = ("rivals", name)
    with parts.box("inset stack tight"):
        with parts.box("line"):
            html.h3(printable(name))
            parts.icon_button("delete", f"Remove {name}", lambda: form.put({owner: None}))
        _reactions_field(form, owner, f"Reactions of {name}")
        form.rows(
            lambda: form.names(*owner, "parameters"),
            lambda key: form.field(printable(key), (*owner, "parameters", key, "value"), of=name),
            "cells",
        )
