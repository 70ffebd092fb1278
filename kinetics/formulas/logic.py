"""Conditions as formulas that are 1 where they hold and 0 elsewhere.

All rest on the operation `positive`, whose changes the integrator locates.
"""

from collections.abc import Callable, Iterable
from functools import reduce

from kinetics.formulas.graph import ONE, ZERO, Expr, apply


def above(a: Expr, b: Expr) -> Expr:
    return apply("positive", a if b == ZERO else a - b)


COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    ">": above,
    "<": lambda a, b: above(b, a),
    ">=": lambda a, b: ONE - above(b, a),
    "<=": lambda a, b: ONE - above(a, b),
}


def negation(x: Expr) -> Expr:
    return ONE - truth(x)


def all_of(parts: Iterable[Expr]) -> Expr:
    return reduce(Expr.__mul__, map(truth, parts), ONE)


def any_of(parts: Iterable[Expr]) -> Expr:
    return negation(all_of(map(negation, parts)))


def truth(x: Expr) -> Expr:
    """Any number but 0 counts as true."""
    return x if _is_condition(x) else apply("where", x, ONE, ZERO)


def negated(x: Expr) -> Expr | None:
    """What `x` takes from 1, if it has that form."""
    if x.op == "add" and len(x.args) == 2 and x.args[0] == ONE and x.args[1].op == "neg":
        return x.args[1].args[0]
    return None


def _is_condition(x: Expr) -> bool:
    if opposite := negated(x):
        return _is_condition(opposite)
    if x.op == "where":
        return x.args[1:] == (ONE, ZERO)
    return all(map(_is_condition, x.args)) if x.op == "mul" else x.op == "positive"
