"""One run's constants, initial values, doses and steps, checked and reduced to formulas of parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kinetics import limits
from kinetics.errors import ModelError, Place, at
from kinetics.formulas.graph import ONE, TIME, ZERO, Expr, number, substitute, symbol
from kinetics.formulas.parser import parse
from kinetics.inputs import Dose, Run, Steps
from kinetics.names import finite, known_name
from kinetics.scheme import Scheme, check_count, entries, write_out


def deviation_of(name: str) -> str:
    """The name of the amount by which a quantity differs in one run. It acts as one more parameter."""
    return f"deviation of {name}"


class Event(NamedTuple):
    """At `time`, a dose adds `size` to the state `name`, or a step sets the constant `name` to it."""

    time: Expr
    size: Expr
    name: str
    place: Place


@dataclass(frozen=True)
class Conditions:
    name: str
    constants: Mapping[str, Expr]  # at time 0
    initial: Mapping[str, Expr]  # of every state
    doses: tuple[Event, ...]
    steps: tuple[Event, ...]
    mentions: frozenset[str] = field(repr=False)
    initial_places: Mapping[str, Place] = field(repr=False)
    varied: tuple[Expr, ...] = ()  # the quantities that differ between runs, at time 0


class Resolver:
    """Applies a run's overrides to the model's `defaults`, and adds a deviation to each `varied` name."""

    def __init__(
        self,
        scheme: Scheme,
        kinds: Mapping[str, str],
        definitions: Mapping[str, Expr],
        defaults: Run,
        run: Run,
        varied: Sequence[str] = (),
    ) -> None:
        if not isinstance(run, Run):
            raise ModelError(f"A run must be a Run(...), not {type(run).__name__}.", ("runs",))
        self.scheme, self.kinds, self.definitions = scheme, kinds, definitions
        self.defaults, self.run, self.here = defaults, run, ("runs", run.name)
        self.deviations = {name: symbol(deviation_of(name)) for name in varied}
        self.mentions: set[str] = set()
        self.fixed: dict[str, Expr] = {name: number(value) for name, value in scheme.constants.items()}
        self.stepped: dict[str, tuple[Steps, Place]] = {}

    def resolve(self) -> Conditions:
        self._constants()
        for name in self.deviations.keys() & self.fixed.keys():
            self.fixed[name] += self.deviations[name]
        constants, steps = dict(self.fixed), []
        for name, (table, place) in self.stepped.items():
            first, *later = self._steps(name, table, place)
            constants[name] = first.size
            steps += later
        start, places = self._start(constants)
        settings = {name: start[name] for name in self.scheme.settings}
        self.fixed |= settings
        doses = self._doses()
        check_count(len(doses) + len(steps), limits.EVENTS, "doses and steps", *self.here)
        initial = {state: start[state] for state in self.scheme.states}
        return Conditions(
            self.run.name,
            constants | settings,
            initial,
            doses,
            tuple(steps),
            frozenset(self.mentions),
            places,
            tuple(start.get(self._stated(name), symbol(name)) for name in self.deviations),
        )

    def _constants(self) -> None:
        known = [name for name, kind in self.kinds.items() if kind == "constant"]
        for name, value, place in (
            *entries(self.defaults.constants, "constants"),
            *entries(self.run.constants, *self.here, "constants"),
        ):
            self.fixed.pop(name, None)
            self.stepped.pop(name, None)
            with at(*place):
                known_name(name, known, "constant of the model")
                if isinstance(value, Steps):
                    self.stepped[name] = value, place
                else:
                    self.fixed[name] = number(finite(value, "Unless it is a list of steps, a constant"))

    def _formula(self, formula: object, *, at_start: bool = False) -> Expr:
        """A formula of the parameters alone. At the start it may also use `t` and inputs with steps."""
        expr = parse(formula, self.kinds)
        self.mentions |= expr.names
        expr = substitute(substitute(expr, self.definitions), self.fixed)
        allowed = {TIME.name, *self.stepped, *self.scheme.settings} if at_start else set()
        for name in sorted(expr.names - allowed - set(map(deviation_of, self.deviations))):
            if self.kinds.get(name) != "parameter":
                raise ModelError(
                    f"This formula depends on {'t' if name == TIME.name else name}, which changes during a "
                    "run. It may use only numbers, parameters and constants without steps."
                )
        return expr

    def _steps(self, name: str, table: Steps, place: Place) -> list[Event]:
        place = (*place, "steps")
        pairs: list[Any] = list(table.steps) if hasattr(table.steps, "__iter__") else []
        if not pairs or any(isinstance(p, str) or not hasattr(p, "__len__") or len(p) != 2 for p in pairs):
            raise ModelError("Steps are pairs of a time and a value, as in [[0, 350], [5, 300]].", place)
        events = []
        for index, (time, value) in enumerate(pairs):
            with at(*place, index):
                start, size = self._formula(time), self._formula(value)
            if name in self.deviations:
                size += self.deviations[name]
            events.append(Event(start, size, name, (*place, index)))
        if events[0].time != ZERO:
            raise ModelError(
                f"The first step must be at time 0, or {name} has no value at the start. Add [0, value].",
                events[0].place,
            )
        return events

    def _start(self, constants: Mapping[str, Expr]) -> tuple[dict[str, Expr], dict[str, Place]]:
        scheme, places = self.scheme, {}
        start = dict.fromkeys(scheme.states, ZERO) | dict(scheme.start) | dict(scheme.settings)
        for name, formula, place in (
            *entries(self.defaults.initial, "model", "initial"),
            *entries(self.run.initial, *self.here, "initial"),
        ):
            with at(*place):
                value = self._formula(formula, at_start=True)
                if name in scheme.stored_as:
                    name, volume = scheme.stored_as[name]
                    value *= volume
                start[self._state(name)], places[name] = value, place
        for name, deviation in self.deviations.items():
            if self.kinds[name] == "species":
                state, volume = scheme.stored_as.get(name, (name, ONE))
                with at("noise", "between_runs", name):
                    start[self._state(state)] += deviation * volume
                start[self._stated(name)] = start[state] / volume
        everything = {**self.definitions, **constants, **start, TIME.name: ZERO}
        return write_out(everything, ("model", "initial")), places

    def _stated(self, name: str) -> str:
        """Where `_start` keeps a quantity in the unit in which it is stated."""
        return f"initial {name}" if self.kinds[name] == "species" else name

    def _state(self, name: str) -> str:
        if name in self.kinds and name not in self.scheme.states:
            kind = self.kinds[name]
            raise ModelError(f"'{name}' is a {kind}, not a species that reactions or ODEs change.")
        return known_name(name, self.scheme.states, "species of the reactions or ODEs")

    def _doses(self) -> tuple[Event, ...]:
        own = self.run.doses is not None
        doses: Sequence[Dose] = (self.run.doses if own else self.defaults.doses) or ()
        events = []
        for index, dose in enumerate(doses):
            place = (*(self.here if own else ("model",)), "doses", index)
            if not isinstance(dose, Dose):
                raise ModelError("A dose must be a Dose(time=..., species=..., amount=...).", place)
            with at(*place, "species"):
                name = known_name(dose.species, [*self.scheme.states, *self.scheme.species], "species")
                if name in self.scheme.stored_as:
                    raise ModelError(
                        f"The compartment of '{name}' changes its size, so a dose must be an amount: "
                        f"use the species '{self.scheme.stored_as[name][0]}'."
                    )
                self._state(name)
            with at(*place, "time"):
                time = self._formula(dose.time)
            with at(*place, "amount"):
                events.append(Event(time, self._formula(dose.amount), name, place))
        return tuple(events)
