"""The process around a command: its streams, its garbage collector, and Ctrl-C."""

from __future__ import annotations

import _thread
import gc
import os
import signal
import sys
import time
from contextlib import suppress
from types import FrameType
from typing import Any

_ALLOCATIONS = 100_000  # between collections. At Python's default they take a fifth of JAX's import.


class Process:
    """Makes every Ctrl-C arrive as a KeyboardInterrupt, at a place that can take one."""

    def __init__(self) -> None:
        self.interrupted = False
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
        sys.unraisablehook = self._unraisable
        gc.set_threshold(_ALLOCATIONS)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")  # an old console cannot show every name

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.interrupted = True
        while frame and "importlib._bootstrap" not in frame.f_code.co_filename:
            frame = frame.f_back
        if frame is None:
            raise KeyboardInterrupt
        _interrupt_again()  # a compiled module that is interrupted while it loads aborts the process

    def _unraisable(self, report: Any) -> None:
        if issubclass(report.exc_type, KeyboardInterrupt):
            _interrupt_again()  # it struck a callback of the garbage collector, and was lost there
        else:
            sys.__unraisablehook__(report)

    def stop_listening(self) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # libraries tidy up at exit, and would complain

    def end(self, status: int) -> None:
        """After Ctrl-C, JAX may still be compiling in a thread, which crashes an orderly exit."""
        if self.interrupted:
            with suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(status)
        gc.freeze()  # or the exit would search all of JAX for garbage


def _interrupt_again() -> None:
    def later() -> None:
        time.sleep(0.02)
        _thread.interrupt_main()

    _thread.start_new_thread(later, ())
