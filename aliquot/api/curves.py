"""A study's curves and their sensitivities, at the guess."""

from __future__ import annotations

from typing import Any

import kinetics
from aliquot.files import PathLike
from aliquot.planning.cache import keeping_code
from aliquot.planning.options import RunOptions
from aliquot.planning.solutions import points_at, solution_at
from aliquot.study.checks import check_measurable
from aliquot.study.error_translation import translating_errors
from aliquot.study.study import Study, spec_of


def simulate(study: Study | PathLike, times: Any = None, *, cache: bool = True) -> kinetics.Solution:
    """Every run's species and responses, at the guess.

    Args:
        study: The study, or the path of its file.
        times: A list of times or a grid, written as in a study. By default, the candidate times.
        cache: Whether the compiled equations may be kept on disk and used again.

    Returns:
        The curves, by name: `solution["A"]`.

    Raises:
        InputError: If the study or the times cannot be used.
        NumericalError: If the model cannot be integrated.

    Example:
        >>> import aliquot
        >>> decay = aliquot.Study(
        ...     parameters={"k": 0.25},
        ...     measure={"A": {"formula": "exp(-k * t)", "sd": 0.01}},
        ...     sampling={"times": {"from": 1, "to": 12, "step": 1}, "samples": 2},
        ... )
        >>> aliquot.simulate(decay, [0, 4])["A"].round(3).tolist()
        [1.0, 0.368]
    """
    spec = spec_of(study)
    points = points_at(spec, times)
    with keeping_code(cache), translating_errors(spec.source):
        return kinetics.simulate(spec.model, points.by_run(), runs=spec.runs)


def sensitivities(study: Study | PathLike, times: Any = None, *, cache: bool = True) -> kinetics.Solution:
    """The curves as from `simulate`, with their derivatives in each parameter.

    Args:
        study: The study, or the path of its file.
        times: A list of times or a grid, written as in a study. By default, the candidate times.
        cache: Whether sensitivities and compiled equations may be kept on disk and used again.

    Returns:
        The curves and derivatives, by name: `solution["A", "k1"]` is dA/dk1.

    Raises:
        InputError: If the study or the times cannot be used, or nothing is measured or estimated.
        NumericalError: If the model cannot be integrated.
    """
    spec = spec_of(study)
    points = points_at(spec, times)
    with translating_errors(spec.source):
        check_measurable(spec)
        return solution_at(spec.model, spec.runs, points, None, RunOptions(cache=cache))
