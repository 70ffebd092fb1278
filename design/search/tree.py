"""The branch-and-bound loop.

Each schedule is at all times in a node of the frontier or in a part that was pruned with its bound recorded.
So the highest of those bounds holds for the whole problem, whenever the search stops.
"""

from __future__ import annotations

import math

import numpy as np

from design.common.arrays import Array
from design.common.deadline import Deadline
from design.common.errors import OutOfTime
from design.common.rounding import systematic
from design.presolve.presolved import Presolved
from design.regions.base import Branch, Region
from design.regions.choose import whole_region
from design.search.batches import BatchSearch
from design.search.branching import fractional_branch
from design.search.clusters import Clusters, cluster
from design.search.frontier import Frontier, Node
from design.search.heuristics import local_search, round_relaxation
from design.search.incumbent import Incumbent
from design.search.relaxation import Relaxation
from design.search.root import Root, fix_by_reduced_cost
from design.search.same_times import tied_branch
from design.search.support import Support

_FIRST_NODES = 30  # most problems end within these, and the others have a good schedule by then
_MEMORY = 2**30  # bytes of waiting nodes, past which the search goes depth first

Part = tuple[Region | None, Support | None]


def run_search(presolved: Presolved, incumbent: Incumbent, deadline: Deadline) -> float:
    """Leaves the best schedule in `incumbent` and returns a bound, also at the time limit or after Ctrl-C."""
    root = Root(presolved, incumbent, deadline)
    frontier, batches = Frontier(root.bound), None
    try:
        if root.relaxation and root.bound > incumbent.cutoff and deadline.left:
            search = _Search(root, deadline, frontier)
            search.run(nodes=_FIRST_NODES)
            if frontier and deadline.left:
                batches = BatchSearch.if_suited(
                    root.presolved, incumbent, root.relaxation.counts, frontier.bound
                )
            if batches:  # depth first, it has little to show until it ends, so the tree keeps some time
                batches.run(deadline.part(0.85))
            if not batches or batches.bound > incumbent.cutoff:
                search.run()
    except KeyboardInterrupt:
        incumbent.interrupted = True
    except OutOfTime:
        pass
    return max(min(frontier.bound, batches.bound if batches else math.inf), incumbent.pruned_bound)


