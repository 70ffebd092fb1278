"""From a study with shared errors to its value, against the covariance written out in full."""

import numpy as np
import pytest

import aliquot
import kinetics
from aliquot import InputError, Study
from aliquot.planning.baselines import samples_to_match

GUESS = {"k": 0.4, "f": 1.5}
FORMS = {
    "closed form": {"define": {"A": "A0 * exp(-k * c * t)", "B": "A0 - A"}},
    "reactions": {"reactions": ["A -> B ; k = k * c"], "initial": {"A": 2}},
}


def curves(times, k=0.4, f=1.5, A0=2, c=1):
    A = A0 * np.exp(-k * c * times)
    return np.column_stack([A, f * (A0 - A)])


def covariance(times, c):
    """Of one run, with the readings sample after sample."""
    y, rate = curves(times, c=c), curves(times + 1e-30j, c=c).imag * 1e30
    own = np.hypot([0.01, 0.02], [0.03, 0] * y)
    V = np.zeros((len(times), 2, len(times), 2))
    for i in range(len(times)):
        V[i, :, i] = np.outer(own[i], own[i]) * [[1, 0.3], [0.3, 1]]
        V[i, :, i] += 0.1**2 * np.outer(rate[i], rate[i]) + 0.02**2 * np.outer(y[i], y[i])
    V[:, 1, :, 1] += 0.05**2 * np.exp(-np.abs(times - times[:, None]) / 3)
    V[:, 0, :, 0] += 0.01**2
    V = V.reshape(2 * len(times), -1)
    for name, at, sd in [("A0", 2, 0.08), ("c", c, 0.05), ("k", 0.4, np.hypot(0.01, 0.04))]:
        effect = curves(times, **{"c": c} | {name: at + 1e-30j}).imag.ravel() * 1e30
        V += sd**2 * np.outer(effect, effect)
    return V


def information(times, c):
    F = np.column_stack([curves(times, c=c, **{n: x + 1e-30j}).imag.ravel() * 1e30 for n, x in GUESS.items()])
    return F.T @ np.linalg.solve(covariance(times, c), F)


def study(form, **design):
    charge = "A0" if form == "closed form" else "A"
    return Study(
        model=FORMS[form],
        constants={"c": 1} | ({"A0": 2} if charge == "A0" else {}),
        parameters=GUESS,
        measure={
            "A": {"sd": 0.01, "cv": 0.03, "drift": {"sd": 0.01}},
            "ir": {"formula": "f * B", "sd": 0.02, "drift": {"sd": 0.05, "time": 3}},
        },
        noise={
            "correlation": [["A", "ir", 0.3]],
            "between_runs": {charge: {"cv": 0.04}, "c": {"sd": 0.05}, "k": {"sd": 0.01, "cv": 0.1}},
            "time_sd": 0.1,
            "dilution_cv": 0.02,
        },
        sampling={"times": [0.5, 1, 2, 4, 8], "samples": 4},
        runs={"slow": {"taken": [1, 1, 3]}, "fast": {"constants": {"c": 2}}},
        design=design,
    )


def written_out(plan):
    slow, fast = ([] if run not in plan.runs else plan.times(run) for run in ("slow", "fast"))
    M = information(np.array([1.0, 1, 3, *slow]), 1)
    return M + information(np.array(fast, float), 2) if fast else M


@pytest.mark.parametrize("form", FORMS)
def test_all_errors_at_once(form):
    for _ in range(2):  # the second time from the cache
        plan = aliquot.plan(study(form))
        M = written_out(plan)
        assert plan.status == "optimal" and plan.value == pytest.approx(np.linalg.det(M) ** 0.5, rel=1e-6)
    assert [e.sd for e in plan.parameters.values()] == pytest.approx(
        np.diag(np.linalg.inv(M)) ** 0.5, rel=1e-6
    )
    for shares in plan.error_shares.values():
        assert sum(shares.values()) == pytest.approx(1, abs=2e-3) and len(shares) == 8
    assert max(plan.error_shares["k"], key=plan.error_shares["k"].get) == "between_runs.k"
    assert aliquot.Plan.from_json(plan.to_json()).error_shares == plan.error_shares


def test_predictions_are_weighed_by_the_readings_own_noise():
    plan, times = aliquot.plan(study("closed form", criterion="I")), np.array([0.5, 1, 2, 4, 8])
    inverse, variances = np.linalg.inv(written_out(plan)), []
    for c in (1, 2):
        F = np.stack([curves(times, c=c, **{n: x + 1e-30j}).imag * 1e30 for n, x in GUESS.items()], axis=1)
        F /= np.hypot([0.01, 0.02], [0.03, 0] * curves(times, c=c))[:, None]
        variances += [np.trace(inverse @ own @ np.linalg.inv([[1, 0.3], [0.3, 1]]) @ own.T) for own in F]
    assert plan.value == pytest.approx(1 / np.mean(variances), rel=1e-6)


