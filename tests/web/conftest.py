"""Real Chromium, which is aimed at the test's own server on loopback and at nothing else."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright
from serving import BROWSER, PATIENCE, User, serving


@pytest.fixture(scope="module")  # no longer, as Playwright holds this thread's event loop meanwhile
def browser():
    if BROWSER is None:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def visit(browser, tmp_path):
    """Starts a server, with a study's text as its file if one is given. `visit.again` opens another tab.

    The page must log no error, and ask for nothing but its own server's files.
    """
    complaints = []
    with ExitStack() as stack:

        def again(server):
            size, permissions = {"width": 1366, "height": 768}, ["clipboard-read", "clipboard-write"]
            context = stack.enter_context(browser.new_context(viewport=size, permissions=permissions))
            page = context.new_page()
            page.set_default_timeout(PATIENCE)
            page.on("pageerror", complaints.append)
            page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
            page.on("dialog", lambda dialog: complaints.append(dialog.message))
            own = server.address, "data:", "blob:"
            page.on("request", lambda asked: asked.url.startswith(own) or complaints.append(asked.url))
            page.goto(server.address)
            page.wait_for_function("window.did_handshake")
            return User(page, server)

        def start(text=None):
            if text is not None:
                (tmp_path / "lab").mkdir(exist_ok=True)
                (tmp_path / "lab" / "mine.toml").write_text(text, encoding="utf-8")
            return again(stack.enter_context(serving(tmp_path, *["mine.toml"] * (text is not None))))

        start.again = again
        yield start
        assert complaints == []
