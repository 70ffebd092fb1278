"""The constraints as one sparse linear system, and HiGHS to solve it."""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from design.common.arrays import Array
from design.common.deadline import Deadline, deferred_ctrl_c
from design.common.errors import OutOfTime, SolverError
from design.constraints.normal_form import ConstraintSet

Status = highspy.HighsModelStatus
_GRACE = 1.0  # seconds past the time limit in which a program may finish, so that there is a first schedule
_MOMENT = 0.2  # seconds for which Ctrl-C may go unheard
_WIDE = 30  # spacing windows of more candidates than this are written as differences of running totals


class LinearSystem:
    """low ≤ matrix @ x ≤ high and 0 ≤ x ≤ top, where `whole` marks the integer entries of x.

    x holds the counts, then a switch for each run, then whatever else the constraints need. No schedule may
    have more than `most` samples. With `relaxed`, the limit on distinct candidates is left out.
    """

    def __init__(self, feasible: ConstraintSet, most: float, *, relaxed: bool = False) -> None:
        self._feasible, self._room = feasible, np.minimum(feasible.room(), most)
        self._widths: dict[str, int] = {}
        self._tops: list[Array] = []
        self._whole: list[Array] = []
        self._blocks: list[tuple[dict[str, Any], Array, Array]] = []
        caps = np.minimum(feasible.caps, self._room[feasible.runs])
        self._columns("counts", np.minimum(caps, 1) if feasible.spacing else caps, feasible.exact)
        self._columns("switches", np.ones(feasible.run_count), True)
        self._rows(feasible.low, min(feasible.high, most), counts=np.ones((1, feasible.size)))
        self._runs()
        if feasible.spacing:
            self._spacing(most)
        setups = self._setups(most)
        for block, rows in enumerate(feasible.rows):
            own = {"setups": setups[block]} if block in setups else {}
            self._rows(rows.low, rows.high, counts=rows.on_counts, switches=rows.on_runs, **own)
        if feasible.moments is not None:
            self._same_times(feasible.moments)
        if feasible.max_distinct < feasible.size and not relaxed:
            self._distinct()
        self.matrix = sparse.csr_array(sparse.vstack([self._joined(parts) for parts, _, _ in self._blocks]))
        self.low, self.high = (np.concatenate([block[side] for block in self._blocks]) for side in (1, 2))
        self.top, self.whole = np.concatenate(self._tops), np.concatenate(self._whole)

    def _columns(self, name: str, top: Array, whole: bool) -> None:
        self._widths[name] = len(top)
        self._tops.append(top)
        self._whole.append(np.full(len(top), whole))

    def _rows(self, low: Any, high: Any, **parts: Any) -> None:
        if count := next(iter(parts.values())).shape[0]:
            self._blocks.append((parts, np.broadcast_to(low, count), np.broadcast_to(high, count)))

    def _joined(self, parts: dict[str, Any]) -> Any:
        count = next(iter(parts.values())).shape[0]
        return sparse.hstack([sparse.csr_array(parts.get(k, (count, n))) for k, n in self._widths.items()])

    def _runs(self) -> None:
        feasible = self._feasible
        members = _picks(feasible.runs, feasible.run_count).T.tocsr()
        bounded = np.flatnonzero((feasible.run_low > 0) | (feasible.run_high < math.inf))
        self._rows(feasible.run_low[bounded], feasible.run_high[bounded], counts=members[bounded])
        if feasible.has_switches:
            least = np.maximum(feasible.run_least, float(feasible.exact))
            self._rows(-math.inf, 0, counts=members, switches=sparse.diags_array(-self._room))
            self._rows(0, math.inf, counts=members, switches=sparse.diags_array(-least))
            self._rows(0, feasible.max_runs, switches=np.ones((1, feasible.run_count)))
            needed = np.flatnonzero(feasible.required)
            own = _picks(feasible.runs[needed], feasible.run_count)
            self._rows(0, math.inf, counts=_picks(needed, feasible.size), switches=-own)

    def _spacing(self, most: float) -> None:
        feasible, s = self._feasible, self._feasible.size
        first = np.flatnonzero(np.diff(feasible.after, prepend=0))  # the other windows lie inside these
        last = feasible.after[first]
        if (lengths := last - first).mean() <= _WIDE:
            ends = np.concatenate([[0], np.cumsum(lengths)])
            places = np.arange(ends[-1]) + np.repeat(first - ends[:-1], lengths)
            parts = {
                "counts": sparse.csr_array((np.ones(ends[-1]), feasible.order[places], ends), (len(first), s))
            }
        else:
            self._columns("totals", np.concatenate([[0], np.full(s, most)]), False)
            steps = sparse.eye_array(s, s + 1) - sparse.eye_array(s, s + 1, k=1)
            self._rows(0, 0, counts=_picks(feasible.order, s), totals=steps)
            parts = {"totals": _picks(last, s + 1) - _picks(first, s + 1)}
        if feasible.has_switches:
            self._rows(
                -math.inf,
                0,
                switches=-_picks(feasible.runs[feasible.order[first]], feasible.run_count),
                **parts,
            )
        else:
            self._rows(-math.inf, 1, **parts)

    def _setups(self, most: float) -> dict[int, Array]:
        """A switch for each setup. Gives their costs in each block of rows that has any."""
        if not (setups := self._feasible.setups):
            return {}
        self._columns("setups", np.ones(len(setups)), True)
        members = np.array([setup.members for setup in setups], float)
        self._rows(-math.inf, 0, counts=members, setups=-most * np.eye(len(setups)))
        blocks = {setup.block for setup in setups}
        return {
            block: np.array([[setup.cost * (setup.block == block) for setup in setups]]) for block in blocks
        }

    def _same_times(self, moments: Array) -> None:
        """No count is above its moment's in a common profile, and a used run has that whole profile."""
        feasible, count, room = self._feasible, moments.max() + 1, self._room.max()
        self._columns("profile", np.full(count, room), False)
        self._rows(-math.inf, 0, counts=sparse.eye_array(feasible.size), profile=-_picks(moments, count))
        self._rows(
            -room,
            math.inf,
            counts=_picks(feasible.runs, feasible.run_count).T,
            switches=-room * sparse.eye_array(feasible.run_count),
            profile=-np.ones((feasible.run_count, count)),
        )

    def _distinct(self) -> None:
        s = self._feasible.size
        self._columns("sampled", np.ones(s), True)
        self._rows(-math.inf, 0, counts=sparse.eye_array(s), sampled=sparse.diags_array(-self._tops[0]))
        self._rows(0, self._feasible.max_distinct, sampled=np.ones((1, s)))

    def solver(self, *, integer: bool) -> highspy.Highs:
        highs = quiet_highs()
        A, width = self.matrix, len(self.top)
        highs.addVars(width, np.zeros(width), self.top)
        highs.addRows(len(self.low), self.low, self.high, A.nnz, A.indptr[:-1], A.indices, A.data)
        if integer:
            highs.changeColsIntegrality(width, np.arange(width), self.whole.astype(np.uint8))
        return highs

    def best(self, gains: Array, deadline: Deadline) -> Array | None:
        """The counts with the largest gains · n, or None if the system has no solution."""
        highs = self.solver(integer=True)
        highs.changeColsCost(len(gains), np.arange(len(gains)), -gains)
        highs.setOptionValue("mip_rel_gap", 0.0)
        if (status := _run_listening(highs, deadline.seconds_left + _GRACE)) == Status.kInfeasible:
            return None
        if status != Status.kOptimal:
            raise failure(highs)
        counts = np.array(highs.getSolution().col_value[: len(gains)])
        return np.rint(counts) + 0.0 if self._feasible.exact else np.where(counts > 1e-9, counts, 0)


