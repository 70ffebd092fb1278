"""Independent work, in this process or on any `concurrent.futures` executor."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from typing import TypeVar

from kinetics.errors import ModelError

T = TypeVar("T")
R = TypeVar("R")

_IN_FLIGHT = 256  # results that wait to be collected take memory


def check_executor(executor: Executor | None) -> None:
    """Refuses a pool of forked processes: they inherit JAX's locks without its threads, and wait for ever.

    Args:
        executor: Any executor, or None.

    Raises:
        ModelError: It is a process pool that forks.
    """
    context = getattr(executor, "_mp_context", None)  # a ProcessPoolExecutor tells its method no other way
    if context is not None and context.get_start_method() == "fork":
        raise ModelError(
            "This process pool starts its workers by forking, which would make JAX hang. Create it with "
            'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")), or use a thread pool.'
        )


def map_in_order(
    function: Callable[[T], R], items: Iterable[T], executor: Executor | None
) -> Generator[R, None, None]:
    """The results in order. An error or Ctrl-C cancels the work that has not started."""
    if executor is None:
        yield from map(function, items)
        return
    check_executor(executor)
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
