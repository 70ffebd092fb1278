"""Keys that contradict each other, or that would have no effect where they stand."""

from __future__ import annotations

import kinetics
from aliquot import limits
from aliquot.errors import InputError, Place
from aliquot.study.chemistry import build_limits
from aliquot.study.criteria import CRITERIA
from aliquot.study.instruments import check_instruments
from aliquot.study.plate import check_plate, check_room
from aliquot.study.rivals import faults_of
from aliquot.study.spec import StudySpec
from aliquot.study.targets import check_targets
from aliquot.text import suggestion


def check_settings(spec: StudySpec) -> None:
    _check_design(spec)
    _check_separation(spec)
    _check_sampling(spec)
    check_instruments(spec)
    if spec.tables.limits:
        kinetics.breach_times(spec.model, build_limits(spec.tables), [])
    _check_units(spec)
    for name, rival in spec.rivals.items():
        with faults_of(name, spec.tables.rivals[name]):
            rival.model.check(rival.runs)
    check_plate(spec)
    for name, run in spec.stated_runs.items():
        _check_range(run.min_samples, run.max_samples, ("runs", name, "min_samples"), "max_samples")


def check_plannable(spec: StudySpec) -> None:
    """What planning needs, but simulating and fitting do not."""
    check_measurable(spec)
    check_room(spec)
    sampling = spec.sampling
    by_instruments = bool(spec.tables.instruments) and all(
        table.max_samples is not None for table in spec.samplers.values()
    )
    by_runs = bool(spec.probes and sampling.max_runs)
    if sampling.samples is None and sampling.budget is None and not (by_instruments or by_runs):
        raise InputError(
            "Say how many samples to take, as in `samples = 8`, or give a `budget`.", place=("sampling",)
        )


def check_measurable(spec: StudySpec) -> None:
    if not spec.model.parameters:
        raise InputError(
            "Nothing is to be estimated. List a guess under [parameters].", place=("parameters",)
        )
    if not spec.model.responses:
        raise InputError(
            "Nothing is measured. Under [measure], add a line like A = { sd = 0.01 }.", place=("measure",)
        )


def _check_design(spec: StudySpec) -> None:
    design, kind = spec.design, CRITERIA[spec.design.criterion]

    def refuse(key: str, message: str) -> InputError:
        return InputError(message, place=("design", key))

    if design.scale is not None and not kind.scaled:
        raise refuse(
            "scale", f"`scale` is for criteria A, c and E; units do not affect {design.criterion}. Remove it."
        )
    if design.targets is not None:
        if kind.of_predictions:
            message = (
                f"Criterion {design.criterion} is about predictions and takes no targets. Use D, A or c."
            )
            raise refuse("targets", message)
        check_targets(spec)
    if kind.one_target and len(design.targets or spec.model.parameters) != 1:
        raise refuse("criterion", 'Criterion c takes one target, as in targets = ["k1"]. For several, use A.')
    if design.robust not in (None, "local") and spec.prior is None:
        raise refuse(
            "robust",
            f'"{design.robust}" needs a prior, as in k = {{ value = 1, prior = "uniform(0.5, 2)" }} '
            "under [parameters].",
        )


def _check_separation(spec: StudySpec) -> None:
    design, separates = spec.design, CRITERIA[spec.design.criterion].separates

    def refuse(key: str, message: str) -> InputError:
        return InputError(message, place=("design", key))

    asked = {"criterion": separates, "min_separation": design.min_separation, "truth": design.truth}
    for key in filter(asked.get, asked):
        if not spec.tables.rivals:
            what = "Criterion T" if key == "criterion" else f"`{key}`"
            raise refuse(key, f"{what} is about rival mechanisms. Add one, as a [rivals.NAME] table.")
    if not separates:
        return
    if design.min_separation is not None:
        raise refuse(
            "min_separation", "Criterion T already makes the separation as large as can be. Remove one."
        )
    if design.spread:
        raise refuse(
            "spread", "Criterion T takes no `spread`. For both aims, use criterion D with `min_separation`."
        )
    if design.targets is not None:
        raise refuse(
            "targets", "Criterion T takes no targets. For both aims, use D, A or c with `min_separation`."
        )
    if design.robust in ("efficiency", "maximin"):
        raise refuse("robust", 'Criterion T takes the mean over the prior. Use "mean" or "local".')


def _check_sampling(spec: StudySpec) -> None:
    sampling = spec.sampling
    if sampling.samples and sampling.samples > limits.SAMPLES and spec.design.exact:
        raise InputError(
            f"The limit is {limits.SAMPLES:,} samples. For more, set `exact = false` under [design].",
            place=("sampling", "samples"),
        )
    for key in ("exclude", "quota", "require"):
        if len(getattr(sampling, key)) > limits.INTERVALS:
            raise InputError(
                f"The limit is {limits.INTERVALS:,} items in this list.", place=("sampling", key)
            )
    for index, quota in enumerate(sampling.quota):
        if quota.min is None and quota.max is None:
            raise InputError("A quota needs a `min`, a `max` or both.", place=("sampling", "quota", index))
        _check_range(quota.min, quota.max, ("sampling", "quota", index, "min"), "max")
    for index, exclusion in enumerate(sampling.exclude):
        start, end = exclusion.between
        if exclusion.every is not None and not end - start < exclusion.every:
            raise InputError(
                f"An interval of length {end - start:g} that repeats every {exclusion.every:g} never ends. "
                "Shorten it.",
                place=("sampling", "exclude", index, "every"),
            )
    _check_range(sampling.min_per_run, sampling.max_per_run, ("sampling", "min_per_run"), "max_per_run")
    if sampling.budget is not None and not spec.has_costs:
        raise InputError(
            "A budget needs costs. Add `cost`, the cost of one sample.", place=("sampling", "budget")
        )


def _check_units(spec: StudySpec) -> None:
    known = [*spec.model.constants, *spec.model.species, *spec.tables.model.define]
    for name in spec.tables.units:
        if name not in known:
            remedy = (
                "Give it a `unit` under [measure]."
                if name in spec.model.responses
                else suggestion(name, known)
            )
            raise InputError(
                f"`{name}` is no constant, species or definition. {remedy}", place=("units", name), key=True
            )


def _check_range(low: int | None, high: int | None, place: Place, other: str) -> None:
    if low is not None and high is not None and low > high:
        raise InputError(f"{low} is more than `{other}`, which is {high}. Change one of them.", place=place)
