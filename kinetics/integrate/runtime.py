"""How JAX is set up for the integration, without a trace on the user's own JAX code."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import import_module
from typing import Any

import jax
import jax.experimental

from kinetics.errors import KineticsError

# Older releases of JAX have it only among the experimental functions, and newer ones only at the top.
_enable_x64 = jax.enable_x64 if hasattr(jax, "enable_x64") else vars(jax.experimental)["enable_x64"]
# Newer releases turn large constants into hidden arguments, which stored and fused code would not be given.
_embed_constants = getattr(import_module("jax._src.config"), "embedded_constants_max_bytes", nullcontext)


@contextmanager
def own_settings() -> Iterator[None]:
    """Whatever the user has set for their own JAX code, and only for this thread and this call."""
    with (
        _enable_x64(True),
        jax.default_device(processor()),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),  # a rejected step may well give NaN
        jax.debug_infs(False),
        _embed_constants(2**31 - 1),  # bytes
    ):
        yield


def processor() -> Any:
    try:
        return jax.devices("cpu")[0]
    except (RuntimeError, AssertionError):  # which of them depends on the plugins installed
        # Choosing another platform here would choose it for the user's own JAX code as well.
        raise KineticsError(
            "The equations are solved on the CPU, but JAX cannot start it with JAX_PLATFORMS set to "
            f"'{jax.config.values['jax_platforms'] or ''}'. Unset that variable, or set it to 'cpu'."
        ) from None


@cache
def fast_options() -> dict[str, Any] | None:
    """XLA's older code generator makes these loops up to twice as fast, where this release still has it."""
    options = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return None
    return options
