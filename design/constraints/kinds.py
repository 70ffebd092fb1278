"""The constraints that a caller can state. Each writes itself into `ConstraintSet`, and has a label."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.errors import InputError
from design.constraints.normal_form import ConstraintSet, LinearRows, Setup

_MOST_SETUPS = 6  # each doubles the number of searches


@dataclass(frozen=True, eq=False)
class Constraint(ABC):
    """The base of the constraints, for annotations.

    Args:
        label: What messages call this constraint.
    """

    label: str | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        values = [(f.name, getattr(self, f.name)) for f in fields(self)[1:]]
        shown = [
            f"{name}={v if isinstance(v, Real) else '…'}"
            for name, v in values
            if v is not None and v is not False and not (isinstance(v, tuple) and not v)
        ]
        return self.label or f"{type(self).__name__}({', '.join(shown)})"

    @abstractmethod
    def impose(self, feasible: ConstraintSet) -> None:
        """For the engines: writes this constraint into the normal form."""

    def _count(self, name: str, feasible: ConstraintSet, default: float | None = None) -> float:
        """A field that is a number of samples."""
        given = getattr(self, name)
        if given is None and default is not None:
            return default
        return arrays.number(given, f"`{name}` in {self}", whole=feasible.exact, infinite=name == "high")


@dataclass(frozen=True, eq=False)
class Total(Constraint):
    """Exactly this many samples.

    Args:
        samples: Their number. In an approximate design, the sum of the weights.
        label: What messages call this constraint.
    """

    samples: float

    def impose(self, feasible: ConstraintSet) -> None:
        samples = self._count("samples", feasible)
        if not samples:
            raise InputError(f"{self} leaves nothing to design. Ask for at least one sample.")
        feasible.low, feasible.high = max(feasible.low, samples), min(feasible.high, samples)


@dataclass(frozen=True, eq=False)
class Spacing(Constraint):
    """Two samples of one run keep their distance. The problem needs `times`.

    Args:
        gap: The least time between them. Exactly that far is allowed.
        candidates: If given, it holds only among these: a boolean for each candidate, or their indices.
        label: What messages call this constraint.
    """

    gap: float
    candidates: ArrayLike | None = None

    def impose(self, feasible: ConstraintSet) -> None:
        if feasible.times is None:
            raise InputError(f"{self} needs the candidates' times. Pass `times` to Problem.")
        gap = arrays.number(self.gap, f"`gap` in {self}")
        if (
            self.candidates is None
            or (members := arrays.mask(self.candidates, str(self), feasible.size)).all()
        ):
            feasible.spacing = max(feasible.spacing, gap)
        elif gap and members.any():
            _add_rows(feasible, _windows(feasible, np.flatnonzero(members), gap), -math.inf, 1)


@dataclass(frozen=True, eq=False)
class Cap(Constraint):
    """A limit on the replicates at a candidate.

    Args:
        samples: The most samples: one number, or one for each candidate.
        label: What messages call this constraint.
    """

    samples: ArrayLike

    def impose(self, feasible: ConstraintSet) -> None:
        caps = arrays.vector(self.samples, str(self), feasible.size, "candidates", infinite=True)
        feasible.caps = np.minimum(feasible.caps, np.floor(caps + 1e-9) if feasible.exact else caps)


@dataclass(frozen=True, eq=False)
class Exclude(Constraint):
    """No sample at these candidates.

    Args:
        candidates: A boolean for each candidate, or their indices.
        label: What messages call this constraint.
    """

    candidates: ArrayLike

    def impose(self, feasible: ConstraintSet) -> None:
        feasible.caps = np.where(arrays.mask(self.candidates, str(self), feasible.size), 0, feasible.caps)


@dataclass(frozen=True, eq=False)
class Require(Constraint):
    """At least one sample at each of these candidates, if its run is used.

    Args:
        candidates: A boolean for each candidate, or their indices.
        label: What messages call this constraint.
    """

    candidates: ArrayLike

    def impose(self, feasible: ConstraintSet) -> None:
        feasible.required = feasible.required | arrays.mask(self.candidates, str(self), feasible.size)


@dataclass(frozen=True, eq=False)
class Quota(Constraint):
    """Limits on the samples at these candidates together.

    Args:
        candidates: A boolean for each candidate, or their indices.
        low: The fewest samples.
        high: The most samples.
        label: What messages call this constraint.
    """

    candidates: ArrayLike
    low: float | None = None
    high: float | None = None

    def impose(self, feasible: ConstraintSet) -> None:
        _needs_a_side(self, self.low, self.high)
        row = arrays.mask(self.candidates, str(self), feasible.size)[None].astype(float)
        _add_rows(feasible, row, self._count("low", feasible, 0), self._count("high", feasible, math.inf))


@dataclass(frozen=True, eq=False)
class Linear(Constraint):
    """low ≤ matrix @ counts ≤ high. Give both sides for an equality.

    Args:
        matrix: Dense or SciPy sparse, with a column for each candidate.
        low: One number, or one for each row.
        high: One number, or one for each row.
        label: What messages call this constraint.
    """

    matrix: Any
    low: ArrayLike | None = None
    high: ArrayLike | None = None

    def impose(self, feasible: ConstraintSet) -> None:
        _needs_a_side(self, self.low, self.high)
        what = f"`matrix` in {self}"
        if hasattr(self.matrix, "tocsr"):
            matrix = self.matrix.reshape(1, -1).tocsr() if self.matrix.ndim == 1 else self.matrix.tocsr()
            arrays.real_array(matrix.data, f"The data of {what}")
        else:
            matrix = np.atleast_2d(arrays.real_array(self.matrix, what))
        if matrix.ndim != 2 or matrix.shape[1] != feasible.size:
            raise InputError(
                f"{what} has shape {matrix.shape}. Give a column for each of {feasible.size} candidates."
            )
        low, high = (
            arrays.vector(side, f"`{name}` in {self}", matrix.shape[0], "rows", signed=True, infinite=True)
            for name, side in (
                ("low", -math.inf if self.low is None else self.low),
                ("high", math.inf if self.high is None else self.high),
            )
        )
        _add_rows(feasible, matrix, low, high)


@dataclass(frozen=True, eq=False)
class Budget(Constraint):
    """A limit on the cost of the samples and of the runs that are used.

    Args:
        costs: The cost of a sample: one number, or one for each candidate.
        limit: The most that may be spent.
        run_costs: The cost of using a run at all: one number, or one for each run.
        setup_costs: Pairs of candidates and a cost, which is paid once if any of those candidates is sampled.
        label: What messages call this constraint.
    """

    costs: ArrayLike
    limit: float
    run_costs: ArrayLike | None = None
    setup_costs: Sequence[tuple[ArrayLike, float]] = ()

    def impose(self, feasible: ConstraintSet) -> None:
        costs = arrays.vector(self.costs, f"`costs` in {self}", feasible.size, "candidates")
        given = 0 if self.run_costs is None else self.run_costs
        run_costs = arrays.vector(given, f"`run_costs` in {self}", feasible.run_count, "runs")
        limit, setups = arrays.number(self.limit, f"`limit` in {self}"), self._setups(feasible.size)
        if not setups:
            _add_rows(feasible, costs[None], -math.inf, limit, run_costs[None])
            return
        from scipy import sparse

        if len(feasible.setups) + len(setups) > _MOST_SETUPS:
            raise InputError(f"{self} has too many setup costs. The limit is {_MOST_SETUPS} in all.")
        size = max(costs.max(), run_costs.max(), *(cost for _, cost in setups))
        feasible.setups += [Setup(len(feasible.rows), members, cost / size) for members, cost in setups]
        sides = np.array([-math.inf]), np.array([limit / size])
        feasible.rows.append(LinearRows(sparse.csr_array(costs[None] / size), run_costs[None] / size, *sides))

    def _setups(self, size: int) -> list[tuple[Array, float]]:
        what = f"`setup_costs` in {self}"
        pairs = self.setup_costs
        if not isinstance(pairs, list | tuple) or any(
            not isinstance(p, list | tuple) or len(p) != 2 for p in pairs
        ):
            raise InputError(f"{what} must be a list of pairs: candidates, and their cost.")
        setups = [(arrays.mask(members, what, size), arrays.number(cost, what)) for members, cost in pairs]
        return [(members, cost) for members, cost in setups if cost and members.any()]


@dataclass(frozen=True, eq=False)
class MaxDistinct(Constraint):
    """A limit on the number of different candidates that are sampled.

    Args:
        count: The most candidates.
        label: What messages call this constraint.
    """

    count: int

    def impose(self, feasible: ConstraintSet) -> None:
        feasible.max_distinct = min(feasible.max_distinct, arrays.number(self.count, str(self), whole=True))


@dataclass(frozen=True, eq=False)
class MaxRuns(Constraint):
    """A limit on the number of runs that are sampled.

    Args:
        count: The most runs.
        label: What messages call this constraint.
    """

    count: int

    def impose(self, feasible: ConstraintSet) -> None:
        feasible.max_runs = min(feasible.max_runs, arrays.number(self.count, str(self), whole=True))


@dataclass(frozen=True, eq=False)
class RunSize(Constraint):
    """Limits on the samples in a run.

    Args:
        run: The run's index, or None for each run.
        low: The fewest samples.
        high: The most samples.
        if_used: True also allows a run with no sample.
        label: What messages call this constraint.
    """

    run: int | None
    low: float | None = None
    high: float | None = None
    if_used: bool = False

    def impose(self, feasible: ConstraintSet) -> None:
        _needs_a_side(self, self.low, self.high)
        runs = (
            slice(None)
            if self.run is None
            else arrays.indices(self.run, f"`run` in {self}", feasible.run_count)
        )
        floor = feasible.run_least if self.if_used else feasible.run_low
        floor[runs] = np.maximum(floor[runs], self._count("low", feasible, 0))
        feasible.run_high[runs] = np.minimum(feasible.run_high[runs], self._count("high", feasible, math.inf))


@dataclass(frozen=True, eq=False)
class SameTimes(Constraint):
    """Every run that is used has the same schedule. The problem needs `times`.

    Args:
        kinds: Where a run has several candidates at one time, a number for each candidate that tells them
            apart, such as its instrument.
        label: What messages call this constraint.
    """

    kinds: ArrayLike = 0

    def impose(self, feasible: ConstraintSet) -> None:
        if feasible.times is None:
            raise InputError(f"{self} needs the candidates' times. Pass `times` to Problem.")
        kinds = arrays.vector(self.kinds, f"`kinds` in {self}", feasible.size, "candidates")
        moments = np.unique(np.column_stack([feasible.times, kinds]), axis=0, return_inverse=True)[1].ravel()
        if len(np.unique(moments * feasible.run_count + feasible.runs)) < feasible.size:
            raise InputError(f"A run has two candidates at one time. Tell them apart by `kinds` in {self}.")
        feasible.moments = moments


@dataclass(frozen=True, eq=False)
class Convex(Constraint):
    """Any convex constraints on the counts. They need the engine "misocp".

    Args:
        function: Takes the counts as a cvxpy expression, and returns cvxpy constraints.
        label: What messages call this constraint.
    """

    function: Callable[[Any], Any]

    def impose(self, feasible: ConstraintSet) -> None:
        from design.constraints.convex import check

        check(self.function, feasible.size, str(self))
        feasible.convex.append(self.function)


def _windows(feasible: ConstraintSet, members: Array, gap: float) -> Any:
    """A row for each largest set of these candidates that lie too close together for two samples."""
    from scipy import sparse

    own = replace(feasible, spacing=gap, convex=[], moments=None).restricted(members)
    first = np.flatnonzero(np.diff(own.after, prepend=0))
    places = [np.arange(start, stop) for start, stop in zip(first, own.after[first], strict=True)]
    ends = np.cumsum([0, *map(len, places)])
    columns = members[own.order[np.concatenate(places)]]
    return sparse.csr_array((np.ones(ends[-1]), columns, ends), (len(first), feasible.size))


def _needs_a_side(constraint: Constraint, low: object, high: object) -> None:
    if low is None and high is None:
        raise InputError(f"{constraint} limits nothing. Give `low`, `high` or both.")


def _add_rows(
    feasible: ConstraintSet, matrix: Any, low: Any, high: Any, on_runs: Array | None = None
) -> None:
    rows = matrix.shape[0]
    on_runs = np.zeros((rows, feasible.run_count)) if on_runs is None else on_runs
    is_even = isinstance(matrix, np.ndarray) and rows == 1 and matrix.min() == matrix.max() > 0
    if is_even and not on_runs.any():  # a limit on the total, which needs no row
        low, high = np.ravel(low)[0] / matrix[0, 0], np.ravel(high)[0] / matrix[0, 0]
        if feasible.exact:
            low, high = np.ceil(low * (1 - 1e-9)), np.floor(high * (1 + 1e-9))
        feasible.low, feasible.high = max(feasible.low, float(low)), min(feasible.high, float(high))
    elif rows:
        from scipy import sparse

        matrix = sparse.csr_array(matrix, dtype=float)
        size = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), np.abs(on_runs).max(axis=1))
        size[size == 0] = 1
        scaled = sparse.csr_array(sparse.diags_array(1 / size) @ matrix)
        feasible.rows.append(LinearRows(scaled, on_runs / size[:, None], low / size, high / size))
