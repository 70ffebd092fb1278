"""An SBML model's species, rules and reactions as states, definitions and fluxes."""

import math
from collections import ChainMap, Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from kinetics import limits
from kinetics.errors import ModelError
from kinetics.events import TriggeredEvent
from kinetics.formulas.graph import ONE, ZERO, Expr, number, symbol
from kinetics.reactions import Flux, net_rate
from kinetics.sbml.events import EventTranslation, event_targets
from kinetics.sbml.mathml import Translator, rate_name
from kinetics.scheme import Scheme, check_count

PLACE = ("model", "sbml")


class Translation:
    """A species' name means what it does in the file's formulas: a concentration, unless the file says not.

    The study gives the values of the names in `chosen`, and estimates those in `estimated`.
    """

    def __init__(self, model: Any, chosen: Collection[str], estimated: Collection[str]) -> None:
        check_count(model.getNumSpecies(), limits.SPECIES, "species", *PLACE)
        check_count(model.getNumReactions(), limits.REACTIONS, "reactions", *PLACE)
        self.model, self.chosen, self.estimated = model, chosen, estimated
        self.translator = Translator({f.getId(): f for f in model.getListOfFunctionDefinitions()})
        self.reactions = list(model.getListOfReactions())
        self.values = dict(self._values())
        self.meanings = {name: symbol(name) for name in self._identifiers()}
        self.assigned, self.rates, self.initial = self._rules()
        # What a rate rule or an event changes is a state, even if it is no species.
        self.changed = dict.fromkeys([*self.rates, *event_targets(model, self.assigned)])
        self.start: dict[str, Expr] = {}
        self.definitions, self.settings = dict(self.assigned), dict[str, Expr]()
        self.constants: dict[str, float] = {}
        self.stored_as: dict[str, tuple[str, Expr]] = {}
        self.unset: list[str] = []

    def scheme(self, amounts: bool | None) -> Scheme:
        for name in self.chosen:
            self._check_choice(name)
        for name, value in self.values.items():
            self._add_value(name, value)
        reported = {s.getId(): self._add_species(s, amounts) for s in self.model.getListOfSpecies()}
        fluxes = [Flux(rate, {name: 1.0}, PLACE) for name, rate in self.rates.items()]
        laws = self._laws()
        for reaction in self.reactions:
            fluxes += self._fluxes(reaction, laws[reaction.getId()])
        events = self._events()
        for name in self.translator.differentiated:
            self._define_rate(name, fluxes)
        roots = [*(flux.rate for flux in fluxes), *self.definitions.values(), *self.settings.values()]
        roots += [formula for event in events for formula in event.formulas]
        used = {
            name
            for e in (*roots, *laws.values(), *self.start.values(), *reported.values())
            for name in e.names
        }
        for name in (name for name in self.unset if name in used):
            raise ModelError(f"The SBML file gives '{name}' no value. Give it one there, or in [constants].")
        # A reaction's name stands for its rate.
        self.definitions |= {name: law for name, law in laws.items() if name in used}
        reported |= {name: symbol(name) for name in self.changed if name not in reported}
        return Scheme(
            tuple(self.start),
            reported,
            tuple(fluxes),
            self.definitions,
            start=self.start,
            constants=self.constants,
            settings=self.settings,
            stored_as=self.stored_as,
            net_rates={rate_name(s): s for s in self.start if rate_name(s) in self.definitions},
            imported=frozenset([*self.definitions, *self.settings]),
            events=events,
        )

    def _define_rate(self, name: str, fluxes: list[Flux]) -> Expr:
        """Defines `rateOf` a name, and returns the symbol for it."""
        if name in self.stored_as:
            amount, volume = self.stored_as[name]
            gain, growth = (self._define_rate(part, fluxes) for part in (amount, volume.name))
            rate = (gain - symbol(name) * growth) / volume
        elif name in self.start:
            rate = net_rate(fluxes, name)
        elif self.model.getReaction(name) is not None or (name in self.assigned and name not in self.chosen):
            raise ModelError(
                f"The SBML file needs rateOf({name}), but '{name}' is given by a formula, and SBML does not "
                "allow that. Write out the formula's derivative instead."
            )
        else:
            rate = ZERO
        self.definitions[rate_name(name)] = rate
        return symbol(rate_name(name))

    def _events(self) -> tuple[TriggeredEvent, ...]:
        concentrations = {
            species.getId(): self._volume(species)[0]
            for species in self.model.getListOfSpecies()
            if species.getId() in self.start and not species.getHasOnlySubstanceUnits()
        }
        translation = EventTranslation(self._formula, self.definitions, self.stored_as, concentrations)
        return translation.events(self.model)

    def _values(self) -> Iterator[tuple[str, float]]:
        """Everything but species that has a value, which is NaN if it is not set."""
        for part in self.model.getListOfCompartments():
            yield part.getId(), part.getSize() if part.isSetSize() else math.nan
        for part in self.model.getListOfParameters():
            yield part.getId(), part.getValue() if part.isSetValue() else math.nan
        for reaction in self.reactions:
            for _, part in _participants(reaction):
                if part.isSetId() and self.model.getLevel() > 2:
                    yield part.getId(), part.getStoichiometry()

    def _identifiers(self) -> list[str]:
        names = [name for name, _ in self._values()]
        names += [part.getId() for part in (*self.model.getListOfSpecies(), *self.reactions)]
        for name in (name for name, count in Counter(names).items() if count > 1):
            raise ModelError(f"The SBML file uses the identifier '{name}' twice. Rename one of them.")
        return names

    def _rules(self) -> tuple[dict[str, Expr], ...]:
        assigned, rates, initial = found = tuple(dict[str, Expr]() for _ in range(3))
        parts = [(r.getVariable(), r, rates if r.isRate() else assigned) for r in self.model.getListOfRules()]
        parts += [(a.getSymbol(), a, initial) for a in self.model.getListOfInitialAssignments()]
        for name, part, table in parts:
            if name not in self.values and self.model.getSpecies(name) is None:
                raise ModelError(
                    f"The SBML file sets '{name}', which is no species, parameter or compartment."
                )
            if not part.isSetMath():  # Level 3 allows that, and it has no effect
                continue
            if name in table or name in assigned or (table is assigned and name in rates):
                raise ModelError(f"The SBML file sets '{name}' in two ways. Remove one of them.")
            table[name] = self._formula(part, f"the formula for '{name}'")
        return found

    def _formula(self, part: Any, what: str, local: dict[str, Expr] | None = None) -> Expr:
        try:
            return self.translator.formula(part.getMath(), ChainMap(local or {}, self.meanings))
        except ModelError as error:
            raise ModelError(f"In the SBML file, {what} cannot be used. {error.message}") from None

    def _check_choice(self, name: str) -> None:
        place = ("parameters" if name in self.estimated else "constants", name)
        formula = self.assigned.get(name) or self.initial.get(name)
        if name in self.changed or (self.model.getSpecies(name) is not None and name not in self.assigned):
            raise ModelError(
                f"'{name}' is a species, or a rate rule or an event changes it. To set its first value, "
                f'give that another name and write initial = {{ {name} = "{name}_0" }} under [model].',
                place,
            )
        if formula is not None and formula.names:
            sources = ", ".join(sorted(n.lstrip("[") for n in formula.names))
            raise ModelError(f"The SBML file computes '{name}' from {sources}. Give those instead.", place)

    def _add_value(self, name: str, value: float) -> None:
        if name in self.chosen:
            self.definitions.pop(name, None)
        elif name in self.changed:
            self.start[name] = self.initial.get(name) or self._stated(name, value)
        elif name in self.initial:
            self.settings[name] = self.initial[name]
        elif name not in self.assigned:
            if math.isnan(value):
                self.unset.append(name)
            else:
                self.constants[name] = value

    @staticmethod
    def _stated(name: str, value: float) -> Expr:
        if math.isnan(value):
            raise ModelError(f"The SBML file gives '{name}' no initial value. Give it one there.")
        return number(value)

    def _volume(self, species: Any) -> tuple[Expr, bool]:
        """The size of the species' compartment, and whether it can change."""
        compartment = self.model.getCompartment(name := species.getCompartment())
        if compartment is None:
            raise ModelError(f"The SBML file puts '{species.getId()}' in '{name}', which is no compartment.")
        if compartment.getSpatialDimensionsAsDouble() == 0 and not compartment.isSetSize():
            return ONE, False
        return symbol(name), name in self.rates or name in self.assigned or not compartment.getConstant()

    def _add_species(self, species: Any, amounts: bool | None) -> Expr:
        """Returns what a simulation reports for it."""
        name, (volume, varies) = species.getId(), self._volume(species)
        per = ONE if species.getHasOnlySubstanceUnits() else volume  # the amount is the symbol times this
        if name not in self.assigned:
            if name in self.initial:
                first = self.initial[name]
            elif species.isSetInitialAmount():
                first = self._stated(name, species.getInitialAmount()) / per
            else:
                stated = (
                    species.getInitialConcentration() if species.isSetInitialConcentration() else math.nan
                )
                first = self._stated(name, stated) * (ONE if per == volume else volume)
            if varies and per != ONE and name not in self.rates:
                # Where the volume changes, it is the amount that reactions conserve.
                amount = self._new_name(f"{name}_amount")
                self.stored_as[name] = amount, volume
                self.start[amount], self.definitions[name] = first * volume, symbol(amount) / volume
            else:
                self.start[name] = first
        if amounts is None:
            return symbol(name)
        return symbol(name) * per if amounts else symbol(name) / (ONE if per == volume else volume)

    def _new_name(self, name: str) -> str:
        while name in self.meanings or name in self.constants:
            name += "_"
        return name

    def _laws(self) -> dict[str, Expr]:
        """A local parameter keeps its name if nothing else has it. Otherwise the reaction's goes in front."""
        for reaction in self.reactions:
            if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
                raise ModelError(f"In the SBML file, reaction '{reaction.getId()}' has no kinetic law.")
        local = {r.getId(): _local_parameters(r.getKineticLaw()) for r in self.reactions}
        uses, laws = Counter(name for values in local.values() for name in values), {}
        for reaction in self.reactions:
            own, meanings = reaction.getId(), {}
            for short, value in local[own].items():
                name = self._new_name(f"{own}_{short}")
                if uses[short] == 1 and self._new_name(short) == short and name not in self.chosen:
                    name = short
                elif short in self.chosen and short not in self.meanings:
                    raise ModelError(
                        f"In the SBML file, '{short}' is local to reaction {own}. Write it as '{name}'.",
                        ("parameters" if short in self.estimated else "constants", short),
                    )
                self._add_value(name, value)
                meanings[short] = symbol(name)
            laws[own] = self._formula(reaction.getKineticLaw(), f"the kinetic law of '{own}'", meanings)
        return laws

    def _fluxes(self, reaction: Any, law: Expr) -> list[Flux]:
        """One for each factor that turns the reaction's rate into a change of its species."""
        groups: dict[Expr, dict[str, float]] = {}
        for sign, part in _participants(reaction):
            species = self.model.getSpecies(name := part.getSpecies())
            if species is None:
                raise ModelError(f"In the SBML file, reaction '{reaction.getId()}' has no species '{name}'.")
            if species.getBoundaryCondition():
                continue
            if name in self.assigned or name in self.rates or species.getConstant():
                raise ModelError(
                    f"In the SBML file, '{name}' is constant or has a rule, and reaction "
                    f"'{reaction.getId()}' changes it too. Make it a boundary species."
                )
            count = self._stoichiometry(part, reaction)
            rate = law * count if count.names else law
            if factor := species.getConversionFactor() or self.model.getConversionFactor():
                if factor not in self.values:
                    raise ModelError(f"The SBML file's conversion factor '{factor}' is no parameter.")
                rate *= symbol(factor)
            if name in self.stored_as:
                name = self.stored_as[name][0]
            elif not species.getHasOnlySubstanceUnits():
                rate = _per(rate, self._volume(species)[0])
            changes = groups.setdefault(rate, {})
            changes[name] = changes.get(name, 0.0) + sign * (1.0 if count.names else count.value)
        return [
            Flux(rate, changes, PLACE, one_way=not reaction.getReversible())
            for rate, changes in groups.items()
        ]

    def _stoichiometry(self, part: Any, reaction: Any) -> Expr:
        if part.isSetStoichiometryMath():
            return self._formula(part.getStoichiometryMath(), f"a stoichiometry of '{reaction.getId()}'")
        if part.getId() in self.values:
            return symbol(part.getId())
        if math.isnan(part.getStoichiometry()):
            raise ModelError(f"In the SBML file, reaction '{reaction.getId()}' lacks a stoichiometry.")
        # libSBML keeps a stoichiometry that is one rational number as a numerator and a denominator.
        if part.getDenominator() == 0:
            raise ModelError(f"In the SBML file, a stoichiometry of '{reaction.getId()}' divides by zero.")
        return number(part.getStoichiometry() / part.getDenominator())


def _participants(reaction: Any) -> list[tuple[int, Any]]:
    sides = {-1: reaction.getListOfReactants(), 1: reaction.getListOfProducts()}
    return [(sign, part) for sign, side in sides.items() for part in side]


def _local_parameters(law: Any) -> Mapping[str, float]:
    parts = law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
    return {part.getId(): part.getValue() if part.isSetValue() else math.nan for part in parts}


def _per(rate: Expr, volume: Expr) -> Expr:
    """Most kinetic laws are a rate times the volume, which then cancels exactly."""

    def without(expr: Expr) -> Expr | None:
        if expr == volume:
            return ONE
        if expr.op in ("mul", "div") and (left := without(expr.args[0])):
            return left * expr.args[1] if expr.op == "mul" else left / expr.args[1]
        return expr.args[0] * right if expr.op == "mul" and (right := without(expr.args[1])) else None

    return without(rate) or rate / volume
