"""Turns the errors of the libraries into the front door's, with their place in the study."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import bayes
import kinetics
from aliquot.errors import AliquotError, InputError, NoScheduleError, NumericalError
from aliquot.study.source import Source, dotted, excerpt


@contextmanager
def translating_errors(source: Source | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        ours = _ours(error)
        if ours is None:
            raise
        if isinstance(ours, InputError) and ours.place and not ours.located:
            _locate(ours, source)
        raise ours from None


def _ours(error: Exception) -> AliquotError | None:
    if isinstance(error, AliquotError):
        return error
    if isinstance(error, kinetics.ModelError):
        return InputError(error.message, place=error.place, text=error.text, column=error.column)
    if isinstance(error, kinetics.KineticsError):
        return NumericalError(str(error))
    if isinstance(error, bayes.PriorError):
        place = ("parameters", error.parameter, "prior") if error.parameter else ("prior", "nodes")
        return InputError(str(error), place=place)
    import design

    if isinstance(error, design.InputError):
        return InputError(str(error))
    if isinstance(error, design.NoDesignError):
        return NoScheduleError(str(error))
    return NumericalError(str(error)) if isinstance(error, design.DesignError) else None


def _locate(error: InputError, source: Source | None) -> None:
    if source is not None:
        source.point_at(error)
    else:
        caret = f"\n{excerpt(error.text, error.column)}" if error.text and error.column is not None else ""
        error.args = (f"{dotted(error.place)}: {error}{caret}",)
    error.located = True
