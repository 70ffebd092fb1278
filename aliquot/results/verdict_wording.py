"""Which mechanism the data support, and how often simulated data would tell, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from aliquot.results.blocks import Block, TextTable
from aliquot.results.fit_records import LEVEL, Contest, FitRecord, ModelFit, ValidationRecord
from aliquot.study.rivals import MAIN
from aliquot.text import listed, number, percent

_FAR_BEHIND = 10.0  # in AICc, which is odds of about 150 to 1
_CLOSE = 4.0  # odds of about 7 to 1


def ranking(result: FitRecord) -> list[Block]:
    rows = [
        [
            model.name,
            str(len(model.parameters)) if model.sse is not None else "",
            _figure(model.sse, 6),
            _figure(model.delta, 3),
            "" if model.weight is None else _chance(model.weight),
            "" if model.p_value is None else "< 0.0001" if model.p_value < 1e-4 else number(model.p_value, 3),
            "ruled out" if model.ruled_out else "" if model.converged else "fit failed",
        ]
        for model in result.models
    ]
    tested = any(model.p_value is not None for model in result.models)
    headings = ["model", "parameters", "sum of squares", f"Δ{result.ranked_by}", "weight", "p" * tested, ""]
    notes = [
        f"{MAIN} is the study's own model. The weights share the support among these models alone, after a "
        f"charge for each parameter ({result.ranked_by}); the right mechanism may be none of them."
    ]
    if result.ranked_by == "AIC":
        notes.append("There are too few readings for AICc, so the weights are only a rough guide.")
    if tested:
        notes.append(
            "p is the chance that the stated noise alone leaves so poor a fit. A model is ruled out if p is "
            f"below {LEVEL:g}, which befalls the right one 1 time in {1 / LEVEL:g}."
        )
    return [" ".join(_verdict(result.models)), TextTable(headings, rows).trimmed(), " ".join(notes)]


def _verdict(models: Sequence[ModelFit]) -> Iterator[str]:
    ranked = [model for model in models if model.weight is not None]
    out = [model for model in ranked if model.ruled_out]
    passed = [model for model in ranked if (model.p_value or 0.0) >= LEVEL]
    untested = [model for model in models if model not in out and model not in passed]
    best = ranked[0]
    if len(out) == len(models):
        yield (
            "The data rule out every one of these models: either none is right, or the noise is understated. "
            f"{best.name} comes closest, but the weights rest on the stated noise, and may overstate it."
        )
    elif not out and not passed:
        yield (
            "No model can be ruled out: a test of fit needs a stated noise to rely on, and more readings "
            "than parameters."
        )
    else:
        yield f"The data rule out {_names(out)}." if out else "The data rule out none of these models."
        if passed and (out or untested):
            yield f"They are consistent with {_names(passed)}, which is no proof."
        if untested:
            yield f"They could not test {_names(untested)}."
    for model in out:
        if model.held_back:
            yield f"For {model.name}, that holds only within the bounds on {listed(model.held_back)}."
    left = [model for model in ranked if not model.ruled_out]
    if left and best.ruled_out:
        yield f"Though {best.name} ranks first, it fails its test of fit, so do not go by the weights alone."
    elif len(left) > 1 and any(model.degrees_of_freedom for model in left):
        yield from _among(left)


def _among(left: Sequence[ModelFit]) -> Iterator[str]:
    """What the weights say of the models that are not ruled out, the best of which is the first."""
    best, *others = left
    if behind := [model for model in others if (model.delta or 0.0) >= _FAR_BEHIND]:
        yield f"The weights strongly favour {best.name} over {_names(behind)}."
    if leaning := [model for model in others if _CLOSE <= (model.delta or 0.0) < _FAR_BEHIND]:
        yield f"The weights lean to {best.name} over {_names(leaning)}, but do not settle it."
    if close := [model for model in others if (model.delta or 0.0) < _CLOSE]:
        yield f"The data cannot tell {best.name} from {_names(close)}."
    if leaning or close:
        yield 'To decide, plan more samples with criterion = "T".'


def contests(result: ValidationRecord) -> list[Block]:
    blocks: list[Block] = []
    for planned, even in zip(result.planned.contests, result.even.contests, strict=True):
        rows = [
            [
                name,
                *(_share(contest, contest.wins[name]) for contest in (planned, even)),
                "" if (chance := planned.predicted.get(name)) is None else _chance(chance),
                *(_share(contest, contest.rejected[name]) for contest in (planned, even)),
            ]
            for name in planned.wins
        ]
        headings = ["model", "ranks first", "if even", "chance stated", "ruled out", "if even"]
        blocks += [
            f"If {planned.truth} is right, it ranks first in {percent(planned.wins[planned.truth])} of the "
            f"simulated experiments, and in {percent(even.wins[even.truth])} with evenly spaced samples:",
            TextTable(headings, rows),
        ]
    if blocks:
        blocks.append(
            f"{MAIN} is the study's own model. The test of fit should rule out the right model in about "
            f"{percent(LEVEL)} of experiments, and a rival with the chance that the plan states. After ± "
            "stands the standard error of a share, in percentage points."
        )
    return blocks


def _share(contest: Contest, share: float | None) -> str:
    return "no test" if share is None else f"{percent(share)} ± {100 * contest.sampling_error(share):.1f}"


def _chance(share: float) -> str:
    return "> 99.9 %" if share > 0.999 else "< 0.1 %" if share < 0.001 else percent(share)


def _figure(value: float | None, digits: int) -> str:
    return "" if value is None else number(value, digits)


def _names(models: Sequence[ModelFit]) -> str:
    return listed([model.name for model in models], most=len(models))
