"""Fitting a study to its measurements, and checking a schedule by simulated experiments."""

from aliquot.fitting.estimation import fit
from aliquot.fitting.results import Fit, Validation
from aliquot.fitting.validation import validate

__all__ = ["Fit", "Validation", "fit", "validate"]
