"""The list of commands. Each imports what it needs when it runs, so that `--help` is instant."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

import aliquot
from aliquot.cli import curves, fit, schedules, starting

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"aliquot {aliquot.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """When to take samples: proven optimal schedules for kinetic experiments.

    `aliquot serve` opens a page in your browser. In a terminal, start with `aliquot example paper`,
    then `aliquot plan paper.toml`.
    """


def _register(command: Callable[..., None]) -> None:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        from aliquot.study.error_translation import translating_errors

        with translating_errors():
            command(**options)

    app.command()(run)


for _command in (
    starting.serve,
    starting.example,
    schedules.plan,
    schedules.evaluate,
    schedules.sweep,
    curves.simulate,
    curves.sensitivities,
    fit.fit,
    fit.validate,
):
    _register(_command)
