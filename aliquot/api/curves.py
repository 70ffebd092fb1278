"""A study's curves and their sensitivities, at the guess."""

from __future__ import annotations

from typing import Any

import kinetics
from aliquot.files import PathLike
from aliquot.planning.options import RunOptions
from aliquot.planning.solutions import points_at, solution_at
from aliquot.study.checks import check_measurable
from aliquot.study.error_translation import translating_errors
from aliquot.study.study import Study, spec_of


def simulate(study: Study | PathLike, times: Any = None) -> kinetics.Solution:
    """Every run's species and responses at the guess, at the candidate times unless `times` are given."""
    spec = spec_of(study)
    points = points_at(spec, times)
    with translating_errors(spec.source):
        return kinetics.simulate(spec.model, points.by_run(), runs=spec.runs)


def sensitivities(study: Study | PathLike, times: Any = None, *, cache: bool = True) -> kinetics.Solution:
    """As `simulate`, with derivatives: `solution["A", "k1"]` is dA/dk1."""
    spec = spec_of(study)
    points = points_at(spec, times)
    with translating_errors(spec.source):
        check_measurable(spec)
        return solution_at(spec.model, spec.runs, points, None, RunOptions(cache=cache))
