"""Makes errors independent where readings share them within a sample, or through drift.

Exponential drift is Markov: taking ρ times the reading before from each reading leaves only the drift's
fresh part. The covariance of these differences links near neighbours alone, so its Cholesky factor is sparse.
What comes out are the innovations of the Kalman filter, in time and memory linear in the readings.
"""

import numpy as np

from kinetics.errors import ModelError

_SINGULAR = 1e-13  # of a reading's variance, left over once the earlier readings are known


class Filter:
    """Whitens rows that follow `np.nonzero(present)`.

    Args:
        run: The run of each point.
        time: The time of each point.
        present: Where there are readings, (points, responses).
        within: The covariance within each sample, (points, responses, responses).
        drift_sd: The drift of each response.
        drift_time: Its correlation time, which is infinite for an offset.
    """

    def __init__(
        self,
        run: np.ndarray,
        time: np.ndarray,
        present: np.ndarray,
        within: np.ndarray,
        drift_sd: np.ndarray,
        drift_time: np.ndarray,
    ) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        points, responses = np.nonzero(present)
        count = len(points)
        self.order = np.lexsort((responses, points, time[points], run[points]))
        points, responses = points[self.order], responses[self.order]
        row = np.zeros(present.shape, int)
        row[points, responses] = np.arange(count)
        sample, i, j = np.nonzero(present[:, :, None] & present[:, None, :] & (within != 0))
        white = sparse.csr_array((within[sample, i, j], (row[sample, i], row[sample, j])), (count, count))

        series = np.argsort(responses, kind="stable")
        before, after = series[:-1], series[1:]
        linked = (responses[before] == responses[after]) & (run[points[before]] == run[points[after]])
        linked &= drift_sd[responses[after]] > 0
        before, after = before[linked], after[linked]
        time = np.minimum(time, 1e200)  # samples at the steady state are no time apart
        lag = (time[points[after]] - time[points[before]]) / drift_time[responses[after]]
        fresh = np.square(drift_sd[responses])
        fresh[after] *= -np.expm1(-2 * lag)
        differences = sparse.eye_array(count) - sparse.csr_array((np.exp(-lag), (after, before)), white.shape)
        covariance = differences @ white @ differences.T + sparse.diags_array(fresh)

        if not (covariance.diagonal() > 0).all():
            raise _singular()
        scales = sparse.diags_array(covariance.diagonal() ** -0.5)
        try:
            self.factors = splu(
                (scales @ covariance @ scales).tocsc(),
                permc_spec="NATURAL",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise _singular() from None
        upper = self.factors.U
        if not (upper.diagonal() > _SINGULAR).all():
            raise _singular()
        # Taking differences leaves a determinant as it is.
        self.log_determinant = float(np.log(covariance.diagonal()).sum() + np.log(upper.diagonal()).sum())
        self.differences = (scales @ differences).tocsr()
        self.root = (sparse.diags_array(upper.diagonal() ** -0.5) @ upper).tocsr()

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        whitened = np.empty(rows.shape)
        whitened[self.order] = self.root @ self.factors.solve(self.differences @ rows[self.order])
        return whitened


def _singular() -> ModelError:
    return ModelError(
        "The stated errors leave some readings no error of their own, as when replicates have nothing but "
        "drift. Give each response an sd.",
        ("measure",),
    )
