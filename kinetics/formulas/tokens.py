"""Text as a stream of numbers, names and signs, each with its column."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from kinetics import limits
from kinetics.errors import ModelError
from kinetics.names import canonical, closing_bracket

# What word processors and PDFs make of signs. One character stands for one, so that columns hold.
_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\ufeff", " ")
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_FRACTIONS = "¼-¾⅐-⅞"
_LETTER = rf"(?:[^\W{_RAISED}]|[\u0300-\u036f])"
_NAME = rf"[^\W\d{_RAISED}{_FRACTIONS}]{_LETTER}*"
_REST = (
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<fraction>[{_FRACTIONS}])|(?P<name>{_NAME})"
    r"|(?P<both><=+>|<-+>|[⇌⇋⇄⇆↔⟷⇔])|(?P<forward>-+>|=+>|[→⟶➔➝⇒])"
    r"|(?P<comparison>[<>]=?|[≤≥⩽⩾])|(?P<equality>[=!]=|≠)|(?P<sign>\*\*|[-+*/^(),;=∅])"
)
_FORMULA = re.compile(rf"(?P<number>{_DECIMAL}(?:[eE][-+]?[0-9]+)?){_REST}")
_EQUATION = re.compile(rf"(?P<number>{_DECIMAL}){_REST}")  # left of the semicolon, 2E1 is two of E1
_COMPOUND = re.compile(rf"[0-9]*{_NAME}(?:\({_LETTER}+\){_LETTER}*)*")  # such as 5HT, H2O(l) and Ca(OH)2


class Token(NamedTuple):
    kind: (
        str  # number, fraction, raised, name, bracketed, both, forward, comparison, equality, end, or a sign
    )
    text: str
    column: int


class Tokens:
    """Reads lazily, so that the first fault from the left is the one reported.

    5HT is one name only if it is `known`. So is H2O(l), and always on the two sides of a `reaction`.
    """

    def __init__(self, text: str, known: Collection[str] = (), *, reaction: bool = False) -> None:
        if len(text) > limits.FORMULA_LENGTH:
            raise ModelError(
                f"This has {len(text):,} characters, and the limit is {limits.FORMULA_LENGTH:,}. "
                "Split it into definitions."
            )
        self.text, self._known = text, known
        self._stream = self._scan(reaction)
        self.next = next(self._stream)

    def take(self) -> Token:
        taken = self.next
        if taken.kind != "end":
            self.next = next(self._stream)
        return taken

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.next.kind in kinds else None

    def error(self, message: str, token: Token | None = None) -> ModelError:
        return ModelError(message, text=self.text, column=(token or self.next).column)

    def expected(self, what: str, hint: str = "") -> ModelError:
        found = "nothing follows" if self.next.kind == "end" else f"found '{self.next.text}'"
        return self.error(f"Expected {what}, but {found}. {hint}".strip())

    def _scan(self, reaction: bool) -> Iterator[Token]:
        text, column, depth = self.text.translate(_PASTED), 0, 0
        while column < len(text):
            in_equation = reaction and not depth
            if text[column].isspace():
                column += 1
            elif text[column] == "[":
                end = closing_bracket(text, column)
                if end is None or not text[column:end].strip("[] "):
                    raise ModelError("This '[' needs a name and a closing ']'.", (), self.text, column)
                yield Token("bracketed", canonical(self.text[column : end + 1]), column)
                column = end + 1
            elif match := (_EQUATION if in_equation else _FORMULA).match(text, column):
                longer = _COMPOUND.match(text, column)
                if longer and longer.end() > match.end() and self._is_name(longer[0], in_equation):
                    match = longer
                    yield Token("name", canonical(match[0]), column)
                else:
                    yield _token(match)
                reaction &= match[0] != ";"
                depth += {"(": 1, ")": -1}.get(match[0], 0)
                column = match.end()
            else:
                raise ModelError(
                    f"The character {text[column]!r} has no meaning here. If it is part of a name, put "
                    "the name in square brackets, as in [H+].",
                    text=self.text,
                    column=column,
                )
        yield Token("end", "", len(text))

    def _is_name(self, text: str, in_equation: bool) -> bool:
        return canonical(text) in self._known or (in_equation and not text[0].isdigit())


def numeric(token: Token) -> float:
    """The value of a number, or of a fraction such as ½."""
    return unicodedata.numeric(token.text) if token.kind == "fraction" else float(token.text)


def _token(match: re.Match[str]) -> Token:
    kind, text = str(match.lastgroup), match[0]
    if kind == "sign":
        kind = "^" if text == "**" else text
    if kind == "comparison":
        text = {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">="}.get(text, text)
    return Token(kind, canonical(text) if kind == "name" else text.translate(_LOWERED), match.start())
