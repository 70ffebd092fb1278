"""The nodes that wait to be searched."""

from __future__ import annotations

import heapq
import itertools
from typing import NamedTuple

from design.regions.base import Region
from design.search.relaxation import Mixture
from design.search.support import Support


class Node(NamedTuple):
    bound: float
    region: Region
    start: Mixture | None
    support: Support | None


class Frontier:
    """Best bound first, except for the nodes on the stack. `bound` holds wherever Ctrl-C strikes."""

    def __init__(self, bound: float) -> None:
        self.in_hand = bound  # of whatever is being worked on
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._serial = itertools.count()

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> float:
        return max(
            [self.in_hand, *(node.bound for node in self._stack), *(-key for key, _, _ in self._heap[:1])]
        )

    def take(self) -> Node:
        self.in_hand = self._stack[-1].bound if self._stack else -self._heap[0][0]
        return self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]

    def give(self, children: list[Node], *, stacked: int) -> None:
        """Replaces what is in hand. The first `stacked` children are taken next, in their order."""
        if stacked < 2:  # the search is no longer depth first
            while self._stack:
                self._push(self._stack[-1])
                self._stack.pop()
        self._stack += reversed(children[:stacked])
        for child in children[stacked:]:
            self._push(child)
        self.in_hand = 0.0

    def _push(self, node: Node) -> None:
        heapq.heappush(self._heap, (-node.bound, next(self._serial), node))
