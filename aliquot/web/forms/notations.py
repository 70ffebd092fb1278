"""How a value of the study is shown in a field, and read back from what is typed there.

Nothing is checked here. What cannot be read goes into the study as text, for its own check to find.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from aliquot.study.editing import inline

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SPAN = re.compile(rf"({_NUMBER})\s*to\s*({_NUMBER})(?:\s*(step|every)\s*({_NUMBER}))?")


class Notation(NamedTuple):
    """`plain` and `parse` see neither an absent value nor an empty field. `plain` may decline with None."""

    plain: Callable[[Any], str | None]
    parse: Callable[[str], Any]

    def show(self, value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        return inline(value) if (text := self.plain(value)) is None else text

    def read(self, typed: str) -> Any:
        if not (text := typed.strip()):
            return None
        if self is not TEXT and text[0] in "[{":  # what has no plainer notation is shown as TOML
            with suppress(ValueError, RecursionError):
                return tomllib.loads(f"value = {text}")["value"]
        return self.parse(text)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _number_text(value: Any) -> str | None:
    return str(value).removesuffix(".0") if is_number(value) else None


def _number(text: str) -> Any:
    plain = text.replace("−", "-")
    if not re.fullmatch(_NUMBER, plain):
        return text
    return int(plain) if re.fullmatch("[-+]?[0-9]{1,15}", plain) else float(plain)


def _percent_text(value: Any) -> str | None:
    return f"{100 * value:.12g}" if is_number(value) else None


def _percent(text: str) -> Any:
    value = _number(text.removesuffix("%").strip())
    return float(f"{value / 100:.12g}") if is_number(value) else text


def _span_text(value: Any, every: str) -> str | None:
    """`20 to 50`, or `20 to 50 step 10`."""
    if not isinstance(value, dict) or not {"from", "to"} <= value.keys() <= {"from", "to", every}:
        return None
    if not all(map(is_number, value.values())):
        return None
    tail = f" {every} {_number_text(value[every])}" if every in value else ""
    return f"{_number_text(value['from'])} to {_number_text(value['to'])}{tail}"


def _span(text: str) -> Any:
    if not (found := _SPAN.fullmatch(text.replace("−", "-"))):
        return text
    tail = {found[3]: _number(found[4])} if found[3] else {}
    return {"from": _number(found[1]), "to": _number(found[2]), **tail}


def _interval_text(value: Any) -> str | None:
    table = value if isinstance(value, dict) else {"between": value}
    if not isinstance(ends := table.get("between"), list) or len(ends) != 2:
        return None
    others = {key: item for key, item in table.items() if key != "between"}
    return _span_text({"from": ends[0], "to": ends[1], **others}, "every")


def _interval(text: str) -> Any:
    if not isinstance(span := _span(text), dict):
        return text
    ends = [span.pop("from"), span.pop("to")]
    return {"between": ends, **span} if span else ends


def _list_of(item: Notation, separator: str) -> Notation:
    def plain(value: Any) -> str | None:
        items = value if isinstance(value, list) else [value]
        texts = [part if isinstance(part, str) else item.plain(part) for part in items]
        if any(text is None or re.search(separator, text) for text in texts):
            return None
        return ", ".join(map(str, texts))

    return Notation(plain, lambda text: [item.parse(part) for part in split(text, separator)] or None)


def split(text: str, separator: str) -> list[str]:
    return [part.strip() for part in re.split(separator, text) if part.strip()]


# A comma between two digits parts nothing: 0,5 must be refused, and not be read as the times 0 and 5.
BETWEEN_NUMBERS = r";|\t|\n|,(?![0-9])|(?<![0-9]),"

TEXT = Notation(lambda value: None, str)
NUMBER = Notation(_number_text, _number)  # or a formula
PERCENT = Notation(_percent_text, _percent)
RANGE = Notation(lambda value: _span_text(value, "step"), _span)
NUMBERS = _list_of(
    Notation(
        lambda value: _number_text(value) or RANGE.plain(value),
        lambda text: _span(text) if "to" in text else _number(text),
    ),
    BETWEEN_NUMBERS,
)
INTERVALS = _list_of(Notation(_interval_text, _interval), BETWEEN_NUMBERS)
NAMES = _list_of(TEXT, r"[,;](?![^(]*\))")
