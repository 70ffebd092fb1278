"""Branch and cut by SCIP, with every whole solution held to its true value."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, quicksum

from ..clock import deferred_ctrl_c
from ..errors import SolverError
from .program import Program
from .referee import Referee
from .scip_model import scip_model

_SETTINGS = {
    "misc/catchctrlc": False,  # SCIP's own handler prints to standard output
    # These reductions assume that SCIP sees all constraints, and it does not see the referee's.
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
    # The LPs are large and the trees small, so strong branching and long rounds of cuts do not pay.
    "branching/pscost/priority": 10**6,
    "separating/maxroundsroot": 30,
    "separating/maxrounds": 4,
    **{f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "rlt", "minor", "zerohalf")},
}


class _Handler(Conshdlr):
    """Accepts no solution: the referee keeps the best, and the objective limit asks SCIP for a better one."""

    def __init__(self, referee: Referee, counts: list[Any], value: Any) -> None:
        self._referee, self._counts, self._value = referee, counts, value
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
        model, referee = self.model, self._referee
        cut = referee.cut(np.array([model.getSolVal(None, n) for n in self._counts]))
        if referee.record.value and referee.cutoff > model.getObjlimit():
            model.setObjlimit(referee.cutoff)
        if cut is not None:
            weight, slopes, constant = cut
            total = quicksum(slope * n for slope, n in zip(slopes.tolist(), self._counts, strict=True))
            model.addCons(weight * self._value <= total + constant)
            return SCIP_RESULT.CONSADDED
        if model.getPseudoBranchCands()[1]:
            return SCIP_RESULT.INFEASIBLE  # SCIP goes on to branch
        if not referee.task.limits.exact:  # other weights remain in this node, so its bound stands
            referee.record.discard(referee.unit * model.getSolVal(None, self._value))
        return SCIP_RESULT.CUTOFF

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.guarded(self._enforce)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {
            "result": SCIP_RESULT.INFEASIBLE if self.model.getPseudoBranchCands()[1] else SCIP_RESULT.SOLVELP
        }

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, _: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in (*self._counts, self._value):
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)


def solve_with_scip(program: Program, referee: Referee) -> float:
    """A bound, in the program's unit."""
    record, clock = referee.record, referee.clock
    model, counts, value = scip_model(program, clock)
    handler = _Handler(referee, counts, value)
    model.includeConshdlr(
        handler, "referee", "true values", enfopriority=-(10**7), chckpriority=-(10**7), needscons=False
    )
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS | {"limits/time": min(clock.left, 1e19)})
    if record.value:
        model.setObjlimit(referee.cutoff)

    def bound() -> float:
        dual = model.getDualbound()
        return math.inf if model.isInfinity(dual) else max(dual, referee.cutoff)

    def listen() -> None:
        if is_pressed():
            model.interruptSolve()
        elif clock.is_due:
            clock.report("SCIP", model.getNNodes(), record.value, bound() * referee.unit)

    model.attachEventHandlerCallback(
        lambda *_: handler.guarded(listen),
        [SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODESOLVED, SCIP_EVENTTYPE.ROWADDEDSEPA],
    )
    try:
        with deferred_ctrl_c() as is_pressed:
            model.optimize()
    except KeyboardInterrupt:
        record.interrupted = True
    except Exception as error:  # PySCIPOpt raises nothing more specific
        raise SolverError(f'SCIP failed ({error}). Use the engine "search".') from error
    record.nodes = model.getNTotalNodes()
    if isinstance(handler.error, KeyboardInterrupt):
        record.interrupted = True
    elif handler.error:
        raise handler.error
    status = model.getStatus()
    if status not in ("infeasible", "timelimit", "userinterrupt"):
        raise SolverError(f'SCIP ended with the status "{status}". Use the engine "search".')
    return referee.cutoff if status == "infeasible" else bound()
