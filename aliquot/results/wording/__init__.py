"""Results in plain words. The terminal, notebooks and the report all take their text from here.

A result says what to do, then what that buys, and last how it was scored. Words have one meaning each, as
in the glossary: a schedule has a *score*, never a value, and a prior has *sets of parameter values*.
`plans`, `evaluations` and `sweeps` put results together from the sections that the other modules word.
"""

from aliquot.results.wording.comparisons import BASELINES, gains
from aliquot.results.wording.evaluations import evaluation
from aliquot.results.wording.plans import answer, plan, summary
from aliquot.results.wording.proofs import meaning, proof, verdict
from aliquot.results.wording.rivals import separations
from aliquot.results.wording.schedules import window_promise
from aliquot.results.wording.standard_errors import precision
from aliquot.results.wording.sweeps import sweep

__all__ = [
    "BASELINES",
    "answer",
    "evaluation",
    "gains",
    "meaning",
    "plan",
    "precision",
    "proof",
    "separations",
    "summary",
    "sweep",
    "verdict",
    "window_promise",
]
