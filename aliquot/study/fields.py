"""The kinds of value that a study holds, and plain words for each way of getting one wrong."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    model_validator,
)

from aliquot.errors import InputError, Place
from aliquot.text import shorten, suggestion


def described(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'the text "{shorten(value, 40)}"'
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple | np.ndarray):
        return "a list"
    return "a number this large" if isinstance(value, int) and abs(value) > 1e40 else shorten(str(value), 40)


def to_number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        hint = " Write it without quotes or a unit." if isinstance(value, str) else ""
        raise InputError(f"This must be a number, not {described(value)}.{hint}")
    if not -1e300 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"This must be a finite number, not {described(value)}.")
    return float(value)


def _number_that(holds: Callable[[float], bool], words: str, kind: type = float) -> PlainValidator:
    def check(value: Any) -> float:
        x = to_number(value)
        if not holds(x):
            raise InputError(f"This must be {words}, not {x:g}.")
        return kind(x)

    return PlainValidator(check)


def _whole(least: int) -> PlainValidator:
    return _number_that(lambda x: least <= x < 1e9 and x == int(x), f"a whole number from {least} up", int)


def _limit(value: Any) -> float:
    return value if isinstance(value, float) and math.isinf(value) else to_number(value)


def _of_type(kind: type, words: str) -> PlainValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, kind):
            raise InputError(f"This must be {words}, not {described(value)}.")
        return value

    return PlainValidator(check)


def one_of(*options: str) -> PlainValidator:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise InputError(f"This cannot be {described(value)}. {suggestion(str(value), options)}")
        return value

    return PlainValidator(check)


def _pair(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError("An interval is two numbers in brackets, as in [8, 20].")
    start, end = map(_limit, value)
    if start > end:
        raise InputError(f"This interval ends at {end:g}, before it starts at {start:g}. Swap the two.")
    return start, end


def short_for(key: str) -> BeforeValidator:
    """Lets a bare value stand for the table `{ key = value }`."""
    return BeforeValidator(lambda value: value if isinstance(value, Mapping) else {key: value})


Number = Annotated[float, PlainValidator(to_number)]
Limit = Annotated[float, PlainValidator(_limit)]
Positive = Annotated[float, _number_that(lambda x: x > 0, "more than 0")]
NonNegative = Annotated[float, _number_that(lambda x: x >= 0, "0 or more")]
Gap = Annotated[float, _number_that(lambda x: 0 <= x < 1, "at least 0 and less than 1, such as 1e-4")]
Share = Annotated[float, _number_that(lambda x: 0 <= x < 1, "at least 0 and less than 1, such as 0.1")]
Count = Annotated[int, _whole(0)]
PositiveCount = Annotated[int, _whole(1)]
Text = Annotated[str, _of_type(str, "text in quotes")]
Flag = Annotated[bool, _of_type(bool, "true or false")]
Formula = Annotated[str | float, PlainValidator(lambda v: v if isinstance(v, str) else to_number(v))]
Interval = Annotated[tuple[float, float], PlainValidator(_pair)]


class Table(BaseModel):
    """A table of a study. A key that it does not know is an error."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        known = cls.known_keys()
        for key in map(str, given if isinstance(given, Mapping) else ()):
            if key not in known:
                raise UnknownKeyError(key, known)
        return given

    @classmethod
    def read(cls, given: Any, place: Place = ()) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise _first_fault(error, place) from None

    def changed(self, changes: Mapping[str, Any], place: Place) -> Self:
        """A copy with those of the changes that are keys of this table. None restores a key's default."""
        ours = {key: value for key, value in changes.items() if key in type(self).model_fields}
        read = self.read({key: value for key, value in ours.items() if value is not None}, place)
        return self.model_copy(update={key: getattr(read, key) for key in ours})


class UnknownKeyError(InputError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(f"Unknown key `{shorten(key)}`. {suggestion(key, known)}", place=(key,), key=True)


def _first_fault(error: ValidationError, start: Place) -> InputError:
    # A misspelt key also leaves the right one missing, and the misspelling is the news.
    fault = min(error.errors(), key=lambda fault: fault["type"] == "missing")
    place = (*start, *(key for key in fault["loc"] if key != "[key]"))
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        cause.place = (*place, *cause.place)
        return cause
    if fault["type"] == "missing" and isinstance(place[-1], str):
        return InputError(f"`{place[-1]}` is missing. Add it.", place=place[:-1], key=True)
    if fault["type"] in ("missing", "too_long"):
        return InputError("This list has the wrong number of items.", place=place)
    if fault["type"] in ("list_type", "tuple_type"):
        return InputError(f"This must be a list in [brackets], not {described(fault['input'])}.", place=place)
    if fault["type"] in ("dict_type", "model_type"):
        words = f"This must be a table, as in {{ key = value }}, not {described(fault['input'])}."
        return InputError(words, place=place)
    return InputError(f"{fault['msg']}.", place=place)
