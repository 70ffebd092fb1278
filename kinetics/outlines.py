"""The names in reactions and formulas, before anything is known of their values."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from kinetics.formulas.parser import is_built_in
from kinetics.formulas.tokens import Tokens
from kinetics.names import canonical
from kinetics.reactions import equation_in


class Outline(NamedTuple):
    """What some reactions and formulas need in order to become a model.

    Attributes:
        species: The species of the reactions, in the order in which they first appear.
        reactants: Those that first appear left of an arrow.
        unknown: The other names that are used and not known. Each needs a value.
        used: Those of the known names that are used, as they were given.
        missing_rates: For each reaction, the keys of mass action if it has no rate yet, or else nothing.
    """

    species: tuple[str, ...]
    reactants: tuple[str, ...]
    unknown: tuple[str, ...]
    used: frozenset[str]
    missing_rates: tuple[tuple[str, ...], ...]


def outline(reactions: Sequence[str], formulas: Sequence[str] = (), known: Collection[str] = ()) -> Outline:
    """Lists the names in a model that is still being written. It does not check the formulas.

    Args:
        reactions: Reactions as for `Model`, with or without their rates.
        formulas: Any other formulas of the model.
        known: The names that have a value or a definition already.

    Returns:
        The species, and the names that still need a value.

    Raises:
        ModelError: The two sides of a reaction cannot be read, or a character has no meaning.

    Example:
        >>> import kinetics
        >>> found = kinetics.outline(["2 A -> B ; rate = k * A^n", "B <=> C"], known=["n"])
        >>> found.species, found.unknown, found.missing_rates
        (('A', 'B', 'C'), ('k',), ((), ('kf', 'kr')))
    """
    given = {canonical(name): name for name in known}
    is_reactant: dict[str, bool] = {}
    names: list[str] = []
    missing = []
    for reaction in reactions:
        equation, has_rate = equation_in(reaction, given)
        for side in equation.left, equation.right:
            for term in side:
                is_reactant.setdefault(term.species.text, side is equation.left)
        names += _names(Tokens(reaction, given, reaction=True), given)
        missing.append(() if has_rate else ("kf", "kr") if equation.reversible else ("k",))
    for formula in formulas:
        names += _names(Tokens(formula, given), given)
    return Outline(
        tuple(is_reactant),
        tuple(name for name, left in is_reactant.items() if left),
        tuple(name for name in dict.fromkeys(names) if name not in is_reactant and name not in given),
        frozenset(given[name] for name in names if name in given),
        tuple(missing),
    )


def _names(tokens: Tokens, known: Collection[str]) -> Iterator[str]:
    while (token := tokens.take()).kind != "end":
        is_own = token.kind == "name" and (token.text in known or not is_built_in(token.text))
        if (is_own or token.kind == "bracketed") and tokens.next.kind != "=":
            yield token.text
