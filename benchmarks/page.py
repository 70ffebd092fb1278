"""The page of `aliquot serve` once it is warm, in Chromium: from a user's act to what it changes."""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from .measuring import command, header, median, row

REPEATS = 9
# Timed inside the browser, from the event to the frame after the change, without Playwright's delays.
STOPWATCH = """([event, selector]) => {
    const state = () => document.querySelector(selector)?.src ?? document.querySelector(selector)?.innerText;
    const before = state();
    window.lap = new Promise((resolve) => document.addEventListener(event, () => {
        const start = performance.now();
        const look = async () => {
            if (!state() || state() === before) return requestAnimationFrame(look);
            await document.querySelector(selector).decode?.();
            requestAnimationFrame(() => resolve((performance.now() - start) / 1000));
        };
        look();
    }, { once: true, capture: true }));
}"""


def seconds(page, event, selector, act):
    page.wait_for_timeout(1500)  # for the figures that are still being drawn
    page.evaluate(STOPWATCH, [event, selector])
    act()
    return page.evaluate("window.lap")


def laps(page, number):
    """One round, with a guess that the cache has not seen."""

    def press(name):
        page.get_by_role("button", name=name).last.click()

    press("Describe")
    guess = page.get_by_label("Guess of k1")
    redraw = seconds(page, "input", ".curves img", lambda: guess.fill(f"{1.1 + 0.05 * number:.2f}"))
    replan = seconds(
        page,
        "click",
        ".stack:not(.faded) > .columns img[alt='The expected curves']",
        lambda: press("Plan the samples"),
    )
    press("Try to beat it")
    page.locator(".handle").first.focus()
    rescore = seconds(page, "keydown", ".efficiency", lambda: page.keyboard.press("ArrowLeft"))
    return redraw, replan, rescore


def run():
    bare = median(lambda: command(Path(__file__).with_name("bare.py")), 3).seconds
    arguments = [sys.executable, "-m", "aliquot", "serve", "--no-browser"]
    with tempfile.TemporaryDirectory() as cache, sync_playwright() as playwright:
        environment = os.environ | {"XDG_CACHE_HOME": cache}
        with subprocess.Popen(arguments, env=environment, stdout=subprocess.PIPE, text=True) as server:
            try:
                page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
                page.get_by_role("button", name="Two consecutive reactions").click()
                page.get_by_alt_text("The predicted curves").wait_for()
                _, *rounds = (laps(page, number) for number in range(REPEATS + 1))
            finally:
                server.terminate()
    header("from", "to", "median, s", "longest, s", "ratio of the median to the bare script")
    spans = [
        ("a new guess", "the new curves"),
        ("Plan the samples", "the plan, with its samples on the curves"),
        ("moving a sample", "its efficiency and errors"),
    ]
    for span, times in zip(spans, zip(*rounds, strict=True), strict=True):
        row(*span, statistics.median(times), float(max(times)), statistics.median(times) / bare)
