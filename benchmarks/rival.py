"""Beside pydex, which rounds an approximate design. Both are whole commands with nothing cached."""

import json
from pathlib import Path

import aliquot

from . import studies
from .measuring import command, header, plan_command, row


def run():
    header("samples", "pydex, s", "Aliquot, s", "ratio", "samples in pydex's design", "its D-efficiency")
    for samples in range(4, 13):
        theirs, ours = (
            command(Path(__file__).with_name("with_pydex.py"), samples),
            plan_command(studies.paper(samples=samples)),
        )
        times = json.loads(theirs.output)
        value = aliquot.evaluate(aliquot.Study(**studies.paper()), times, compare=False, cache=False).value
        row(
            samples,
            theirs.seconds,
            ours.seconds,
            theirs.seconds / ours.seconds,
            len(times),
            f"{100 * value / ours.plan['value']:.2f} %",
        )
