"""The edits that the forms make to a study's text. Its tables are unchecked, and may hold anything."""

from __future__ import annotations

import itertools
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import kinetics
from aliquot.study.chemistry import bare
from aliquot.study.editing import Keys, edited, value_at
from aliquot.study.moving import renamed
from aliquot.study.source import Source

MODEL: Keys = ("model",)
FIRST_GUESS = 1
_BY_SPECIES = (
    ("model", "initial"),
    ("measure",),
    ("grid",),
    ("vary",),
    ("units",),
    ("noise", "between_runs"),
)


def table_at(tables: Any, place: Sequence[str]) -> dict[str, Any]:
    found = value_at(tables, place)
    return found if isinstance(found, dict) else {}


def key_of(tables: Any, place: Sequence[str], name: str) -> str:
    """A name as this table spells it, which may be in brackets."""
    return next((key for key in table_at(tables, place) if bare(key) == bare(name)), name)


def stated(tables: Any, place: Keys) -> Any:
    """The value at a place. `k = 1` among the parameters is short for `k = { value = 1 }`."""
    if _is_of_parameter(place) and not isinstance(whole := value_at(tables, place[:-1]), dict):
        return whole if place[-1] == "value" else None
    return value_at(tables, place)


def with_values(text: str, values: Mapping[Keys, Any]) -> str:
    """None removes a value, and with it a table that means nothing when it is empty."""
    text = Source(text).text
    for place, value in values.items():
        text = edited(text, _edits(Source(text).tables(), place, value))
    return text


def _is_of_parameter(place: Keys) -> bool:
    return place[-3:-2] == ("parameters",)


def _edits(tables: dict[str, Any], place: Keys, value: Any) -> dict[Keys, Any]:
    whole = value_at(tables, place[:-1])
    if _is_of_parameter(place):
        if place[-1] == "value":
            # An empty field must not take the parameter away, and the field with it.
            return {place if isinstance(whole, dict) else place[:-1]: "" if value is None else value}
        keys = {**(whole if isinstance(whole, dict) else {"value": whole}), place[-1]: value}
        keys = {key: item for key, item in keys.items() if item is not None}
        return {place[:-1]: keys["value"] if list(keys) == ["value"] else keys}
    if value is None and place[:2] in (("noise", "between_runs"), ("model", "initial"), ("data", "columns")):
        while len(place) > 2 and list(table_at(tables, place[:-1])) == [place[-1]]:
            place = place[:-1]
    if value is None and place[-2:] == ("drift", "sd") and list(whole or ()) == ["sd"]:
        place = place[:-1]
    return {place: value}


def reactions_of(tables: Any, owner: Keys) -> list[str]:
    """`owner` is the model's place, or a rival's."""
    found = value_at(tables, (*owner, "reactions"))
    return [str(reaction) for reaction in found] if isinstance(found, list) else []


def parameters_place(owner: Keys) -> Keys:
    return ("parameters",) if owner == MODEL else (*owner, "parameters")


def species_of(tables: Any) -> list[str]:
    """Those of the model's reactions and equations, as far as these can be read."""
    found, _ = _outline(tables, MODEL, reactions_of(tables, MODEL))
    return list(dict.fromkeys([*found.species, *map(bare, table_at(tables, (*MODEL, "odes")))]))


def with_reactions(text: str, owner: Keys, typed: str) -> str:
    """The study with these reactions, one a line, and with an entry for each name that they bring.

    A reaction without a rate follows mass action. A new name is a parameter, and a new reactant starts at 1.
    Once all lines can be read, a name that takes the place of one other inherits its values, and what else
    only the old reactions used is removed.
    """
    tables = Source(text).tables()
    reactions = _with_rates(tables, owner, [line.strip() for line in typed.splitlines() if line.strip()])
    before, _ = _outline(tables, owner, reactions_of(tables, owner))
    after, is_whole = _outline(tables, owner, reactions)
    home, parameters = parameters_place(owner), _parameters(tables, owner)
    text = with_values(text, {(*owner, "reactions"): reactions or (None if owner == MODEL else [])})
    text = with_values(text, {home: parameters} if parameters else {})  # a rival may have had the study's
    # A species that is left only in a rate is a slip, and no parameter.
    new = [name for name in after.unknown if name not in before.species]
    unused = [name for name in parameters if is_whole and name in before.used - after.used]
    if len(new) == len(unused) == 1:
        text = renamed(text, home, unused[0], new[0])
    else:
        text = with_values(text, {(*home, n): FIRST_GUESS for n in new} | {(*home, n): None for n in unused})
    return _with_species(text, before, after, is_whole) if owner == MODEL else text


