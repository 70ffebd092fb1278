"""The branch-and-bound loop."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..clock import Clock, OutOfTime
from ..exchanges import improved
from ..rounding import systematic
from ..task import Record, Task
from .branching import fractional_cut
from .clusters import Clusters, cluster
from .regions import Region, whole_region
from .relaxation import Mixture, Relaxation
from .support import Support

_OFFSETS = np.array([0.5, 0.25, 0.75, 0.1, 0.9, 0.4, 0.6, 0.02, 0.98])
_MEMORY = 2**30  # bytes of open nodes, past which the search goes depth first


class Node(NamedTuple):
    bound: float
    region: Region
    start: Mixture | None
    support: Support | None


class Search:
    """At any moment, no allowed schedule has a value above `bound`."""

    def __init__(self, task: Task, record: Record, clock: Clock) -> None:
        self.task, self.record, self.clock = task, record, clock
        self.root: Relaxation | None = None
        self._clusters: Clusters | None = None
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._serial = itertools.count()
        self._in_hand = math.inf  # the bound of whatever is on neither the heap nor the stack

    @property
    def bound(self) -> float:
        waiting = [node.bound for node in self._stack] + [-key for key, _, _ in self._heap[:1]]
        return max(self._in_hand, self.record.set_aside, self.record.value, *waiting)

    @property
    def is_exhausted(self) -> bool:
        return self.bound <= 0

    def run(self, *, to_the_end: bool = True) -> None:
        """Returns when the gap is closed, at the time limit, or after Ctrl-C."""
        try:
            self._solve_root()
            if to_the_end and self.bound > self.record.cutoff and self.clock.left:
                self._branch_and_bound()
        except KeyboardInterrupt:
            self.record.interrupted = True
        except OutOfTime:
            pass

    def _solve_root(self) -> None:
        """The relaxation of the whole problem, and first schedules from it."""
        task, record, early = self.task, self.record, self.clock.part(0.6)
        region = whole_region(task.limits, self.clock)
        if region is None or not (root := Relaxation(task.objective, region, None, math.inf)):
            self._in_hand = 0
            return
        if task.start is not None:
            record.offer(task, task.start[None])

        def is_within(gap: float) -> bool:
            self._in_hand = root.bound
            self.clock.report("relaxation", root.steps, record.value, root.bound)
            if early.left and root.steps % 16:
                return root.bound <= max(root.value * (1 + gap), record.cutoff * task.limits.exact)
            self._guess(root)  # so that there is a schedule to return, whenever the work is cut short
            return not early.left and (record.value > 0 or root.steps > 2 * task.objective.m)

        if not root.solve(lambda _: is_within(1e-3 if task.limits.exact else record.gap / 100)):
            self._in_hand = 0
            return
        self._in_hand, self.root, record.nodes = root.bound, root, 1
        self._guess(root)
        if task.limits.exact and root.bound > record.cutoff:
            self._polish(root, self.clock.part(0.3), fallback=task.start)
            if early.left:
                root.solve(
                    lambda _: is_within(max((root.bound / (record.cutoff or root.bound) - 1) / 50, 1e-9))
                )
                self._guess(root)
        self._in_hand = root.bound

    def survivors(self) -> Array:
        """The candidates that a schedule better than the cutoff may use, by the root's tangent."""
        assert self.root is not None
        region = self._tightened(self.root) if self.task.limits.exact else self.root.region
        return np.flatnonzero(region.reach()) if region else np.empty(0, int)

    def _branch_and_bound(self) -> None:
        if node := self._replanted():
            self._stack.append(node)
        self._in_hand, record = 0, self.record
        crowded, diving = _MEMORY // (4000 + 24 * self.task.limits.size), True
        while (self._stack or self._heap) and self.clock.left:
            self._in_hand = self._stack[-1].bound if self._stack else -self._heap[0][0]
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
            children = self._visit(node)
            # Best bound first, with a dive now and then to find schedules that rounding does not.
            diving = bool(children) and (diving or record.nodes % 100 == 0)
            deep = not record.value or len(self._heap) > crowded
            for rank, child in reversed(list(enumerate(children))):
                if deep or (diving and rank == 0):
                    self._stack.append(child)
                else:
                    heapq.heappush(self._heap, (-child.bound, next(self._serial), child))
            while not deep and len(self._stack) > 1:
                heapq.heappush(self._heap, (-self._stack[0].bound, next(self._serial), self._stack[0]))
                del self._stack[0]
            self._in_hand = 0
            if self.clock.is_due:
                self.clock.report("branching", record.nodes, record.value, self.bound)

    def _replanted(self) -> Node | None:
        """The root on the surviving candidates alone, which are put in an order if they have none."""
        assert self.root is not None
        root, kept, limits = self.root, self.survivors(), self.task.limits
        if not len(kept):
            return None
        if limits.times is None:
            kept, self._clusters = cluster(root.point, kept, limits.runs[kept])
        self.task, start = self.task.restricted(kept), None
        points, weights = root.schedules, root.mixture().weights
        if (inside := np.count_nonzero(points[:, kept], axis=1) == np.count_nonzero(points, axis=1)).any():
            start = Mixture(
                np.arange(len(kept)), points[inside][:, kept], weights[inside] / weights[inside].sum()
            )
        region = whole_region(self.task.limits, self.clock)
        support = (
            Support.whole(int(limits.max_distinct), len(kept)) if limits.max_distinct < len(kept) else None
        )
        return region and Node(root.bound, region, start, support)

    def _visit(self, node: Node) -> list[Node]:
        """The node's children, the one nearer to its best mixture first."""
        task, record = self.task, self.record
        if node.bound <= record.cutoff:
            record.discard(node.bound)
            return []
        record.nodes += 1
        relaxation = Relaxation(task.objective, node.region, node.start, node.bound)
        if not relaxation.solve(self._is_plain):
            return []
        if relaxation.bound > record.cutoff and (
            record.nodes < 64 or record.nodes % 4 == 0 or not task.limits.exact
        ):
            found = self._guess(relaxation)
            if task.limits.exact and (found or record.nodes % 256 == 0):
                self._polish(relaxation, self.clock.part(0.1))
        if relaxation.bound <= record.cutoff:
            record.discard(relaxation.bound)
            return []
        region = self._tightened(relaxation) if task.limits.exact else node.region
        if region is None or (not record.value and not task.problem.value(task.embedded(region.reach()))):
            return []
        start = relaxation.mixture()
        return [
            Node(relaxation.bound, part, start, support)
            for part, support in self._parts(relaxation, region, node.support)
            if part
        ]

    def _is_plain(self, relaxation: Relaxation) -> bool:
        """Whether more steps could neither prune the node nor change much where it is cut."""
        bound, value, cutoff = relaxation.bound, relaxation.value, self.record.cutoff
        if bound <= cutoff or not self.clock.left:
            return True
        limits = self.task.limits
        if not limits.exact and bound - value < 0.01 * bound and limits.allows(relaxation.counts[None])[0]:
            return bound - value <= self.record.gap / 100 * value
        return bound - value <= max(min(0.3 * (bound - cutoff), 0.01 * bound), 1e-11 * bound)

    def _tightened(self, relaxation: Relaxation) -> Region | None:
        region, lost = relaxation.region.above(relaxation.tangent.gain_for(self.record.cutoff))
        if self.record.value:
            self.record.discard(min(relaxation.tangent.at(lost), self.record.cutoff))
        return region

    def _parts(
        self, relaxation: Relaxation, region: Region, support: Support | None
    ) -> list[tuple[Region | None, Support | None]]:
        limits, counts = self.task.limits, relaxation.counts
        if limits.has_switches and (weights := limits.run_sizes(counts) * region.undecided_runs()).any():
            return [(region.with_run(int(weights.argmax()), used), support) for used in (True, False)]
        if support and np.count_nonzero(counts) > limits.max_distinct:
            return [
                (region.within(half.allowed(limits.size)), half)
                for half in support.split(relaxation.point, counts)
            ]
        if not limits.exact:
            self.record.discard(relaxation.bound)  # nothing is left to decide: the steps have stalled
            return []
        cut = fractional_cut(limits, self._clusters, relaxation.point, counts)
        if cut is None:
            self.record.offer(self.task, np.rint(counts)[None])
            if relaxation.bound <= self.record.cutoff:
                self.record.discard(relaxation.bound)
                return []
            if (cut := region.any_cut(np.rint(counts))) is None:
                if (only := region.maximise(relaxation.tangent.gains)[1]) is not None:
                    self.record.offer(self.task, np.rint(only)[None])
                return []
        sides = [(0, cut.count), (cut.count + 1, math.inf)]
        if counts[cut.start : cut.stop].sum() > cut.count + 0.5:
            sides.reverse()
        return [(region.with_count(cut.start, cut.stop, *side), support) for side in sides]

    def _trials(self, relaxation: Relaxation) -> Array:
        if not self.task.limits.exact:
            return relaxation.counts[None]
        return np.concatenate([systematic(relaxation.counts, _OFFSETS), np.rint(relaxation.schedules[-2:])])

    def _guess(self, relaxation: Relaxation) -> bool:
        return self.record.offer(self.task, self._trials(relaxation)) is not None

    def _polish(self, relaxation: Relaxation, clock: Clock, fallback: Array | None = None) -> None:
        task, trials = self.task, self._trials(relaxation)
        if fallback is not None:
            trials = np.concatenate([trials, fallback[None]])
        if len(trials := trials[task.limits.allows(trials)]):
            start = trials[task.objective.estimates(trials).argmax()]
            self.record.offer(task, improved(task, start, clock)[None])