def test_warfarin_as_in_poped():
    """The relative standard errors that PopED gives for 32 subjects."""
    times = [0.5, 1, 2, 6, 24, 36, 72, 120]
    warfarin = Study(
        parameters={"CL": 0.15, "V": 8, "ka": 1},
        measure={
            "y": {"formula": "70 * ka / (V * (ka - CL / V)) * (exp(-CL * t / V) - exp(-ka * t))", "cv": 0.1}
        },
        noise={"between_runs": {n: {"cv": x**0.5} for n, x in {"CL": 0.07, "V": 0.02, "ka": 0.6}.items()}},
        sampling={"times": times, "samples": 8},
    )
    found = aliquot.evaluate(warfarin, times, compare=False).parameters.values()
    assert [100 * e.sd / e.value / 32**0.5 for e in found] == pytest.approx([4.738, 2.756, 13.926], abs=1e-3)


def line(measure, noise=None, **tables):
    given = {"constants": {"g": 1}, "sampling": {"times": [1, 2, 3], "samples": 2}} | tables
    return Study(
        parameters={"a": 2}, measure={"y": {"formula": "a * g * t", **measure}}, noise=noise, **given
    )


def test_drift_needs_no_noise_beside_it():
    plan, rho = aliquot.plan(line({"drift": {"sd": 1, "time": 1}})), np.exp(-1)
    assert plan.times() == [2, 3] and plan.value == pytest.approx(
        4 + (3 - 2 * rho) ** 2 / (1 - rho**2), rel=1e-8
    )


def test_a_constant_with_steps_is_shifted_as_a_whole():
    steps = {"g": {"steps": [[0, 2], [1.5, 5]]}}
    stepped = line({"sd": 1}, {"between_runs": {"g": {"cv": 0.25}}}, constants=steps)
    F, effect = np.array([2, 15]), 0.5 * np.array([2, 6])
    expected = F @ np.linalg.solve(np.eye(2) + np.outer(effect, effect), F)
    assert aliquot.evaluate(stepped, [1, 3], compare=False).value == pytest.approx(expected)


def test_no_number_of_replicates_matches_a_plan_that_an_offset_limits():
    offset = line({"sd": 0.01, "drift": {"sd": 1}})
    plan = aliquot.plan(offset)
    assert plan.times() == [1, 3]
    assert samples_to_match(aliquot.problem(offset), np.array([0, 2, 0]), plan.value) is None


def test_a_function_and_its_doses_under_shared_errors():
    model = kinetics.Model.from_function(
        lambda t, y, p: -p["k"] * y,
        ["A"],
        initial={"A": 1},
        doses=[kinetics.Dose(time=1, species="A", amount="d")],
        constants={"d": 2},
        parameters={"k": 0.5},
        measure={"A": kinetics.Response(sd=0.01)},
        between_runs={"A": kinetics.Variation(cv=0.1), "d": kinetics.Variation(cv=0.1)},
        time_sd=0.1,
    )
    solution, first, dosed = (
        kinetics.sensitivities(model, [1, 2]),
        np.exp([-0.5, -1]),
        np.array([0, 2 * np.exp(-0.5)]),
    )
    assert solution.effects[0, :, :, 0] == pytest.approx(0.1 * np.column_stack([first, dosed]), abs=1e-8)
    assert solution.rates[0, :, 0] == pytest.approx(-0.5 * (first + dosed), rel=1e-6)


@pytest.mark.parametrize(
    ("measure", "noise", "words"),
    [
        ({"sd": 1}, {"between_runs": {"gg": {"sd": 1}}}, "between_runs.gg.*Did you mean"),
        ({"sd": 1}, {"between_runs": {"g": {}}}, "by how much"),
        ({"sd": 1}, {"between_runs": {"zero": {"cv": 0.1}}}, "a cv gives it no error"),
        ({"sd": 1}, {"between_runs": {"twice": {"cv": 0.1}}}, "is a formula"),
        ({"drift": {"sd": 1}}, {}, "y has no noise"),
        ({"sd": 1, "drift": {"time": 1}}, {}, "sd"),
    ],
)
def test_errors_that_cannot_be_served_are_named(measure, noise, words):
    with pytest.raises(InputError, match=words):
        aliquot.plan(
            line(measure, noise, constants={"g": 1, "zero": 0}, model={"define": {"twice": "2 * g"}})
        )


def test_the_cones_refuse_drift_by_name():
    with pytest.raises(InputError, match="misocp.*drift"):
        aliquot.plan(line({"sd": 1, "drift": {"sd": 1, "time": 1}}), engine="misocp")


def test_a_sweep_says_when_more_samples_cannot_reach_the_target():
    said = " ".join(
        str(
            aliquot.sweep(line({"sd": 0.1}, {"between_runs": {"g": {"cv": 0.2}}}), [2, 3], target=0.1)
        ).split()
    )
    assert "may not be enough" in said and "g between runs" in said and "four times" not in said
    assert "perfectly reproducible" in str(aliquot.sweep(line({"sd": 0.1}), [2, 3]))
