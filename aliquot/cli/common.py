"""What the commands share: options, output, progress and executors."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from aliquot.errors import InputError
from aliquot.results.blocks import TextTable, as_text, wrapped
from aliquot.results.saved import Saved
from aliquot.text import printable

StudyPath = Annotated[
    Path, typer.Argument(metavar="STUDY", help="The study, a TOML file.", show_default=False)
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
NoCacheFlag = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache.")]
DaskOption = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Send independent work to this Dask scheduler."),
]
ForceFlag = Annotated[
    bool, typer.Option("--force", help="Replace an output file even if it holds readings or edits.")
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw it, as PNG, SVG or PDF.")
]


def say(*lines: str) -> None:
    print(*(printable(line, keep="\n") for line in lines), sep="\n", flush=True)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    print(wrapped(f"Warning: {text}"), file=sys.stderr)


def draw(path: Path | None, plot: Callable[[], Any], force: bool) -> None:
    """Saves the plot, if a file was asked for."""
    if path is not None:
        from aliquot.plots.canvas import offscreen, save

        with offscreen():
            save(plot(), path, overwrite=force)
        note(f"Wrote {path}.")


def show_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    say(as_text([TextTable(headers, rows)]))


def show(result: Saved, as_json: bool) -> None:
    say(result.to_json() if as_json else as_text(result.blocks()))
    if result.warnings and not as_json:
        note("")
    for warning in result.warnings:
        warn(warning)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None] | None]:
    """On a terminal, one line that says what is going on and is wiped afterwards."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    start, spinner, latest = time.monotonic(), Spinner("line"), ["Starting"]

    def render() -> Spinner:
        spinner.update(text=Text(f"{time.monotonic() - start:.0f} s  {printable(latest[0])}"))
        return spinner

    with Live(console=Console(stderr=True), get_renderable=render, transient=True, redirect_stdout=False):
        yield lambda line: latest.__setitem__(0, line)


@contextmanager
def _executor_for(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--dask needs the extra `dask`. In Aliquot\'s folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler has no workers. Start one with `dask worker {address}`."
            ) from None
        yield client.get_executor(pure=False)


@contextmanager
def running(dask: str | None, no_cache: bool) -> Iterator[dict[str, Any]]:
    """The keywords that tell a long job where and how to run."""
    with _executor_for(dask) as executor, progress_line() as progress:
        yield {"executor": executor, "cache": not no_cache, "progress": progress}
