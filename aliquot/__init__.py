"""When to take samples: proven optimal schedules for kinetic experiments."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aliquot._packages import require_own_packages
from aliquot.errors import AliquotError, CancelledError, InputError, NoScheduleError, NumericalError

require_own_packages()

if TYPE_CHECKING:
    from aliquot import plots
    from aliquot.api.curves import sensitivities, simulate
    from aliquot.api.estimation import fit
    from aliquot.api.evaluation import evaluate
    from aliquot.api.planner import plan, problem
    from aliquot.api.results import Evaluation, Fit, Plan, Sweep, SweepRow, Validation
    from aliquot.api.sweeping import sweep
    from aliquot.api.validation import validate
    from aliquot.examples import example
    from aliquot.planning.options import Progress
    from aliquot.results.fit_records import Contest, ModelFit, Residual, Scatter, Trial
    from aliquot.results.parts import (
        Baseline,
        Estimate,
        LimitCheck,
        PriorRule,
        Robustness,
        RunConditions,
        SettingsTried,
        Spread,
        Window,
        Windows,
    )
    from aliquot.results.separations import Separation
    from aliquot.schedule import Sample
    from aliquot.study.candidates import Candidates
    from aliquot.study.study import Study
    from aliquot.wells import Plate

# Each is imported when first used, so that `aliquot --help` waits for none of them.
_MODULES = {
    "api.curves": ("sensitivities", "simulate"),
    "api.estimation": ("fit",),
    "api.evaluation": ("evaluate",),
    "api.planner": ("plan", "problem"),
    "api.results": ("Evaluation", "Fit", "Plan", "Sweep", "SweepRow", "Validation"),
    "api.sweeping": ("sweep",),
    "api.validation": ("validate",),
    "examples": ("example",),
    "planning.options": ("Progress",),
    "results.fit_records": ("Contest", "ModelFit", "Residual", "Scatter", "Trial"),
    "results.parts": (
        "Baseline",
        "Estimate",
        "PriorRule",
        "Robustness",
        "LimitCheck",
        "SettingsTried",
        "RunConditions",
        "Spread",
        "Window",
        "Windows",
    ),
    "results.separations": ("Separation",),
    "schedule": ("Sample",),
    "study.candidates": ("Candidates",),
    "study.study": ("Study",),
    "wells": ("Plate",),
}

__all__ = [
    "AliquotError",
    "Baseline",
    "CancelledError",
    "Candidates",
    "Contest",
    "Estimate",
    "Evaluation",
    "Fit",
    "InputError",
    "ModelFit",
    "NoScheduleError",
    "NumericalError",
    "Plan",
    "Plate",
    "PriorRule",
    "Progress",
    "Residual",
    "Robustness",
    "LimitCheck",
    "SettingsTried",
    "RunConditions",
    "Sample",
    "Scatter",
    "Separation",
    "Spread",
    "Study",
    "Sweep",
    "SweepRow",
    "Trial",
    "Validation",
    "Window",
    "Windows",
    "evaluate",
    "example",
    "fit",
    "plan",
    "plots",
    "problem",
    "sensitivities",
    "simulate",
    "sweep",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("aliquot.plots")
    if name == "__version__":
        return import_module("importlib.metadata").version("aliquot")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"aliquot.{module}"), name)
    raise AttributeError(f"module 'aliquot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
