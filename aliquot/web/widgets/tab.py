"""One browser tab, which keeps its elements in step with the workspace."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nicegui import ui

from aliquot.errors import AliquotError
from aliquot.web.state.faults import Fault
from aliquot.web.state.workspace import Workspace

_NOTHING = object()


class Tab:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.step = workspace, workspace.step
        self.is_choosing = False  # another study, while one is open
        self._followers: list[tuple[ui.element, Callable[[], object]]] = []
        self._client = ui.context.client
        workspace.listeners.append(self.update)
        self._client.on_delete(lambda: workspace.listeners.remove(self.update))

    def go_to(self, step: str) -> None:
        self.step = self.workspace.step = step
        self.is_choosing = False
        self.workspace.changed()

    def follow(self, element: ui.element, update: Callable[[], object]) -> None:
        """Calls `update` now and after each change, for as long as the element exists."""
        self._followers.append((element, update))
        update()

    def region(
        self, shown: Callable[[], object], build: Callable[[], object], classes: str = ""
    ) -> ui.element:
        """A part that is built anew whenever what it shows is no longer equal to what it was."""
        element, before = ui.element().classes(f"region {classes}"), _NOTHING

        def update() -> None:
            nonlocal before
            if (now := shown()) != before:
                before = now
                element.clear()
                with element:
                    build()

        self.follow(element, update)
        return element

    def region_if(
        self, is_shown: Callable[[], object], build: Callable[[], object], classes: str = ""
    ) -> None:
        """A part that exists only while something holds."""
        self.region(lambda: bool(is_shown()), lambda: is_shown() and build(), classes)

    def toggle(self, element: ui.element, name: str, is_on: Callable[[], object]) -> None:
        """Keeps a class on the element for as long as something holds."""

        def update() -> None:
            if bool(is_on()) != (name in element.classes):
                element.classes(toggle=name)

        self.follow(element, update)

    def show_if(self, element: ui.element, is_shown: Callable[[], object]) -> None:
        # Not NiceGUI's `visible`, with which a last keystroke on its way to the server would be ignored.
        self.toggle(element, "absent", lambda: not is_shown())

    def update(self) -> None:
        with self._client:
            for element, update in list(self._followers):
                try:
                    if not element.is_deleted:
                        update()
                except Exception as error:  # one part that fails must not leave the others out of date
                    tell_fault(Fault.of(error).message)
        self._followers = [pair for pair in self._followers if not pair[0].is_deleted]


@contextmanager
def telling_faults() -> Iterator[None]:
    """For an action whose failure changes nothing, and has no place of its own on the page."""
    try:
        yield
    except AliquotError as error:
        tell_fault(str(error))


def tell_fault(message: str) -> None:
    ui.notify(message, type="negative", position="bottom-right", close_button="Close", timeout=20_000)
