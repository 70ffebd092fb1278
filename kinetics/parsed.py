"""A model as the rest of this package reads it: parsed, checked, and with its definitions written out."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kinetics import limits, plausibility
from kinetics.conditions import Conditions, Resolver, deviation_of
from kinetics.errors import ModelError, Place, at
from kinetics.formulas.bounded import keep_bounded
from kinetics.formulas.graph import TIME, Expr, allow_depletion, apply, substitute, symbol
from kinetics.formulas.numeric import evaluate
from kinetics.formulas.parser import parse
from kinetics.inputs import Dose, Formula, Response, Run, Steps, Variation
from kinetics.integrate.system import System
from kinetics.names import finite, known_name
from kinetics.noise import Noise
from kinetics.scheme import Namespace, Scheme, check_count, entries, extend, write_out
from kinetics.timeline import Timeline

_NO_FLOOR = 1e-4  # an sd under this share of the cv leaves the noise all but proportional


class ParsedModel:
    """All that stands behind a `Model`, whose keywords it takes. `base` comes from SBML or a function."""

    def __init__(
        self,
        base: Scheme,
        *,
        reactions: Sequence[str],
        odes: Mapping[str, Formula] | None,
        define: Mapping[str, Formula] | None,
        initial: Mapping[str, Formula] | None,
        doses: Sequence[Dose],
        constants: Mapping[str, float | Steps] | None,
        parameters: Mapping[str, float] | None,
        measure: Mapping[str, Response] | None,
        correlation: Sequence[Sequence[str | float]],
        between_runs: Mapping[str, Variation] | None,
        time_sd: float,
        dilution_cv: float,
    ) -> None:
        names = Namespace()
        names.kinds |= dict.fromkeys([*base.definitions, *base.settings], "definition")
        names.kinds |= dict.fromkeys([*base.states, *base.species], "species")
        names.kinds |= dict.fromkeys(base.constants, "constant")
        self.values: dict[str, float] = {}
        for name, value, place in entries(parameters, "parameters"):
            with at(*place):
                names.add(name, "parameter")
                self.values[name] = finite(value, "A parameter's value")
        check_count(len(self.values), limits.PARAMETERS, "parameters", "parameters")
        for name, _, place in entries(constants, "constants"):
            with at(*place):
                names.add(name, "constant")
        keys = [name for name, *_ in entries(initial, "model", "initial")]
        keys += [name for name, r, _ in entries(measure, "measure") if getattr(r, "formula", None) is None]
        self.scheme, self.kinds = extend(base, names, reactions, odes, define, keys), names.kinds
        self.definitions = write_out(self.scheme.definitions, ("model", "define"))
        self.fluxes = []
        for flux in self.scheme.fluxes:
            with at(*flux.place):
                rate, *stated = map(self.written_out, (flux.rate, *flux.rate_constants))
                counts = tuple(map(self.written_out, flux.coefficients))
                self.fluxes.append(
                    replace(flux, rate=rate, rate_constants=tuple(stated), coefficients=counts)
                )
        with at("model", "sbml"):
            self.events = tuple(event.rewritten(self.written_out) for event in self.scheme.events)
        self.measured = {
            str(place[-1]): self._response(name, given, place)
            for name, given, place in entries(measure, "measure")
        }
        self.noise = Noise(measure or {}, correlation, self._varied(between_runs), time_sd, dilution_cv)
        self.defaults = Run("main", dict(constants or {}), dict(initial or {}), tuple(doses))
        self.check(None, None)

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(self.scheme.species)

    def with_parameters(self, values: Mapping[str, float]) -> "ParsedModel":
        """A copy with other values, which shares all else."""
        changed = copy.copy(self)
        changed.values = dict(self.values)
        for name, value, place in entries(values, "parameters"):
            with at(*place):
                changed.values[known_name(name, self.values, "parameter")] = finite(value, "A value")
        changed.check(None, None)
        return changed

    def with_between_runs(self, between_runs: Mapping[str, Variation]) -> "ParsedModel":
        """A copy in which these quantities differ between runs, and no others."""
        changed, noise = copy.copy(self), self.noise
        changed.noise = Noise(noise.measure, (), self._varied(between_runs), noise.time_sd, noise.dilution_cv)
        changed.noise.correlation = noise.correlation
        changed.check(None, None)
        return changed

    def with_responses(self, formulas: Mapping[str, Expr], *, with_rates: bool) -> "ParsedModel":
        """A copy that has these for its responses, free of noise, and shares the equations."""
        changed = copy.copy(self)
        changed.measured = dict(formulas)
        changed.noise = Noise(dict.fromkeys(formulas, Response()), (), time_sd=float(with_rates))
        vars(changed).pop("outputs", None)
        if self.scheme.states:
            changed.system = self.system
        return changed

    def quantity(self, formula: Formula, place: Place) -> Expr:
        """A formula that may use the names of the responses too."""
        responses = self._own_named_responses()
        if formula in responses:  # its name need not be one that a formula could hold
            return responses[str(formula)]
        with at(*place):
            expr = substitute(
                parse(formula, {**dict.fromkeys(responses, "definition"), **self.kinds}), responses
            )
            self.written_out(expr)  # for its limits
        return expr

    def named_quantity(self, name: str, place: Place) -> Expr:
        """The response, species or definition of this name."""
        if name in self.measured and name not in self.kinds:
            return self.measured[name]
        known = [other for other, kind in self.kinds.items() if kind != "parameter"]
        try:
            return symbol(known_name(name, [*known, *self.measured], "species, definition or response"))
        except ModelError as error:
            raise ModelError(f"{error.message} For anything else, give a formula.", place) from None

    def _own_named_responses(self) -> dict[str, Expr]:
        return {name: expr for name, expr in self.measured.items() if name not in self.kinds}

    def _varied(self, given: Mapping[str, Variation] | None) -> dict[str, Variation]:
        known, found = [name for name, kind in self.kinds.items() if kind != "definition"], {}
        for name, variation, place in entries(given, "noise", "between_runs"):
            with at(*place):
                if self.kinds.get(name) == "definition":
                    raise ModelError(
                        f"'{name}' is a formula. Name the species, constant or parameter in it that differs."
                    )
                found[known_name(name, known, "species, constant or parameter")] = variation
        return found

    def check(self, runs: Sequence[Run] | None, theta: ArrayLike | None) -> None:
        """Raises for a bad run, or for values that make no sense: its own, or a row of `theta`."""
        rows = self.rows(None)
        if theta is not None:
            rows = np.vstack([rows, self.rows(theta)])
        if self.noise.between_runs:
            self._check_variations(runs)
        for conditions in self.conditions(runs):
            timeline = Timeline(conditions, list(self.values), rows, with_derivatives=False)
            for faults in plausibility.impossible(timeline), plausibility.unphysical(timeline, self.fluxes):
                plausibility.raise_first(faults, timeline, list(self.values), first=-1)

    def _check_variations(self, runs: Sequence[Run] | None) -> None:
        """Without runs it is too early to say that a quantity is always 0, since a run may set it."""
        varied, names = self.conditions(runs, varied=True), list(self.noise.between_runs)
        at_guess = self.values | dict.fromkeys(map(deviation_of, names), 0.0)
        is_set = np.any([evaluate(conditions.varied, at_guess) for conditions in varied], axis=0)
        for (name, variation), has_size in zip(self.noise.between_runs.items(), is_set, strict=True):
            if runs is not None and variation.cv and not variation.sd and not has_size:
                raise ModelError(
                    f"{name} is 0 at the start of every run, so a cv gives it no error. Give it an sd.",
                    ("noise", "between_runs", name),
                )

    def fingerprint(self, runs: Sequence[Run] | None) -> str | None:
        """A digest of all that decides the numbers but for the times."""
        if self.scheme.function:
            return None
        noise = [a.tolist() for a in (self.noise.sd, self.noise.cv, self.noise.loq, self.noise.correlation)]
        rates = [(flux.rate, flux.changes) for flux in self.fluxes]
        parts = (
            self.values,
            self.species,
            self.noise.names,
            rates,
            self.events,
            self.outputs,
            noise,
            (self.noise.between_runs, bool(self.noise.time_sd)),
            self.conditions(runs),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def depends_on_time(self, runs: Sequence[Run] | None, formulas: Sequence[Formula]) -> bool:
        if self.scheme.states:
            return True
        shown = [
            *self.outputs[0],
            *self.outputs[1],
            *(self.written_out(parse(f, self.kinds)) for f in formulas),
        ]
        return any(expr.uses([TIME.name]) for expr in shown) or any(
            expr.uses(step.name for step in own.steps) for own in self.conditions(runs) for expr in shown
        )

    def check_steady(self) -> None:
        """A formula of `t` may change at any later time, so no integration could show that it has settled."""
        if self.events:
            raise ModelError(
                f"The event {self.events[0].name} may happen at any later time, so a steady state is not "
                'defined. List times in place of "steady".',
                ("model", "sbml"),
            )
        formulas = [(flux.rate, flux.place) for flux in self.fluxes]
        formulas += [
            (expr, ("measure", name)) for name, expr in zip(self.measured, self.outputs[1], strict=True)
        ]
        for expr, place in formulas:
            if expr.uses([TIME.name]):
                raise ModelError(
                    "This depends on t, so its steady state is not defined. Write what changes as steps or "
                    'doses, or list times in place of "steady".',
                    place,
                )

    def written_out(self, expr: Expr) -> Expr:
        """`expr` with each definition replaced by its formula."""
        return substitute(expr, self.definitions)

    def _response(self, name: str, response: Response, place: tuple[str | int, ...]) -> Expr:
        with at(*place):
            if not isinstance(response, Response):
                raise ModelError(f"This must be a Response(sd=...), not {type(response).__name__}.")
            if response.formula is None:
                known = [other for other, kind in self.kinds.items() if kind in ("species", "definition")]
                try:
                    return symbol(known_name(name, known, "species or a definition"))
                except ModelError as error:
                    raise ModelError(f"{error.message} To measure anything else, give a formula.") from None
        with at(*place, "formula"):
            expr = parse(response.formula, self.kinds)
            if self.kinds.get(name) == "species" and expr != symbol(name):
                raise ModelError(f"'{name}' is a species. Give the measured formula a name of its own.")
            self.written_out(expr)  # for its limits
        return expr

    @cached_property
    def outputs(self) -> tuple[list[Expr], list[Expr]]:
        """The species and the responses, in terms of states, parameters, constants and time."""
        moving = {*self.scheme.states, TIME.name}
        tables = self.scheme.species, self.measured
        written = ([self.written_out(expr) for expr in table.values()] for table in tables)
        species, responses = (allow_depletion(keep_bounded(w, moving), moving, self.values) for w in written)
        relative = self.noise.sd < _NO_FLOOR * self.noise.cv
        marked = zip(responses, relative, strict=True)
        return species, [apply("relative", expr) if mark and expr.args else expr for expr, mark in marked]

    @cached_property
    def system(self) -> System:
        inputs = [name for name, kind in self.kinds.items() if kind in ("parameter", "constant")]
        rates = keep_bounded([flux.rate for flux in self.fluxes], {*self.scheme.states, TIME.name})
        fluxes = [replace(flux, rate=rate) for flux, rate in zip(self.fluxes, rates, strict=True)]
        return System.build(self.scheme, fluxes, self.events, list(self.values), inputs)

    def conditions(self, runs: Sequence[Run] | None, *, varied: bool = False) -> list[Conditions]:
        """Each run, checked and merged with the model's defaults. `varied` adds the deviations."""
        names = list(self.noise.between_runs) if varied else []
        runs = [Run()] if runs is None else [runs] if isinstance(runs, Run) else runs
        found = [
            Resolver(self.scheme, self.kinds, self.definitions, self.defaults, r, names).resolve()
            for r in runs
        ]
        if len({conditions.name for conditions in found}) < max(len(found), 1):
            raise ModelError("Give at least one run, and each a name of its own.", ("runs",))
        return found

    def rows(self, theta: ArrayLike | None) -> np.ndarray:
        """`theta` as a checked table (nodes, m). None stands for the model's own values."""
        try:
            rows = np.atleast_2d(np.array(list(self.values.values()) if theta is None else theta, float))
        except (TypeError, ValueError):
            rows = np.empty((0, 0))
        if rows.shape[1:] != (len(self.values),) or not len(rows) or not np.isfinite(rows).all():
            raise ModelError(f"theta must be rows of finite numbers, in the order {', '.join(self.values)}.")
        return rows
