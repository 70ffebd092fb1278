"""The constraints that a caller can state. Each writes itself into `Limits`, and has a label for messages."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import arrays
from .arrays import Array
from .errors import InputError
from .limits import Limits, Rows


@dataclass(frozen=True, eq=False)
class Constraint(ABC):
    label: str | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        values = [(f.name, getattr(self, f.name)) for f in fields(self)[1:]]
        shown = [
            f"{name}={v if isinstance(v, Real) else '…'}"
            for name, v in values
            if v is not None and v is not False
        ]
        return self.label or f"{type(self).__name__}({', '.join(shown)})"

    @abstractmethod
    def _impose(self, limits: Limits) -> None: ...

    def _count(self, name: str, limits: Limits, default: float | None = None) -> float:
        """A field that is a number of samples."""
        given = getattr(self, name)
        if given is None and default is not None:
            return default
        return arrays.number(given, f"`{name}` in {self}", whole=limits.exact, infinite=name == "high")


@dataclass(frozen=True, eq=False)
class Total(Constraint):
    """Exactly this many samples. In an approximate design, the sum of the weights."""

    samples: float

    def _impose(self, limits: Limits) -> None:
        samples = self._count("samples", limits)
        if not samples:
            raise InputError(f"{self} leaves nothing to design. Ask for at least one sample.")
        limits.low, limits.high = max(limits.low, samples), min(limits.high, samples)


@dataclass(frozen=True, eq=False)
class Spacing(Constraint):
    """Two samples of one run are at least `gap` apart. Exactly that far is allowed."""

    gap: float

    def _impose(self, limits: Limits) -> None:
        if limits.times is None:
            raise InputError(f"{self} needs the candidates' times. Pass `times` to Problem.")
        limits.spacing = max(limits.spacing, arrays.number(self.gap, f"`gap` in {self}"))


@dataclass(frozen=True, eq=False)
class Cap(Constraint):
    """At most this many samples at a candidate: one number, or one for each."""

    samples: ArrayLike

    def _impose(self, limits: Limits) -> None:
        caps = arrays.vector(self.samples, str(self), limits.size, "candidates", infinite=True)
        limits.caps = np.minimum(limits.caps, np.floor(caps + 1e-9) if limits.exact else caps)


@dataclass(frozen=True, eq=False)
class Exclude(Constraint):
    """No sample at these candidates, given as booleans or as indices."""

    candidates: ArrayLike

    def _impose(self, limits: Limits) -> None:
        limits.caps = np.where(arrays.mask(self.candidates, str(self), limits.size), 0, limits.caps)


@dataclass(frozen=True, eq=False)
class Require(Constraint):
    """At least one sample at each of these candidates, if its run is used."""

    candidates: ArrayLike

    def _impose(self, limits: Limits) -> None:
        limits.required = limits.required | arrays.mask(self.candidates, str(self), limits.size)


@dataclass(frozen=True, eq=False)
class Quota(Constraint):
    """From `low` to `high` samples at these candidates together."""

    candidates: ArrayLike
    low: float | None = None
    high: float | None = None

    def _impose(self, limits: Limits) -> None:
        _needs_a_side(self, self.low, self.high)
        row = arrays.mask(self.candidates, str(self), limits.size)[None].astype(float)
        _add_rows(limits, row, self._count("low", limits, 0), self._count("high", limits, math.inf))


@dataclass(frozen=True, eq=False)
class Linear(Constraint):
    """low ≤ matrix @ counts ≤ high, for a dense or SciPy sparse matrix. Give both sides for an equality."""

    matrix: Any
    low: ArrayLike | None = None
    high: ArrayLike | None = None

    def _impose(self, limits: Limits) -> None:
        _needs_a_side(self, self.low, self.high)
        what = f"`matrix` in {self}"
        if hasattr(self.matrix, "tocsr"):
            matrix = self.matrix.reshape(1, -1).tocsr() if self.matrix.ndim == 1 else self.matrix.tocsr()
            arrays.real_array(matrix.data, f"The data of {what}")
        else:
            matrix = np.atleast_2d(arrays.real_array(self.matrix, what))
        if matrix.ndim != 2 or matrix.shape[1] != limits.size:
            raise InputError(
                f"{what} has shape {matrix.shape}. Give a column for each of {limits.size} candidates."
            )
        low, high = (
            arrays.vector(side, f"`{name}` in {self}", matrix.shape[0], "rows", signed=True, infinite=True)
            for name, side in (
                ("low", -math.inf if self.low is None else self.low),
                ("high", math.inf if self.high is None else self.high),
            )
        )
        _add_rows(limits, matrix, low, high)


@dataclass(frozen=True, eq=False)
class Budget(Constraint):
    """The costs of the samples, plus `run_costs` for each run that is used, are at most `limit`."""

    costs: ArrayLike
    limit: float
    run_costs: ArrayLike | None = None

    def _impose(self, limits: Limits) -> None:
        costs = arrays.vector(self.costs, f"`costs` in {self}", limits.size, "candidates")
        given = 0 if self.run_costs is None else self.run_costs
        run_costs = arrays.vector(given, f"`run_costs` in {self}", limits.run_count, "runs")
        _add_rows(
            limits, costs[None], -math.inf, arrays.number(self.limit, f"`limit` in {self}"), run_costs[None]
        )


@dataclass(frozen=True, eq=False)
class MaxDistinct(Constraint):
    """Samples at no more than this many different candidates."""

    count: int

    def _impose(self, limits: Limits) -> None:
        limits.max_distinct = min(limits.max_distinct, arrays.number(self.count, str(self), whole=True))


@dataclass(frozen=True, eq=False)
class MaxRuns(Constraint):
    """Samples in no more than this many runs."""

    count: int

    def _impose(self, limits: Limits) -> None:
        limits.max_runs = min(limits.max_runs, arrays.number(self.count, str(self), whole=True))


@dataclass(frozen=True, eq=False)
class RunSize(Constraint):
    """From `low` to `high` samples in a run, or in each if `run` is None. `if_used` also allows 0."""

    run: int | None
    low: float | None = None
    high: float | None = None
    if_used: bool = False

    def _impose(self, limits: Limits) -> None:
        _needs_a_side(self, self.low, self.high)
        runs = (
            slice(None)
            if self.run is None
            else arrays.indices(self.run, f"`run` in {self}", limits.run_count)
        )
        floor = limits.run_least if self.if_used else limits.run_low
        floor[runs] = np.maximum(floor[runs], self._count("low", limits, 0))
        limits.run_high[runs] = np.minimum(limits.run_high[runs], self._count("high", limits, math.inf))


@dataclass(frozen=True, eq=False)
class Convex(Constraint):
    """`function` takes the counts as a cvxpy expression and returns cvxpy constraints. It needs `misocp`."""

    function: Callable[[Any], Any]

    def _impose(self, limits: Limits) -> None:
        from .conic.custom import check

        check(self.function, limits.size, str(self))
        limits.convex.append(self.function)


def _needs_a_side(constraint: Constraint, low: object, high: object) -> None:
    if low is None and high is None:
        raise InputError(f"{constraint} limits nothing. Give `low`, `high` or both.")


def _add_rows(limits: Limits, matrix: Any, low: Any, high: Any, on_runs: Array | None = None) -> None:
    rows = matrix.shape[0]
    on_runs = np.zeros((rows, limits.run_count)) if on_runs is None else on_runs
    is_even = isinstance(matrix, np.ndarray) and rows == 1 and matrix.min() == matrix.max() > 0
    if is_even and not on_runs.any():  # a limit on the total, which needs no row
        low, high = np.ravel(low)[0] / matrix[0, 0], np.ravel(high)[0] / matrix[0, 0]
        if limits.exact:
            low, high = np.ceil(low * (1 - 1e-9)), np.floor(high * (1 + 1e-9))
        limits.low, limits.high = max(limits.low, float(low)), min(limits.high, float(high))
    elif rows:
        from scipy import sparse

        matrix = sparse.csr_array(matrix, dtype=float)
        size = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), np.abs(on_runs).max(axis=1))
        size[size == 0] = 1
        scaled = sparse.csr_array(sparse.diags_array(1 / size) @ matrix)
        limits.rows.append(Rows(scaled, on_runs / size[:, None], low / size, high / size))
