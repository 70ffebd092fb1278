"""Many optimisers side by side, so that one batched integration answers a question from each.

SciPy's optimisers call back, and cannot be paused. So each has a thread, which sleeps while it waits.
"""

import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

R = TypeVar("R")
Ask = Callable[[Any], Any]


class _Abandoned(BaseException):
    pass


def in_lockstep(tasks: Sequence[Callable[[Ask], R]], answer: Callable[[list[Any]], Sequence[Any]]) -> list[R]:
    """Each task's result. A task calls `ask(question)`, and `answer` gets one question from each at once."""
    posts: SimpleQueue[tuple[int, str, Any]] = SimpleQueue()
    replies: list[SimpleQueue[Any]] = [SimpleQueue() for _ in tasks]

    def work(index: int) -> None:
        def ask(question: Any) -> Any:
            posts.put((index, "asks", question))
            if (reply := replies[index].get()) is _Abandoned:
                raise _Abandoned
            return reply

        try:
            posts.put((index, "ends", tasks[index](ask)))
        except BaseException as error:
            posts.put((index, "fails", error))

    results: dict[int, R] = {}
    try:
        for index in range(len(tasks)):
            threading.Thread(target=work, args=(index,), daemon=True).start()
        while len(results) < len(tasks):
            questions: dict[int, Any] = {}
            # In the order of the tasks, so that the threads' timing decides nothing.
            for index, what, value in sorted(posts.get() for _ in range(len(tasks) - len(results))):
                if what == "fails":
                    raise value
                (results if what == "ends" else questions)[index] = value
            for index, reply in zip(
                questions, answer([*questions.values()]) if questions else (), strict=True
            ):
                replies[index].put(reply)
    finally:
        for waiting in replies:
            waiting.put(_Abandoned)
    return [results[index] for index in range(len(tasks))]
