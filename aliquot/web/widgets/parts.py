"""Small parts of the page. A user's words reach the browser as text or as a prop's value, never as markup."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from nicegui import html, ui

from aliquot.results.blocks import Block, as_html
from aliquot.text import printable
from aliquot.web.state.background import Jobs
from aliquot.web.state.faults import Fault
from aliquot.web.widgets.tab import Tab

E = TypeVar("E", bound=ui.element)

# Each kind has a sign as well as a colour.
_SIGNS = {"fault": "error", "warning": "warning", "note": "info", "good": "check_circle"}


def box(classes: str = "") -> ui.element:
    return ui.element().classes(classes)


def with_props(element: E, **props: Any) -> E:
    """Sets props without parsing them, as `element.props(text)` would. An underscore stands for a hyphen."""
    for name, value in props.items():
        if element.props.get(name := name.replace("_", "-")) != value:
            element.props[name] = value
    return element


def button(
    text: str, action: Callable[..., Any], *, icon: str | None = None, main: bool = False
) -> ui.button:
    return ui.button(text, on_click=action, icon=icon).props(f"no-caps {'unelevated' if main else 'outline'}")


def icon_button(icon: str, label: str, action: Callable[..., Any]) -> ui.button:
    made = ui.button(icon=icon, on_click=action, color=None).props("flat round dense size=sm")
    return with_props(made, aria_label=label, title=label)


def hint(text: str) -> None:
    html.p(text).classes("hint")


def prose(blocks: Iterable[Block]) -> None:
    """Paragraphs and tables, as the terminal and the report word them."""
    ui.html(re.sub("`([^`<>]+)`", r"<code>\1</code>", as_html(blocks))).classes("prose")


@contextmanager
def card(title: str = "", classes: str = "") -> Iterator[None]:
    with html.section().classes(f"card {classes}"):
        if title:
            html.h2(printable(title))
        yield


@contextmanager
def callout(kind: str, *paragraphs: str) -> Iterator[None]:
    """What is put inside stands beside the words."""
    with with_props(box(f"callout {kind}"), role="alert" if kind == "fault" else "status"):
        ui.icon(_SIGNS[kind])
        prose(paragraphs)
        yield


def say(kind: str, *paragraphs: str) -> None:
    with callout(kind, *paragraphs):
        pass


def fault_callout(fault: Fault) -> AbstractContextManager[None]:
    return callout("note" if fault.is_stop else "fault", *fault.message.splitlines())


def say_fault(fault: Fault) -> None:
    with fault_callout(fault):
        pass


def tile(label: str, figure: str, detail: str) -> None:
    with box("tile"):
        html.div(label).classes("tile-label")
        html.div(printable(figure)).classes("tile-figure")
        html.div(printable(detail)).classes("tile-detail")


def picture(found: str | Fault | None, description: str) -> None:
    if isinstance(found, Fault):
        say("warning", f"This figure could not be drawn. {found.message}")
    elif found is None:
        with box("placeholder"):
            ui.spinner(size="md")
    else:
        with_props(html.img().classes("plot"), src=found, alt=description)


def progress(tab: Tab, jobs: Jobs, stop_hint: str = "") -> None:
    """Shown while a job runs."""
    with box("progress") as whole:
        with box("progress-text"):
            line = with_props(ui.label(), role="status")
            bar = ui.linear_progress(show_value=False, size="6px").props("rounded instant-feedback")
            seconds = ui.label().classes("hint")
        stop = button("Stop", jobs.stop, icon="stop")

    def update() -> None:
        if job := jobs.current:
            report, is_stopping = job.progress, job.cancel.is_set()
            line.text = "Stopping" if is_stopping else printable(report.line)
            bar.value = (report.done or 0) / report.total if report.total else 0
            with_props(bar, indeterminate=not report.total)
            seconds.text = f"{time.monotonic() - job.started:.0f} s. {stop_hint}"
            stop.enabled = not is_stopping

    tab.follow(whole, update)
    tab.show_if(whole, lambda: jobs.current)
