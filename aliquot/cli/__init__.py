"""The `aliquot` command. Whatever happens, it ends in a message and an exit status, never a traceback."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from aliquot.cli.process import Process

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or as the process itself if there are none."""
    process = Process() if argv is None else None
    try:
        try:
            status = _run(argv)
        finally:
            if process:
                process.stop_listening()
    except KeyboardInterrupt:
        status = _fail("Interrupted.", INTERRUPTED)
    if process:
        process.end(status)
    return status


def _run(argv: Sequence[str] | None) -> int:
    from aliquot.errors import OUT_OF_MEMORY, AliquotError

    try:
        from aliquot.cli.app import app

        app(args=argv, prog_name="aliquot")
    except SystemExit as done:
        if done.code == INTERRUPTED:
            raise KeyboardInterrupt from None
        return done.code if isinstance(done.code, int) else 0
    except AliquotError as error:
        return _fail(f"Error: {error}", error.exit_status)
    except MemoryError:
        return _fail(f"Error: {OUT_OF_MEMORY}", 4)
    except Exception as error:
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):  # wrapped by a library
            raise KeyboardInterrupt from None
        if os.environ.get("ALIQUOT_DEBUG"):
            raise
        return _fail(
            f"Error: Aliquot failed unexpectedly ({type(error).__name__}: {error}). This is its own fault. "
            "Please report it with the study; ALIQUOT_DEBUG=1 in the environment shows the details.",
            4,
        )
    return 0


def _fail(message: str, status: int) -> int:
    from aliquot.text import printable

    print(printable(message, keep="\n"), file=sys.stderr)
    return status
