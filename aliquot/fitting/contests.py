"""From every model's fits to simulated experiments, to how often each wins and is ruled out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import kinetics
from aliquot.fitting.ranking import rank
from aliquot.results.fit_records import Contest
from aliquot.text import percent

_TOLERATED = 0.02  # a difference in a chance that is of no practical account


def contest(
    names: Sequence[str],
    experiments: Sequence[Sequence[kinetics.Support | None]],
    predicted: Mapping[str, float | None],
) -> Contest:
    """The first of the `names` is the truth. A fit that fails is not ruled out, as with real data."""
    wins, rejections, tested, failures = Counter[str](), Counter[str](), set(), Counter[str]()
    usable = [fits for fits in experiments if any(fits)]
    for fits in usable:
        found = {name: fit for name, fit in zip(names, fits, strict=True) if fit}
        standings = rank(found, noise_known=True).standings
        wins[next(iter(standings))] += 1
        rejections.update(name for name, standing in standings.items() if standing.ruled_out)
        tested |= {name for name, standing in standings.items() if standing.p_value is not None}
        failures.update(name for name in names if name not in found or not found[name].converged)
    count = max(len(usable), 1)
    return Contest(
        truth=names[0],
        experiments=len(usable),
        wins={name: wins[name] / count for name in names},
        rejected={name: rejections[name] / count if name in tested else None for name in names},
        predicted=dict(predicted),
        failures=dict(failures),
    )


def doubts(found: Contest) -> Iterator[str]:
    for name, count in found.failures.items():
        if name != found.truth:
            yield (
                f"With {found.truth} as the truth, {count:,} of the {found.experiments:,} fits of {name} "
                "failed or did not converge. Those do not count as ruling it out."
            )
    for name, chance in found.predicted.items():
        share = found.rejected[name]
        if chance is None or share is None:
            continue
        if abs(share - chance) > _TOLERATED + 3 * found.sampling_error(chance):
            yield (
                f"With {found.truth} as the truth, {name} was ruled out in {percent(share)} of the "
                f"experiments, where the plan states {percent(chance)}. That figure holds only if the rival "
                "is nearly linear in its parameters, and implies the same noise as the truth. Trust the "
                "simulation."
            )