def _with_species(text: str, before: kinetics.Outline, after: kinetics.Outline, is_whole: bool) -> str:
    tables, initial = tomllib.loads(text), (*MODEL, "initial")
    kept = {*after.species, *map(bare, table_at(tables, (*MODEL, "odes")))}
    gone = [name for name in before.species if is_whole and name not in kept]
    new = [name for name in after.species if name not in before.species]
    if len(new) == len(gone) == 1:
        for table in _BY_SPECIES:
            text = renamed(text, table, key_of(tables, table, gone[0]), new[0])
        return text
    unset = (name for name in new if key_of(tables, initial, name) not in table_at(tables, initial))
    values: dict[Keys, Any] = {(*initial, name): 1 for name in unset if name in after.reactants}
    for name in gone:
        values[*initial, key_of(tables, initial, name)] = None
        if "formula" not in table_at(tables, response := ("measure", key_of(tables, ["measure"], name))):
            values[response] = None
    return with_values(text, values)


def with_formula(text: str, place: Keys, formula: str) -> str:
    """The study with this formula at the place, and with each name that it brings as a parameter."""
    tables, new = Source(text).tables(), dict[Keys, Any]()
    if value_at(tables, (*MODEL, "sbml")) is None:
        known = [*_known(tables, MODEL), *species_of(tables)]
        with suppress(kinetics.ModelError):
            new = {("parameters", n): FIRST_GUESS for n in kinetics.outline([], [formula], known).unknown}
    return with_values(text, {place: formula, **new})


def _parameters(tables: Any, owner: Keys) -> dict[str, Any]:
    if owner == MODEL or value_at(tables, parameters_place(owner)) is not None:
        return table_at(tables, parameters_place(owner))
    return {
        name: {key: item for key, item in own.items() if key != "prior"} if isinstance(own, dict) else own
        for name, own in table_at(tables, ["parameters"]).items()
    }


def _scheme_table(tables: Any, owner: Keys, key: str) -> dict[str, Any]:
    return table_at(tables, (*(owner if key in table_at(tables, owner) else MODEL), key))


def _known(tables: Any, owner: Keys) -> list[str]:
    schemes = (_scheme_table(tables, owner, key) for key in ("define", "odes"))
    names = [*_parameters(tables, owner), *table_at(tables, ["constants"]), *itertools.chain(*schemes)]
    names += [name for name in _scheme_table(tables, owner, "initial") if name[:1].isdigit()]  # as 5HT
    return [name for name in names if name.strip("[] ")]


def _outline(tables: Any, owner: Keys, reactions: list[str]) -> tuple[kinetics.Outline, bool]:
    """Of the reactions that can be read, and whether all can. Every other formula counts as a use."""
    known = _known(tables, owner)
    readable = [reaction for reaction in reactions if _can_be_read([reaction], [], known)]
    others = [formula for formula in _other_formulas(tables, owner) if _can_be_read([], [formula], known)]
    found = kinetics.outline(readable, [], known)
    used = found.used | kinetics.outline([], others, known).used
    return found._replace(used=used), len(readable) == len(reactions)


def _can_be_read(reactions: list[str], formulas: list[str], known: list[str]) -> bool:
    with suppress(kinetics.ModelError):
        kinetics.outline(reactions, formulas, known)
        return True
    return False


def _other_formulas(tables: Any, owner: Keys) -> Iterator[str]:
    for key in "define", "odes", "initial":
        yield from _texts(_scheme_table(tables, owner, key))
    yield from _texts(value_at(tables, (*MODEL, "doses")))
    yield from _texts([value_at(own, ["formula"]) for own in table_at(tables, ["measure"]).values()])
    yield from _texts([table_at(tables, ["constants"]), table_at(tables, ["runs"])])


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _with_rates(tables: Any, owner: Keys, lines: list[str]) -> list[str]:
    """Each new rate constant is numbered after its line, or else with the next number that is free."""
    known, (found, _) = _known(tables, owner), _outline(tables, owner, lines)
    taken = {*found.species, *found.unknown, *found.used, *known} - (
        _parameters(tables, owner).keys() - found.used
    )
    reactions = []
    for row, line in enumerate(lines, 1):
        keys = kinetics.outline([line], [], known).missing_rates[0] if _can_be_read([line], [], known) else ()
        number = next(n for n in itertools.count(row) if not taken & {f"{key}{n}" for key in keys})
        taken |= {f"{key}{number}" for key in keys}
        rate = ", ".join(f"{key} = {key}{number}" for key in keys)
        reactions.append(f"{line} ; {rate}" if keys else line)
    return reactions
