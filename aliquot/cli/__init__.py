"""The `aliquot` command. Whatever happens, it ends in a message and an exit status, never a traceback."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or as the process itself if there are none."""
    interrupts = _take_over_process() if argv is None else []
    try:
        try:
            return _run(argv, interrupts)
        finally:
            if argv is None:
                signal.signal(signal.SIGINT, signal.SIG_IGN)  # libraries tidy up at exit, and would complain
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)


def _run(argv: Sequence[str] | None, interrupts: list[int]) -> int:
    from aliquot.errors import AliquotError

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
        return _fail("Error: The memory ran out. Use fewer candidate times, runs or prior nodes.", 4)
    except Exception as error:
        if interrupts:  # Ctrl-C in the middle of an import comes out as some other error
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


def _take_over_process() -> list[int]:
    """Sets up the streams and Ctrl-C. The list that is returned grows with each Ctrl-C."""
    interrupts: list[int] = []

    def interrupt(number: int, frame: Any) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def unraisable(report: Any) -> None:
        if not issubclass(report.exc_type, KeyboardInterrupt):
            return sys.__unraisablehook__(report)
        # It struck a callback of the garbage collector, which JAX has, and was lost there. Send it again.
        import _thread
        import threading

        return threading.Timer(0.05, _thread.interrupt_main).start()

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = unraisable
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # an old console cannot show every name
    return interrupts
