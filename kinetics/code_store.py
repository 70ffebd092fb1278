"""Where compiled equations are kept between processes. Unless a caller names a store, that is nowhere."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class CodeStore(ABC):
    """A place for machine code, which is run as it comes back.

    It must therefore be one that nobody else can write to, and it must notice damage. A key describes the
    equations, JAX's settings and the processor. The store adds the versions of this package and of JAX,
    diffrax and NumPy.
    """

    @abstractmethod
    def load(self, key: str) -> bytes | None:
        """Fetches code.

        Args:
            key: What it was saved under.

        Returns:
            The very bytes that were saved, or else None.
        """

    @abstractmethod
    def save(self, key: str, code: bytes) -> None:
        """Keeps code, if it can.

        Args:
            key: What to find it by.
            code: The bytes to keep.
        """


current_store: ContextVar[CodeStore | None] = ContextVar("current_store", default=None)


@contextmanager
def keeping_code(store: CodeStore | None) -> Iterator[None]:
    """Within this block and this thread, equations are compiled only if the store lacks their code.

    Args:
        store: Where the code is looked for and saved. None is nowhere.

    Returns:
        A context manager.
    """
    token = current_store.set(store)
    try:
        yield
    finally:
        current_store.reset(token)
