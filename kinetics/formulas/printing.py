"""Formulas as text that reads back as the same formula."""

from kinetics.formulas.graph import TIME, Expr

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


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
        case "add":
            return show(args[0]) + "".join(map(_term, args[1:])), _SUM
        case "neg":
            return f"-{show(args[0], _PRODUCT)}", _SUM
        case "mul":
            return f"{_leading(args[0])}*{show(args[1], _PRODUCT)}", _PRODUCT
        case "div":
            return f"{_leading(args[0])}/{show(args[1], _POWER)}", _PRODUCT
        case "pow" | "order":
            return f"{show(args[0], _ATOM)}^{show(args[1], _ATOM)}", _POWER
        case "positive":
            return f"({show(args[0])} > 0)", _ATOM
        case "where":
            return f"({show(args[1])} if {show(args[0])} else {show(args[2])})", _ATOM
    return f"{expr.op}({', '.join(map(show, args))})", _ATOM


def _leading(expr: Expr) -> str:
    return show(expr, _SUM if expr.op in ("neg", "number") else _PRODUCT)


def _term(expr: Expr) -> str:
    if expr.op == "neg" or expr.value < 0:
        return f" - {show(expr.args[0] if expr.args else -expr, _PRODUCT)}"
    return f" + {show(expr, _PRODUCT)}"
