"""`aliquot serve` and `aliquot example`."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from aliquot.cli.common import ForceFlag, say, show_table
from aliquot.errors import InputError
from aliquot.examples import NAMES, example_text
from aliquot.files import STUDIES, Output, whole_file


def serve(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="The study to open.", show_default=False)
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The port. With 0, any free one.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Open a page in your browser, from the scheme to the bench sheet and back."""
    from aliquot.web.server import run

    run(study, port, open_browser=not no_browser, say=say)


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", show_default=False)] = None,
    force: ForceFlag = False,
) -> None:
    """List the bundled studies, or write one into this folder."""
    if name is None:
        show_table(["name", "study"], [[n, tomllib.loads(example_text(n))["title"]] for n in NAMES])
        say("", "`aliquot example NAME` writes NAME.toml into this folder.")
        return
    name = name.removesuffix(".toml")
    text, path = example_text(name), Path(f"{name}.toml")
    unchanged = path.is_file() and path.read_bytes() == text.encode()
    if path.is_file() and path.stat().st_size and not (unchanged or force):
        raise InputError(
            f"{path} is here already and differs from the example. Rename it, or replace it with --force."
        )
    Output(path, STUDIES, overwrite=True).check()
    with whole_file(path) as file:  # unmarked: from now on it is the user's study
        file.write(text.encode())
    say(f"Wrote {path}. Next: aliquot plan {path}")
