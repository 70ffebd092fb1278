"""The criteria. Each knows its value, its derivatives and its cones."""

from .base import Criterion, Slope
from .determinant import D
from .trace import A, C, I
from .worst import G

__all__ = ["A", "C", "Criterion", "D", "G", "I", "Slope"]
