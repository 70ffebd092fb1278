"""The places in a rate law where something may happen that is too brief for the solver's error to show.

They are found in the formulas here, and `guards` keeps the steps from passing over them.
"""

from collections.abc import Collection, Iterator, Sequence

from kinetics.formulas.graph import ONE, TIME, Expr, walk

_POWERS = ("pow", "order", "sqrt")
_ALGEBRAIC = ("symbol", "add", "neg", "mul", "div", "abs", "min", "max", "where", *_POWERS)


def poles(nodes: Sequence[Expr], states: Collection[str]) -> tuple[Expr, ...]:
    """The factors of denominators that a state can take through 0, such as K + A.

    One like exp(x) - 1 is left out: its numerator vanishes with it, and near there the quotient is noise.
    """
    factors = (factor for node in nodes for factor in _divisors(node))
    return tuple(dict.fromkeys(factor for factor in factors if _algebraic(factor, states)))


def levels(nodes: Sequence[Expr], states: Collection[str]) -> tuple[Expr, ...]:
    """The formulas that matter near 0, and that may get there and back within one step."""
    moving, found = {*states, TIME.name}, []
    for node in nodes:
        if node.op in ("positive", "min", "max"):
            level = node.args[0] if node.op == "positive" else node.args[0] - node.args[1]
            found += [level] if level.uses(states) or _turns(level, moving) else []
        # A bell curve, exp(-x^2) or 1/(1 + x^2), is at its height where 1 + x^2 comes closest to 0.
        bells = [ONE - node.args[0]] if node.op == "exp" else _divisors(node)
        found += [bell for bell in bells if bell.uses(states) and _turns(bell, moving)]
    return tuple(dict.fromkeys(found))


def singularities(nodes: Sequence[Expr], states: Collection[str]) -> tuple[Expr, ...]:
    """The formulas of t alone that make a rate infinite or undefined where they are 0."""
    found = []
    for node in nodes:
        found += [node.args[0]] if node.op in ("log", "log10", "order") else _divisors(node)
    return tuple(dict.fromkeys(part for part in found if TIME.name in part.names and not part.uses(states)))


def timed_denominators(nodes: Sequence[Expr], states: Collection[str]) -> frozenset[Expr]:
    """The powers of t that stand in a denominator, and so have to keep their shape all the way to 0."""
    below = walk(node.args[1] for node in nodes if node.op == "div")
    return frozenset(node for node in below if node.op == "order" and not node.uses(states))


def _divisors(node: Expr) -> list[Expr]:
    if node.op == "div":
        return list(_factors(node.args[1]))
    if node.op in ("pow", "order"):
        exponent = node.args[1]
        if exponent.op == "neg" or (exponent.op == "number" and exponent.value < 0):
            return list(_factors(node.args[0]))
    return []


def _factors(node: Expr) -> Iterator[Expr]:
    if node.op == "mul":
        for arg in dict.fromkeys(node.args):
            yield from _factors(arg)
    elif node.op in ("neg", "div", "abs", *_POWERS):
        yield from _factors(node.args[0])
    else:
        yield node


def _algebraic(node: Expr, states: Collection[str]) -> bool:
    """Whether a state enters it other than through a function such as exp or log."""
    functions = {part for part in walk([node]) if part.op not in _ALGEBRAIC}
    return any(part.name in states for part in walk([node], functions))


def _turns(formula: Expr, moving: Collection[str]) -> bool:
    """Whether it may fall and rise again while the states and the time each go one way."""
    return any(
        node.op in ("pow", "order", "abs", "min", "max", "sin", "cos", "cosh")
        or (node.op == "mul" and all(arg.uses(moving) for arg in node.args))
        for node in walk([formula])
        if node.uses(moving)
    )
