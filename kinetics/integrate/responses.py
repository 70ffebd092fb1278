"""What is measured of one IVP, and whether two solutions of it agree on that, relative to the noise.

States z (times, m + 1, n) give responses (times, m + 1, responses). Row 0 holds the values, and the other
rows their derivatives.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kinetics.formulas.graph import TIME, Expr
from kinetics.formulas.numeric import differentiate, evaluate
from kinetics.noise import Noise

_FAINT = 1e-3  # of the noise: a curve that stays below this is judged as if it reached it
_VANISHED = 1e-12  # of its peak: a state below this that cannot be followed counts as used up
_ROUNDING = 1e-11  # of a response: a sensitivity's error, per relative change of its parameter


class SolvedStates(NamedTuple):
    z: np.ndarray  # the states and their derivatives: (times, m + 1, n)
    unresolved: np.ndarray  # (times, responses): what could not be computed to the promised accuracy
    peaks: np.ndarray  # (n,), of the states


class Doubts(NamedTuple):
    """Masks over (times, responses)."""

    differ: np.ndarray  # between the two solutions
    unwatched: np.ndarray  # the response depends on digits of the states that the solver did not control


@dataclass(frozen=True)
class Responses:
    """The responses of one run: at all its nodes, or after `of_node` at one."""

    formulas: Sequence[Expr]
    noise: Noise
    states: Sequence[str]
    values: Mapping[str, Any]  # the parameters, constants and time, to broadcast over (nodes, times)
    tangents: Mapping[str, Any]  # their derivatives

    def of_node(self, node: int, times: np.ndarray) -> "Responses":
        """The same for one node, at the times with these indices."""

        def pick(array: np.ndarray) -> np.ndarray:
            row = array[node if len(array) > 1 else 0]
            return row[times] if len(row) > 1 else row

        used = frozenset().union(*(response.names for response in self.formulas))
        values = {name: pick(self.values[name]) for name in used & self.values.keys()}
        tangents = {name: self.tangents[name] for name in used & self.tangents.keys()}
        tangents = {
            name: pick(tangent) if tangent.ndim > 1 else tangent for name, tangent in tangents.items()
        }
        return replace(self, values=values, tangents=tangents)

    def at_times(self, times: np.ndarray) -> "Responses":
        """After `of_node`, the same at only the times with these indices."""
        values = {name: own[times] if len(own) > 1 else own for name, own in self.values.items()}
        tangents = {
            name: own[times] if own.ndim > 1 and len(own) > 1 else own for name, own in self.tangents.items()
        }
        return replace(self, values=values, tangents=tangents)

    def evaluate(self, formulas: Sequence[Expr], z: np.ndarray) -> np.ndarray:
        """Any formulas of the states, without derivatives: (..., times, formulas)."""
        states = {state: z[..., 0, index] for index, state in enumerate(self.states)}
        return evaluate(formulas, {**self.values, **states}, z.shape[:-2])

    @np.errstate(all="ignore")
    def reported(self, result: SolvedStates) -> tuple[np.ndarray, np.ndarray]:
        """The responses as from `at`, for a result with a first axis of nodes, and which are unresolved.

        Two kinds of response are known well enough once a species has vanished: one that is then below its
        loq, and one with a cv alone that is then 0. The first may be minus infinity, as log10(0) is.
        """
        found, unresolved, noise = self.at(result.z), result.unresolved, self.noise
        if unresolved.any():
            left = np.abs(result.z[:, :, :1]) > _VANISHED * result.peaks[:, None, None]
            without = self.at(result.z * left)
            below = (without[:, :, 0] < noise.loq) & ~(found[:, :, 0] >= noise.loq)
            known = unresolved & (below | ((without[:, :, 0] == 0) & (noise.sd == 0)))
            found, unresolved = np.where(known[:, :, None], without, found), unresolved & ~known
        unread = found[:, :, :1] < noise.loq
        found[:, :, 1:][unread & ~np.isfinite(found[:, :, 1:])] = 0.0
        return found, unresolved

    def at(self, z: np.ndarray, checked: bool = True) -> np.ndarray:
        """From states to responses, each with its derivatives: (..., times, m + 1, n) to (..., responses)."""
        values, tangents = dict(self.values), dict(self.tangents)
        for index, state in enumerate(self.states):
            values[state], tangents[state] = z[..., 0, index], z[..., 1:, index]
        shape = (*z.shape[:-2], z.shape[-2] - 1)
        found, derivatives = differentiate(self.formulas, values, tangents, shape, checked=checked)
        return np.concatenate([found[..., None, :], derivatives], axis=-2)

    def rates(self, z: np.ndarray, state_rates: np.ndarray) -> np.ndarray:
        """The responses' derivatives in time, (..., times, responses), given those of the states."""
        values, tangents = dict(self.values), {TIME.name: np.ones(1)}
        for index, state in enumerate(self.states):
            values[state], tangents[state] = z[..., 0, index], state_rates[..., index, None]
        return differentiate(self.formulas, values, tangents, (*z.shape[:-2], 1))[1][..., 0, :]

    def doubts(
        self,
        z: np.ndarray,
        other: np.ndarray,
        largest: np.ndarray,
        slack: np.ndarray,
        unit: np.ndarray,
        agreed: float,
    ) -> Doubts:
        """Where the responses of `z` cannot be trusted to the fraction `agreed` of their peaks.

        Peaks are taken over the times, after division by the noise. `other` is a looser solution,
        `largest` each state's peak, `slack` (m + 1, n) the absolute error that the solver allowed in `z`,
        and `unit` the scale of each row.
        """
        # The weights are irregular so that the nudges do not cancel in a difference or a ratio.
        nudge = slack * (1 + 0.5 * np.sin(1.0 + np.arange(z.shape[-1]))) * (z != 0)
        rivals = [z + nudge] if other is z else [z + nudge, other]
        found, *others = self.at(np.stack([z, *rivals]), checked=False)
        sizes = np.where(np.isfinite(found), np.abs(found), 0.0)
        deviations = self._deviations(found[:, 0], sizes[:, 0], largest)[:, None]
        peaks = np.where(deviations > 0, sizes / deviations, 0.0).max(axis=0)
        allowed = agreed * deviations * np.maximum(peaks, _FAINT * unit[:, None])
        allowed += _ROUNDING * unit[:, None] * sizes[:, :1]
        # Below its limit of quantification a response gives no information, so its slopes are of no use.
        allowed[:, 1:] = np.where((found[:, :1] < self.noise.loq), np.inf, allowed[:, 1:])
        moves, *differ = (
            ((np.abs(found - rival) > allowed) | (np.isfinite(found) != np.isfinite(rival))).any(axis=1)
            for rival in others
        )
        # An undefined response is a fault of the model only if the signs of its states are certain.
        for column in np.flatnonzero(np.isnan(found[:, 0]).any(axis=0)).tolist():
            used = [state in self.formulas[column].names for state in self.states]
            uncertain = (np.abs(z[:, 0]) < 1e3 * nudge[:, 0])[:, used].any(axis=1)
            moves[:, column] |= np.isnan(found[:, 0, column]) & uncertain
        return Doubts(differ[0] if differ else np.zeros_like(moves), moves)

    def _deviations(self, values: np.ndarray, sizes: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """The noise of each reading. A response that states none is measured against its own size."""
        noise = self.noise
        found = noise.deviations(np.where(values < noise.loq, np.abs(noise.loq), sizes))
        silent = (noise.sd == 0) & (noise.cv == 0)
        if silent.any():
            at_peak = dict(zip(self.states, largest, strict=True))
            typical = evaluate(self.formulas, {**self.values, **at_peak}, values.shape[:1])
            typical = np.where(np.isfinite(typical), np.abs(typical), 0.0)
            found = np.where(silent, np.maximum(sizes, typical).max(axis=0), found)
        return found
