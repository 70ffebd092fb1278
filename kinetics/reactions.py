"""Reactions as chemists write them: `2 A + B <=> f C ; kf = k1, kr = k2`."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from kinetics.errors import ModelError, Place
from kinetics.formulas.graph import ONE, ZERO, Expr, apply, number, symbol, total
from kinetics.formulas.parser import Parser, leftover
from kinetics.formulas.tokens import Token, Tokens, numeric
from kinetics.names import suggest

_BRACKETS = "A name with a charge or other signs goes in square brackets, as in [H+] or [(R)-MeOx]."
_NAMES = ("name", "bracketed")


@dataclass(frozen=True)
class Flux:
    """A rate, and how much of each species it makes."""

    rate: Expr
    changes: Mapping[str, float]
    place: Place = ()
    rate_constants: tuple[Expr, ...] = ()  # of mass action
    one_way: bool = False
    coefficients: tuple[Expr, ...] = ()  # those that are formulas, and so are factors of the rate


def net_rate(fluxes: Iterable[Flux], state: str) -> Expr:
    """How fast all `fluxes` together change a state."""
    terms = [(flux.changes[state], flux.rate) for flux in fluxes if flux.changes.get(state)]
    return total([number(n) * rate if n > 0 else -(number(-n) * rate) for n, rate in terms])


class Term(NamedTuple):
    coefficient: Expr
    species: Token
    joined: str = ""  # as written, if digits run into the name: 2B, or 5HT


class Equation(NamedTuple):
    left: list[Term]
    right: list[Term]
    reversible: bool


def equation_in(reaction: object, declared: Collection[str]) -> tuple[Equation, bool]:
    """A reaction's sides before all names are known, and whether anything follows them.

    5HT is one name if it is `declared`.
    """
    tokens = _tokens(reaction, declared)
    return _equation(tokens, None), tokens.next.kind != "end"


def terms_in(reaction: object, declared: Collection[str]) -> list[Term]:
    (left, right, _), _ = equation_in(reaction, declared)
    return left + right


def parse_reaction(reaction: object, kinds: Mapping[str, str], place: Place = ()) -> list[Flux]:
    """One flux for the coefficients that are numbers, and one more for each that is a formula."""
    tokens = _tokens(reaction, kinds)
    equation = _equation(tokens, kinds)
    law, (left, right) = _law(tokens, kinds, equation.reversible), map(_totals, equation[:2])
    if "rate" in law:
        whole = Flux(law["rate"], {}, place, one_way=not equation.reversible)
    elif equation.reversible:
        rate = _mass_action(law["kf"], left) - _mass_action(law["kr"], right)
        whole = Flux(rate, {}, place, tuple(law.values()))
    else:
        whole = Flux(_mass_action(law["k"], left), {}, place, tuple(law.values()))
    groups: dict[Expr, dict[str, float]] = {}
    for sign, side in (-1, left), (1, right):
        for name, count in side.items():
            changes = groups.setdefault(count if count.names else ONE, {})
            changes[name] = changes.get(name, 0.0) + sign * (1.0 if count.names else count.value)
    return [
        replace(whole, rate=factor * whole.rate, changes=changes, coefficients=(factor,) * (factor != ONE))
        for factor, changes in groups.items()
    ]


def _totals(side: list[Term]) -> dict[str, Expr]:
    found: dict[str, Expr] = {}
    for count, species, _ in side:
        found[species.text] = found[species.text] + count if species.text in found else count
    return found


def _mass_action(rate: Expr, side: Mapping[str, Expr]) -> Expr:
    for name, order in side.items():
        rate *= symbol(name) if order == ONE else apply("pow", symbol(name), order)
    return rate


def _tokens(reaction: object, known: Collection[str]) -> Tokens:
    if not isinstance(reaction, str):
        raise ModelError(f'A reaction is text, such as "A -> B ; k = k1", not {reaction!r}.')
    return Tokens(reaction, known, reaction=True)


def _equation(tokens: Tokens, kinds: Mapping[str, str] | None) -> Equation:
    left = list(_side(tokens, kinds))
    arrow = tokens.accept("forward", "both")
    if not arrow:
        raise tokens.expected("'+' or an arrow, -> or <=>", "" if tokens.next.kind in "=;" else _BRACKETS)
    right = list(_side(tokens, kinds))
    if tokens.next.kind in ("forward", "both"):
        raise tokens.error("A reaction has one arrow. Write each step as a reaction of its own.")
    if not left and not right:
        raise tokens.error("This reaction has no species on either side.", arrow)
    return Equation(left, right, arrow.kind == "both")


def _side(tokens: Tokens, kinds: Mapping[str, str] | None) -> Iterator[Term]:
    if tokens.accept("∅") or tokens.next.kind in ("forward", "both", ";", "end"):
        return
    first = True
    while first or tokens.accept("+"):
        start = tokens.next
        count, species = _term(tokens, kinds)
        if not species:
            if count == ZERO and first:
                return
            raise tokens.expected("a species", _BRACKETS)
        if count.op == "number" and not 0 < count.value < math.inf:
            raise tokens.error("A coefficient must be a positive number.", start)
        joined = species.kind == "name" and re.fullmatch("[0-9]+", tokens.text[start.column : species.column])
        yield Term(count, species, start.text + species.text if joined else "")
        first = False


def _term(tokens: Tokens, kinds: Mapping[str, str] | None) -> tuple[Expr, Token | None]:
    """Factors, and then the species: B, 2 B, f B, 2 (1 - f) B. Without `kinds`, names are not looked up."""
    count = _number(tokens)
    while True:
        tokens.accept("*")
        if tokens.next.kind == "(":
            count *= Parser(tokens, kinds).enclosed() if kinds is not None else _skip_formula(tokens)
        elif (name := tokens.accept(*_NAMES)) and tokens.next.kind in (*_NAMES, "(", "*"):
            if kinds is not None and kinds.get(name.text, "species") == "species":
                hint = suggest(name.text, (other for other, kind in kinds.items() if kind != "species"))
                raise tokens.error(
                    f"'{name.text}' stands where a coefficient does, but is no parameter, constant or "
                    f"definition. {hint} Between two species, write '+'. {_BRACKETS}",
                    name,
                )
            count *= symbol(name.text)
        else:
            return count, name


def _skip_formula(tokens: Tokens) -> Expr:
    opening, depth = tokens.take(), 1
    while depth:
        if tokens.next.kind in ("end", ";", "forward", "both"):
            raise tokens.error("This '(' is never closed.", opening)
        depth += {"(": 1, ")": -1}.get(tokens.take().kind, 0)
    return ONE


def _number(tokens: Tokens) -> Expr:
    """2, 1/2, ½ or 1½, and 1 if there is none."""
    if not (token := tokens.accept("number", "fraction")):
        return ONE
    count = numeric(token)
    if token.kind == "number" and (fraction := tokens.accept("fraction")):
        count += numeric(fraction)
    elif tokens.accept("/"):
        if tokens.next.kind != "number" or float(tokens.next.text) == 0:
            raise tokens.expected("a positive number, as in 1/2 O2")
        count /= float(tokens.take().text)
    return number(count)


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
