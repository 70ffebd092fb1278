"""What an experiment is to pin down: formulas of the parameters, predictions, and times to reach a level.

Each kind becomes a function from rows of parameter values to values (nodes,) and gradients (nodes, m).
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from kinetics import limits, quantities
from kinetics.crossings import NODES_AT_ONCE, Level, Scan, scan, scan_until_failure
from kinetics.errors import IntegrationError, ModelError, NodeError, Place, at, show_values
from kinetics.formulas.graph import TIME
from kinetics.inputs import Crossing, Formula, Run, Steps, Target
from kinetics.model import Model, parsed, predicting
from kinetics.names import finite, known_name
from kinetics.scheme import check_count
from kinetics.simulation import Experiment

_Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# A model does not say what its unit of time is, so a level is sought over ever longer runs.
_HORIZONS = [*np.geomspace(1, limits.HORIZON, 9)]
_JUMP = 1e-3  # of the curve's size, within an instant
_LOCATED = 1e-3  # relative: the most by which a last Newton step may move a crossing


def target_values(
    model: Model, targets: Sequence[Target], theta: ArrayLike | None = None, *, strict: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The values of targets of any kind, with their gradients.

    Args:
        model: The model.
        targets: Each is a formula of the parameters, a `Prediction` or a `Crossing`.
        theta: A row of parameter values for each node, in the order of `parameters`. None is the
            model's own values.
        strict: False gives NaN where a target has no value at a node, in place of an error.

    Returns:
        The values (nodes, targets) and the gradients (nodes, parameters, targets).

    Raises:
        ModelError: A target does not suit the model.
        NodeError: A target has no value or no gradient at a node, as when its level is never reached.

    Example:
        >>> import kinetics
        >>> decay = kinetics.Model(define={"A": "exp(-k*t)"}, parameters={"k": 0.1})
        >>> values, gradients = kinetics.target_values(decay, [kinetics.Crossing("half-life", "A", 0.5)])
        >>> values.round(4).item(), gradients.round(3).item()
        (6.9315, -69.315)
    """
    rows = parsed(model).rows(theta)
    values, gradients = (
        np.full((len(rows), len(targets)), np.nan),
        np.full((*rows.shape, len(targets)), np.nan),
    )
    for index, target in enumerate(targets):
        place = ("design", "targets", index)
        evaluate = _evaluator(model, target, place)
        step = NODES_AT_ONCE if isinstance(target, Crossing) else len(rows)
        waiting = np.split(np.arange(len(rows)), range(step, len(rows), step))[::-1]
        while waiting:
            nodes = waiting.pop()
            try:
                values[nodes, index], gradients[nodes, :, index] = evaluate(rows[nodes])
            except (NodeError, IntegrationError) as error:
                if len(nodes) > 1:
                    waiting += np.array_split(nodes, min(len(nodes), NODES_AT_ONCE))[::-1]
                elif strict:
                    point = dict(zip(model.parameters, rows[nodes[0]].tolist(), strict=True))
                    about = "" if isinstance(target, str) else f"The target '{target.name}' has no value. "
                    raise NodeError(about + error.args[0], place, int(nodes[0]), point) from None
        if strict and not isinstance(target, str) and not gradients[..., index].any():
            raise NodeError(
                f"The target '{target.name}' depends on no parameter. Change or remove it.", place
            )
    return values, gradients


def check_targets(model: Model, targets: Sequence[Target]) -> None:
    """Checks targets as far as that can be done without integrating.

    Args:
        model: The model.
        targets: Each is a formula of the parameters, a `Prediction` or a `Crossing`.

    Raises:
        ModelError: A target does not suit the model, or there are too many.
    """
    predicted = [target for target in targets if not isinstance(target, str)]
    check_count(len(predicted), limits.PREDICTIONS, "predictions", "design", "targets")
    for index, target in enumerate(targets):
        evaluate = _evaluator(model, target, ("design", "targets", index))
        if isinstance(target, str):
            evaluate(parsed(model).rows(None))


def name_of(target: Target) -> str:
    return target if isinstance(target, str) else target.name


def _evaluator(model: Model, target: Target, place: Place) -> _Evaluate:
    if isinstance(target, str):
        return partial(_formula, model, target, place)
    crosses = isinstance(target, Crossing)
    expr = parsed(model).quantity(target.formula, (*place, "when" if crosses else "predict"))
    watched = predicting(model, {target.formula: expr}, with_rates=crosses)
    run = _run(model, target.at, (*place, "at"))
    stepped = {event.name for event in parsed(model).conditions([run])[0].steps}
    moves = parsed(model).written_out(expr).uses({TIME.name, *parsed(model).scheme.states, *stepped})
    if isinstance(target, Crossing):
        with at(*place, "reaches"):
            level = Level(0, finite(target.level, "A level"), 0)
        if not moves:
            raise ModelError("This does not change with time, so it reaches no level.", (*place, "when"))
        return partial(_crossing, watched, run, level)
    if target.time is None and moves:
        raise ModelError("This prediction changes with time. Say when, as in `time = 60`.", place)
    with at(*place, "time"):
        return partial(_prediction, Experiment(watched, [target.time or 0.0], [run]))


