"""What users wait for: whole commands, from the start of Python to its exit."""

import tempfile
from pathlib import Path

from . import studies
from .conditions import SNAR
from .measuring import command, header, median, plan_command, proof, row


def snar_with_prior():
    """16 runs on a grid. Rate constants are known within a factor of 3, and activation energies of 1.75."""
    factors = {name: 3 if name.startswith("k") else 1.75 for name in SNAR["parameters"]}
    priors = {
        name: f"loguniform({value / factors[name]:.3g}, {value * factors[name]:.3g})"
        for name, value in SNAR["parameters"].items()
    }
    tables = {key: table for key, table in SNAR.items() if key != "vary"}
    return studies.with_priors(tables | {"grid": {"TC": [30, 60, 90, 120], "equiv": [1, 2, 3, 5]}}, priors)


def run():
    bare = median(lambda: command(Path(__file__).with_name("bare.py"))).seconds
    first = median(lambda: plan_command(studies.paper(min_spacing=1))).seconds
    with tempfile.TemporaryDirectory() as cache:
        plan_command(studies.paper(min_spacing=1), cache=cache)
        again = median(lambda: plan_command(studies.paper(samples=6, min_spacing=2), cache=cache)).seconds
    header("command", "seconds", "ratio to the bare script")
    for name, seconds in [
        ("the bare script", bare),
        ("first `plan`", first),
        ("`plan` again, other constraints", again),
        ("a misspelt key", median(lambda: plan_command(studies.paper(spacing=1), status=2)).seconds),
        ("`--help`", median(lambda: command("-m", "aliquot", "--help")).seconds),
    ]:
        row(name, seconds, seconds / bare)

    header(
        "prior",
        "nodes",
        "seconds",
        "ratio to the first plan",
        "to the bare script",
        "MB",
        "windows",
        "outcome",
    )
    for name, tables in [
        ("the paper's example", studies.paper_with_prior(3)),
        ("the same", studies.paper_with_prior(5)),
        ("8 uncertain rate constants, no option set", studies.uncertain_chain()),
        ("SNAr, 8 uncertain parameters, 4 of 16 runs", snar_with_prior()),
    ]:
        done = median(lambda tables=tables: plan_command(tables), 3)
        row(
            name,
            done.plan["prior"]["nodes"],
            done.seconds,
            done.seconds / first,
            done.seconds / bare,
            done.megabytes,
            "yes" if done.plan["windows"] else "no",
            outcome(done),
        )

    header("20 runs × 60 times", "search, s", "start-up and sensitivities, s", "ratio", "outcome")
    for name, prior in [("local, gap 1e-4", False), ("16 prior nodes, gap 1e-3", True)]:
        done = plan_command(studies.arrhenius(prior))
        seconds = done.plan["seconds"]
        before = done.seconds - seconds["search"] - seconds["assessment"]
        row(name, seconds["search"], before, seconds["search"] / before, outcome(done))


def outcome(done):
    return proof(*(done.plan[key] for key in ("value", "bound", "status")))
