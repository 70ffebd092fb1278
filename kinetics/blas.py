"""How many threads BLAS and LAPACK may use."""

import threading
from contextlib import ExitStack
from functools import cache
from typing import Any


class _SharedLimit:
    """BLAS has one limit for the whole process, so the first thread in sets it and the last out lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_THREAD = _SharedLimit()


def one_thread() -> _SharedLimit:
    """On small matrices LAPACK's threads mostly wait for each other: ten times over, on a busy machine."""
    return _ONE_THREAD


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (JAX calls SciPy's LAPACK, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
