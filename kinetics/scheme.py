"""A model's equations, whichever way they were written."""

import graphlib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kinetics import limits
from kinetics.errors import ModelError, Place, at
from kinetics.events import TriggeredEvent
from kinetics.formulas.graph import Expr, substitute, symbol
from kinetics.formulas.parser import FUNCTIONS, parse
from kinetics.formulas.printing import show, show_name
from kinetics.functions import Function
from kinetics.inputs import Formula
from kinetics.names import canonical
from kinetics.reactions import Flux, net_rate, parse_reaction, terms_in


@dataclass(frozen=True)
class Scheme:
    """Formulas here still refer to definitions by name."""

    states: tuple[str, ...] = ()  # what is integrated
    species: Mapping[str, Expr] = field(default_factory=dict)  # what a simulation reports
    fluxes: tuple[Flux, ...] = ()
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    function: Function | None = None
    # Terms such as 2B or 5HT whose species is written in no other way: the term, and the species.
    joined: Mapping[str, str] = field(default_factory=dict)
    # The rest is what only an SBML file brings.
    start: Mapping[str, Expr] = field(default_factory=dict)  # initial values, which may use each other
    constants: Mapping[str, float] = field(default_factory=dict)
    settings: Mapping[str, Expr] = field(default_factory=dict)  # fixed at their value at time 0
    stored_as: Mapping[str, tuple[str, Expr]] = field(default_factory=dict)  # species: amount, volume
    net_rates: Mapping[str, str] = field(default_factory=dict)  # definition: the state whose rate it is
    imported: frozenset[str] = frozenset()  # names that the user did not type
    events: tuple[TriggeredEvent, ...] = ()

    def equations(self) -> str:
        lines = [f"d{show_name(state)}/dt = {self._rate_of(state)}" for state in self.states]
        lines += [f"{show_name(name)} = {show(expr)}" for name, expr in self.definitions.items()]
        lines += [f"{show_name(name)} = {show(expr)}, at t = 0" for name, expr in self.settings.items()]
        return "\n".join([*lines, *(event.equation() for event in self.events)])

    def _rate_of(self, state: str) -> str:
        if self.function:
            return (
                f"{getattr(self.function.call, '__name__', 'rhs')}(t, y, params)[{self.states.index(state)}]"
            )
        return show(net_rate(self.fluxes, state))


class Namespace:
    """Every name of a model and its kind. No name has two."""

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {}

    def add(self, name: str, kind: str) -> None:
        if name == "t" or name in FUNCTIONS:
            meaning = "time" if name == "t" else "a function"
            raise ModelError(f"'{name}' means {meaning} in formulas, so it cannot be a {kind}. Rename it.")
        if self.kinds.setdefault(name, kind) != kind:
            raise ModelError(
                f"'{name}' is both a {self.kinds[name]} and a {kind}. Rename or remove one of them."
            )


def entries(table: Mapping[str, Any] | None, *place: str) -> Iterator[tuple[str, Any, Place]]:
    """The canonical name, the value and the place of each entry."""
    if table is not None and not isinstance(table, Mapping):
        raise ModelError(f"This must be a table of names and values, not {type(table).__name__}.", place)
    seen = set()
    for key, value in (table or {}).items():
        with at(*place, str(key)):
            if (name := canonical(key)) in seen:
                raise ModelError(f"'{name}' is given twice. Remove one of them.")
        seen.add(name)
        yield name, value, (*place, key)


def check_count(count: int, limit: int, what: str, *place: str) -> None:
    if count > limit:
        raise ModelError(f"There are {count:,} {what}, and the limit is {limit:,}.", place)


def extend(
    base: Scheme,
    names: Namespace,
    reactions: Sequence[str],
    odes: Mapping[str, Formula] | None,
    define: Mapping[str, Formula] | None,
    keys: Collection[str] = (),
) -> Scheme:
    """Add what the user typed to `base`, and its names to `names`. Other tables call `keys` species."""
    reactions = [reactions] if isinstance(reactions, str) else list(reactions)
    equations, formulas = list(entries(odes, "model", "odes")), list(entries(define, "model", "define"))
    check_count(len(reactions) + len(base.fluxes), limits.REACTIONS, "reactions", "model", "reactions")
    check_count(len(formulas) + len(base.definitions), limits.DEFINITIONS, "definitions", "model", "define")
    # 2B is two of B, but 5HT is a name once it is a key of a table, or in brackets.
    declared = {*keys, *names.kinds, *(name for name, *_ in (*equations, *formulas))}
    declared |= {canonical(n) for r in reactions for n in re.findall(r"\[([0-9]\w+)\]", str(r))}
    found: list[tuple[str, Place]] = []
    terms = []
    for index, reaction in enumerate(reactions):
        with at("model", "reactions", index):
            terms += (own := terms_in(reaction, declared))
            found += [(term.species.text, ("model", "reactions", index)) for term in own]
    plain = declared | {term.species.text for term in terms if not term.joined}
    found += [(name, place) for name, _, place in equations]
    species = {}
    for name, place in found:
        with at(*place):
            if name in base.species and name not in base.states:
                raise ModelError(f"The SBML file holds '{name}' fixed or sets it by a rule or a volume.")
            names.add(name, "species")
            if name not in base.states:
                species[name] = symbol(name)
    check_count(len(species) + len(base.states), limits.SPECIES, "species", "model")
    for name, _, place in formulas:
        with at(*place):
            if name in base.definitions or name in base.settings:
                raise ModelError(f"The SBML file already defines '{name}'. Choose another name.")
            names.add(name, "definition")

    fluxes, definitions = list(base.fluxes), dict(base.definitions)
    for index, reaction in enumerate(reactions):
        with at("model", "reactions", index):
            fluxes += parse_reaction(reaction, names.kinds, ("model", "reactions", index))
    for name, formula, place in equations:
        with at(*place):
            fluxes.append(Flux(parse(formula, names.kinds), {name: 1.0}, place))
    for name, formula, place in formulas:
        with at(*place):
            definitions[name] = parse(formula, names.kinds)
    definitions |= {name: net_rate(fluxes, state) for name, state in base.net_rates.items()}
    return replace(
        base,
        states=(*base.states, *species),
        species={**base.species, **species},
        fluxes=tuple(fluxes),
        definitions=definitions,
        joined={term.joined: term.species.text for term in terms if term.species.text not in plain},
    )


def write_out(formulas: Mapping[str, Expr], place: Place) -> dict[str, Expr]:
    """Put formulas that use each other into each other, so that none of their names is left."""
    needs = {name: sorted(n for n in expr.names if n in formulas) for name, expr in formulas.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        chain = " needs ".join(cycle if len(cycle) < 10 else [*cycle[:4], "...", *cycle[-2:]])
        raise ModelError(
            f"These formulas are circular: {chain}. Write one of them without the others.", (*place, cycle[0])
        ) from None
    done: dict[str, Expr] = {}
    for name in order:
        with at(*place, name):
            done[name] = substitute(formulas[name], done)
    return done
