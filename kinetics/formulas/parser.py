"""Formulas, by recursive descent."""

import math
from collections.abc import Collection
from functools import reduce

from kinetics import limits
from kinetics.errors import ModelError
from kinetics.formulas import logic
from kinetics.formulas.graph import TIME, Expr, apply, number, symbol, total
from kinetics.formulas.tokens import Token, Tokens, numeric
from kinetics.names import finite, suggest

FUNCTIONS = ("exp", "log", "ln", "log10", "sqrt", "abs", "min", "max", "sin", "cos", "tanh")
# No model may name anything after one of the above. It may after these, `not` and `pi`, and its name wins.
_YIELDING = ("if", "sinh", "cosh", "tan", "erf")


def parse(formula: object, known: Collection[str]) -> Expr:
    """A number, or the text of a formula of `t` and the `known` names."""
    if not isinstance(formula, str):
        return number(finite(formula, "Unless it is a formula in quotes, this"))
    tokens = Tokens(formula, known)
    expr = Parser(tokens, known).formula()
    if tokens.next.kind != "end":
        raise leftover(tokens)
    return expr


def is_built_in(name: str) -> bool:
    """Whether a formula knows this name without being told."""
    return name in (*FUNCTIONS, *_YIELDING, "t", "pi", "and", "or", "not")


def leftover(tokens: Tokens) -> ModelError:
    """The error for whatever follows a complete formula."""
    if tokens.next.kind == ")":
        return tokens.error("This ')' closes nothing.")
    if tokens.next.kind == ",":
        return tokens.expected("an operator", "Write decimals with a point, as in 0.5.")
    if tokens.next.kind in ("=", "equality"):
        return tokens.expected("an operator", "To compare, write <, <=, > or >=.")
    if tokens.next.kind == "name" and tokens.next.text in ("if", "then", "else"):
        return tokens.expected("an operator", "Write a choice as if(condition, a, b).")
    return tokens.expected("an operator", "Write a product with '*', as in 2*k*[A].")


