"""Renaming a key of a study's text, or moving it to another table, together with its comment."""

from __future__ import annotations

import re
import tomllib
from contextlib import suppress
from typing import Any

import tomlkit

from aliquot.study.editing import Keys, edited, value_at
from aliquot.study.source import Source


def moved(text: str, old: Keys, new: Keys, value: Any) -> str:
    """The text with this value at the new place, and nothing at the old one."""
    result = edited(text, {new: value, old: None})
    if old[:-1] == new[:-1] and (span := Source(text).span(old)):
        key, start, _ = span
        in_place = f"{text[:key]}{tomlkit.key(new[-1]).as_string()} = {text[start:]}"
        with suppress(tomllib.TOMLDecodeError):  # as with a dotted key, or a heading
            if tomllib.loads(in_place) == tomllib.loads(result):
                return in_place
    if (comment := _comment(text, old)) and _comment(result, new) == "":
        end = _end(result, new)
        return f"{result[:end].rstrip()}  {comment}{result[end:]}"
    return result


def renamed(text: str, table: Keys, old: str, new: str) -> str:
    """Unchanged if the table lacks the old key, or has the new one."""
    keys = value_at(tomllib.loads(text), table)
    if not isinstance(keys, dict) or old not in keys or new in keys:
        return text
    return moved(text, (*table, old), (*table, new), keys[old])


def _end(text: str, place: Keys) -> int:
    span = Source(text).span(place)
    return len(text[: span[2]].rstrip()) if span else 0


def _comment(text: str, place: Keys) -> str | None:
    """What follows a value on its line. None if that is more than a comment."""
    found = re.compile(r"[ \t]*(#.*)?$", re.MULTILINE).match(text, end := _end(text, place))
    return (found[1] or "") if found and end else None
