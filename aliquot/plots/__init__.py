"""Pictures of studies and results. Each function takes `ax` and returns the axes that it drew on."""

from aliquot.plots import backend  # noqa: F401 (before anything else imports Matplotlib)
from aliquot.plots.canvas import save
from aliquot.plots.courses import curves, sensitivities
from aliquot.plots.imitations import rivals
from aliquot.plots.timing import schedules, variance_function
from aliquot.plots.tradeoffs import efficiency, power, precision
from aliquot.plots.uncertainty import correlations, ellipses

__all__ = [
    "correlations",
    "curves",
    "efficiency",
    "ellipses",
    "power",
    "precision",
    "rivals",
    "save",
    "schedules",
    "sensitivities",
    "variance_function",
]
