"""The numbers behind the plots of curves: a study's runs, on a grid fine enough to look smooth."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

import kinetics
from aliquot.errors import InputError, NumericalError
from aliquot.planning.builder import builder_of
from aliquot.planning.options import RunOptions
from aliquot.planning.solutions import points_at, solution_at
from aliquot.plots.time_axis import looks_logarithmic
from aliquot.results.records import Scored
from aliquot.schedule import STEADY, Sample, Schedule, merged
from aliquot.study.candidates import Candidates
from aliquot.study.error_translation import translating_errors
from aliquot.study.instruments import responses_of, taken_points
from aliquot.study.study import spec_of
from aliquot.study.times import Array, distinct
from aliquot.text import suggestion

BAND = (0.05, 0.95)
_POINTS = 240
_BAND_NODES = 64


def chosen(wanted: Iterable[str] | None, valid: Sequence[str], kind: str) -> list[str]:
    names = list(valid) if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in valid:
            raise InputError(f"There is no {kind} `{name}`. {suggestion(str(name), valid)}")
    if not names:
        raise InputError(f"There is no {kind} to draw.")
    return names


def noise_of(model: kinetics.Model, response: str, values: Array) -> Array:
    """The standard deviation of each reading: 1 if none is stated, and NaN where it tells nothing."""
    noise = model.measure[response]
    readings = np.nan_to_num(values, neginf=0.0)  # such as log10(0), which lies below any loq
    sd = np.hypot(noise.sd, noise.cv * readings) if noise.sd or noise.cv else np.ones(len(values))
    sd[(sd == 0) | (values < (-np.inf if noise.loq is None else noise.loq))] = np.nan
    return sd


class Scene:
    """`source` is a study, or a result, which brings its samples and shows only the runs that it uses."""

    def __init__(
        self, source: Any, runs: Iterable[str] | None, times: Any, log_time: bool | None, cache: bool
    ) -> None:
        builder = builder_of(source) if isinstance(source, Scored) else None
        self.spec = spec = builder.spec if builder else spec_of(source)
        self._work = RunOptions(cache=cache and (builder is None or builder.options.cache))
        asked = None if runs is None else chosen(runs, spec.run_names, "run")
        # Repeats have the same curves, so they are drawn as one run unless they are asked for by name.
        homes = {name: name if name in (asked or ()) else r.of for name, r in spec.repeats.items()}

        def pooled(samples: Iterable[Sample]) -> Schedule:
            return merged(sample._replace(run=homes[sample.run]) for sample in samples)

        self.samples: Sequence[Sample] = pooled(source.schedule) if builder else ()
        self.taken = pooled(spec.taken_samples)
        self._taken_points, self._homes = taken_points(spec), np.array([homes[run] for run in spec.run_names])
        listed = dict(zip(spec.run_names, points_at(spec, times).by_run(), strict=True))
        own = [listed[r.of if homes[name] == name else name] for name, r in spec.repeats.items()]
        known = Candidates.of(spec.run_names, own).including([*self.samples, *self.taken]).by_run()
        self.timed = any(
            set(part) - {spec.sole_times.get(name)} for name, part in zip(spec.run_names, known, strict=True)
        )
        # Without times the runs are the candidates, so all are shown.
        shown = set(spec.run_names)
        if builder and self.timed:
            shown = {homes[run] for run in source.runs} | {sample.run for sample in self.taken}
        usual = [
            name for name, part in zip(spec.run_names, known, strict=True) if name in shown and len(part)
        ]
        self.runs = chosen(usual if asked is None else asked, spec.run_names, "run")
        known = [
            part if name in self.runs else part[:0] for name, part in zip(spec.run_names, known, strict=True)
        ]
        self.log = looks_logarithmic(np.concatenate(known), self.samples) if log_time is None else log_time
        self._known = Candidates.of(spec.run_names, known)
        self.points = self._known

    def solve(self, *, derivatives: bool) -> kinetics.Solution:
        """At the guess. Sets `points`, to which the solution's rows belong."""
        smooth = Candidates.of(self.spec.run_names, [self._smooth(part) for part in self._known.by_run()])
        self.points = smooth.including(s for s in (*self.samples, *self.taken) if s.run in self.runs)
        with suppress(NumericalError):  # a closed form such as log(t) holds at the study's own times only
            return self._solved(derivatives)
        self.points = self._known
        return self._solved(derivatives)

    def _smooth(self, times: Array) -> Array:
        if not len(times) or times[-1] == 0:
            return times
        if times[-1] == STEADY:
            return np.append(self._smooth(times[:-1]), STEADY)
        if self.log:
            return distinct([*times[times == 0], *np.geomspace(times[times > 0][0], times[-1], _POINTS)])
        early = times[-1] * np.geomspace(1e-3, 0.02, 12)  # where fast steps happen
        return distinct([*np.linspace(0, times[-1], _POINTS + 1), *early, *times[:_POINTS]])

    def _solved(self, derivatives: bool) -> kinetics.Solution:
        spec = self.spec
        with self._work.whole_job(), translating_errors(spec.source):
            if derivatives or self.samples:  # a plan has compiled this already, and it is cached
                return solution_at(spec.model, spec.runs, self.points, None, self._work)
            return kinetics.simulate(spec.model, self.points.by_run(), runs=spec.runs)

    def band(self) -> tuple[kinetics.Solution, Any] | None:
        """The curves across the prior, and the rule that weighs them."""
        prior = self.spec.prior
        if prior is None:
            return None
        # A Gauss rule integrates well but has too few nodes to place a percentile.
        with suppress(InputError, NumericalError), translating_errors():
            rule = prior.sample(_BAND_NODES)
            return solution_at(self.spec.model, self.spec.runs, self.points, rule, self._work), rule
        with translating_errors(self.spec.source):
            rule = prior.rule()
            return solution_at(self.spec.model, self.spec.runs, self.points, rule, self._work), rule

    def reading(self, response: str | None) -> tuple[Schedule, Schedule]:
        """The planned and the taken samples in which this response is read. None is any."""
        if response is None:
            return merged(sample._replace(instrument=None) for sample in self.samples), self.taken
        planned = (s for s in self.samples if response in responses_of(self.spec, s.instrument))
        points = self._taken_points
        own = points.at(points.read[:, self.spec.model.responses.index(response)])
        taken = zip(self._homes[own.run].tolist(), own.time.tolist(), strict=True)
        return (
            merged(sample._replace(instrument=None) for sample in planned),
            merged(Sample(run, time, 1) for run, time in taken),
        )

    def rows(self, run: str) -> np.ndarray:
        return self.points.run == self.spec.run_names.index(run)
