"""What the headings of a table stand for, and which name a cell means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from aliquot.tables.units import fold, is_amount, seconds_in, splits
from aliquot.text import printable

_SPELLINGS = {
    "time": "time,times,t,sampling time,sample time,reaction time,elapsed time,time elapsed,time point",
    "planned": "planned time,planned,nominal time",
    "actual": "actual time,actual,time actual",
    "run": "run,run name,run id,experiment",
    "instrument": "instrument",
    "well": "well,well id",
    "count": "count,counts,n,replicates,samples",
    "weight": "weight,weights",
    "remark": "sample,sample no,sample id,no,no.,#,id,index,draw,chain,replicate,note,notes,comment,comments,"
    "remarks,operator,initials,date,earliest,latest,window,earliest time,latest time,clock time,set up",
}
NOT_READ = "n/a"  # on a bench sheet, a cell that is not to be filled in
CLOCKS = ("actual", "time", "planned")  # the first that is filled in counts
_BETWEEN_WORDS = re.compile(r"(?<=[^\W\d]{3}) (?=[^\W\d]{3})")  # not shorter ones: `time_s` is not `times`
_ROLES = {
    _BETWEEN_WORDS.sub("", word): role
    for role, spellings in _SPELLINGS.items()
    for word in spellings.split(",")
}
NOT_A_UNIT = re.compile(r"\b(sd|se|sem|std|stdev|err|error|rsd|cv|fit|fitted|predicted|model|log|log10|ln)\b")


class Column(NamedTuple):
    role: str  # "name", a key of _SPELLINGS, or "" if it is unknown
    name: str = ""
    unit: str = ""


class Names:
    """Finds the study's name for what a table says. Letter case counts only where it tells two apart."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact: dict[str, str] = {}
        self.folded: dict[str, set[str]] = {}
        for name in names:
            self.exact[_bare(name)] = name
            self.folded.setdefault(_loose(name), set()).add(name)

    def find(self, text: str, *, exactly: bool = False) -> str | None:
        if (name := self.exact.get(_bare(text))) is not None or exactly:
            return name
        alike = self.folded.get(_loose(text), set())
        return next(iter(alike)) if len(alike) == 1 else None


@lru_cache(maxsize=1024)  # the same names come up in every row
def _bare(name: str) -> str:
    """Without the brackets of a concentration, or the apostrophe that keeps a spreadsheet from computing."""
    name = unicodedata.normalize("NFC", " ".join(printable(name).split()))
    name = re.sub(r"^'(?= ?[-=+@])", "", name).strip()
    return name[1:-1] if re.fullmatch(r"\[.+\]", name) else name


def _loose(name: str) -> str:
    words = re.sub(r"[ _]+|(?<=\w)-(?=\w)", " ", fold(_bare(name)))
    return _BETWEEN_WORDS.sub("", words)


def keyword(heading: str) -> str:
    """A heading as it is compared with those of other programs: `#ID` is `id`."""
    return re.sub(r"[\s_#@-]", "", fold(heading))


def unit_in(heading: str) -> str:
    """The unit in the heading of a column that is known to hold readings."""
    ways = splits(heading)
    in_brackets = (unit for _, unit, apart in ways[:1] if apart and heading[-1] in ")]）］")
    unit = next((unit for _, unit, _ in ways if is_amount(unit)), "") or next(in_brackets, "")
    return "" if NOT_A_UNIT.search(fold(unit)) else unit


def reading_heading(response: str, unit: str) -> str:
    """A heading that `classify` takes for this response, whatever its name."""
    return f"[{_bare(response)}] ({unit})" if unit else f"[{_bare(response)}]"


def classify(headings: Sequence[str], names: Names) -> list[Column]:
    if headings and re.match(r"#\s*\w", headings[0]):  # as NumPy writes a header
        headings = [headings[0][1:].strip(), *headings[1:]]
    columns = [_column(heading, names) for heading in headings]
    # A response may be called `run` or `sample`. A bench sheet then has it in brackets.
    bracketed = {c.name for c, heading in zip(columns, headings, strict=True) if heading.startswith("[")}
    for index, (column, heading) in enumerate(zip(columns, headings, strict=True)):
        if column.role == "name" and column.name in bracketed and not heading.startswith("["):
            plain = _column(heading, Names(()))
            columns[index] = plain if plain.role else column
    return columns


def setting_in(heading: str) -> tuple[str | None, list[str]]:
    """For `initial A (mM)`, `set n` or `T / K`: the table of a run that it names, if any, and what it may
    mean.
    """
    first, _, rest = heading.partition(" ")
    kind = {"initial": "initial", "set": "constants"}.get(first.lower()) if rest[:1] not in "([/" else None
    text = rest if kind else heading
    return kind, [text, *(name for name, _, apart in splits(text) if apart)]


def _column(heading: str, names: Names) -> Column:
    ways = [(heading, "", True), *splits(heading)] if heading else []
    for text, unit, apart in ways:
        role = _ROLES.get(_loose(text))
        timed = role in CLOCKS
        # `T` is the temperature, unless its unit says otherwise.
        if text == "T" and not seconds_in(unit):
            role, timed = None, False
        # `A/B` is a ratio, though `A / mM` is a reading.
        ratio = heading[len(text) :].lstrip().startswith("/") and names.find(unit, exactly=True)
        fits = (
            not unit
            or (is_amount(unit) and not ratio)
            or (apart and heading[-1] in ")]）］" and not NOT_A_UNIT.search(fold(unit)))
        )
        name = names.find(text, exactly=timed) if fits else None
        if name is not None and not (timed and seconds_in(unit)):
            return Column("name", name, unit)
        if role and (not unit or (timed and seconds_in(unit))):
            return Column(role, unit=unit)
    for text, unit, apart in ways:
        role = _ROLES.get(_loose(text)) if text != "T" else None
        if role in ("count", "weight"):  # with a unit, `n` and `weight` are amounts
            continue
        if role and (apart or (role in CLOCKS and re.fullmatch(r"[^\W_]+", unit))):
            return Column(role, unit=unit)
    return Column("")
