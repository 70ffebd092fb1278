"""Reactions as chemists write them: `2 A + B <=> C ; kf = k1, kr = k2`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from .errors import ModelError, Place
from .formulas.graph import Expr, apply, number, symbol
from .formulas.parser import Parser, leftover
from .formulas.tokens import Tokens

_BRACKETS = "A name with a charge or other signs goes in square brackets, as in [H+] or [Fe(OH)3]."


@dataclass(frozen=True)
class Flux:
    """A rate, and how much of each species it makes."""

    rate: Expr
    changes: Mapping[str, float]
    place: Place = ()
    rate_constants: tuple[Expr, ...] = ()  # of mass action
    one_way: bool = False


def species_in(reaction: object) -> list[str]:
    _, left, right, _ = _equation(reaction)
    return list(left | right)


def parse_reaction(reaction: object, known: Collection[str], place: Place = ()) -> Flux:
    tokens, left, right, reversible = _equation(reaction)
    law = _law(tokens, known, reversible)
    changes = {name: right.get(name, 0) - left.get(name, 0) for name in left | right}
    if "rate" in law:
        return Flux(law["rate"], changes, place, one_way=not reversible)
    if reversible:
        rate = _mass_action(law["kf"], left) - _mass_action(law["kr"], right)
    else:
        rate = _mass_action(law["k"], left)
    return Flux(rate, changes, place, tuple(law.values()))


def _mass_action(rate: Expr, side: Mapping[str, float]) -> Expr:
    for name, order in side.items():
        rate *= symbol(name) if order == 1 else apply("pow", symbol(name), number(order))
    return rate


def _equation(reaction: object) -> tuple[Tokens, dict[str, float], dict[str, float], bool]:
    if not isinstance(reaction, str):
        raise ModelError(f'A reaction is text, such as "A -> B ; k = k1", not {reaction!r}.')
    tokens = Tokens(reaction, reaction=True)
    left = _side(tokens)
    arrow = tokens.accept("forward", "both")
    if not arrow:
        raise tokens.expected("'+' or an arrow, -> or <=>", "" if tokens.next.kind in "=;" else _BRACKETS)
    right = _side(tokens)
    if tokens.next.kind in ("forward", "both"):
        raise tokens.error("A reaction has one arrow. Write each step as a reaction of its own.")
    if not left and not right:
        raise tokens.error("This reaction has no species on either side.", arrow)
    return tokens, left, right, arrow.kind == "both"


def _side(tokens: Tokens) -> dict[str, float]:
    side: dict[str, float] = {}
    if tokens.accept("∅") or tokens.next.kind in ("forward", "both", ";", "end"):
        return side
    while True:
        start, count = tokens.next, _coefficient(tokens)
        species = tokens.accept("name", "bracketed")
        if not species:
            if count == 0 and not side:
                return side
            raise tokens.expected("a species", _BRACKETS)
        if not 0 < count < math.inf:
            raise tokens.error("A coefficient must be a positive number.", start)
        side[species.text] = side.get(species.text, 0) + count
        if not tokens.accept("+"):
            return side


def _coefficient(tokens: Tokens) -> float:
    if not (token := tokens.accept("number")):
        return 1.0
    count = float(token.text)
    if tokens.accept("/"):
        if tokens.next.kind != "number" or float(tokens.next.text) == 0:
            raise tokens.expected("a positive number, as in 1/2 O2")
        count /= float(tokens.take().text)
    tokens.accept("*")
    return count


def _law(tokens: Tokens, known: Collection[str], reversible: bool) -> dict[str, Expr]:
    keys = {"kf", "kr"} if reversible else {"k"}
    example = "'; kf = k1, kr = k2'" if reversible else "'; k = k1'"
    hint = f"After {'<=>' if reversible else '->'}, write {example} for mass action or '; rate = formula'."
    if not tokens.accept(";"):
        raise tokens.expected("';' and a rate", f"{hint} {_BRACKETS if tokens.next.kind != 'end' else ''}")
    law: dict[str, Expr] = {}
    while True:
        key = tokens.next
        allowed = keys | {"rate"} if not law else set() if "rate" in law else keys - set(law)
        if key.kind != "name" or key.text not in allowed:
            if key.kind == "number" and law:
                raise tokens.error("Write decimals with a point, as in 0.5.")
            raise tokens.expected(" or ".join(sorted(allowed)) or "the end of the reaction", hint)
        tokens.take()
        if not tokens.accept("="):
            raise tokens.expected("'='", hint)
        law[key.text] = Parser(tokens, known).formula()
        if not tokens.accept(",", ";") and tokens.next.kind != "end":
            raise leftover(tokens)
        if tokens.next.kind == "end":
            break
    if "rate" not in law and set(law) != keys:
        raise tokens.error(f"This reaction also needs {(keys - set(law)).pop()}. {hint}")
    return law
