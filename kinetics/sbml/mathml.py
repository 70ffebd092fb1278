"""libSBML's syntax trees as formulas."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import libsbml

from kinetics import limits
from kinetics.errors import ModelError
from kinetics.formulas.graph import ONE, TIME, ZERO, Expr, apply, number, symbol, total
from kinetics.formulas.logic import COMPARISONS, above, all_of, any_of, negation, truth

_KINDS = {
    code: name.removeprefix("AST_").removeprefix("FUNCTION_").lower()
    for name, code in vars(libsbml).items()
    if name.startswith("AST_") and isinstance(code, int)
}
_LEAVES = {
    "name_time": TIME,
    "name_avogadro": number(6.02214179e23),  # the value that SBML fixes
    "constant_e": number(math.e),
    "constant_pi": number(math.pi),
    "constant_true": ONE,
    "constant_false": ZERO,
}


def _op(name: str) -> Callable[[Expr], Expr]:
    return lambda x: apply(name, x)


def _quotient(a: Expr, b: Expr) -> Expr:
    return apply("where", above(ZERO, a / b), -apply("floor", -(a / b)), apply("floor", a / b))


def _root(degree: Expr, x: Expr) -> Expr:
    if degree.op == "number" and degree.value % 2 == 1:  # odd roots of negative numbers are real
        size = apply("pow", apply("abs", x), ONE / degree)
        return apply("where", above(ZERO, x), -size, size)
    return apply("sqrt", x) if degree == number(2) else apply("pow", x, ONE / degree)


_PLAIN = "abs exp floor factorial sin cos sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh"
_UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{name: _op(name) for name in _PLAIN.split()},
    "ln": _op("log"),
    "minus": _op("neg"),
    "logical_not": negation,
    "ceiling": lambda x: -apply("floor", -x),
    "tan": lambda x: apply("sin", x) / apply("cos", x),
    "cot": lambda x: apply("cos", x) / apply("sin", x),
    "sec": lambda x: ONE / apply("cos", x),
    "csc": lambda x: ONE / apply("sin", x),
    "coth": lambda x: ONE / apply("tanh", x),
    "sech": lambda x: ONE / apply("cosh", x),
    "csch": lambda x: ONE / apply("sinh", x),
    "arccot": lambda x: apply("arctan", ONE / x),
    "arcsec": lambda x: apply("arccos", ONE / x),
    "arccsc": lambda x: apply("arcsin", ONE / x),
    "arccoth": lambda x: apply("arctanh", ONE / x),
    "arcsech": lambda x: apply("arccosh", ONE / x),
    "arccsch": lambda x: apply("arcsinh", ONE / x),
    "log": _op("log10"),
    "root": _op("sqrt"),
}
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "minus": lambda a, b: a - b,
    "divide": lambda a, b: a / b,
    "power": lambda a, b: apply("pow", a, b),
    "root": _root,
    "log": lambda base, x: apply("log10", x) / apply("log10", base),
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    "logical_implies": lambda a, b: ONE - truth(a) * (ONE - truth(b)),
}
_RELATIONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "relational_gt": COMPARISONS[">"],
    "relational_lt": COMPARISONS["<"],
    "relational_geq": COMPARISONS[">="],
    "relational_leq": COMPARISONS["<="],
    "relational_eq": lambda a, b: ONE - above(a, b) - above(b, a),
    "relational_neq": lambda a, b: above(a, b) + above(b, a),
}


def _product(factors: Sequence[Expr]) -> Expr:
    return reduce(Expr.__mul__, factors, ONE)


def _piecewise(args: Sequence[Expr]) -> Expr:
    expr = args[-1] if len(args) % 2 else number(math.nan)
    for value, test in reversed(list(zip(args[::2], args[1::2], strict=False))):
        expr = apply("where", test, value, expr)
    return expr


_VARIADIC: dict[str, Callable[[Sequence[Expr]], Expr]] = {
    "plus": total,
    "times": _product,
    "piecewise": _piecewise,
    "logical_and": all_of,
    "logical_or": any_of,
    "logical_xor": lambda args: (ONE - _product([ONE - number(2) * truth(x) for x in args])) / number(2),
}


def rate_name(name: str) -> str:
    """The definition that stands for a rate of change. No SBML identifier has this form."""
    return f"rateOf({name})"


class Translator:
    """Function definitions are written out where they are called."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self.functions, self.visits, self.depth = functions, 0, 0
        self.differentiated: dict[str, None] = {}  # the names whose `rateOf` is used

    def formula(self, node: Any, meanings: Mapping[str, Expr]) -> Expr:
        self.visits, self.depth = self.visits + 1, self.depth + 1
        if self.depth > limits.DEPTH or self.visits > limits.SBML_OPERATIONS:
            raise ModelError("Its functions are circular, or too large once they are written out.")
        expr = self._formula(node, meanings)
        self.depth -= 1
        return expr

    def _formula(self, node: Any, meanings: Mapping[str, Expr]) -> Expr:
        kind = _KINDS.get(node.getType(), "unknown")
        if node.isNumber():
            return number(node.getValue())
        if kind in _LEAVES:
            return _LEAVES[kind]
        if kind == "name":
            if node.getName() not in meanings:
                raise ModelError(f"It uses '{node.getName()}', which the file does not define.")
            return meanings[node.getName()]
        args = [self.formula(child, meanings) for child in _operands(node, kind)]
        if kind == "function":
            return self._call(node.getName(), args)
        if kind == "rate_of":
            if len(args) != 1 or args[0].op != "symbol" or args[0] == TIME:
                raise ModelError("It takes rateOf something that is not one name.")
            self.differentiated[args[0].name] = None
            return symbol(rate_name(args[0].name))
        if kind in _VARIADIC:
            return _VARIADIC[kind](args)
        if kind in _RELATIONS:
            return _product([_RELATIONS[kind](a, b) for a, b in itertools.pairwise(args)])
        if kind in ("min", "max") and args:
            return reduce(lambda a, b: apply(kind, a, b), args)
        if kind in _UNARY and len(args) == 1:
            return _UNARY[kind](*args)
        if kind in _BINARY and len(args) == 2:
            return _BINARY[kind](*args)
        if kind in _UNARY or kind in _BINARY:
            raise ModelError(f"It gives '{kind}' the wrong number of arguments.")
        raise ModelError(f"It uses '{kind}', which is not supported.")

    def _call(self, name: str, args: Sequence[Expr]) -> Expr:
        function = self.functions.get(name)
        if function is None or function.getBody() is None or function.getNumArguments() != len(args):
            raise ModelError(f"It calls '{name}' with {len(args)} arguments, but there is no such function.")
        meanings = {function.getArgument(index).getName(): arg for index, arg in enumerate(args)}
        return self.formula(function.getBody(), meanings)


def _operands(node: Any, kind: str) -> list[Any]:
    """libSBML reads a long sum as pairs within pairs, which would be too deep to follow."""
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part is node or (kind in ("plus", "times") and part.getType() == node.getType()):
            waiting += [part.getChild(index) for index in reversed(range(part.getNumChildren()))]
        else:
            found.append(part)
    return found
