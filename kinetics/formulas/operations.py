"""Every operation's value, for NumPy and JAX alike, and its partial derivatives, for NumPy."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

_FACTORIALS = np.array([float(math.factorial(n)) for n in range(171)] + [math.inf])
STEPWISE = ("positive", "floor", "factorial", "headroom")  # flat between their jumps


class Operation(NamedTuple):
    value: Callable[..., Any]  # (array module, *arguments)
    partials: Callable[..., Sequence[Any]]  # (value, *arguments)


def _power_partials(value: Any, x: Any, a: Any) -> tuple[Any, Any]:
    return np.where(a == 0, 0.0, a * np.power(x, a - 1.0)), np.where(value == 0, 0.0, value * np.log(x))


def _used_up(x: Any, a: Any, fixed: Any) -> Any:
    return (x < 0) & (a >= 0) & ~((fixed != 0) & (a == np.floor(a)))


def _order(xp: Any, x: Any, a: Any, fixed: Any) -> Any:
    return xp.where(_used_up(x, a, fixed), 0.0, xp.power(x, a))


def _order_partials(value: Any, x: Any, a: Any, fixed: Any) -> tuple[Any, ...]:
    flat = _used_up(x, a, fixed) | ((x == 0) & (a >= 0) & (a < 1))
    return *(np.where(flat, 0.0, partial) for partial in _power_partials(value, x, a)), 0.0


def _factorial(xp: Any, x: Any) -> Any:
    found = xp.asarray(_FACTORIALS)[xp.clip(xp.nan_to_num(x), 0, 171).astype(int)]
    return xp.where((x >= 0) & (x == xp.floor(x)), found, xp.nan)


def _erf(xp: Any, x: Any) -> Any:
    # Imported late, because both are slow to load and few formulas need them.
    if xp is np:
        import scipy.special

        return scipy.special.erf(x)
    import jax.scipy.special

    return jax.scipy.special.erf(x)


def _unary(name: str, slope: Callable[[Any, Any], Any]) -> Operation:
    return Operation(lambda xp, x: getattr(xp, name)(x), lambda value, x: (slope(value, x),))


OPERATIONS: dict[str, Operation] = {
    "add": Operation(lambda xp, first, *rest: sum(rest, first), lambda v, *terms: (1.0,) * len(terms)),
    "mul": Operation(lambda xp, a, b: a * b, lambda v, a, b: (b, a)),
    "div": Operation(lambda xp, a, b: xp.divide(a, b), lambda v, a, b: (np.divide(1.0, b), -v / b)),
    "pow": Operation(lambda xp, x, a: xp.power(x, a), _power_partials),
    # The power of something that can run out: 0 from then on, unless the exponent is a fixed whole number.
    "order": Operation(_order, _order_partials),
    "min": Operation(lambda xp, a, b: xp.minimum(a, b), lambda v, a, b: (1.0 * (a <= b), 1.0 * (a > b))),
    "max": Operation(lambda xp, a, b: xp.maximum(a, b), lambda v, a, b: (1.0 * (a >= b), 1.0 * (a < b))),
    "where": Operation(
        lambda xp, test, a, b: xp.where(test != 0, a, b),
        lambda v, test, a, b: (0.0, 1.0 * (test != 0), 1.0 * (test == 0)),
    ),
    "positive": Operation(lambda xp, x: xp.where(x > 0, 1.0, 0.0), lambda v, x: (0.0,)),
    "factorial": Operation(_factorial, lambda v, x: (0.0,)),
    # What to take off an exponent to leave it under 2. Formulas use it so that it cancels, steps and all.
    "headroom": Operation(lambda xp, x: xp.maximum(xp.floor(x) - 1, 0.0), lambda v, x: (0.0,)),
    "above_zero": Operation(lambda xp, x: xp.maximum(x, 1e-300), lambda v, x: (1.0 * (x > 1e-300),)),
    # Marks a result that must be accurate even far below its peak, because its noise shrinks with it.
    "relative": Operation(lambda xp, x: x, lambda v, x: (1.0,)),
    "floor": _unary("floor", lambda v, x: 0.0),
    "neg": _unary("negative", lambda v, x: -1.0),
    "abs": _unary("abs", lambda v, x: np.where(x < 0, -1.0, 1.0)),
    "exp": _unary("exp", lambda v, x: v),
    "log": _unary("log", lambda v, x: np.divide(1.0, x)),
    "log10": _unary("log10", lambda v, x: np.divide(1 / math.log(10), x)),
    "sqrt": _unary("sqrt", lambda v, x: 0.5 / v),
    "sin": _unary("sin", lambda v, x: np.cos(x)),
    "cos": _unary("cos", lambda v, x: -np.sin(x)),
    "tanh": _unary("tanh", lambda v, x: 1 / np.cosh(x) ** 2),
    "sinh": _unary("sinh", lambda v, x: np.cosh(x)),
    "cosh": _unary("cosh", lambda v, x: np.sinh(x)),
    "erf": Operation(_erf, lambda v, x: (2 / math.sqrt(math.pi) * np.exp(-x * x),)),
    "arcsin": _unary("arcsin", lambda v, x: 1 / np.sqrt(1 - x * x)),
    "arccos": _unary("arccos", lambda v, x: -1 / np.sqrt(1 - x * x)),
    "arctan": _unary("arctan", lambda v, x: 1 / (1 + x * x)),
    "arcsinh": _unary("arcsinh", lambda v, x: 1 / np.sqrt(x * x + 1)),
    "arccosh": _unary("arccosh", lambda v, x: 1 / np.sqrt(x * x - 1)),
    "arctanh": _unary("arctanh", lambda v, x: np.divide(1.0, 1 - x * x)),
}
