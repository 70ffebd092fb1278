"""The criteria. Each knows its value, its derivatives and its cones."""

from design.criteria.base import Criterion, Supergradient
from design.criteria.determinant import D
from design.criteria.eigenvalue import E
from design.criteria.prediction import G
from design.criteria.trace import A, C, I

__all__ = ["A", "C", "Criterion", "D", "E", "G", "I", "Supergradient"]
