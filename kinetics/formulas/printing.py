"""Formulas as text that reads back as the same formula."""

from kinetics.formulas.graph import TIME, ZERO, Expr
from kinetics.formulas.logic import negated

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)


def show(expr: Expr, at_least: int = _SUM) -> str:
    text, strength = _show(expr)
    return text if strength >= at_least else f"({text})"


def show_name(name: str) -> str:
    return name if name.isidentifier() and name != "t" else f"[{name}]"


def _show(expr: Expr) -> tuple[str, int]:
    args = expr.args
    match expr.op:
        case "number":
            return repr(expr.value).removesuffix(".0"), _SUM if expr.value < 0 else _ATOM
        case "symbol":
            return "t" if expr == TIME else show_name(expr.name), _ATOM
        case "add" if (opposite := negated(expr)) and opposite.op == "positive":
            return _comparison(opposite.args[0], "<=", ">="), _COMPARISON
        case "add":
            return show(args[0]) + "".join(map(_term, args[1:])), _SUM
        case "neg":
            return f"-{show(args[0], _PRODUCT)}", _SUM
        case "mul":
            return f"{_leading(args[0])}*{show(args[1], _PRODUCT)}", _PRODUCT
        case "div" if (args[0].op, args[1].op) == ("sin", "cos") and args[0].args == args[1].args:
            return f"tan({show(args[0].args[0])})", _ATOM
        case "div":
            return f"{_leading(args[0])}/{show(args[1], _POWER)}", _PRODUCT
        case "pow" | "order":
            return f"{show(args[0], _ATOM)}^{show(args[1], _ATOM)}", _POWER
        case "positive":
            return _comparison(args[0], ">", "<"), _COMPARISON
        case "where":
            return f"if({show(args[0], _COMPARISON)}, {show(args[1])}, {show(args[2])})", _ATOM
    return f"{expr.op}({', '.join(map(show, args))})", _ATOM


def _comparison(level: Expr, sign: str, mirrored: str) -> str:
    """`level` against 0, with a difference as the two sides and a number on the right."""
    left, right = level, ZERO
    if level.op == "add" and len(level.args) == 2 and level.args[1].op in ("neg", "number"):
        left, last = level.args
        right = last.args[0] if last.args else -last
    if left.op == "number":
        left, sign, right = right, mirrored, left
    return f"{show(left)} {sign} {show(right)}"


def _leading(expr: Expr) -> str:
    return show(expr, _SUM if expr.op in ("neg", "number") else _PRODUCT)


def _term(expr: Expr) -> str:
    if expr.op == "neg" or expr.value < 0:
        return f" - {show(expr.args[0] if expr.args else -expr, _PRODUCT)}"
    return f" + {show(expr, _PRODUCT)}"
