"""Numbers and the user's own words, as they are shown."""

from __future__ import annotations

import difflib
import math
import unicodedata
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

TIME_DIGITS = 4  # a rounded time is off by 0.05 % at most

_DIRECTION_OVERRIDES = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def printable(text: str, *, keep: str = "") -> str:
    """The text with control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c in keep or not _is_control(c) else ascii(c)[1:-1] for c in text)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _DIRECTION_OVERRIDES


def shorten(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def number(x: float, digits: int = 4) -> str:
    """`x` to so many significant digits, without an exponent at everyday sizes."""
    if 1 <= abs(x) < 1e7:
        return f"{float(f'{x:.{digits}g}'):.{max(digits, 8)}g}"
    return f"{x:.{digits}g}"


def rounded_time(t: float, digits: int = TIME_DIGITS) -> float:
    """A time as it was typed; the endless decimals of a logarithmic grid are cut to so many digits."""
    if float(f"{t:.9g}") == float(f"{t:.13g}"):
        return float(f"{t:.9g}")
    return float(f"{t:.{max(digits, len(f'{t:.0f}'))}g}")


def time_text(t: float, digits: int = TIME_DIGITS) -> str:
    return "steady" if t == math.inf else number(rounded_time(t, digits), max(digits, 9))


def percent(fraction: float, digits: int = 3) -> str:
    return f"{number(100 * fraction, digits)} %"


def percent_at_least(fraction: float, decimals: int = 2) -> str:
    """A guaranteed share, rounded down so that the figure shown is guaranteed too."""
    return f"{math.floor(fraction * 10 ** (decimals + 2) + 1e-9) / 10**decimals:g} %"


def count_of(n: float, noun: str) -> str:
    return f"{number(n, 7)} {noun}{'' if n == 1 else 's'}"


def in_run(name: str) -> str:
    """Words to append. The lone run needs none, and one that [vary] has named `run 1` no second "run"."""
    return "" if name == "main" else f" in {name}" if name.startswith("run ") else f" in run {name}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def listed(words: Iterable[str], joiner: str = "and", most: int = 12) -> str:
    """`a, b and c`; a long list ends in how many more there are."""
    items = list(words)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f"{', '.join(items[:-1])} {joiner} {items[-1]}" if len(items) > 1 else "".join(items)


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The nearest valid name, or else all of them, as a sentence."""
    by_lower_case = {option.lower(): option for option in valid}
    near = difflib.get_close_matches(name.lower()[:100], list(by_lower_case)[:2000], n=1)
    if near:
        return f"Did you mean `{by_lower_case[near[0]]}`?"
    if not by_lower_case:
        return "There is none to choose from."
    return f"Choose from {listed((f'`{option}`' for option in by_lower_case.values()), 'or', 20)}."


class Named(dict[str, T]):
    """A mapping whose KeyError gives the nearest name."""

    def __missing__(self, name: str) -> T:
        raise KeyError(f"There is no `{name}` here. {suggestion(str(name), self)}")