def _run(model: Model, settings: Mapping[str, Formula | Steps], place: Place) -> Run:
    """The model's own run, with these constants and initial values."""
    kinds = parsed(model).kinds
    known = [name for name, kind in kinds.items() if kind in ("constant", "species")]
    tables: dict[str, dict] = {"constant": {}, "species": {}}
    for name, value in settings.items():
        with at(*place, name):
            tables[kinds[known_name(name, known, "constant or species")]][name] = value
    run = Run("main", tables["constant"], tables["species"])
    try:
        model.check([run])
    except ModelError as error:
        error.place = (*place, *error.place[3:]) if error.place[:1] == ("runs",) else place
        raise
    return run


def _formula(model: Model, formula: str, place: Place, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        values, gradients = quantities.targets(parsed(model), [formula], theta)
    except ModelError as error:
        error.place = place
        raise
    return values[:, 0], gradients[:, :, 0]


def _prediction(experiment: Experiment, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    solution = experiment.solve(theta, with_derivatives=True)
    assert solution.jacobian is not None
    return solution.values[:, 0, 0], solution.jacobian[:, 0, :, 0]


def _crossing(model: Model, run: Run, level: Level, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Since y(t(θ), θ) stays at the level, dt/dθ = -(∂y/∂θ) / (∂y/∂t)."""
    times = _first_times(model, run, level, theta)
    solution, own = Experiment(model, times, [run]).solve(theta, with_derivatives=True), np.arange(len(theta))
    assert solution.jacobian is not None and solution.rates is not None
    miss, rates = level.value - solution.values[own, own, 0], solution.rates[own, own, 0]
    for node in np.flatnonzero(~(np.abs(miss) < _LOCATED * times * np.abs(rates))):
        reason = f"is too flat at {level.value:g} to tell when it gets there"
        raise _no_time(model, theta[node], reason, "Choose a level that it clearly passes.")
    return times + miss / rates, -solution.jacobian[own, own, :, 0] / rates[:, None]


def _first_times(model: Model, run: Run, level: Level, theta: np.ndarray) -> np.ndarray:
    found, gaps, failure = np.full(len(theta), np.inf), np.full(len(theta), np.inf), None
    for horizon in _HORIZONS:
        nodes, end = np.flatnonzero(np.isinf(found)), np.array([horizon])
        if len(theta) == 1:
            scanned, failure = scan_until_failure(model, [level], run, end, theta, exact=True)
        else:
            (scanned,) = scan(model, [level], [run], [end], theta[nodes], exact=True)
        found[nodes] = _clean_crossings(model, scanned, theta[nodes])
        gaps[nodes] = np.minimum(gaps[nodes], np.abs(scanned.curves - level.value).min(axis=(1, 2)))
        if np.isfinite(found).all():
            return found
        if failure:
            break
    lost = int(np.isinf(found[nodes]).argmax())
    start = scanned.curves[lost, 0, 0]
    nearest = level.value + np.sign(start - level.value) * gaps[nodes[lost]]
    reason = (
        f"never passes {level.value:g}: it starts at {start:.4g}, and up to t = {scanned.times[-1]:.3g} "
        f"it only gets to about {nearest:.3g}"
    )
    remedy = "The model cannot be computed further. " * bool(failure) + "Choose another level, or check `at`."
    raise _no_time(model, theta[nodes[lost]], reason, remedy)


def _clean_crossings(model: Model, found: Scan, theta: np.ndarray) -> np.ndarray:
    """The time of each node's crossing, or inf. One without a slope to go by is an error."""
    level = found.levels[0].value
    before, times, after = (column[:, 0] for column in found.brackets(exact=True))
    for node, curve in enumerate(found.curves[..., 0]):
        if abs(curve[0] - level) <= 1e-12 * abs(level):
            raise _no_time(model, theta[node], f"starts at {level:g}", "Choose another level.")
        if np.isfinite(times[node]):
            low, high = curve[np.searchsorted(found.times, [before[node], after[node]])]
            if abs(high - low) > _JUMP * max(abs(level), abs(curve[0]), abs(low)):
                reason = f"jumps past {level:g} at t = {times[node]:.6g}, as at a dose or a step"
                raise _no_time(model, theta[node], reason, "Choose a level that it reaches gradually.")
    return times


def _no_time(model: Model, theta: np.ndarray, reason: str, remedy: str) -> NodeError:
    values = show_values(dict(zip(model.parameters, theta.tolist(), strict=True)))
    return NodeError(f"With {values}, {model.responses[0]} {reason}. {remedy}")
