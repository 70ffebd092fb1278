"""Changes to a study's text, which keep its comments and its layout."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

from aliquot.errors import InputError
from aliquot.schedule import STEADY
from aliquot.study.fields import Table
from aliquot.study.taken import TakenSample, written
from aliquot.study.times import TimeList

Keys = tuple[str, ...]  # those that lead to a value
Edits = Mapping[Keys, Any]  # None removes the last key

_WITH_HEADINGS = ("runs", "rivals")
_LINE = 64  # characters, beyond which a list of text gets a line for each item


def as_written(value: Any) -> Any:
    """A checked value of a study, as the lists, tables, numbers and text that a file would hold."""
    if isinstance(value, TimeList):
        parts = as_written(value.parts)
        return parts[0] if len(parts) == 1 and isinstance(parts[0], dict | str) else parts
    if isinstance(value, list) and value and isinstance(value[0], TakenSample):
        return as_written(written(value))
    if isinstance(value, Table):
        return {
            field.alias or name: as_written(getattr(value, name))
            for name, field in type(value).model_fields.items()
            if getattr(value, name) != field.default
        }
    if isinstance(value, Mapping):
        return {key: as_written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_written(item) for item in value]
    if isinstance(value, float) and value == STEADY:  # no other number of a study is written as infinite
        return "steady"
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    return str(value) if isinstance(value, str) else value


def as_item(value: Any) -> Any:
    """A checked value for a tomlkit document, on one line: tomlkit would give its tables headings."""
    import tomlkit

    return tomlkit.value(inline(as_written(value)))


def value_at(tables: Any, place: Sequence[str]) -> Any:
    """What these keys lead to in tables that nobody has checked, or None."""
    for key in place:
        tables = tables.get(key) if isinstance(tables, dict) else None
    return tables


def edited(text: str, edits: Edits) -> str:
    """The text with these keys set or removed. The result is read back, so no edit can go astray."""
    wanted = tomllib.loads(text)
    for place, value in edits.items():
        if _same(value_at(wanted, place), value):
            continue
        _put(wanted, place, copy.deepcopy(value))
        text = _rewritten(text if text.endswith("\n") else text + "\n", place, wanted)
        if not _holds(text, wanted):
            raise InputError(
                f"`{place[-1]}` cannot be changed in the text of this study. "
                f"Put its keys together under [{place[0]}]."
            )
    return text


def _put(tables: dict[str, Any], place: Sequence[str], value: Any) -> None:
    for key in place[:-1]:
        if not isinstance(tables.get(key), dict):
            tables[key] = {}
        tables = tables[key]
    if value is None:
        del tables[place[-1]]
    else:
        tables[place[-1]] = value


def _rewritten(text: str, place: Sequence[str], wanted: dict[str, Any]) -> str:
    """The text with the one line, or list, that holds this place brought up to date."""
    import tomlkit
    from tomlkit.items import Array, InlineTable

    document = tomlkit.parse(text)
    table: Any = document
    depth = 0
    while depth < len(place) - 1:
        if not isinstance(inner := table.get(place[depth]), dict) or isinstance(inner, InlineTable):
            break
        table, depth = inner, depth + 1
    key = place[depth]
    old, new = table.get(key), value_at(wanted, place[: depth + 1])
    # As a key of [runs], a new run would come before those that have headings of their own.
    heading = place[:2] if place[0] in _WITH_HEADINGS else place[:1]
    if new is None:
        del table[key]
        if depth == 1 and not value_at(wanted, place[:1]) and "#" not in tomlkit.dumps({"_": table}):
            del document[place[0]]
            return tomlkit.dumps(document).rstrip() + "\n"
    elif old is None and depth < len(heading) and isinstance(keys := value_at(wanted, heading), dict):
        # At the end of the text, where a new table cannot capture keys that belong to another.
        name = ".".join(tomlkit.key(part).as_string() for part in heading)
        return f"{text.rstrip()}\n\n[{name}]\n".lstrip() + "".join(f"{pair}\n" for pair in _pairs(keys))
    elif isinstance(old, Array) and isinstance(new, list) and "\n" in old.as_string():
        _update_lines(old, new)
    else:
        table[key] = item = tomlkit.value(inline(new, old))
        if isinstance(item, Array) and isinstance(next(iter(new), None), str):
            item.multiline(len(item.as_string()) > _LINE)
    return tomlkit.dumps(document)


def _update_lines(array: Any, items: list[Any]) -> None:
    """Changes a list of several lines in place, so that the items which stay keep their comments."""
    import tomlkit

    before, after = [inline(item) for item in array.unwrap()], [inline(item) for item in items]
    for kind, start, end, first, last in reversed(SequenceMatcher(None, before, after).get_opcodes()):
        if kind == "equal":
            continue
        new = [tomlkit.value(item) for item in after[first:last]]
        for index in reversed(range(start + len(new), end)):
            del array[index]
        for index, item in enumerate(new, start):
            if index < end:
                array[index] = item
            else:
                array.insert(index, item)


def inline(value: Any, old: Any = None) -> str:
    """A value as TOML on one line. What is the same in the `old` item of tomlkit keeps its spelling."""
    import tomlkit

    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value, old)) + " }" if value else "{}"
    if isinstance(old, tomlkit.items.Item) and _same(old.unwrap(), value):
        return old.as_string()
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return tomlkit.item(value).as_string()


def _pairs(table: dict[str, Any], old: Any = None) -> list[str]:
    import tomlkit

    spelt = {key: inline(item, value_at(old, [key])) for key, item in table.items()}
    return [f"{tomlkit.key(key).as_string()} = {item}" for key, item in spelt.items()]


def _same(one: Any, other: Any) -> bool:
    """As ==, except that true is not 1 and NaN is NaN."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    return isinstance(one, bool) == isinstance(other, bool) and (one == other or repr(one) == repr(other))


def _holds(text: str, wanted: dict[str, Any]) -> bool:
    try:
        found = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return all(_same(found.get(name, {}), wanted.get(name, {})) for name in {*found, *wanted})
