"""The model: equations, parameters, conditions and what is measured."""

import copy
import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits, plausibility, seeds
from .conditions import Conditions, Resolver
from .errors import ModelError, NodeError, at, show_values
from .formulas.bounded import keep_bounded
from .formulas.evaluation import differentiate, evaluate
from .formulas.graph import TIME, ZERO, Expr, allow_depletion, apply, substitute, symbol
from .formulas.parser import parse
from .formulas.printing import show
from .functions import Function
from .information import observations
from .inputs import Dose, Formula, Response, Run, Steps
from .integrate.system import System
from .names import canonical, finite, known_name
from .noise import Noise
from .scheme import Names, Scheme, check_count, entries, extend, write_out
from .solution import Solution
from .timeline import Timeline

_NO_FLOOR = 1e-4  # an sd under this share of the cv leaves the noise all but proportional


class Model:
    """Reactions, ODEs or closed forms, with the parameters to estimate and the responses to measure.

    The keywords are those of a study file. Building a model checks it, and does not import JAX.
    """

    def __init__(
        self,
        *,
        reactions: Sequence[str] = (),
        odes: Mapping[str, Formula] | None = None,
        define: Mapping[str, Formula] | None = None,
        initial: Mapping[str, Formula] | None = None,
        doses: Sequence[Dose] = (),
        constants: Mapping[str, float | Steps] | None = None,
        parameters: Mapping[str, float] | None = None,
        measure: Mapping[str, Response] | None = None,
        correlation: Sequence[Sequence[str | float]] = (),
        _base: Scheme | None = None,
    ) -> None:
        base, names = _base or Scheme(), Names()
        names.kinds |= dict.fromkeys([*base.definitions, *base.settings], "definition")
        names.kinds |= dict.fromkeys([*base.states, *base.species], "species")
        names.kinds |= dict.fromkeys(base.constants, "constant")
        self._values: dict[str, float] = {}
        for name, value, place in entries(parameters, "parameters"):
            with at(*place):
                names.add(name, "parameter")
                self._values[name] = finite(value, "A parameter's value")
        check_count(len(self._values), limits.PARAMETERS, "parameters", "parameters")
        for name, _, place in entries(constants, "constants"):
            with at(*place):
                names.add(name, "constant")
        keys = [name for name, *_ in entries(initial, "model", "initial")]
        keys += [name for name, r, _ in entries(measure, "measure") if getattr(r, "formula", None) is None]
        self._scheme, self._kinds = extend(base, names, reactions, odes, define, keys), names.kinds
        self._definitions = write_out(self._scheme.definitions, ("model", "define"))
        self._fluxes = []
        for flux in self._scheme.fluxes:
            with at(*flux.place):
                rate, *stated = map(self._written_out, (flux.rate, *flux.rate_constants))
                counts = tuple(map(self._written_out, flux.coefficients))
                self._fluxes.append(
                    replace(flux, rate=rate, rate_constants=tuple(stated), coefficients=counts)
                )
        self._measured = {
            str(place[-1]): self._response(name, given, place)
            for name, given, place in entries(measure, "measure")
        }
        self._noise = Noise(measure or {}, correlation)
        self._defaults = Run("main", dict(constants or {}), dict(initial or {}), tuple(doses))
        self.check()

    @classmethod
    def from_function(cls, rhs: Callable[..., Any], species: Sequence[str], **keywords: Any) -> "Model":
        """A model from JAX code: `rhs(t, y, params)` returns dy/dt.

        `y` is an array in the order of `species`, and `params` a dict of the parameters and constants.
        """
        with at("species"):
            states, names = tuple(canonical(name) for name in species), Names()
            if not callable(rhs) or not states or len(set(states)) < len(states):
                raise ModelError("Give a function rhs(t, y, params) and a list of different species names.")
            if keywords.get("reactions") or keywords.get("odes"):
                raise ModelError("A model takes a function or reactions and ODEs, not both.")
            for name in states:
                names.add(name, "species")
        return cls(
            _base=Scheme(states, {name: symbol(name) for name in states}, function=Function(rhs)), **keywords
        )

    @classmethod
    def from_sbml(
        cls, path: str | os.PathLike[str], *, amounts: bool | None = None, **keywords: Any
    ) -> "Model":
        """A model from an SBML file. What `parameters` and `constants` leave out keeps the file's value.

        Species are reported as the file's formulas mean them, or all as `amounts` or concentrations.
        """
        from .sbml.document import read_document

        with at("model", "sbml"):
            document = read_document(path)
            from .sbml.translation import Translation  # only once libSBML is known to be there

            estimated, fixed = (
                [n for n, *_ in entries(keywords.get(k), k)] for k in ("parameters", "constants")
            )
            base = Translation(document.getModel(), estimated + fixed, estimated).scheme(amounts)
            return cls(_base=base, **keywords)

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(self._scheme.species)

    @property
    def responses(self) -> tuple[str, ...]:
        return self._noise.names

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._values)

    @property
    def constants(self) -> dict[str, float | Steps]:
        return {**self._scheme.constants, **{canonical(n): v for n, v in self._defaults.constants.items()}}

    @property
    def measure(self) -> dict[str, Response]:
        return dict(self._noise.measure)

    def __repr__(self) -> str:
        return f"Model(species={self.species}, parameters={self._values}, responses={self.responses})"

    def with_parameters(self, values: Mapping[str, float]) -> "Model":
        """A copy with other values for some parameters. It shares this model's compiled code."""
        changed = copy.copy(self)
        changed._values = dict(self._values)
        for name, value, place in entries(values, "parameters"):
            with at(*place):
                changed._values[known_name(name, self._values, "parameter")] = finite(value, "A value")
        changed.check()
        return changed

    def equations(self) -> str:
        """The ODEs, definitions and measured formulas as understood, one a line."""
        measured = [f"{n} = {show(e)}" for n, e in self._measured.items() if e != symbol(canonical(n))]
        return "\n".join(filter(None, [self._scheme.equations(), *measured]))

    def check(self, runs: Sequence[Run] | None = None, theta: ArrayLike | None = None) -> None:
        """Raise ModelError for a bad run, and NodeError for a row of `theta` that makes no sense."""
        rows = self._theta(None)
        if theta is not None:
            rows = np.vstack([rows, self._theta(theta)])
        for conditions in self._conditions(runs):
            timeline = Timeline(conditions, list(self._values), rows, derivatives=False)
            for faults in plausibility.impossible(timeline), plausibility.unphysical(timeline, self._fluxes):
                plausibility.raise_first(faults, timeline, list(self._values), first=-1)

    def unused(self, runs: Sequence[Run] | None = None, formulas: Sequence[Formula] = ()) -> dict[str, str]:
        """The parameters, constants and definitions that nothing uses, not even `formulas`: name to kind."""
        scheme = self._scheme
        roots = [flux.rate for flux in scheme.fluxes] + [parse(f, self._kinds) for f in formulas]
        roots += [*self._measured.values(), *scheme.start.values(), *scheme.settings.values()]
        waiting = [name for root in (*roots, *scheme.species.values()) for name in root.names]
        waiting += [name for conditions in self._conditions(runs) for name in conditions.mentions]
        used = {*scheme.constants, *scheme.species, *scheme.states, *scheme.imported}
        while waiting:
            used.add(name := waiting.pop())
            waiting += scheme.definitions[name].names - used if name in scheme.definitions else ()
        opaque = ("parameter", "constant") if scheme.function else ()
        return {name: kind for name, kind in self._kinds.items() if name not in used and kind not in opaque}

    def overdrawn(self, solution: Solution) -> dict[str, tuple[str, float]]:
        """The reacting species that fall below 0, as under a zero-order rate, with the first run and time."""
        found = {}
        for name, curves in zip(self.species, np.moveaxis(solution.states, 2, 0), strict=True):
            below = np.flatnonzero((curves < -1e-5 * np.abs(curves).max(initial=0)).any(axis=0))
            if below.size and plausibility.reacts(name, self._fluxes):
                first = below[solution.time[below].argmin()]
                found[name] = solution.runs[solution.run[first]], float(solution.time[first])
        return found

    def unseeded(self, solution: Solution, runs: Sequence[Run] | None = None) -> dict[str, str]:
        """The autocatalytic species that stay at 0 for want of a seed, each with the first such run.

        Args:
            solution: The curves. Only its first set of parameter values is looked at.
            runs: The runs that it was computed for.
        """
        states = [name for name in self._scheme.states if name in self.species]
        found: dict[str, str] = {}
        if self._scheme.function or len(states) < len(self._scheme.states):
            return found
        curves = solution.states[0][:, [self.species.index(name) for name in states]]
        idle = [
            index
            for index in range(len(solution.runs))
            if not curves[solution.run == index].any(axis=0).all()
        ]
        conditions = self._conditions(runs) if idle else []
        for index in idle:
            timeline = Timeline(conditions[index], list(self._values), solution.theta[:1], derivatives=False)
            own = solution.run == index
            for name in seeds.unseeded(self._system, timeline, solution.time[own], curves[own]):
                found.setdefault(name, solution.runs[index])
        return found

    def ambiguous(self) -> dict[str, str]:
        """Terms such as 5HT that may have been meant as one name, each with the species it was read as."""
        formulas = [*self._measured.values(), *self._scheme.definitions.values()]
        formulas += [flux.rate for flux in self._scheme.fluxes if not flux.rate_constants]
        used = {name for expr in formulas for name in expr.names}
        return {term: species for term, species in self._scheme.joined.items() if species not in used}

    def fingerprint(self, runs: Sequence[Run] | None = None) -> str | None:
        """A digest of all that decides the numbers but for the times, or None for a model from a function."""
        if self._scheme.function:
            return None
        noise = [
            a.tolist() for a in (self._noise.sd, self._noise.cv, self._noise.loq, self._noise.correlation)
        ]
        rates = [(flux.rate, flux.changes) for flux in self._fluxes]
        parts = (
            self._values,
            self.species,
            self.responses,
            rates,
            self._outputs,
            noise,
            self._conditions(runs),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def targets(
        self, formulas: Sequence[str], theta: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Formulas of the parameters: their values (nodes, k) and their gradients (nodes, m, k)."""
        rows, conditions = self._theta(theta), self._conditions(None)[0]
        stepped = {event.name for event in conditions.steps}
        fixed = {name: value for name, value in conditions.constants.items() if name not in stepped}
        exprs = []
        for index, formula in enumerate(formulas):
            with at("design", "targets", index):
                exprs.append(substitute(self._written_out(parse(formula, self._kinds)), fixed))
                _only(exprs[-1], set(self._values), "A target is a formula of parameters and fixed constants")
                if not exprs[-1].names:
                    raise ModelError(f"The target '{formula}' depends on no parameter. Remove it.")
        named, directions = (dict(zip(self._values, a, strict=True)) for a in (rows.T, np.eye(rows.shape[1])))
        values, gradients = differentiate(exprs, named, directions, rows.shape)
        for node, index in np.argwhere(~(np.isfinite(values) & np.isfinite(gradients).all(axis=1)))[
            :1
        ].tolist():
            point = dict(zip(self._values, rows[node].tolist(), strict=True))
            message = f"The target '{formulas[index]}' or its slope is not finite at {show_values(point)}."
            raise NodeError(message, ("design", "targets", index), node, point)
        return values, gradients

    def evaluate(self, formula: Formula, times: ArrayLike, run: Run | None = None) -> np.ndarray:
        """A formula of `t` and the constants of `run`, such as a cost, at each of `times`."""
        grid, conditions = np.atleast_1d(np.asarray(times, float)), self._conditions([run or Run()])[0]
        expr = self._written_out(parse(formula, self._kinds))
        _only(expr, {TIME.name, *conditions.constants}, "This must be a formula of t and constants")
        values, _ = Timeline(conditions, list(self._values), self._theta(None), derivatives=False).at(grid)
        found = evaluate([expr], values | {TIME.name: grid}, (1, len(grid)))[0, :, 0]
        if not np.isfinite(found).all():
            raise ModelError(f"'{formula}' is not a finite number at t = {grid[~np.isfinite(found)][0]:g}.")
        return found

    def at_start(self, formulas: Sequence[Formula], run: Run | None = None) -> np.ndarray:
        """Formulas of parameters and constants, such as the amounts of doses, at the start of `run`."""
        conditions = self._conditions([run or Run()])[0]
        start = {**conditions.constants, TIME.name: ZERO}
        exprs = [substitute(self._written_out(parse(f, self._kinds)), start) for f in formulas]
        for expr in exprs:
            _only(expr, set(self._values), "This must be a formula of parameters and constants")
        return evaluate(exprs, self._values)

    def observations(self, solution: Solution) -> np.ndarray:
        """Matrices A, (nodes, points, m, responses), with A Aᵀ = F Σ⁻¹ Fᵀ the information of one sample."""
        return observations(self._noise, solution, integrated=bool(self._scheme.states))

    def _written_out(self, expr: Expr) -> Expr:
        return substitute(expr, self._definitions)

    def _response(self, name: str, response: Response, place: tuple[str | int, ...]) -> Expr:
        with at(*place):
            if not isinstance(response, Response):
                raise ModelError(f"This must be a Response(sd=...), not {type(response).__name__}.")
            if response.formula is None:
                known = [other for other, kind in self._kinds.items() if kind in ("species", "definition")]
                try:
                    return symbol(known_name(name, known, "species or a definition"))
                except ModelError as error:
                    raise ModelError(f"{error.message} To measure anything else, give a formula.") from None
        with at(*place, "formula"):
            expr = parse(response.formula, self._kinds)
            if self._kinds.get(name) == "species" and expr != symbol(name):
                raise ModelError(f"'{name}' is a species. Give the measured formula a name of its own.")
            self._written_out(expr)  # for its limits
        return expr

    @cached_property
    def _outputs(self) -> tuple[list[Expr], list[Expr]]:
        """The species and the responses, in terms of states, parameters, constants and time."""
        moving = {*self._scheme.states, TIME.name}
        tables = self._scheme.species, self._measured
        written = ([self._written_out(expr) for expr in table.values()] for table in tables)
        species, responses = (allow_depletion(keep_bounded(w, moving), moving, self._values) for w in written)
        relative = self._noise.sd < _NO_FLOOR * self._noise.cv
        marked = zip(responses, relative, strict=True)
        return species, [apply("relative", expr) if mark and expr.args else expr for expr, mark in marked]

    @cached_property
    def _system(self) -> System:
        inputs = [name for name, kind in self._kinds.items() if kind in ("parameter", "constant")]
        rates = keep_bounded([flux.rate for flux in self._fluxes], {*self._scheme.states, TIME.name})
        fluxes = [replace(flux, rate=rate) for flux, rate in zip(self._fluxes, rates, strict=True)]
        return System.build(self._scheme, fluxes, list(self._values), inputs)

    def _conditions(self, runs: Sequence[Run] | None) -> list[Conditions]:
        runs = [Run()] if runs is None else [runs] if isinstance(runs, Run) else runs
        found = [
            Resolver(self._scheme, self._kinds, self._definitions, self._defaults, r).resolve() for r in runs
        ]
        if len({conditions.name for conditions in found}) < max(len(found), 1):
            raise ModelError("Give at least one run, and each a name of its own.", ("runs",))
        return found

    def _theta(self, theta: ArrayLike | None) -> np.ndarray:
        try:
            rows = np.atleast_2d(np.array(list(self._values.values()) if theta is None else theta, float))
        except (TypeError, ValueError):
            rows = np.empty((0, 0))
        if rows.shape[1:] != (len(self._values),) or not len(rows) or not np.isfinite(rows).all():
            raise ModelError(f"theta must be rows of finite numbers, in the order {', '.join(self._values)}.")
        return rows


def _only(expr: Expr, allowed: set[str], rule: str) -> None:
    if others := sorted(expr.names - allowed):
        raise ModelError(f"{rule}, but this one depends on {'t' if others[0] == TIME.name else others[0]}.")
