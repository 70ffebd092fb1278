"""Planning the paper's example again after a change of guess, which no cached sensitivities can serve."""

import itertools
import os
import resource
import statistics
import tempfile
import time
from pathlib import Path

import aliquot

from . import studies
from .measuring import command, header, plan_command, row

_GUESSES = itertools.count(1.0, 0.01)


def next_guess():
    tables = studies.paper(min_spacing=1)
    tables["parameters"]["k1"] = next(_GUESSES)
    return tables


def processor_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def spent(work):
    """Seconds on the clock, and of the processor, which other work on the machine disturbs less."""
    clock, processor = time.perf_counter(), processor_seconds()
    work()
    return time.perf_counter() - clock, processor_seconds() - processor


def run(repeats=5):
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode, whatever this checkout and this shell have.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.update(XDG_CACHE_HOME=cache, PYTHONPYCACHEPREFIX=str(Path(cache, "bytecode")))
        works = {
            "the bare script": lambda: command(Path(__file__).with_name("bare.py")),
            "`plan` after a change of guess": lambda: plan_command(next_guess(), cache=cache),
            "the same in a running process": lambda: aliquot.plan(aliquot.Study(**next_guess())),
        }
        _first, *rounds = [[spent(work) for work in works.values()] for _ in range(1 + repeats)]
    medians = [list(map(statistics.median, zip(*times, strict=True))) for times in zip(*rounds, strict=True)]
    header("work", "seconds", "ratio to the bare script", "processor seconds", "ratio")
    for name, (clock, processor) in zip(works, medians, strict=True):
        row(name, clock, clock / medians[0][0], processor, processor / medians[0][1])
