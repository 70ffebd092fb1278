"""Text as a stream of numbers, names and signs, each with its column."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .. import limits
from ..errors import ModelError
from ..names import canonical, closing_bracket

# What word processors and PDFs make of signs. One character stands for one, so that columns hold.
_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("\u200b\ufeff", " ")
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_REST = (
    rf"|(?P<raised>⁻?[{_RAISED}]+)"
    rf"|(?P<name>[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*)"
    r"|(?P<both><=+>|<-+>|[⇌⇋⇄⇆↔⟷⇔])|(?P<forward>-+>|=+>|[→⟶➔➝⇒])"
    r"|(?P<sign>\*\*|[-+*/^(),;=∅])"
)
_FORMULA = re.compile(rf"(?P<number>{_DECIMAL}(?:[eE][-+]?[0-9]+)?){_REST}")
_EQUATION = re.compile(rf"(?P<number>{_DECIMAL}){_REST}")  # left of the semicolon, 2E1 is two of E1


class Token(NamedTuple):
    kind: str  # number, raised, name, bracketed, both, forward, end, or the sign itself
    text: str
    column: int


class Tokens:
    """Reads lazily, so that the first fault from the left is the one reported."""

    def __init__(self, text: str, *, reaction: bool = False) -> None:
        if len(text) > limits.FORMULA_LENGTH:
            raise ModelError(
                f"This has {len(text):,} characters, and the limit is {limits.FORMULA_LENGTH:,}. "
                "Split it into definitions."
            )
        self.text = text
        self._stream = self._scan(_EQUATION if reaction else _FORMULA)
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

    def _scan(self, pattern: re.Pattern[str]) -> Iterator[Token]:
        text, column = self.text.translate(_PASTED), 0
        while column < len(text):
            if text[column].isspace():
                column += 1
            elif text[column] == "[":
                end = closing_bracket(text, column)
                if end is None or not text[column:end].strip("[] "):
                    raise ModelError("This '[' needs a name and a closing ']'.", (), self.text, column)
                yield Token("bracketed", canonical(self.text[column : end + 1]), column)
                column = end + 1
            elif match := pattern.match(text, column):
                yield _token(match)
                pattern = _FORMULA if match[0] == ";" else pattern
                column = match.end()
            else:
                raise ModelError(
                    f"The character {text[column]!r} has no meaning here. If it is part of a name, put "
                    "the name in square brackets, as in [H+].",
                    text=self.text,
                    column=column,
                )
        yield Token("end", "", len(text))


def _token(match: re.Match[str]) -> Token:
    kind, text = str(match.lastgroup), match[0]
    if kind == "sign":
        kind = "^" if text == "**" else text
    return Token(kind, canonical(text) if kind == "name" else text.translate(_LOWERED), match.start())
