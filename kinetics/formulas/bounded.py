"""Bounded formulas, rewritten so that their parts are bounded too.

V/(1 + (K/S)^n) is 0 at S = 0, and 1/(1 + exp(x)) is 0 for a large x, but both get there by way of infinity,
which leaves their derivatives undefined. Multiplying above and below by the right factors avoids that.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import reduce
from typing import NamedTuple

from kinetics.errors import ModelError
from kinetics.formulas.graph import ONE, ZERO, Expr, apply, number, rewrite, total, walk

_NEARLY_ZERO = number(1e-100)


class Fraction(NamedTuple):
    above: Expr
    below: Counter[Expr]  # the factors that may come to 0, with their powers


def keep_bounded(roots: Sequence[Expr], moving: Collection[str]) -> list[Expr]:
    """The same formulas, finite also where something that depends on `moving` reaches 0 or overflows."""
    try:
        return rewrite(roots, _Clearing(moving).rule)
    except ModelError:  # they grew past the limits on a formula's size
        return list(roots)


class _Clearing:
    def __init__(self, moving: Collection[str]) -> None:
        self.moving = moving
        self.known: dict[Expr, Fraction] = {}

    def rule(self, node: Expr) -> Expr:
        if not node.uses(self.moving):
            return node
        if node.op == "div" and self._unbounded_sum(node.args[1]):
            return self._divide(*node.args)
        if node.op == "pow" and _negative(node.args[1]) and self._unbounded_sum(node.args[0]):
            return self._divide(ONE, apply("pow", node.args[0], -node.args[1]))
        if node.op == "log" and self._unbounded_sum(node.args[0]):  # log(1 + exp(x)), a rounded corner
            above, below = self._fraction(node.args[0])
            if all(factor.op == "exp" for factor in below):
                return apply("log", above) - total([factor.args[0] for factor in below.elements()])
        if node.op == "exp":  # exp(-K/S)
            return apply("exp", rewrite(node.args, self._divisor_off_zero)[0])
        return node

    def _unbounded_sum(self, node: Expr) -> bool:
        if node.op in ("add", "cosh"):
            return bool(self._fraction(node).below)
        if node.op in ("pow", "sqrt", "neg"):
            return self._unbounded_sum(node.args[0])
        return node.op == "mul" and any(map(self._unbounded_sum, node.args))

    def _divide(self, dividend: Expr, divisor: Expr) -> Expr:
        top, bottom = self._fraction(dividend), self._fraction(divisor)
        rest = bottom.above
        if divisor.op == "add" and sum(f.op != "exp" for f in bottom.below.elements()) > 1:
            parts = [part for part in map(self._fraction, divisor.args) if part.below]
            if not any(part.above.uses(self.moving) for part in parts):
                # 1/(1 + Ka/A + Kb/B) is 0 also where A and B both are.
                rest = apply("where", rest, rest, apply("where", _product(bottom.below), ZERO, ONE))
        return top.above * _product(bottom.below - top.below) / (rest * _product(top.below - bottom.below))

    def _fraction(self, node: Expr) -> Fraction:
        if node not in self.known:
            found = self._split(node) if node.uses(self.moving) else None
            self.known[node] = found if found and found.below else Fraction(node, Counter())
        return self.known[node]

    def _split(self, node: Expr) -> Fraction | None:
        parts = [self._fraction(arg) for arg in node.args]
        match node.op:
            case "neg":
                return Fraction(-parts[0].above, parts[0].below)
            case "mul":
                return Fraction(parts[0].above * parts[1].above, parts[0].below + parts[1].below)
            case "div" if self._may_vanish(node.args[1]):
                return Fraction(parts[0].above, parts[0].below + Counter([node.args[1]]))
            case "div":
                return Fraction(parts[0].above / node.args[1], parts[0].below)
            case "add":
                common = reduce(Counter.__or__, (part.below for part in parts))
                return Fraction(total([p.above * _product(common - p.below) for p in parts]), common)
            case "exp" if not _is_cleared(node):
                return self._exponential(node.args[0])
            case "pow" if node.args[0].op == "number" and node.args[0].value > 0:
                return self._exponential(node.args[1] * apply("log", node.args[0]))
            case "pow":
                return self._power(*node.args)
            case "cosh":
                return self._fraction((apply("exp", *node.args) + apply("exp", -node.args[0])) / number(2))
            case "sqrt":
                return self._power(node.args[0], number(0.5))
        return None

    def _exponential(self, exponent: Expr) -> Fraction:
        exponent = rewrite([exponent], self._logarithm_off_zero)[0]
        excess = apply("headroom", exponent)
        return Fraction(apply("exp", exponent - excess), Counter([apply("exp", -excess)]))

    def _power(self, base: Expr, exponent: Expr) -> Fraction | None:
        above, below = self._fraction(base)
        if _negative(exponent):
            if below or not self._may_vanish(base):
                return None
            above, below, exponent = ONE, Counter([base]), -exponent
        if not below:
            return None
        if all(factor.op == "exp" for factor in below):
            raised = Counter(apply("exp", factor.args[0] * exponent) for factor in below.elements())
            return Fraction(apply("pow", above, exponent), raised)
        divisor = _product(below)
        if above != ONE and not (exponent.op == "number" and exponent.value.is_integer()):
            # As shares of their sum, neither part overflows, whatever the units and the exponent.
            whole = above + divisor
            above, divisor = above / whole, divisor / whole
        return Fraction(apply("pow", above, exponent), Counter([apply("pow", divisor, exponent)]))

    def _may_vanish(self, node: Expr) -> bool:
        """All that moves may, but for an exponential and a sum such as K + S."""
        if not node.uses(self.moving) or node.op in ("exp", "cosh", "where") or _is_cleared(node):
            return False
        if node.op == "add":
            return any(map(_negative, node.args)) or all(map(self._may_vanish, node.args))
        return any(map(self._may_vanish, node.args)) if node.op == "mul" else True

    def _divisor_off_zero(self, node: Expr) -> Expr:
        if node.op == "div" and not node.args[0].uses(self.moving) and self._may_vanish(node.args[1]):
            return node.args[0] / apply("where", node.args[1], node.args[1], _NEARLY_ZERO)
        return node

    def _logarithm_off_zero(self, node: Expr) -> Expr:
        """As in 1/(1 + 10^(n*(logEC50 - log10(S))))."""
        if node.op in ("log", "log10") and self._may_vanish(node.args[0]):
            return apply(node.op, apply("above_zero", node.args[0]))
        return node


def _product(factors: Counter[Expr]) -> Expr:
    return reduce(Expr.__mul__, factors.elements(), ONE)


def _is_cleared(node: Expr) -> bool:
    return any(part.op == "headroom" for part in walk([node]))


def _negative(node: Expr) -> bool:
    """Whether it is written with a minus sign."""
    if node.op in ("mul", "div"):
        return _negative(node.args[0]) != _negative(node.args[1])
    return not _negative(node.args[0]) if node.op == "neg" else node.value < 0
