"""`aliquot example`."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from aliquot.cli.common import say, show_table
from aliquot.errors import InputError
from aliquot.examples import NAMES, example_text
from aliquot.files import write_whole


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]", show_default=False)] = None) -> None:
    """List the bundled studies, or write one into this folder."""
    if name is None:
        show_table(["name", "study"], [[n, tomllib.loads(example_text(n))["title"]] for n in NAMES])
        say("", "`aliquot example NAME` writes NAME.toml into this folder.")
        return
    name = name.removesuffix(".toml")
    text, path = example_text(name), Path(f"{name}.toml")
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        raise InputError(f"{path} is here already and differs from the example. Rename or delete it first.")
    write_whole(path, text)
    say(f"Wrote {path}. Next: aliquot plan {path}")
