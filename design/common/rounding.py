"""From real weights to whole counts."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from design.common import arrays
from design.common.arrays import Array
from design.common.errors import InputError


def round_design(weights: ArrayLike, samples: int) -> Array:
    """Efficient rounding (Pukelsheim and Rieder 1992). It knows no constraints.

    Each candidate with weight gets a sample. If there are too few for that, the heaviest ones get them.

    Args:
        weights: An approximate design, of any total.
        samples: The total of the result.

    Returns:
        A whole count for each candidate.

    Raises:
        InputError: A weight is negative, all are 0, or `samples` is no whole number above 0.
    """
    given = arrays.real_array(weights, "`weights`")
    w, n = (
        arrays.vector(given, "`weights`", given.size, "candidates"),
        arrays.number(samples, "`samples`", whole=True),
    )
    if not w.any() or not n:
        raise InputError("Rounding needs a weight above 0 and at least one sample.")
    used = np.argsort(-w, kind="stable")[: min(np.count_nonzero(w > 1e-9 * w.max()), int(n))]
    share = w[used] / w[used].sum()
    own = np.ceil((n - len(used) / 2) * share)
    while own.sum() < n:
        own[(own / share).argmin()] += 1
    while own.sum() > n:
        own[((own - 1) / share).argmax()] -= 1
    counts = np.zeros(len(w), int)
    counts[used] = own
    return counts


def systematic(counts: Array, offsets: Array) -> Array:
    """A rounding for each offset in (0, 1). The sum over any span goes up or down, so spacing is kept."""
    return np.diff(np.floor(np.cumsum(counts, axis=-1) + offsets[:, None]), axis=1, prepend=0)
