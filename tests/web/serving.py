"""`aliquot serve` as a process of its own, and a user at its page."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import expect

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
PATIENCE = 120_000  # milliseconds. Only a test that fails waits so long.

DECAY = """\
# Simulated, for the tests.
title = "Decay"
time_unit = "min"

[parameters]
a = 2.0      # mM
k = 0.25     # per minute

[measure]
y = { formula = "a * exp(-k * t)", sd = 0.02, unit = "mM" }

[sampling]
times = { from = 0, to = 12, step = 1 }
samples = 4
"""


class Server(NamedTuple):
    process: subprocess.Popen
    address: str
    folder: Path
    scratch: Path  # its TMPDIR

    @property
    def port(self):
        return int(re.search(r":(\d+)/", self.address)[1])

    @property
    def token(self):
        return self.address.split("/")[-2]


@contextmanager
def serving(home, *arguments, browser=None):
    """In the folder `lab` of `home`. It must print no fault. `browser` is a program to open the page with."""
    folder, scratch, errors = home / "lab", home / "tmp", home / "errors.txt"
    folder.mkdir(exist_ok=True)
    scratch.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "aliquot", "serve", *arguments, *["--no-browser"] * (browser is None)]
    environment = os.environ | {"ALIQUOT_DEBUG": "1", "TMPDIR": str(scratch), "BROWSER": browser or "false"}
    del environment["PYTEST_CURRENT_TEST"]  # or NiceGUI would not behave as it does for users
    with (
        errors.open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            found = re.search(r"http://\S+", process.stdout.readline())
            assert found, errors.read_text()
            yield Server(process, found[0], folder, scratch)
        finally:
            process.terminate()
    assert not errors.read_text(), errors.read_text()


class User:
    """Finds things by the words that they show, or that a screen reader would say."""

    def __init__(self, page, server):
        self.page, self.server = page, server

    def button(self, name):
        return self.page.get_by_role("button", name=name).last

    def press(self, name):
        self.button(name).click()

    def go_to(self, step):
        (tab := self.page.get_by_role("navigation").get_by_role("button", name=step)).click()
        expect(tab).to_have_attribute("aria-current", "step")

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true").last

    def choose(self, label, option):
        self.field(label).press("Enter")
        self.page.get_by_role("option", name=option).first.click()

    def unfold(self, title):
        self.page.get_by_text(title, exact=True).click()

    def words(self, text):
        return self.page.get_by_text(text).locator("visible=true")

    def sees(self, text):
        expect(self.words(text).first).to_be_visible()

    def sees_no(self, text):
        expect(self.words(text)).to_have_count(0)

    def picture(self, description):
        found = self.page.get_by_alt_text(description).locator("visible=true")
        expect(found).to_be_visible()
        return found

    def give(self, button, **files):
        """Chooses files, named as `data_csv` for data.csv."""
        with self.page.expect_file_chooser() as chooser:
            self.press(button)
        chooser.value.set_files(
            [
                {
                    "name": ".".join(name.rsplit("_", 1)),
                    "mimeType": "application/octet-stream",
                    "buffer": content.encode() if isinstance(content, str) else content,
                }
                for name, content in files.items()
            ]
        )

    def paste(self, where, text):
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        expect(where).to_be_visible()
        where.focus()
        self.page.keyboard.press("ControlOrMeta+V")

    def download(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        return download.value.suggested_filename, Path(download.value.path()).read_bytes()

    @property
    def editor(self):
        expect(found := self.page.locator(".cm-content")).to_be_visible()
        return found

    def text_with(self, part):
        """The editor's whole text, once it holds this. The editor draws only the lines that are in view."""
        whole = "getElement(document.querySelector('.nicegui-codemirror')).editor?.state.doc.toString()"
        self.page.wait_for_function(f"part => window.did_handshake && {whole}?.includes(part)", arg=part)
        return self.page.evaluate(whole)

    def tables_with(self, part):
        return tomllib.loads(self.text_with(part))

    def append(self, text):
        self.editor.focus()
        self.page.keyboard.press("ControlOrMeta+End")
        self.page.keyboard.insert_text(text)
