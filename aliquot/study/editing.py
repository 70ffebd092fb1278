"""Changes to a study's text, which keep its comments and its layout."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from typing import Any

from aliquot.errors import InputError
from aliquot.schedule import STEADY
from aliquot.study.fields import Table
from aliquot.study.taken import TakenSample, written
from aliquot.study.times import TimeList

Edits = Mapping[tuple[str, str], Any]  # by table and key; None removes the key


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

    return tomlkit.value(_inline(as_written(value)))


def edited(text: str, edits: Edits) -> str:
    """The text with these keys set or removed. The result is read back, so no edit can go astray."""
    wanted = tomllib.loads(text)
    for (table, key), value in edits.items():
        if wanted.get(table, {}).get(key) == value:
            continue
        if value is None:
            del wanted[table][key]
        else:
            wanted.setdefault(table, {})[key] = value
        text = _with_key(text if text.endswith("\n") else text + "\n", table, key, value)
        if not _holds(text, wanted):
            raise InputError(
                f"`{key}` cannot be changed in the text of this study. Put its keys together under [{table}]."
            )
    return text


def _with_key(text: str, table: str, key: str, value: Any) -> str:
    import tomlkit

    document: Any = tomlkit.parse(text)
    if value is None:
        del document[table][key]
        return tomlkit.dumps(document)
    if table == "runs" and not isinstance(document.get(table), tomlkit.items.InlineTable):
        # As a key of [runs], a new run would come before those that have headings of their own.
        return f"{text.rstrip()}\n\n[runs.{tomlkit.key(key).as_string()}]\n" + "".join(
            f"{pair}\n" for pair in _pairs(value)
        )
    item = tomlkit.value(_inline(value))
    if table not in document:
        # At the end of the text, where a new table cannot capture keys that belong to another.
        return f"{text.rstrip()}\n\n[{table}]\n{tomlkit.key(key).as_string()} = {item.as_string()}\n"
    document[table][key] = item
    return tomlkit.dumps(document)


def _inline(value: Any) -> str:
    import tomlkit

    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomlkit.item(value).as_string()


def _pairs(table: dict[str, Any]) -> list[str]:
    import tomlkit

    return [f"{tomlkit.key(key).as_string()} = {_inline(item)}" for key, item in table.items()]


def _holds(text: str, wanted: dict[str, Any]) -> bool:
    try:
        found = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return all((found.get(name) or None) == (wanted.get(name) or None) for name in {*found, *wanted})
