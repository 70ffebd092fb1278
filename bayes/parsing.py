"""Priors as a study file spells them."""

import difflib
import re
from dataclasses import fields

from bayes.distributions import Distribution, LogNormal, LogUniform, Normal, Uniform
from bayes.errors import PriorError

_KINDS = {kind.__name__.lower(): kind for kind in (Uniform, LogUniform, Normal, LogNormal)}
_FORMS = "uniform(low, high), loguniform(low, high), normal(mean, sd) or lognormal(median, sd of the ln)"


def parse_prior(text: str) -> Distribution:
    """Reads a distribution as a study file spells it.

    Args:
        text: One of uniform(low, high), loguniform(low, high), normal(mean, sd) and lognormal(median,
            sd), with plain numbers.

    Returns:
        The distribution.

    Raises:
        PriorError: The text has another form, or the numbers do not suit the distribution.

    Example:
        >>> import bayes
        >>> bayes.parse_prior("loguniform(0.2, 3)")
        LogUniform(low=0.2, high=3.0)
    """
    match = re.fullmatch(r"([^()]*)\(([^()]*)\)", text.strip()) if isinstance(text, str) else None
    if not match:
        raise PriorError(f"{text!r:.80} is not a prior. Write {_FORMS}, with plain numbers.")
    name = re.sub(r"[-_\s]", "", match[1]).lower()
    if name not in _KINDS:
        near = "".join(f"Did you mean '{n}'? " for n in difflib.get_close_matches(name[:40], _KINDS, n=1))
        raise PriorError(f"Unknown prior {match[1].strip()!r:.40}. {near}Write {_FORMS}.")
    try:
        first, second = (float(part) for part in re.sub("[−–]", "-", match[2]).split(","))
    except ValueError:
        form = f"{name}({', '.join(field.name for field in fields(_KINDS[name]))})"
        raise PriorError(
            f"{form} takes two plain numbers with decimal points, not {match[2]!r:.60}."
        ) from None
    return _KINDS[name](first, second)
