"""What is legal in a model, but more often a slip than meant."""

from collections.abc import Sequence

import numpy as np

from kinetics import autocatalysis, plausibility
from kinetics.inputs import Formula, Run
from kinetics.parsed import ParsedModel
from kinetics.solution import Solution
from kinetics.timeline import Timeline


def unused(model: ParsedModel, runs: Sequence[Run] | None, formulas: Sequence[Formula]) -> dict[str, str]:
    """The names that nothing uses, each with its kind."""
    scheme = model.scheme
    roots = [flux.rate for flux in scheme.fluxes] + [model.quantity(f, ()) for f in formulas]
    roots += [*model.measured.values(), *scheme.start.values(), *scheme.settings.values()]
    roots += [formula for event in scheme.events for formula in event.formulas]
    waiting = [name for root in (*roots, *scheme.species.values()) for name in root.names]
    waiting += [name for conditions in model.conditions(runs) for name in conditions.mentions]
    used = {*scheme.constants, *scheme.species, *scheme.states, *scheme.imported}
    while waiting:
        used.add(name := waiting.pop())
        waiting += scheme.definitions[name].names - used if name in scheme.definitions else ()
    opaque = ("parameter", "constant") if scheme.function else ()
    return {name: kind for name, kind in model.kinds.items() if name not in used and kind not in opaque}


def overdrawn(model: ParsedModel, solution: Solution) -> dict[str, tuple[str, float]]:
    """The reacting species that fall below 0, each with the first run and time."""
    found = {}
    for name, curves in zip(model.species, np.moveaxis(solution.states, 2, 0), strict=True):
        below = np.flatnonzero((curves < -1e-5 * np.abs(curves).max(initial=0)).any(axis=0))
        if below.size and plausibility.reacts(name, model.fluxes):
            first = below[solution.time[below].argmin()]
            found[name] = solution.runs[solution.run[first]], float(solution.time[first])
    return found


def unseeded(model: ParsedModel, solution: Solution, runs: Sequence[Run] | None) -> dict[str, str]:
    """The autocatalytic species that stay at 0, each with the first such run."""
    states = [name for name in model.scheme.states if name in model.species]
    found: dict[str, str] = {}
    if model.scheme.function or len(states) < len(model.scheme.states):
        return found
    curves = solution.states[0][:, [model.species.index(name) for name in states]]
    idle = [
        index for index in range(len(solution.runs)) if not curves[solution.run == index].any(axis=0).all()
    ]
    conditions = model.conditions(runs) if idle else []
    for index in idle:
        timeline = Timeline(conditions[index], list(model.values), solution.theta[:1], with_derivatives=False)
        own = solution.run == index
        for name in autocatalysis.unseeded(model.system, timeline, solution.time[own], curves[own]):
            found.setdefault(name, solution.runs[index])
    return found


def ambiguous(model: ParsedModel) -> dict[str, str]:
    """Terms such as 5HT whose species no formula uses, each with that species."""
    formulas = [*model.measured.values(), *model.scheme.definitions.values()]
    formulas += [flux.rate for flux in model.scheme.fluxes if not flux.rate_constants]
    used = {name for expr in formulas for name in expr.names}
    return {term: species for term, species in model.scheme.joined.items() if species not in used}
