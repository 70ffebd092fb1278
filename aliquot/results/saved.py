"""What every result can do: print, show in a notebook, and go to JSON and back."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any, Self, TypeVar

from aliquot.errors import InputError
from aliquot.results.blocks import Block, as_html, as_text
from aliquot.schedule import STEADY

FORMAT = 1
_TIMES = ("time", "times", "earliest", "latest")  # the fields in which JSON has "steady" for a steady state

_Result = TypeVar("_Result", bound="Saved")


class Saved:
    """A base for frozen dataclasses. Fields that start with an underscore are not saved."""

    warnings: tuple[str, ...]
    _context: Any = None  # a field of the results that keep one

    def blocks(self) -> list[Block]:
        """The paragraphs and tables that printing shows, without the warnings."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result as plain dicts, lists, numbers and text, with None for what is not finite."""
        return {"format": FORMAT, **_plain(self)}

    def to_json(self) -> str:
        """The result as JSON text, which `from_json` reads in this and every later release."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a saved result. It lacks the model, which the report and some plots need.

        Args:
            text: What `to_json`, or the command's `--json`, wrote.

        Returns:
            The result.

        Raises:
            InputError: If the text is not a result of this kind, or is from a newer format.
        """
        from pydantic import TypeAdapter, ValidationError

        what = f"This is not a saved {cls.__name__.lower()}"
        try:
            data = json.loads(text, object_hook=_with_steady_times)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{what}: it is not JSON ({error}). Pass the file's text, not its name."
            ) from None
        if not isinstance(data, dict) or not isinstance(data.get("format"), int):
            raise InputError(f"{what}: it has no `format`.")
        if data["format"] != FORMAT:
            raise InputError(
                f"This result has format {data['format']}, and this release of Aliquot reads format "
                f"{FORMAT}. Install a newer release."
            )
        try:
            return TypeAdapter(cls).validate_python({k: v for k, v in data.items() if not k.startswith("_")})
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{what}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None

    def _with_warnings(self) -> list[Block]:
        return [*self.blocks(), *(f"Warning: {warning}" for warning in self.warnings)]

    def __repr__(self) -> str:
        return as_text(self._with_warnings())

    def _repr_html_(self) -> str:
        return as_html(self._with_warnings())


def _plain(value: Any, field_name: str = "") -> Any:
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value) if not field.name.startswith("_"))
        return {name: _plain(getattr(value, name), name) for name in names}
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, Mapping):
        return {key: _plain(item, key) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item, field_name) for item in value]
    if field_name in _TIMES and value == STEADY:
        return "steady"
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _with_steady_times(fields: dict[str, Any]) -> dict[str, Any]:
    def read(value: Any) -> Any:
        return (
            [read(item) for item in value]
            if isinstance(value, list)
            else STEADY
            if value == "steady"
            else value
        )

    return {name: read(value) if name in _TIMES else value for name, value in fields.items()}


def with_context(result: _Result, context: object) -> _Result:
    """The result with what it was computed from, which plots and the next round need and JSON leaves out."""
    return dataclasses.replace(result, _context=context)  # type: ignore[type-var]


def context_of(result: Saved) -> Any:
    """What `with_context` was given, or None for a result that was read back."""
    return result._context
