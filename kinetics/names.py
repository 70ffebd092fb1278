"""Names and numbers as users write them."""

import difflib
import math
import unicodedata
from collections.abc import Iterable
from numbers import Real

from kinetics.errors import ModelError


def canonical(name: object) -> str:
    """`[H+]` and `H+` are one name, and so are the micro sign and the Greek mu."""
    if not isinstance(name, str) or not name.strip("[] "):
        raise ModelError(f"A name must be text that is not empty, not {name!r}.")
    text = unicodedata.normalize("NFC", name.strip()).replace("\u00b5", "\u03bc").replace("\u2212", "-")
    return text[1:-1].strip() if closing_bracket(text, 0) == len(text) - 1 else text


def closing_bracket(text: str, start: int) -> int | None:
    """Where the `[` at `start` closes. Brackets nest, as in `[K3[Fe(CN)6]]`."""
    depth = 0
    for index in range(start, len(text)):
        depth += {"[": 1, "]": -1}.get(text[index], 0)
        if depth <= 0:
            return index if index > start else None
    return None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, or else with the choice."""
    names = list(known)
    near = [other for other in names if other.casefold() == name.casefold()]
    near = near or difflib.get_close_matches(name[:100], names, n=1, cutoff=0.5)
    if near:
        return f"Did you mean '{near[0]}'?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def known_name(name: object, known: Iterable[str], kind: str) -> str:
    names, found = list(known), canonical(name)
    if found not in names:
        hint = suggest(found, names)
        if "species" in kind and (stem := found.lstrip("0123456789")) in names:
            hint = (
                f"In a reaction, {found} means {found.removesuffix(stem)} of {stem}. Write [{found}] there."
            )
        raise ModelError(f"'{found}' is not a {kind}. {hint}")
    return found


def finite(value: object, what: str = "This") -> float:
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        raise ModelError(f"{what} is too large a number.") from None
    raise ModelError(f"{what} must be a finite number, not {value!r}.")
