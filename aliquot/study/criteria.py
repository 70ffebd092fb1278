"""The criteria that a study may name, with all that checking and planning need to know of each."""

from __future__ import annotations

from typing import NamedTuple


class CriterionKind(NamedTuple):
    design_class: str  # by name, so that reading a study does not wait for `design` to load
    of_predictions: bool = False  # it is about the predicted readings, and takes no targets
    scaled: bool = False  # units affect it, so it takes a `scale`
    one_target: bool = False
    separates: bool = False  # it is about the rivals, and its class serves only to give the standard errors


CRITERIA = {
    "D": CriterionKind("D"),
    "A": CriterionKind("A", scaled=True),
    "c": CriterionKind("A", scaled=True, one_target=True),
    "E": CriterionKind("E", scaled=True),
    "I": CriterionKind("I", of_predictions=True),
    "G": CriterionKind("G", of_predictions=True),
    "T": CriterionKind("D", separates=True),
}
