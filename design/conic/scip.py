"""Branch and cut by SCIP, with every whole solution held to its true value."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, quicksum

from design.common.deadline import deferred_ctrl_c
from design.common.errors import SolverError
from design.conic.lazy_cuts import LazyCuts
from design.conic.program import Program
from design.conic.scip_model import scip_model

_SETTINGS = {
    "misc/catchctrlc": False,  # SCIP's own handler prints to standard output
    # These reductions assume that SCIP sees all constraints, and it does not see the lazy cuts.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/nonlinear/tightenlpfeastol": False,  # the LP solver prints a warning each time
    "nlp/disable": True,
    "propagating/obbt/freq": -1,
    # The LPs are large and the trees small, so strong branching does not pay. Nor does separating the cones:
    # each round adds hundreds of ill-conditioned rows, and one tangent at a whole solution does more.
    "branching/pscost/priority": 10**6,
    "constraints/nonlinear/sepafreq": -1,
    **{f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "rlt", "minor", "zerohalf")},
}


class _Handler(Conshdlr):
    """Accepts no solution: the incumbent keeps the best, and the objective limit asks for a better one."""

    def __init__(self, lazy_cuts: LazyCuts, counts: list[Any], value: Any) -> None:
        self._lazy_cuts, self._counts, self._value = lazy_cuts, counts, value
        self.error: BaseException | None = None

    def guarded(self, action: Callable[[], Any]) -> Any:
        """An exception cannot pass through SCIP, so it stops the solve and is raised afterwards."""
        try:
            return action()
        except BaseException as error:
            self.error = error
            self.model.interruptSolve()
            return SCIP_RESULT.INFEASIBLE

    def _enforce(self) -> Any:
        model, lazy_cuts = self.model, self._lazy_cuts
        cut = lazy_cuts.cut(np.array([model.getSolVal(None, n) for n in self._counts]))
        if lazy_cuts.incumbent.value and lazy_cuts.cutoff > model.getObjlimit():
            model.setObjlimit(lazy_cuts.cutoff)
        if cut is not None:
            weight, slopes, constant = cut
            total = quicksum(slope * n for slope, n in zip(slopes.tolist(), self._counts, strict=True))
            model.addCons(weight * self._value <= total + constant)
            return SCIP_RESULT.CONSADDED
        if model.getPseudoBranchCands()[1]:
            return SCIP_RESULT.INFEASIBLE  # SCIP goes on to branch
        if not lazy_cuts.presolved.feasible.exact:  # other weights remain in this node, so its bound stands
            lazy_cuts.incumbent.discard(lazy_cuts.unit * model.getSolVal(None, self._value))
        return SCIP_RESULT.CUTOFF

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.guarded(self._enforce)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {
            "result": SCIP_RESULT.INFEASIBLE if self.model.getPseudoBranchCands()[1] else SCIP_RESULT.SOLVELP
        }

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, _: Any, _kind: Any, positive: int, negative: int) -> None:
        # A handler without constraints is only ever asked for the model's own kind of lock.
        for variable in (*self._counts, self._value):
            self.model.addVarLocks(variable, positive + negative, positive + negative)


def solve_with_scip(program: Program, lazy_cuts: LazyCuts) -> float:
    """A bound, in the program's unit."""
    incumbent, deadline = lazy_cuts.incumbent, lazy_cuts.deadline
    model, counts, value = scip_model(program, deadline)
    handler = _Handler(lazy_cuts, counts, value)
    model.includeConshdlr(
        handler, "lazy cuts", "true values", enfopriority=-(10**7), chckpriority=-(10**7), needscons=False
    )
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS | {"limits/time": min(deadline.left, 1e19)})
    if incumbent.value:
        model.setObjlimit(lazy_cuts.cutoff)

    def bound() -> float:
        dual = model.getDualbound()
        return math.inf if model.isInfinity(dual) else max(dual, lazy_cuts.cutoff)

    def listen() -> None:
        if is_pressed():
            model.interruptSolve()
        elif deadline.is_due:
            deadline.report("SCIP", model.getNNodes(), incumbent.value, bound() * lazy_cuts.unit)

    model.attachEventHandlerCallback(
        lambda *_: handler.guarded(listen),
        [SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODESOLVED, SCIP_EVENTTYPE.ROWADDEDSEPA],
    )
    try:
        with deferred_ctrl_c() as is_pressed:
            model.optimize()
    except KeyboardInterrupt:
        incumbent.interrupted = True
    except Exception as error:  # PySCIPOpt raises nothing more specific
        raise SolverError(f'SCIP failed ({error}). Use the engine "search".') from error
    incumbent.nodes = model.getNTotalNodes()
    if isinstance(handler.error, KeyboardInterrupt):
        incumbent.interrupted = True
    elif handler.error:
        raise handler.error
    status = model.getStatus()
    if status not in ("infeasible", "timelimit", "userinterrupt"):
        raise SolverError(f'SCIP ended with the status "{status}". Use the engine "search".')
    return lazy_cuts.cutoff if status == "infeasible" else bound()