class Parser:
    def __init__(self, tokens: Tokens, known: Collection[str]) -> None:
        self.tokens, self.known, self.nesting = tokens, known, 0

    def formula(self) -> Expr:
        parts = [self._conjunction()]
        while self._accept_word("or"):
            parts.append(self._conjunction())
        return logic.any_of(parts) if len(parts) > 1 else parts[0]

    def enclosed(self) -> Expr:
        """A formula in parentheses."""
        opening, expr = self.tokens.take(), self.formula()
        self._close(opening)
        return expr

    def _accept_word(self, word: str) -> Token | None:
        return self.tokens.accept("name") if self.tokens.next.text == word else None

    def _conjunction(self) -> Expr:
        parts = [self._comparison()]
        while self._accept_word("and"):
            parts.append(self._comparison())
        return logic.all_of(parts) if len(parts) > 1 else parts[0]

    def _comparison(self) -> Expr:
        """A sum, or a chain such as 2 < t <= 5, after any number of `not`."""
        negations = 0
        while "not" not in self.known and self._accept_word("not"):
            negations += 1
        left, links = self._sum(), []
        while sign := self.tokens.accept("comparison"):
            right = self._sum()
            links.append(logic.COMPARISONS[sign.text](left, right))
            left = right
        expr = logic.all_of(links) if links else left
        for _ in range(negations):
            expr = logic.negation(expr)
        return expr

    def _sum(self) -> Expr:
        start, terms = self.tokens.next, [self._product()]
        while sign := self.tokens.accept("+", "-"):
            terms.append(self._product() if sign.kind == "+" else -self._product())
        return self._finite(total(terms), start)

    def _product(self) -> Expr:
        expr = self._signed()
        while sign := self.tokens.accept("*", "/"):
            right = self._signed()
            if sign.kind == "/" and right == number(0):
                raise self.tokens.error("This divides by zero.", sign)
            expr = self._finite(expr * right if sign.kind == "*" else expr / right, sign)
        return expr

    def _signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > limits.NESTING:
            raise self.tokens.error(
                f"This formula is nested more than {limits.NESTING} deep. Split it into definitions."
            )
        if sign := self.tokens.accept("+", "-"):
            expr = self._signed() if sign.kind == "+" else -self._signed()
        else:
            expr = self._power()
        self.nesting -= 1
        return expr

    def _power(self) -> Expr:
        start = self.tokens.next
        base = self._finite(self._atom(), start)
        if sign := self.tokens.accept("^", "raised"):
            exponent = self._signed() if sign.kind == "^" else self._finite(number(float(sign.text)), sign)
            return self._finite(apply("pow", base, exponent), sign)
        return base

    def _atom(self) -> Expr:
        if token := self.tokens.accept("number", "fraction"):
            return number(numeric(token))
        if self.tokens.next.kind == "(":
            return self.enclosed()
        if token := self.tokens.accept("name", "bracketed"):
            is_call = token.kind == "name" and self.tokens.next.kind == "("
            return self._call(token) if is_call else self._name(token)
        raise self.tokens.expected("a number, a name or '('")

    def _close(self, opening: Token) -> None:
        if self.tokens.next.kind == "end":
            raise self.tokens.error("This '(' is never closed.", opening)
        if not self.tokens.accept(")"):
            raise leftover(self.tokens)

    def _name(self, token: Token) -> Expr:
        name = token.text
        if name == "t" and token.kind == "name":
            return TIME
        if name in self.known:
            return symbol(name)
        if name == "pi" and token.kind == "name":
            return number(math.pi)
        if name in ("and", "or", "not"):
            raise self.tokens.error(f"'{name}' is out of place. Write as in (A > 1 and not B > 2).", token)
        if name in (*FUNCTIONS, *_YIELDING):
            raise self.tokens.error(f"'{name}' is a function: write {name}(...).", token)
        hints = {"e": "For a power of e, write exp(...).", "time": "Time is written t."}
        hint = hints.get(name) or suggest(name, self.known)
        raise self.tokens.error(
            f"Unknown name '{name}'. {hint} A new name needs an entry as a parameter or a constant.", token
        )

    def _call(self, token: Token) -> Expr:
        name = token.text
        if name in _YIELDING and name in self.known:
            raise self.tokens.error(
                f"This model has its own '{name}', so that is not a function here. For a product, write "
                f"{name}*(...). To use the function, rename yours.",
                token,
            )
        if name in ("and", "or", "not") and name not in self.known:
            return self._name(token)
        if name not in (functions := (*FUNCTIONS, *_YIELDING)):
            hint = f"For a product, write {name}*(...)." if name in self.known else suggest(name, functions)
            raise self.tokens.error(f"'{name}' is not a function. {hint}", token)
        opening, args = self.tokens.take(), [self.formula()]
        while self.tokens.accept(","):
            args.append(self.formula())
        self._close(opening)
        if name in ("min", "max"):
            if len(args) < 2:
                raise self.tokens.error(f"{name} takes two or more arguments, with commas between.", token)
            return reduce(lambda a, b: apply(name, a, b), args)
        if name == "if":
            if len(args) != 3:
                raise self.tokens.error(
                    "if takes a condition, the value where it holds and the value elsewhere, as in "
                    "if(t < 5, k1, k2).",
                    token,
                )
            return apply("where", *args)
        if len(args) != 1:
            raise self.tokens.error(f"{name} takes one argument. Write decimals with a point.", token)
        if name == "tan":
            return apply("sin", *args) / apply("cos", *args)
        return apply("log" if name == "ln" else name, *args)

    def _finite(self, expr: Expr, token: Token) -> Expr:
        if not math.isfinite(expr.value):
            fault = (
                "has no real value" if math.isnan(expr.value) else "is infinite, or too large (over 1e308)"
            )
            raise self.tokens.error(f"This number {fault}.", token)
        return expr
