"""How JAX is set up for the integration, without a trace on the user's own JAX code."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import jax


@contextmanager
def own_settings() -> Iterator[None]:
    """Whatever the user has set for their own JAX code, and only for this thread and this call."""
    with (
        jax.enable_x64(True),
        jax.default_device(jax.devices("cpu")[0]),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),  # a rejected step may well give NaN
        jax.debug_infs(False),
    ):
        yield


def one_thread() -> AbstractContextManager[Any]:
    """On small matrices LAPACK's threads mostly wait for each other: ten times over, on a busy machine."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (JAX calls SciPy's LAPACK, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def fast_options() -> dict[str, Any] | None:
    """XLA's older code generator makes these loops up to twice as fast, where this release still has it."""
    options = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return None
    return options
