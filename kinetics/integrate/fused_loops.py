"""Compiles a whole loop into one function.

XLA runs a loop's operations one by one, and on arrays as small as ours that costs several times the
arithmetic. It fuses loops that it finds small enough, but the limit can be set only by `XLA_FLAGS`, which
would hold for the user's own JAX code too, or in the serialised options of one compilation, as here.
"""

from typing import Any

import jax

from kinetics.integrate import runtime

# A fault inside XLA ends the process, so other releases keep to the usual way until they have been tried.
# With 0.12 it gains nothing.
_RELEASES = ((0, 10),)

_LIMIT = b"xla_cpu_small_while_loop_byte_threshold", b"%d" % 2**20
# Matrix products would otherwise go to a library, which no fused loop can call.
_NO_LIBRARY = {"xla_cpu_experimental_ynn_fusion_type": ""}
# The numbers of executable_build_options, its debug_options and their xla_backend_extra_options.
_PATH = (3, 3, 500)


def are_available() -> bool:
    return jax.__version_info__[:2] in _RELEASES


def executable(lowered: Any) -> Any:
    """XLA's executable for a function that JAX has lowered."""
    from jax.extend.backend import get_compile_options

    options = get_compile_options(1, 1, env_options_overrides=(runtime.fast_options() or {}) | _NO_LIBRARY)
    extra = _field(1, _LIMIT[0]) + _field(2, _LIMIT[1])
    for number in reversed(_PATH):
        extra = _field(number, extra)
    options = type(options).ParseFromString(options.SerializeAsString() + extra)  # protobuf merges the two
    device = runtime.processor()
    return device.client.compile_and_load(lowered.as_text(), [device], options)


def _field(number: int, content: bytes) -> bytes:
    """A field of text or a nested message, as protobuf encodes it."""
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
