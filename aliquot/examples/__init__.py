"""The bundled studies."""

from __future__ import annotations

from importlib.resources import files
from typing import TYPE_CHECKING

from aliquot.errors import InputError
from aliquot.text import suggestion

if TYPE_CHECKING:
    from aliquot.study import Study

NAMES = (
    "paper",
    "bayesian",
    "arrhenius",
    "enzyme",
    "enzyme-plate",
    "fed-batch",
    "semi-batch",
    "working-hours",
    "flow-reactor",
    "probe",
    "stability",
    "mechanism",
)


def example_text(name: str) -> str:
    if name not in NAMES:
        raise InputError(f"There is no example `{name}`. {suggestion(name, NAMES)}")
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")


def example(name: str) -> Study:
    """One of the bundled studies.

    Args:
        name: One of those that `aliquot example` lists, such as "paper".

    Returns:
        The study.

    Raises:
        InputError: If there is no such example.
    """
    from aliquot.study import Study

    return Study.from_toml(example_text(name))