class _Search:
    def __init__(self, root: Root, deadline: Deadline, frontier: Frontier) -> None:
        """Starts again on the surviving candidates alone, which are put in an order if they have none."""
        assert root.relaxation is not None
        self.presolved, self.incumbent, self.deadline, self.frontier = (
            root.presolved,
            root.incumbent,
            deadline,
            frontier,
        )
        self._clusters: Clusters | None = None
        self._centre_bytes = sum(part.nbytes for part in root.relaxation.point.centre or ())
        kept, feasible, nodes = root.survivors(), root.presolved.feasible, []
        if len(kept):
            if feasible.times is None:
                kept, self._clusters = cluster(root.relaxation.point, kept, feasible.runs[kept])
            self.presolved = root.presolved.restricted(kept)
            support = (
                Support.whole(int(feasible.max_distinct), len(kept))
                if feasible.max_distinct < len(kept)
                else None
            )
            if region := whole_region(self.presolved.feasible, deadline):
                nodes = [Node(root.bound, region, root.relaxation.mixture().restricted(kept), support)]
        frontier.give(nodes, stacked=0)

    def run(self, nodes: float = math.inf) -> None:
        frontier, incumbent, diving = self.frontier, self.incumbent, True
        crowd = _MEMORY // (4000 + 24 * self.presolved.feasible.size + self._centre_bytes)
        while frontier and self.deadline.left and (nodes := nodes - 1) >= 0:
            children = self._visit(frontier.take())
            # A dive now and then finds schedules that rounding does not.
            diving = bool(children) and (diving or incumbent.nodes % 100 == 0)
            frontier.give(
                children, stacked=2 if not incumbent.value or len(frontier) > crowd else int(diving)
            )
            if self.deadline.is_due:
                self.deadline.report(
                    "branching", incumbent.nodes, incumbent.value, max(frontier.bound, incumbent.value)
                )

    def _visit(self, node: Node) -> list[Node]:
        """The node's children, the one nearer to its best mixture first."""
        presolved, incumbent = self.presolved, self.incumbent
        if incumbent.prunes(node.bound):
            return []
        incumbent.nodes += 1
        relaxation = Relaxation(presolved.objective, node.region, node.start, node.bound)
        if not relaxation.solve(self._is_plain) or incumbent.prunes(relaxation.bound):
            return []
        if not presolved.feasible.exact:
            round_relaxation(presolved, incumbent, relaxation)
        elif (incumbent.nodes < 64 or incumbent.nodes % 4 == 0) and (
            round_relaxation(presolved, incumbent, relaxation) or incumbent.nodes % 256 == 0
        ):
            local_search(presolved, incumbent, relaxation, self.deadline.part(0.1))
        if (
            incumbent.prunes(relaxation.bound)
            or (region := fix_by_reduced_cost(relaxation, incumbent)) is None
        ):
            return []
        if (incumbent.is_misled or not incumbent.value) and presolved.is_hopeless(region.reach()):
            return []
        parts, start = self._parts(relaxation, region, node.support), relaxation.mixture()
        return [Node(relaxation.bound, part, start, support) for part, support in parts if part]

    def _is_plain(self, relaxation: Relaxation) -> bool:
        """Whether more steps could neither prune the node nor change much where it is cut."""
        bound, value, cutoff, feasible = (
            relaxation.bound,
            relaxation.value,
            self.incumbent.cutoff,
            self.presolved.feasible,
        )
        if bound <= cutoff or not self.deadline.left:
            return True
        if (
            not feasible.exact
            and bound - value < 0.01 * bound
            and feasible.allows(relaxation.counts[None])[0]
        ):
            return bound - value <= self.incumbent.gap / 100 * value
        return bound - value <= max(min(0.3 * (bound - cutoff), 0.01 * bound), 1e-11 * bound)

    def _parts(self, relaxation: Relaxation, region: Region, support: Support | None) -> list[Part]:
        presolved, feasible, counts = self.presolved, self.presolved.feasible, relaxation.counts
        if feasible.moments is not None and (tied := tied_branch(region, relaxation.point, counts)):
            return self._sides(region, tied, counts, support)
        if feasible.has_switches and (weights := feasible.run_sizes(counts) * region.undecided_runs()).any():
            return [(region.with_run(int(weights.argmax()), used), support) for used in (True, False)]
        if support and np.count_nonzero(counts) > feasible.max_distinct:
            halves = support.split(relaxation.point, counts)
            return [(region.within(half.allowed(feasible.size)), half) for half in halves]
        if (
            not feasible.exact
        ):  # nothing is left to decide, so the steps have stalled or the region is singular
            if (
                self.incumbent.value
                or not self.deadline.left
                or presolved.problem.value(presolved.embedded(counts))
            ):
                self.incumbent.discard(relaxation.bound)
            return []
        branch = (
            self._rescuing_branch(relaxation, region)
            or fractional_branch(feasible, self._clusters, relaxation.point, counts)
            or self._last_resort(relaxation, region)
        )
        return self._sides(region, branch, counts, support) if branch else []

    @staticmethod
    def _sides(region: Region, branch: Branch, counts: Array, support: Support | None) -> list[Part]:
        sides = [(0, branch.most), (branch.most + 1, math.inf)]
        if counts[branch.start : branch.stop].sum() > branch.most + 0.5:
            sides.reverse()
        return [(region.with_count(branch.start, branch.stop, *side), support) for side in sides]

    def _rescuing_branch(self, relaxation: Relaxation, region: Region) -> Branch | None:
        """A target that cannot be estimated makes the value 0, yet the bound hardly notices if that target or
        its prior node has a tiny weight. So this decides on the candidate that would help it most.
        """
        if not self.incumbent.is_misled:
            return None
        problem, counts = self.presolved.problem, systematic(relaxation.counts, np.array([0.5]))[0]
        logs = problem.node_logs(self.presolved.embedded(counts))
        if problem.average.of(logs) > -math.inf:
            return None
        gains = self.presolved.objective.rescue_gains(counts, int(logs.argmin())).sum(axis=0)
        gains *= region.reach() & (counts == 0)
        return region.branch_at(int(gains.argmax())) if gains.any() else None

    def _last_resort(self, relaxation: Relaxation, region: Region) -> Branch | None:
        """For a mixture of whole counts. Corners or the ridge may keep the bound above their true value."""
        counts = np.rint(relaxation.counts)
        self.incumbent.offer(self.presolved, counts[None])
        if self.incumbent.prunes(relaxation.bound):
            return None
        self.incumbent.is_misled |= not self.incumbent.value
        if branch := self._rescuing_branch(relaxation, region):
            return branch
        if (branch := region.any_branch(counts)) is None and (
            only := region.maximise(relaxation.tangent.gains)[1]
        ) is not None:
            self.incumbent.offer(self.presolved, np.rint(only)[None])
        return branch
