"""Whether a misfit is no more than runs that differ in their charge or their settings.

About the fit, each candidate is a random effect of a linear mixed model. They are added one at a time while
the restricted likelihood clearly rises, which also gives their sizes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinetics.errors import ModelError
from kinetics.fitting.estimates import Estimates, Uncertainty, ending
from kinetics.fitting.predictions import Trial, predict
from kinetics.inputs import Run, Variation
from kinetics.simulation import Experiment

_FIRST, _FURTHER = 9.0, 5.0  # the fall in the deviance that makes a candidate worth naming
_MOST, _CANDIDATES = 3, 20
_SPARE = 3  # the degrees of freedom that must be left to check the explanation
_ALIKE = 4.0  # deviations whose mean is this many times their scatter are one mistake, and no variation
_LARGEST_CV = 0.5


@dataclass(frozen=True, eq=False)
class RunDifferences:
    """Differences between runs that would account for a misfit.

    Attributes:
        sd: The estimated standard deviation of each setting that seems to differ.
        cv: The same for each charge, as a share of it.
        sse: The sum of squares with these differences allowed for, on the fit's degrees of freedom.
        residuals: What they leave of `Estimates.residuals`.
    """

    sd: dict[str, float]
    cv: dict[str, float]
    sse: float
    residuals: np.ndarray


def run_differences(estimates: Estimates) -> RunDifferences | None:
    """Tests whether letting each run have its own initial amounts or constants improves a fit.

    Args:
        estimates: What `fit` returned for a model that states no `between_runs`.

    Returns:
        The fewest such differences that help clearly, or None if there are none or the readings are too few
        to tell. Whether they explain all of the misfit is for the caller to judge.
    """
    best, _, conditions = ending(estimates)
    residuals, m = best.residuals, len(best.prediction.theta)
    present, runs = np.unique(residuals.runs, return_inverse=True)
    room = min((estimates.degrees_of_freedom - _SPARE) // len(present), _MOST)
    if len(present) < 2 or room < 1 or residuals.errors.names:
        return None
    try:
        names, relative, effects = _candidates(residuals.experiment, conditions, best.prediction.theta)
    except ModelError:  # the model has no slope in one of them
        return None
    rows = residuals.working(best.prediction._replace(effects=effects))
    uncertainty = Uncertainty(rows[:, 1 : 1 + m])
    basis = rows[:, 1 : 1 + m] / uncertainty.scales @ uncertainty.root.T
    scales = np.linalg.norm(rows[:, 1 + m :], axis=0)
    usable = np.flatnonzero((scales > 0) & np.isfinite(scales)).tolist()
    with np.errstate(all="ignore"):
        mixed = _MixedModel(rows[:, 0], basis, np.nan_to_num(rows[:, 1 + m :] / scales), runs)
    sizes: dict[int, float] = {}
    while len(sizes) < room and (left := [j for j in usable if j not in sizes]):
        trials = [mixed.with_one_more(sizes, j) for j in left]
        better = min(trials, key=lambda trial: round(mixed.deviance(trial), 2))  # the first of equals
        if mixed.deviance(better) > mixed.deviance(sizes) - (_FURTHER if sizes else _FIRST):
            break
        sizes = better
    if not sizes:
        return None
    sse, shifts, left_over = mixed.solution(sizes)
    spreads = {j: float(ratio * np.sqrt(sse / mixed.freedom) / scales[j]) for j, ratio in sizes.items()}
    sd = {names[j]: spread for j, spread in spreads.items() if not relative[j]}
    cv = {names[j]: spread for j, spread in spreads.items() if relative[j]}
    alike = np.abs(shifts[:, 0].mean()) > _ALIKE * shifts[:, 0].std(ddof=1)
    if alike or max(cv.values(), default=0) > _LARGEST_CV:
        return None
    table = np.full(residuals.present.shape, np.nan)
    table[residuals.present] = -left_over[: residuals.present.sum()]
    return RunDifferences(sd, cv, sse, table)


def _candidates(
    experiment: Experiment, runs: Sequence[Run] | None, theta: np.ndarray
) -> tuple[list[str], list[bool], np.ndarray]:
    """What may differ between runs, whether it does so in proportion, and its effects (points, k, responses).

    A parameter counts only if it scales a response. Rate constants that differ speak against the mechanism.
    """
    model, states = experiment.model, experiment.parsed.scheme.states

    def probe(names: Sequence[str]) -> Experiment:
        return Experiment(
            model.with_errors(between_runs=dict.fromkeys(names, Variation(cv=1))), experiment.times, runs
        )

    charged = [
        name for name, size in zip(states, probe(states).spreads(theta[None])[0].T, strict=True) if size.any()
    ]
    varied = [name for run in runs or () for name in run.constants]
    settings = [name for name in model.constants if name != "R"]  # the gas constant is no setting
    names = list(dict.fromkeys([*charged, *varied, *settings, *model.parameters]))[:_CANDIDATES]
    probed = probe(names)
    (found,) = predict(probed, [Trial(theta, np.zeros((len(probed.times), len(names))))], rough=False)
    if found is None or found.effects is None:
        raise ModelError("The model has no slope in one of its settings.")
    shares, values = (
        found.effects * probed.spreads(theta[None])[0, probed.run, :, None],
        found.values[:, None],
    )
    scaling = (np.abs(np.abs(shares) - np.abs(values)).max(axis=0) < 1e-3 * np.abs(values).max(axis=0)).any(
        axis=1
    )
    relative = scaling | np.isin(names, charged)
    kept = np.flatnonzero(relative | ~np.isin(names, list(model.parameters)))
    effects = np.where(relative[:, None], shares, found.effects)
    return [names[j] for j in kept], relative[kept].tolist(), effects[:, kept]


class _MixedModel:
    """misses = basis β + effects u + noise, with a u for each run. The noise is of any one size."""

    def __init__(self, misses: np.ndarray, basis: np.ndarray, effects: np.ndarray, runs: np.ndarray) -> None:
        self.fixed, self.effects, self.runs = np.column_stack([basis, misses]), effects, runs
        own = [runs == run for run in range(runs.max() + 1)]
        self.squares = np.array([effects[rows].T @ effects[rows] for rows in own])
        self.products = np.array([effects[rows].T @ self.fixed[rows] for rows in own])
        self.gram, self.freedom = self.fixed.T @ self.fixed, len(misses) - basis.shape[1]

    def _eliminated(self, ratios: dict[int, float]) -> tuple[np.ndarray, np.ndarray, float]:
        """The Gram matrix without the effects, each run's effects for each column, and log det V."""
        chosen, sizes = list(ratios), np.array(list(ratios.values()))
        stiffness = self.squares[:, chosen][:, :, chosen] * np.outer(sizes, sizes) + np.eye(len(chosen))
        products = self.products[:, chosen] * sizes[:, None]
        solved = np.linalg.solve(stiffness, products)
        gram = self.gram - np.einsum("rqi,rqj->ij", products, solved)
        return gram, solved * sizes[:, None], float(np.linalg.slogdet(stiffness)[1].sum())

    def _sse(self, gram: np.ndarray) -> tuple[float, np.ndarray]:
        weights = np.append(-np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0], 1.0)
        return max(float(weights @ gram @ weights), 1e-14 * self.gram[-1, -1]), weights

    def deviance(self, ratios: dict[int, float]) -> float:
        """`ratios` are the sizes of the chosen effects over that of the noise."""
        gram, _, volume = self._eliminated(ratios)
        return float(
            self.freedom * np.log(self._sse(gram)[0]) + volume + np.linalg.slogdet(gram[:-1, :-1])[1]
        )

    def with_one_more(self, ratios: dict[int, float], effect: int) -> dict[int, float]:
        from scipy.optimize import minimize

        chosen = [*ratios, effect]
        ladder = ({**ratios, effect: ratio} for ratio in np.logspace(0, 5, 6))
        found = minimize(
            lambda logs: self.deviance(dict(zip(chosen, np.exp(logs), strict=True))),
            np.log(list(min(ladder, key=self.deviance).values())),
            method="Nelder-Mead",
            bounds=[(-3, 13)] * len(chosen),
            options={"xatol": 0.01, "fatol": 0.001},
        )
        return dict(zip(chosen, np.exp(found.x).tolist(), strict=True))

    def solution(self, ratios: dict[int, float]) -> tuple[float, np.ndarray, np.ndarray]:
        """The sum of squares, each run's effects, and the misses that are left."""
        gram, solved, _ = self._eliminated(ratios)
        sse, weights = self._sse(gram)
        shifts = solved @ weights
        return (
            sse,
            shifts,
            self.fixed @ weights - (self.effects[:, list(ratios)] * shifts[self.runs]).sum(axis=1),
        )
