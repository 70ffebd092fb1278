"""Whole commands at a large size and at a tenth of it, in each direction. The time limit is the default."""

from . import studies
from .commands import outcome
from .measuring import header, plan_command, row


def run():
    header("direction", "sizes", "seconds", "ratio", "MB", "search at the larger, s", "outcome")
    for name, sizes, make in [
        ("candidate times", (1_000, 10_000), lambda n: studies.paper(n, 10, min_spacing=0.5)),
        ("samples", (10, 100), lambda n: studies.paper(1000, n, min_spacing=0.1)),
        ("species", (5, 50), lambda n: studies.chain(n - 1, 2 if n < 10 else 12, ratio=0.97, estimated=4)),
        ("parameters", (3, 30), lambda n: studies.chain(30, 2, ratio=0.93, estimated=n)),
        ("prior nodes", (625, 6_561), lambda n: studies.paper_with_prior(round(n**0.25))),
    ]:
        small, large = (plan_command(make(size)) for size in sizes)
        row(
            name,
            f"{sizes[0]:,} → {sizes[1]:,}",
            f"{small.seconds:.1f} → {large.seconds:.1f}",
            large.seconds / small.seconds,
            f"{small.megabytes} → {large.megabytes}",
            large.plan["seconds"]["search"],
            outcome(large),
        )
