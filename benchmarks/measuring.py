"""Timing, and tables in Markdown."""

import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import tomlkit


def header(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(f'{c:.3g}' if isinstance(c, float) else str(c) for c in cells)} |", flush=True)


def proof(value, bound, status):
    return "proven" if status == "optimal" else f"stopped, gap {100 * (bound / value - 1):.2g} %"


def timed(function, repeats=1):
    """The median time, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def capped(function, *arguments, seconds):
    """The result from another process, or None if it takes longer or the process dies."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(seconds)
        except multiprocessing.TimeoutError:
            return None


class Command(NamedTuple):
    seconds: float
    megabytes: int
    output: str

    @property
    def plan(self):
        return json.loads(self.output)


def command(*arguments, cache=None, status=0):
    """One whole Python process, with an empty cache unless one is given."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        environment = os.environ | {"XDG_CACHE_HOME": str(cache or empty)}
        options = {"env": environment, "stdout": subprocess.PIPE, "stderr": errors, "text": True}
        with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
            output = process.stdout.read()
            _, ending, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if os.waitstatus_to_exitcode(ending) != status:
            errors.seek(0)
            raise RuntimeError(f"{arguments} failed: {errors.read()}")
    return Command(seconds, usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10), output)


def plan_command(tables, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(tomlkit.dumps(tables))
        return command("-m", "aliquot", "plan", path, "--json", **options)


def median(run, repeats=5):
    return sorted((run() for _ in range(repeats)), key=lambda done: done.seconds)[repeats // 2]
