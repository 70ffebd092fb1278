"""Functions of a system as machine code, taken from the current `CodeStore` where that has it.

JAX's own cache is a setting of the whole process and is consulted only after tracing, and its
`serialize_executable` pickles. So XLA's executable is stored as it is, and called with flat lists of arrays.
"""

import os
import platform
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kinetics.code_store import current_store
from kinetics.integrate import fused_loops, runtime
from kinetics.integrate.system import System

_Program = Callable[..., list[np.ndarray]]

_PLAIN, _CALLS_LAPACK = b"P", b"L"  # the first byte of stored code
_PROCESSOR_FACTS = ("vendor_id", "model name", "flags", "CPU implementer", "CPU part", "Features")

# A fraction of the time of `jax.device_put`, which handles each array in Python.
_to_device = jax.jit(lambda arrays: arrays)


class Compiled:
    """Like `jax.jit`, but a call returns the leaves of the result. Call it within `runtime.own_settings`.

    Args:
        build: Returns the jitted function, which must keep unused arguments. It is called only if there is
            something to compile, so slow imports belong in it.
        system: The equations.
        variant: All else that decides the code, apart from the arguments' shapes and types.
        fused: Whether to compile each loop into one function, where this release of JAX can.
    """

    def __init__(
        self, build: Callable[[], Any], system: System, *variant: object, fused: bool = False
    ) -> None:
        self._build, self._system, self._variant, self._fused = cache(build), system, variant, fused
        self._programs: dict[Any, _Program] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> list[np.ndarray]:
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) for leaf in leaves]
        arguments = jax.tree.unflatten(structure, leaves)
        signature = structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        with self._lock:
            if signature not in self._programs:
                self._programs[signature] = self._program(signature, arguments)
        return self._programs[signature](*arguments)

    def _program(self, signature: Any, arguments: tuple[Any, ...]) -> _Program:
        # A Python function cannot be looked into, so nothing would tell that it has changed.
        store = None if self._system.function else current_store.get()
        key = repr((_described(self._system), self._variant, signature, _surroundings()))
        # Loading, fusing and saving rest on parts of jaxlib that may change, and they only ever save time.
        if store is not None and (code := store.load(key)):
            with suppress(Exception):
                program = _loaded(code)
                program(*arguments)  # some faults show only in a run
                return program
        lowered = self._build().lower(*arguments)
        executable, program = self._compile(lowered, arguments)
        if store is not None:
            with suppress(Exception):
                kind = _CALLS_LAPACK if "lapack" in lowered.as_text() else _PLAIN
                store.save(key, kind + executable.client.serialize_executable(executable))
        return program

    def _compile(self, lowered: Any, arguments: tuple[Any, ...]) -> tuple[Any, _Program]:
        if self._fused and fused_loops.are_available():
            with suppress(Exception):
                executable = fused_loops.executable(lowered)
                _as_program(executable)(*arguments)
                return executable, _as_program(executable)
        compiled = lowered.compile()

        def program(*given: Any) -> list[np.ndarray]:
            return [np.asarray(leaf) for leaf in jax.tree.leaves(compiled(*given))]

        return compiled.runtime_executable(), program


def _loaded(code: bytes) -> _Program:
    if code.startswith(_CALLS_LAPACK):
        # JAX looks up LAPACK's routines when it first lowers a call to one. Without them the code crashes.
        jax.jit(jnp.linalg.inv).lower(np.eye(2))
    device = runtime.processor()
    return _as_program(device.client.deserialize_executable(code[1:], [device], None))


def _as_program(executable: Any) -> _Program:
    def program(*arguments: Any) -> list[np.ndarray]:
        results = executable.execute_sharded(_to_device(jax.tree.leaves(arguments)))
        return [np.asarray(shard) for (shard,) in results.disassemble_into_single_device_arrays()]

    return program


def _described(system: System) -> list[Any]:
    """The same in every process, which the order of a set is not."""
    parts = (getattr(system, field.name) for field in fields(system))
    return [sorted(map(repr, part)) if isinstance(part, frozenset) else part for part in parts]


def _surroundings() -> tuple[Any, ...]:
    settings = sorted(item for item in jax.config.values.items() if isinstance(item[1], str | int | float))
    return settings, os.environ.get("XLA_FLAGS"), platform.system(), platform.machine(), _processor_model()


@cache
def _processor_model() -> list[str]:
    """Code uses every instruction that its processor has, and several machines may share a home folder."""
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        if facts := {line for line in lines if line.startswith(_PROCESSOR_FACTS)}:
            return sorted(facts)
    return [platform.node(), platform.processor()]
