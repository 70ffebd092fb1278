"""What can go wrong between a reaction scheme and its numbers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

Place = tuple[str | int, ...]


class KineticsError(Exception):
    """The base of every error that this package raises on purpose."""


class ModelError(KineticsError):
    """Bad input. Each argument is kept as an attribute.

    Args:
        message: The bare sentence, without the place.
        place: The keys that lead to it in a study file, such as `("model", "reactions", 1)`.
        text: The formula at fault, if one is.
        column: The offset of the fault in `text`, from 0.
    """

    def __init__(
        self, message: str, place: Place = (), text: str | None = None, column: int | None = None
    ) -> None:
        super().__init__(message)
        self.message, self.place, self.text, self.column = message, place, text, column

    def __str__(self) -> str:
        where = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.place)[1:]
        lines = [f"{where}: {self.message}" if where else self.message]
        if self.text is not None and self.column is not None:
            start = max(0, self.column - 60)
            shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 100])
            lines += [f"    {shown}", f"    {' ' * (self.column - start)}^"]
        return "\n".join(lines)


class NodeError(ModelError):
    """The model makes no sense at one set of parameter values. Each argument is kept as an attribute.

    Args:
        message: The bare sentence, without the place.
        place: The keys that lead to it in a study file, such as `("model", "reactions", 1)`.
        node: The row of `theta`. From `Model.check`, -1 stands for the model's own values.
        parameters: The values in that row, by name.
    """

    def __init__(
        self, message: str, place: Place = (), node: int = 0, parameters: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(message, place)
        self.node, self.parameters = node, dict(parameters or {})


class IntegrationError(KineticsError):
    """The numbers could not be computed. The arguments after the message are kept as attributes.

    Args:
        message: What happened, and what to try.
        time: How far the computation got.
        run: The name of the run.
        parameters: The parameter values, by name.
        node: Their row of `theta`.
    """

    def __init__(
        self,
        message: str,
        time: float = 0.0,
        run: str = "main",
        parameters: Mapping[str, float] | None = None,
        node: int = 0,
    ) -> None:
        super().__init__(message)
        self.time, self.run, self.parameters, self.node = time, run, dict(parameters or {}), node


class FitError(KineticsError):
    """No fit could be found."""


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Give a place to the model errors that have none yet."""
    try:
        yield
    except ModelError as error:
        error.place = error.place or place
        raise


def show_values(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