def quiet_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for option in ("primal", "dual", "mip"):
        highs.setOptionValue(f"{option}_feasibility_tolerance", 1e-9)
    return highs


def run_simplex(highs: highspy.Highs, costs: Array, deadline: Deadline) -> Status:
    """Solves a linear program with these costs on its first columns. Raises OutOfTime at the time limit."""
    if not np.isfinite(costs).all():  # HiGHS would loop for ever, deaf to its time limit
        raise SolverError(
            "The criterion's gradient is not finite. Check the observations and targets for extreme numbers."
        )
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    # Listening costs a call at each iteration, and nearly all programs are solved before it would matter.
    highs.setOptionValue("time_limit", highs.getRunTime() + _MOMENT)
    highs.run()
    if (status := highs.getModelStatus()) != Status.kTimeLimit:
        return status
    return _run_listening(highs, highs.getRunTime() + deadline.seconds_left + _GRACE)


def _run_listening(highs: highspy.Highs, time_limit: float) -> Status:
    highs.setOptionValue("time_limit", time_limit)
    hooks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
    with deferred_ctrl_c() as is_pressed:
        for hook in hooks:
            hook.subscribe(lambda event: event.interrupt(is_pressed()))
        highs.run()
        for hook in hooks:
            hook.clear()
    if (status := highs.getModelStatus()) == Status.kTimeLimit:
        raise OutOfTime
    return status


def failure(highs: highspy.Highs) -> SolverError:
    return SolverError(
        f"HiGHS could not solve a linear program ({highs.modelStatusToString(highs.getModelStatus())}). "
        "Check the constraints for coefficients of very different sizes."
    )


def _picks(indices: Array, width: int) -> Any:
    """Row i has a 1 in column indices[i]."""
    return sparse.csr_array(
        (np.ones(len(indices)), indices, np.arange(len(indices) + 1)), (len(indices), width)
    )
