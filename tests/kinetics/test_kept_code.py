"""Compiled equations come back from a store, and a bad store costs only time."""

import jax
import numpy as np
import pytest

import kinetics
from kinetics.integrate import compiled, fused_loops, runtime
from kinetics.integrate.system import System


class Store(dict):
    load, save = dict.get, dict.__setitem__


@pytest.fixture
def store():
    with kinetics.keeping_code(kept := Store()):
        yield kept


def doubled(built, system=None, variant="double", size=2):
    """Twice the argument, as a new process would compute it. `built` grows with each compilation."""

    def build():
        built.append(1)
        return jax.jit(lambda unused, x: 2 * x, keep_unused=True)

    with runtime.own_settings():
        (result,) = compiled.Compiled(build, system or System(("A",)), variant)(
            np.empty(0), np.full(size, 0.1)
        )
    assert result.tolist() == [0.2] * size


def test_code_is_compiled_once_with_a_store_and_each_time_without(store):
    doubled(built := [])
    doubled(built)
    assert len(built) == len(store) == 1
    with kinetics.keeping_code(None):
        doubled(built)
    assert len(built) == 2


def test_whatever_decides_the_code_is_in_the_key(store, monkeypatch):
    doubled(built := [])
    doubled(built, system=System(("A",), changes=(((0, 2.0),),)))
    doubled(built, variant="other")
    doubled(built, size=3)
    with jax.default_matmul_precision("highest"):
        doubled(built)
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false")
    doubled(built)
    monkeypatch.setattr(compiled, "_processor_model", lambda: ["another"])
    doubled(built)
    assert len(built) == len(store) == 7


def test_code_that_cannot_be_loaded_is_replaced(store):
    doubled(built := [])
    store.update(dict.fromkeys(store, b"Pnonsense"))
    doubled(built)
    doubled(built)
    assert len(built) == 2


def test_the_code_of_a_python_function_is_not_kept(store):
    doubled([], system=System(("A",), function=lambda t, y, p: -y))
    assert not store


def test_the_settings_of_jax_stay_as_they_were(store):
    before = dict(jax.config.values)
    doubled([])
    doubled([])
    assert jax.config.values == before


@pytest.mark.skipif(not fused_loops.are_available(), reason="not used with this release of JAX")
def test_a_loop_is_fused_without_a_setting_of_the_process():
    def halve(x):
        return jax.lax.while_loop(lambda y: y.max() > 1, lambda y: y / 2, x)

    with runtime.own_settings():
        lowered = jax.jit(halve).lower(np.zeros(1000))
        fused = fused_loops.executable(lowered).hlo_modules()[0].to_string()
        assert "xla_cpu_small_call" in fused
        assert "xla_cpu_small_call" not in lowered.compile().as_text()


def test_a_loop_that_cannot_be_fused_is_compiled_the_usual_way(monkeypatch):
    monkeypatch.setattr(fused_loops, "executable", lambda lowered: 1 / 0)
    with runtime.own_settings():
        program = compiled.Compiled(lambda: jax.jit(lambda x: 2 * x), System(("A",)), fused=True)
        assert program(np.ones(2))[0].tolist() == [2, 2]


def test_code_with_a_large_constant_is_loaded_too(store):
    built, table = [], np.arange(1000.0)

    def build():
        built.append(1)
        return jax.jit(lambda x: x * table)

    for _ in range(2):
        with runtime.own_settings():
            assert compiled.Compiled(build, System(("A",)))(np.array(2.0))[0].tolist() == (2 * table).tolist()
    assert len(built) == 1
