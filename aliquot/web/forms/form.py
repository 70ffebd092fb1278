"""Fields that edit the study's text, show it again when it changes, and mark its faults."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from nicegui import ui

from aliquot.errors import Place
from aliquot.study.moving import moved
from aliquot.study.source import Source
from aliquot.web.forms import drafting
from aliquot.web.forms.drafting import Keys
from aliquot.web.forms.notations import NUMBER, Notation
from aliquot.web.widgets import parts
from aliquot.web.widgets.tab import Tab, telling_faults

T = TypeVar("T")

_OUTLINED = "outlined dense stack-label hide-bottom-space no-error-icon"
LOOK = f"{_OUTLINED} spellcheck=false autocomplete=off"
_MOST_ROWS = 30


class Form:
    def __init__(self, tab: Tab) -> None:
        self.tab, self.workspace = tab, tab.workspace
        self._tables: dict[str, Any] = {}
        # The priors and bounds of parameters that became constants.
        self.locked: dict[str, dict[str, Any]] = {}

    @property
    def tables(self) -> dict[str, Any]:
        """Those of the last text that was TOML."""
        if (tables := self.workspace.draft.version.tables) is not None:
            self._tables = tables
        return self._tables

    def value(self, *place: str) -> Any:
        return drafting.stated(self.tables, place)

    def names(self, *place: str) -> list[str]:
        return list(drafting.table_at(self.tables, place))

    def put(self, values: Mapping[Keys, Any], editor: object = None) -> None:
        with telling_faults():
            self.workspace.edit(drafting.with_values(self.workspace.draft.text, values), editor)

    def move(self, old: Keys, new: Keys, value: Any) -> None:
        if (version := self.workspace.draft.version).tables is not None:
            with telling_faults():
                self.workspace.edit(moved(Source(version.text).text, old, new, value))

    def rows(
        self, items: Callable[[], Sequence[T]], row: Callable[[T], object], classes: str = "stack"
    ) -> None:
        """A row for each item, built anew when the items change."""

        def build() -> None:
            for item in (found := items())[:_MOST_ROWS]:
                row(item)
            if len(found) > _MOST_ROWS:
                parts.hint(f"For the other {len(found) - _MOST_ROWS:,}, edit the study's text.")

        self.tab.region(items, build, classes)

    def connect(self, widget: Any, shown: Callable[[], Any], write: Callable[[Any], None]) -> None:
        """Keeps a widget and the study in step. What is typed stays as it is until the user leaves."""
        seen, is_showing = shown(), False

        def show(*, anyway: bool = False) -> None:
            nonlocal seen, is_showing
            if (now := shown()) != seen or anyway:
                seen, is_showing = now, True
                widget.value = now
                is_showing = False

        def changed() -> None:
            nonlocal seen
            if not is_showing:
                write(widget.value)
                seen = shown()

        show(anyway=True)
        widget.on_value_change(changed)
        widget.on("blur", lambda: show(anyway=True), args=[])
        self.tab.follow(widget, show)

    def mark_faults(self, widget: ui.element, place: Keys) -> None:
        def update() -> None:
            at = fault.place if (fault := self.workspace.fault) else ()
            is_wrong = begins_with(at, place) or (len(at) > 1 and begins_with(place, at))
            parts.with_props(widget, error=is_wrong)

        self.tab.follow(widget, update)

    def input(self, label: str, of: str = "", placeholder: str = "") -> ui.input:
        """`of` names the row for those who hear the page and cannot see it."""
        made = ui.input(label or None, placeholder=placeholder or None).props(LOOK).without_auto_validation()
        return parts.with_props(made, aria_label=", ".join(filter(None, (label, of))))

    def field(
        self, label: str, place: Keys, notation: Notation = NUMBER, *, of: str = "", placeholder: str = ""
    ) -> ui.input:
        made = self.input(label, of, placeholder)
        self.connect(
            made,
            lambda: notation.show(self.value(*place)),
            lambda typed: self.put({place: notation.read(typed)}, made),
        )
        self.mark_faults(made, place)
        return made

    def redrafting(self, widget: ui.element, redraft: Callable[[str, str], str]) -> Callable[[str], None]:
        """A `write` for a field whose edits reach further: `redraft(text, typed)` is the new text.

        Each keystroke starts again from the text as it was before the first. So a half-typed name adds
        nothing that stays, and loses no value or comment.
        """
        base = latest = ""

        def write(typed: str) -> None:
            nonlocal base, latest
            if self.workspace.draft.text != latest:
                base = self.workspace.draft.text
            with telling_faults():
                latest = redraft(base, typed)
                self.workspace.edit(latest, widget)

        return write

    def formula(self, label: str, place: Keys, of: str = "") -> ui.input:
        """A name that is new in it becomes a parameter."""
        made = self.input(label, of)
        write = self.redrafting(made, lambda text, typed: drafting.with_formula(text, place, typed))
        self.connect(made, lambda: NUMBER.show(self.value(*place)), write)
        self.mark_faults(made, place)
        return made

    def select(self, label: str, options: Mapping[str, str]) -> ui.select:
        return ui.select(dict(options), label=label or None).props(f"{_OUTLINED} options-dense")

    def choice(self, label: str, place: Keys, options: Mapping[str, str]) -> None:
        """The first option is the default, and is left out of the study."""
        made, default = self.select(label, options), next(iter(options))

        def shown() -> str | None:
            value = self.value(*place) or default
            return value if isinstance(value, str) and value in options else None

        self.connect(made, shown, lambda chosen: self.put({place: None if chosen == default else chosen}))
        self.mark_faults(made, place)

    def flag(self, label: str, place: Keys) -> None:
        made = parts.with_props(ui.checkbox(label).props("dense"), aria_label=label)
        self.connect(made, lambda: self.value(*place) is True, lambda is_on: self.put({place: is_on or None}))


def begins_with(place: Place, start: Place) -> bool:
    """In the `start`, "*" stands for any name."""
    return len(place) >= len(start) and all(b in (a, "*") for a, b in zip(place, start, strict=False))
