"""The integration leaves the host's BLAS as it found it."""

import scipy.linalg  # noqa: F401  (loads the second BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from kinetics.blas import one_thread


def blas_threads():
    """Leaves out a BLAS that was built without threads, such as the one that SCS may have loaded."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {pool["num_threads"] for pool in pools if pool.get("threading_layer") != "disabled"}


def test_integrations_that_overlap_give_back_the_threads():
    """As in a thread pool, the first to start is also the first to finish."""
    with threadpool_limits(2, "blas"):
        (first := one_thread()).__enter__()
        (second := one_thread()).__enter__()
        first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert (during, blas_threads()) == ({1}, {2})
