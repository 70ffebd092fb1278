"""What the user says about a table of data, where no guess is safe."""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from aliquot.text import shorten

ROLES = ("time", "run", "well", "instrument", "response", "value")  # what a column may be said to hold
_OPTIONS = {"columns": "column", "runs": "run", "responses": "response"}


class Stated(NamedTuple):
    """The study's [data] table, or the options of `fit` that stand for it."""

    sheet: str | None = None
    columns: Mapping[str, str | int] = {}  # for a role or a response: its heading, or its number from 1
    runs: Mapping[str, str] = {}  # the run that a well, an ID or a condition stands for
    responses: Mapping[str, str] = {}  # the response that a name in a long table stands for
    ignore: Sequence[str | int] = ()  # columns
    start: str | None = None  # the clock time, or date and time, of time 0


def how_to_say(key: str, value: str, name: str | None = None) -> str:
    """The option and the study's line to type, as `--column time=x` for ("columns", "x", "time")."""
    value = shorten(value, 60)
    option = f"--{_OPTIONS.get(key, key)} {shlex.quote(value if name is None else f'{name}={value}')}"
    quoted = json.dumps(value, ensure_ascii=False)
    if name is not None:
        key += "." + (name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False))
    line = f"{key} = [{quoted}]" if key == "ignore" else f"{key} = {quoted}"
    return f"`{option}`, or `{line}` under [data] in the study"
