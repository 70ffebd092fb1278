"""The graph of a formula. Equal parts are equal nodes, so each is computed once."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kinetics import limits
from kinetics.errors import ModelError
from kinetics.formulas.operations import OPERATIONS

_ORIGIN_SIZE = 50  # operations


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    op: str  # "number", "symbol" or one of OPERATIONS
    args: tuple["Expr", ...] = ()
    value: float = 0.0
    name: str = ""
    origin: "Expr | None" = None  # of a number that was worked out and so rounded, such as 0.3/3
    digest: bytes = field(init=False)
    names: frozenset[str] = field(init=False)
    depth: int = field(init=False)
    size: int = field(init=False)

    def __post_init__(self) -> None:
        head = repr((self.op, self.value, self.name)).encode()
        own = {self.name} if self.op == "symbol" else ()
        vars(self).update(
            digest=hashlib.blake2b(head + b"".join(a.digest for a in self.args), digest_size=16).digest(),
            names=frozenset(own).union(*(a.names for a in self.args)),
            depth=1 + max((a.depth for a in self.args), default=0),
            size=1 + sum(a.size for a in self.args),
        )
        if self.depth > limits.DEPTH or self.size > limits.TERMS:
            raise ModelError(
                f"Written out in full, this formula has more than {limits.TERMS:,} operations or more than "
                f"{limits.DEPTH} on top of each other. Simplify it and the definitions that it uses."
            )

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and self.digest == other.digest

    def __repr__(self) -> str:
        return self.digest.hex()

    def __add__(self, other: "Expr") -> "Expr":
        return apply("add", self, other)

    def __sub__(self, other: "Expr") -> "Expr":
        return apply("add", self, -other)

    def __mul__(self, other: "Expr") -> "Expr":
        return other if self == ONE else self if other == ONE else apply("mul", self, other)

    def __truediv__(self, other: "Expr") -> "Expr":
        return self if other == ONE else apply("div", self, other)

    def __neg__(self) -> "Expr":
        return apply("neg", self)

    def uses(self, names: Iterable[str]) -> bool:
        return not self.names.isdisjoint(names)


def number(value: float) -> Expr:
    return Expr("number", value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    return Expr("symbol", name=name)


ZERO, ONE = number(0), number(1)
TIME = symbol("[t")  # no formula can spell this name, so an SBML file is free to use `t`


def apply(op: str, *args: Expr) -> Expr:
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            value = float(OPERATIONS[op].value(np, *(np.float64(arg.value) for arg in args))) + 0.0
        parts = tuple(arg.origin or arg for arg in args)
        short = sum(part.size for part in parts) < _ORIGIN_SIZE
        return Expr("number", value=value, origin=Expr(op, parts) if short else None)
    if op == "div" and any(a.op == "abs" and a.args[0] == b for a, b in (args, args[::-1])):
        # abs(x)/x is how a formula spells a jump, which has to be seen as one.
        return number(2) * apply("positive", min(args, key=lambda arg: arg.size)) - ONE
    return Expr(op, args)


def total(terms: Sequence[Expr]) -> Expr:
    return apply("add", *terms) if len(terms) > 1 else terms[0] if terms else ZERO


def walk(roots: Iterable[Expr], stop: Collection[Expr] = ()) -> list[Expr]:
    """Every distinct node, after its arguments. Nodes in `stop` are listed but not entered."""
    seen: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        if node not in seen:
            for arg in () if node in stop else node.args:
                visit(arg)
            seen[node] = None

    for root in roots:
        visit(root)
    return list(seen)


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """Apply `rule` to every node, from the leaves up."""
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        args = tuple(new[arg] for arg in node.args)
        new[node] = rule(node if args == node.args else apply(node.op, *args))
    return [new[root] for root in roots]


def substitute(expr: Expr, meanings: Mapping[str, Expr]) -> Expr:
    if not any(name in meanings for name in expr.names):
        return expr
    return rewrite([expr], lambda node: meanings.get(node.name, node))[0]


def allow_depletion(roots: Sequence[Expr], moving: Collection[str], estimated: Collection[str]) -> list[Expr]:
    """Turn the fractional and estimated powers of `moving` quantities into orders, which end at 0."""

    def rule(node: Expr) -> Expr:
        if node.op not in ("pow", "sqrt") or not node.args[0].uses(moving):
            return node
        exponent = node.args[1] if node.op == "pow" else number(0.5)
        if exponent.op == "number" and exponent.value.is_integer():
            return node
        fixed = not (exponent.uses(estimated) or exponent.uses(moving))
        return apply("order", node.args[0], exponent, number(fixed))

    return rewrite(roots, rule)
