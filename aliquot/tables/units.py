"""Units of time and of readings, and units in headings.

Pint is not used: it is slow to load, and knows neither `mol/dm3` nor `mg_per_l`.
"""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import Counter

_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-15: "fs femtosecond",
        1e-12: "ps picosecond",
        1e-9: "ns nanosecond",
        1e-6: "μs us microsecond",
        1e-3: "ms msec millisecond",
        1.0: "s sec second sek sekunden",
        60.0: "min mn minute minuten",
        3600.0: "h hr hour std stunden",
        86_400.0: "d day tage",
        604_800.0: "wk week",
        2_629_800.0: "month",
        31_557_600.0: "y yr year",
    }.items()
    for name in names.split()
}
_AMOUNT = (
    r"(?:[kdcmμunp]?(?:mol|g|l|m|pa|bar|v|s)|molar|per|percent|pct|%|ppm|ppb|m?au|a\.u\.|od|wt|vol)[-0-9]*"
)
_PREFIXES = {"": 1.0, "k": 1e3, "h": 1e2, "d": 0.1, "c": 0.01, "m": 1e-3, "μ": 1e-6, "u": 1e-6}
_PREFIXES |= {"n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIX_WORDS = {"kilo": "k", "deci": "d", "centi": "c", "milli": "m", "micro": "μ", "nano": "n", "pico": "p"}
_Size = tuple[float, dict[str, int]]  # a multiple of the base units, and their powers
_MOLAR: _Size = 1e3, {"mol": 1, "m": -3}
# A metre is no molar, nor a second a siemens. With pascals, volts and watts, `M` may be mega.
_CASED: dict[str, _Size] = {"M": _MOLAR} | {u: (1.0, {u: 1}) for u in ("m", "s", "S", "Pa", "V", "W")}
_UNCASED: dict[str, _Size] = {
    name: size
    for names, size in {
        "mol mole moles": (1.0, {"mol": 1}),
        "molar": _MOLAR,
        "l litre liter": (1e-3, {"m": 3}),
        "g gram": (1.0, {"g": 1}),
        "bar": (1e5, {"Pa": 1}),
        "% percent pct": (1.0, {"%": 1}),
    }.items()
    for name in names.split()
}
_WIDE_BRACKETS = str.maketrans("（）［］／", "()[]/")
_FACTOR = re.compile(r"(/?) ?([^ /^0-9-]+|1)\^?(-?[1-9])? ?")


def fold(text: str) -> str:
    """Text as it is compared: letter case, and the micro sign against mu, make no difference."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def seconds_in(unit: str) -> float | None:
    name = fold(unit).removesuffix(".")
    return _SECONDS.get(name) or (_SECONDS.get(name.removesuffix("s")) if len(name) > 2 else None)


@functools.lru_cache(maxsize=256)
def same_unit(first: str, second: str) -> bool:
    """Whether two units of a reading are spellings of one. A unit that is not stated agrees with any."""
    if not first or not second or first.replace(" ", "") == second.replace(" ", ""):
        return True
    if any(unit.isupper() and len(unit) > 1 for unit in (first, second)) and fold(first) == fold(second):
        return True  # all in capitals, `NM` may be either
    return math.isclose(conversion(first, second) or 0, 1)


@functools.lru_cache(maxsize=256)
def conversion(given: str, wanted: str) -> float | None:
    """What turns a number in the `given` unit into one in the `wanted`, if they are of one kind."""
    first, second = _size(given), _size(wanted)
    return first[0] / second[0] if first[1] == second[1] else None


def is_percent(unit: str) -> bool:
    """Also `mol %`, `% ee` and the like."""
    return bool(re.search(r"%|per ?cent|\bpct\b", fold(unit)))


def _size(unit: str) -> _Size:
    text = unicodedata.normalize("NFKC", unit).replace("−", "-").replace("–", "-")
    text = re.sub(r"(?i) per ", "/", re.sub(r"[ _·⋅*.]+", " ", text).strip()).replace("%", " %").strip()
    factors = list(_FACTOR.finditer(text))
    if len(factors) > 6 or "".join(factor[0] for factor in factors) != text:
        return 1.0, {fold(text).replace(" ", ""): 1}
    scale, powers = 1.0, Counter[str]()
    for divided, word, exponent in (factor.groups() for factor in factors):
        power, (size, kinds) = int(exponent or 1) * (-1 if divided else 1), _word(word)
        scale *= size**power
        # Powers above and below the line are kept apart, since g/g is not mol/mol, nor mg/kg μL/L.
        side = "/" if power < 0 and "m" not in kinds else ""
        powers.update({side + kind: power * n for kind, n in kinds.items()})
    return scale, dict(powers)


def _word(word: str) -> _Size:
    for long, short in _PREFIX_WORDS.items():
        word = re.sub(f"(?i)^{long}", short, word)
    for prefix, factor in _PREFIXES.items():
        if word.lower().startswith(prefix):
            cased = _CASED.get(word.removeprefix(prefix)) if word.startswith(prefix) else None
            if size := cased or _UNCASED.get(word[len(prefix) :].lower()):
                return factor * size[0], size[1]
    if seconds := seconds_in(word):
        return seconds, {"s": 1}
    return 1.0, {} if word == "1" else {re.sub("^u(?=.)", "μ", fold(word)): 1}


def splits(heading: str) -> list[tuple[str, str, bool]]:
    """Each way to read a heading as a name and a unit, and whether it plainly sets the unit apart."""
    heading, found = heading[:200].translate(_WIDE_BRACKETS), []
    opening = {")": "(", "]": "["}.get(heading[-1:])
    for start in (index for index, sign in enumerate(heading) if sign == opening and index):
        found.append((heading[:start].rstrip(" _"), heading[start + 1 : -1].strip(), True))
    for match in re.finditer(r" in | ?[/,] ?|[ _.-]|(?<=[a-z]{2})(?=[A-Z][a-z])", heading):
        found.append((heading[: match.start()], heading[match.end() :], match[0].strip() in ("in", "/", ",")))
    return found


def is_amount(unit: str) -> bool:
    """Whether text such as `mg_per_l` is a unit of a reading, and not the rest of another name."""
    return all(re.fullmatch(_AMOUNT, word) for word in re.split(r"[ _/·*]+", fold(unit).replace("−", "-")))
