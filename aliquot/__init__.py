"""When to take samples: proven optimal schedules for kinetic experiments."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aliquot._packages import require_own_packages
from aliquot.errors import AliquotError, InputError, NoScheduleError, NumericalError

require_own_packages()

if TYPE_CHECKING:
    from aliquot import plots
    from aliquot.examples import example
    from aliquot.fitting import Fit, Validation, fit, validate
    from aliquot.planning.evaluation import evaluate
    from aliquot.planning.planner import plan, problem
    from aliquot.planning.solutions import sensitivities, simulate
    from aliquot.planning.sweeping import sweep
    from aliquot.results.outcomes import Evaluation, Plan, Sweep
    from aliquot.results.parts import Sample
    from aliquot.study import Study

# Each is imported when first used, so that `aliquot --help` waits for none of them.
_MODULES = {
    "examples": ("example",),
    "fitting": ("Fit", "Validation", "fit", "validate"),
    "planning.evaluation": ("evaluate",),
    "planning.planner": ("plan", "problem"),
    "planning.solutions": ("sensitivities", "simulate"),
    "planning.sweeping": ("sweep",),
    "results.outcomes": ("Evaluation", "Plan", "Sweep"),
    "results.parts": ("Sample",),
    "study": ("Study",),
}

__all__ = [
    "AliquotError",
    "Evaluation",
    "Fit",
    "InputError",
    "NoScheduleError",
    "NumericalError",
    "Plan",
    "Sample",
    "Study",
    "Sweep",
    "Validation",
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
