"""The branch-and-bound loop."""

from __future__ import annotations

import math

import numpy as np

from ..clock import Clock
from ..errors import OutOfTime
from ..rounding import systematic
from ..task import Record, Task
from .branching import fractional_cut
from .clusters import Clusters, cluster
from .frontier import Frontier, Node
from .guesses import guess, polish
from .regions import Cut, Region, whole_region
from .relaxation import Relaxation
from .root import Root, tightened
from .support import Support

_MEMORY = 2**30  # bytes of waiting nodes, past which the search goes depth first

Part = tuple[Region | None, Support | None]


def run_search(task: Task, record: Record, clock: Clock) -> float:
    """Leaves the best schedule in `record` and returns a bound, also at the time limit or after Ctrl-C."""
    root = Root(task, record, clock)
    frontier = Frontier(root.bound)
    try:
        if root.relaxation and root.bound > record.cutoff and clock.left:
            _Search(root, clock, frontier).run()
    except KeyboardInterrupt:
        record.interrupted = True
    except OutOfTime:
        pass
    return max(frontier.bound, record.set_aside)


class _Search:
    def __init__(self, root: Root, clock: Clock, frontier: Frontier) -> None:
        """Starts again on the surviving candidates alone, which are put in an order if they have none."""
        assert root.relaxation is not None
        self.task, self.record, self.clock, self.frontier = root.task, root.record, clock, frontier
        self._clusters: Clusters | None = None
        kept, limits, nodes = root.survivors(), root.task.limits, []
        if len(kept):
            if limits.times is None:
                kept, self._clusters = cluster(root.relaxation.point, kept, limits.runs[kept])
            self.task = root.task.restricted(kept)
            support = (
                Support.whole(int(limits.max_distinct), len(kept))
                if limits.max_distinct < len(kept)
                else None
            )
            if region := whole_region(self.task.limits, clock):
                nodes = [Node(root.bound, region, root.relaxation.mixture().restricted(kept), support)]
        frontier.give(nodes, stacked=0)

    def run(self) -> None:
        frontier, record, diving = self.frontier, self.record, True
        crowd = _MEMORY // (4000 + 24 * self.task.limits.size)
        while frontier and self.clock.left:
            children = self._visit(frontier.take())
            # A dive now and then finds schedules that rounding does not.
            diving = bool(children) and (diving or record.nodes % 100 == 0)
            frontier.give(children, stacked=2 if not record.value or len(frontier) > crowd else int(diving))
            if self.clock.is_due:
                self.clock.report("branching", record.nodes, record.value, max(frontier.bound, record.value))

    def _visit(self, node: Node) -> list[Node]:
        """The node's children, the one nearer to its best mixture first."""
        task, record = self.task, self.record
        if record.prunes(node.bound):
            return []
        record.nodes += 1
        relaxation = Relaxation(task.objective, node.region, node.start, node.bound)
        if not relaxation.solve(self._is_plain) or record.prunes(relaxation.bound):
            return []
        if not task.limits.exact:
            guess(task, record, relaxation)
        elif (record.nodes < 64 or record.nodes % 4 == 0) and (
            guess(task, record, relaxation) or record.nodes % 256 == 0
        ):
            polish(task, record, relaxation, self.clock.part(0.1))
        if record.prunes(relaxation.bound) or (region := tightened(relaxation, record)) is None:
            return []
        if (record.is_misled or not record.value) and task.is_hopeless(region.reach()):
            return []
        parts, start = self._parts(relaxation, region, node.support), relaxation.mixture()
        return [Node(relaxation.bound, part, start, support) for part, support in parts if part]

    def _is_plain(self, relaxation: Relaxation) -> bool:
        """Whether more steps could neither prune the node nor change much where it is cut."""
        bound, value, cutoff, limits = (
            relaxation.bound,
            relaxation.value,
            self.record.cutoff,
            self.task.limits,
        )
        if bound <= cutoff or not self.clock.left:
            return True
        if not limits.exact and bound - value < 0.01 * bound and limits.allows(relaxation.counts[None])[0]:
            return bound - value <= self.record.gap / 100 * value
        return bound - value <= max(min(0.3 * (bound - cutoff), 0.01 * bound), 1e-11 * bound)

    def _parts(self, relaxation: Relaxation, region: Region, support: Support | None) -> list[Part]:
        task, limits, counts = self.task, self.task.limits, relaxation.counts
        if limits.has_switches and (weights := limits.run_sizes(counts) * region.undecided_runs()).any():
            return [(region.with_run(int(weights.argmax()), used), support) for used in (True, False)]
        if support and np.count_nonzero(counts) > limits.max_distinct:
            halves = support.split(relaxation.point, counts)
            return [(region.within(half.allowed(limits.size)), half) for half in halves]
        if not limits.exact:  # nothing is left to decide, so the steps have stalled or the region is singular
            if self.record.value or not self.clock.left or task.problem.value(task.embedded(counts)):
                self.record.discard(relaxation.bound)
            return []
        cut = (
            self._rescuing_cut(relaxation, region)
            or fractional_cut(limits, self._clusters, relaxation.point, counts)
            or self._last_resort(relaxation, region)
        )
        if cut is None:
            return []
        sides = [(0, cut.most), (cut.most + 1, math.inf)]
        if counts[cut.start : cut.stop].sum() > cut.most + 0.5:
            sides.reverse()
        return [(region.with_count(cut.start, cut.stop, *side), support) for side in sides]

    def _rescuing_cut(self, relaxation: Relaxation, region: Region) -> Cut | None:
        """A target that cannot be estimated makes the value 0, yet the bound hardly notices if that target or
        its prior node has a tiny weight. So this decides on the candidate that would help it most.
        """
        if not self.record.is_misled:
            return None
        problem, counts = self.task.problem, systematic(relaxation.counts, np.array([0.5]))[0]
        logs = problem._node_logs(self.task.embedded(counts))
        if problem._average.of(logs) > -math.inf:
            return None
        gains = self.task.objective.rescue_gains(counts, int(logs.argmin())).sum(axis=0)
        gains *= region.reach() & (counts == 0)
        return region.cut_at(int(gains.argmax())) if gains.any() else None

    def _last_resort(self, relaxation: Relaxation, region: Region) -> Cut | None:
        """For a mixture of whole counts. Corners or the ridge may keep the bound above their true value."""
        counts = np.rint(relaxation.counts)
        self.record.offer(self.task, counts[None])
        if self.record.prunes(relaxation.bound):
            return None
        self.record.is_misled |= not self.record.value
        if cut := self._rescuing_cut(relaxation, region):
            return cut
        if (cut := region.any_cut(counts)) is None and (
            only := region.maximise(relaxation.tangent.gains)[1]
        ) is not None:
            self.record.offer(self.task, np.rint(only)[None])
        return cut
