"""Units of time, and units in headings."""

from __future__ import annotations

import re
import unicodedata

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
        31_557_600.0: "y yr year",
    }.items()
    for name in names.split()
}
_AMOUNT = (
    r"(?:[kdcmμunp]?(?:mol|g|l|m|pa|bar|v|s)|molar|per|percent|pct|%|ppm|ppb|m?au|a\.u\.|od|wt|vol)[-0-9]*"
)


def fold(text: str) -> str:
    """Text as it is compared: letter case, and the micro sign against mu, make no difference."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def seconds_in(unit: str) -> float | None:
    name = fold(unit).removesuffix(".")
    return _SECONDS.get(name) or (_SECONDS.get(name.removesuffix("s")) if len(name) > 2 else None)


def same_unit(first: str, second: str) -> bool:
    """Whether two units of a reading are spellings of one. A unit that is not stated agrees with any."""

    def plain(unit: str) -> str:
        text = re.sub(r"[ _]+per[ _]+|[ _·*]+(?=\w+\^?[-−]1$)", "/", fold(unit))
        text = re.sub(r"^([mμunp]?)m$", r"\1mol/l", re.sub(r"\^?[-−]1$| ", "", text))
        return re.sub("^u", "μ", text)

    return not first or not second or plain(first) == plain(second)


def splits(heading: str) -> list[tuple[str, str, bool]]:
    """Each way to read a heading as a name and a unit, and whether it plainly sets the unit apart."""
    heading, found = heading[:200], []
    opening = {")": "(", "]": "["}.get(heading[-1:])
    for start in (index for index, sign in enumerate(heading) if sign == opening and index):
        found.append((heading[:start].rstrip(" _"), heading[start + 1 : -1].strip(), True))
    for match in re.finditer(r" in | ?[/,] ?|[ _.-]|(?<=[a-z]{2})(?=[A-Z][a-z])", heading):
        found.append((heading[: match.start()], heading[match.end() :], match[0].strip() in ("in", "/", ",")))
    return found


def is_amount(unit: str) -> bool:
    """Whether text such as `mg_per_l` is a unit of a reading, and not the rest of another name."""
    return all(re.fullmatch(_AMOUNT, word) for word in re.split(r"[ _/·*]+", fold(unit).replace("−", "-")))
