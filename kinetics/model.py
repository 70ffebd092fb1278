"""The model: equations, parameters, conditions and what is measured."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kinetics import quantities, slips
from kinetics.errors import ModelError, at
from kinetics.formulas.graph import Expr, symbol
from kinetics.formulas.printing import show
from kinetics.functions import Function
from kinetics.information import Whitening
from kinetics.inputs import Dose, Formula, Response, Run, Steps, Variation
from kinetics.names import canonical
from kinetics.parsed import ParsedModel
from kinetics.scheme import Namespace, Scheme, entries
from kinetics.solution import Solution


class Model:
    """Reactions, ODEs or closed forms, with the parameters to estimate and the responses to measure.

    The keywords are those of a study file. Building a model checks it, and does not import JAX.

    Args:
        reactions: Each as in "A + B -> C ; k = k1" for mass action, or "A -> B ; rate = k*A^n".
        odes: A formula for the rate of change of each of these species, added to what reactions do to
            it.
        define: Named formulas, for use in other formulas or as responses.
        initial: The amount of each species at time 0, as a number or a formula. Those left out start at
            0.
        doses: Additions during a run.
        constants: Known values, which a `Run` may override.
        parameters: A guess for each value that is to be estimated.
        measure: The responses that a sample yields, by name.
        correlation: Entries such as ["A", "C", 0.5]: two responses, and the correlation of their
            errors.
        between_runs: Initial values, constants and parameters that differ from run to run, by name.
        time_sd: The standard deviation of the time at which a sample is really taken.
        dilution_cv: The relative error that all responses of one sample share.

    Raises:
        ModelError: Something cannot be read or makes no sense. Its `place` says where.

    Example:
        >>> import kinetics
        >>> model = kinetics.Model(
        ...     reactions=["A -> B ; k = k1"],
        ...     initial={"A": 1},
        ...     parameters={"k1": 0.5},
        ...     measure={"B": kinetics.Response(sd=0.01)},
        ... )
        >>> print(model.equations())
        dA/dt = -k1*A
        dB/dt = k1*A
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
        between_runs: Mapping[str, Variation] | None = None,
        time_sd: float = 0.0,
        dilution_cv: float = 0.0,
        _base: Scheme | None = None,
    ) -> None:
        self._parsed = ParsedModel(
            _base or Scheme(),
            reactions=reactions,
            odes=odes,
            define=define,
            initial=initial,
            doses=doses,
            constants=constants,
            parameters=parameters,
            measure=measure,
            correlation=correlation,
            between_runs=between_runs,
            time_sd=time_sd,
            dilution_cv=dilution_cv,
        )

    @classmethod
    def from_function(cls, rhs: Callable[..., Any], species: Sequence[str], **keywords: Any) -> "Model":
        """A model whose rates are JAX code.

        Args:
            rhs: `rhs(t, y, params)` returns dy/dt. `y` is an array in the order of `species`, and `params`
                a dict of the parameters and constants.
            species: The names of the entries of `y`.
            **keywords: Those of `Model`, but for `reactions` and `odes`.

        Returns:
            The model. The function is first called when the model is simulated.

        Raises:
            ModelError: `rhs` cannot be called, a name is repeated, or a keyword is at fault.
        """
        with at("species"):
            states, names = tuple(canonical(name) for name in species), Namespace()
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

        Args:
            path: The file, of Level 2 or 3.
            amounts: True reports all species as amounts, False as concentrations, and None each as the
                file's formulas mean it.
            **keywords: Those of `Model`.

        Returns:
            The model.

        Raises:
            ModelError: The file cannot be read or uses what is not supported, the extra `sbml` is not
                installed, or a keyword is at fault.
        """
        from kinetics.sbml.document import read_document

        with at("model", "sbml"):
            document = read_document(path)
            from kinetics.sbml.translation import Translation

            estimated, fixed = (
                [n for n, *_ in entries(keywords.get(k), k)] for k in ("parameters", "constants")
            )
            base = Translation(document.getModel(), estimated + fixed, estimated).scheme(amounts)
            return cls(_base=base, **keywords)

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, in the order of `Solution.states`."""
        return self._parsed.species

    @property
    def responses(self) -> tuple[str, ...]:
        """The names of what is measured, in the order of `Solution.values`."""
        return self._parsed.noise.names

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, in the order of the columns of `theta`."""
        return dict(self._parsed.values)

    @property
    def constants(self) -> dict[str, float | Steps]:
        """Each constant's value in a run that does not override it."""
        return {
            **self._parsed.scheme.constants,
            **{canonical(n): v for n, v in self._parsed.defaults.constants.items()},
        }

    @property
    def measure(self) -> dict[str, Response]:
        """Each response, with its noise."""
        return dict(self._parsed.noise.measure)

    @property
    def between_runs(self) -> dict[str, Variation]:
        """What differs from run to run, and by how much."""
        return dict(self._parsed.noise.between_runs)

    @property
    def time_sd(self) -> float:
        """The standard deviation of a sample's real time."""
        return self._parsed.noise.time_sd

    @property
    def dilution_cv(self) -> float:
        """The relative error that all responses of one sample share."""
        return self._parsed.noise.dilution_cv

    def __repr__(self) -> str:
        return f"Model(species={self.species}, parameters={self._parsed.values}, responses={self.responses})"

    def with_parameters(self, values: Mapping[str, float]) -> "Model":
        """A copy with other values for some parameters.

        Args:
            values: The new values, by name.

        Returns:
            The copy. It shares this model's compiled code.

        Raises:
            ModelError: A name is no parameter, or the model makes no sense at these values.
        """
        changed = copy.copy(self)
        changed._parsed = self._parsed.with_parameters(values)
        return changed

    def with_errors(self, *, between_runs: Mapping[str, Variation]) -> "Model":
        """A copy in which other quantities differ from run to run.

        Args:
            between_runs: Takes the place of this model's own.

        Returns:
            The copy.

        Raises:
            ModelError: A name is no species, constant or parameter, or a size is negative.
        """
        changed = copy.copy(self)
        changed._parsed = self._parsed.with_between_runs(between_runs)
        return changed

    def equations(self) -> str:
        """The ODEs, definitions and measured formulas as they were understood.

        Returns:
            Text, with one equation a line.
        """
        measured = [f"{n} = {show(e)}" for n, e in self._parsed.measured.items() if e != symbol(canonical(n))]
        return "\n".join(filter(None, [self._parsed.scheme.equations(), *measured]))

    def check(self, runs: Sequence[Run] | None = None, theta: ArrayLike | None = None) -> None:
        """Checks runs and parameter values, without integrating.

        Args:
            runs: The runs. None is one run, with the conditions that the model states.
            theta: Rows of parameter values, to check as well as the model's own.

        Raises:
            ModelError: A run does not suit the model.
            NodeError: A row makes no sense, as with a negative rate constant.
        """
        self._parsed.check(runs, theta)

    def unused(self, runs: Sequence[Run] | None = None, formulas: Sequence[Formula] = ()) -> dict[str, str]:
        """The parameters, constants and definitions that nothing uses.

        Args:
            runs: The runs, whose doses, steps and initial values count as uses.
            formulas: Other formulas that count, such as targets and costs.

        Returns:
            Each such name, with its kind: "parameter", "constant" or "definition".

        Raises:
            ModelError: A run or a formula does not suit the model.
        """
        return slips.unused(self._parsed, runs, formulas)

    def overdrawn(self, solution: Solution) -> dict[str, tuple[str, float]]:
        """The reacting species that fall below 0, as under a zero-order rate.

        Args:
            solution: The curves of this model.

        Returns:
            Each such species, with the run and the time at which it first does.
        """
        return slips.overdrawn(self._parsed, solution)

    def unseeded(self, solution: Solution, runs: Sequence[Run] | None = None) -> dict[str, str]:
        """The autocatalytic species that stay at 0 for want of a seed.

        Args:
            solution: The curves. Only its first set of parameter values is looked at.
            runs: The runs that it was computed for.

        Returns:
            Each such species, with the first run in which it does.

        Raises:
            ModelError: A run does not suit the model.
        """
        return slips.unseeded(self._parsed, solution, runs)

    def depends_on_time(self, runs: Sequence[Run] | None = None, formulas: Sequence[Formula] = ()) -> bool:
        """Whether it can matter when a sample is taken.

        Args:
            runs: The runs. None is one run, with the conditions that the model states.
            formulas: Other formulas that count, such as the cost of a sample.

        Returns:
            False if there are no reactions or ODEs, and no response uses `t` or a constant with steps.

        Raises:
            ModelError: A run or a formula does not suit the model.
        """
        return self._parsed.depends_on_time(runs, formulas)

    def ambiguous(self) -> dict[str, str]:
        """Terms of reactions, such as 5HT, that may have been meant as one name.

        Returns:
            Each such term, with the species that it was read as.
        """
        return slips.ambiguous(self._parsed)

    def fingerprint(self, runs: Sequence[Run] | None = None) -> str | None:
        """A digest of all that decides the numbers but for the times, as a key for a cache.

        Args:
            runs: The runs. None is one run, with the conditions that the model states.

        Returns:
            The digest, or None for a model from a function, which cannot be looked into.

        Raises:
            ModelError: A run does not suit the model.
        """
        return self._parsed.fingerprint(runs)

    def targets(
        self, formulas: Sequence[str], theta: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Formulas of the parameters, such as a half-life, with their gradients.

        Args:
            formulas: Formulas of parameters, and of constants that have no steps.
            theta: A row of parameter values for each node, in the order of `parameters`. None is the
                model's own values.

        Returns:
            The values (nodes, formulas) and the gradients (nodes, parameters, formulas).

        Raises:
            ModelError: A formula cannot be read, uses anything else, or uses no parameter.
            NodeError: A value or a gradient is not finite.
        """
        return quantities.targets(self._parsed, formulas, theta)

    def evaluate(self, formula: Formula, times: ArrayLike, run: Run | None = None) -> np.ndarray:
        """A formula of `t` and the constants, such as the cost of a sample.

        Args:
            formula: The formula, or a number.
            times: The values of `t`.
            run: The run whose constants apply. None is the model's own.

        Returns:
            Its value at each time.

        Raises:
            ModelError: The formula cannot be read, uses anything else, or is not finite at one of the
                times.
        """
        return quantities.over_time(self._parsed, formula, times, run)

    def at_start(self, formulas: Sequence[Formula], run: Run | None = None) -> np.ndarray:
        """Formulas of parameters and constants, such as the amounts of doses, at time 0.

        Args:
            formulas: The formulas, or numbers.
            run: The run whose constants apply. None is the model's own.

        Returns:
            The value of each.

        Raises:
            ModelError: A formula cannot be read, or uses anything else.
        """
        return quantities.at_start(self._parsed, formulas, run)

    def observations(self, solution: Solution) -> np.ndarray:
        """The information of one sample at each point, in the form that `design` takes.

        Args:
            solution: What `sensitivities` returned for this model.

        Returns:
            Matrices A, (nodes, points, parameters, responses). A Aᵀ = F Σ⁻¹ Fᵀ is the information, where F
            holds the sensitivities and Σ the covariance within a sample. A response below its `loq` has
            zeros. For errors that different samples share, see `whitening`.

        Raises:
            ModelError: The solution has no derivatives, or a response has no noise at some point.
        """
        return self.whitening(solution).observations

    def whitening(
        self, solution: Solution, read: ArrayLike | None = None, scales: Mapping[str, float] | None = None
    ) -> Whitening:
        """The noise at each point: what `observations` gives, and the errors that a run's samples share.

        Args:
            solution: What `sensitivities` returned for this model.
            read: Booleans (points, responses) that say which responses are read. None is all.
            scales: Factors on the size of some kinds of error, to see what they cost: "readings", "time_sd",
                "dilution_cv", "between_runs.NAME" or "drift.NAME".

        Returns:
            The whitening.

        Raises:
            ModelError: The solution has no derivatives, or a response has no noise at some point.
        """
        return Whitening(self._parsed.noise, solution, bool(self._parsed.scheme.states), read, scales or {})


def parsed(model: Model) -> ParsedModel:
    """What stands behind `model`, for the other modules of this package."""
    return model._parsed


def predicting(model: Model, formulas: Mapping[str, Expr], *, with_rates: bool = False) -> Model:
    """`model` with other responses, free of noise. `with_rates` adds their slopes in time."""
    changed = copy.copy(model)
    changed._parsed = model._parsed.with_responses(formulas, with_rates=with_rates)
    return changed
