"""Many nodes and runs: one compilation, bounded memory, and the same numbers wherever they are computed."""

import multiprocessing
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from kinetics import Dose, Model, ModelError, Response, Run, sensitivities, simulation
from kinetics.integrate import kernel
from kinetics.model import parsed

MODEL = Model(
    reactions=["A -> B ; k = k*T"],
    initial={"A": 1},
    constants={"T": 1},
    parameters={"k": 0.5, "u": 1, "v": 1},
    measure={"A": Response(sd=1)},
)
NODES = np.column_stack([np.linspace(0.1, 2, 150), np.ones((150, 2))])


def test_one_compilation_serves_all_runs_nodes_and_times():
    sensitivities(MODEL, [1])
    compiled = kernel._compiled(parsed(MODEL).system, False, False)
    before = len(compiled._programs), kernel._compiled.cache_info().misses
    runs = [Run("a", {"T": 2}), Run("b", doses=[Dose(time=1, species="A", amount=1)])]
    sensitivities(MODEL, [np.linspace(0, 3, 300), [2]], runs=runs, theta=NODES[:20])
    assert (len(compiled._programs), kernel._compiled.cache_info().misses) == before


def test_nodes_come_in_order_and_do_not_affect_each_other():
    seen = []
    found = sensitivities(MODEL, [1, 3], theta=NODES, progress=lambda *done: seen.append(done))
    np.testing.assert_allclose(found["A", "k"], -np.exp(-NODES[:, :1] * [1, 3]) * [1, 3], rtol=1e-6)
    np.testing.assert_array_equal(
        found.jacobian[77], sensitivities(MODEL, [1, 3], theta=NODES[77]).jacobian[0]
    )
    assert seen == [(64, 150), (128, 150), (150, 150)]


def test_an_executor_gives_the_same_numbers():
    with ThreadPoolExecutor(2) as pool:
        found = sensitivities(MODEL, [1, 3], theta=NODES, executor=pool)
    np.testing.assert_array_equal(found.jacobian, sensitivities(MODEL, [1, 3], theta=NODES).jacobian)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="nothing forks here")
@pytest.mark.parametrize("nodes", [1, 150])
def test_a_forking_pool_is_refused(nodes):
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with pool, pytest.raises(ModelError, match="by forking.*spawn"):
        sensitivities(MODEL, [1], theta=NODES[:nodes], executor=pool)


def test_a_jax_without_its_cpu_is_explained():
    code = """
import kinetics as k
try:
    k.simulate(k.Model(reactions=["A -> B ; k = 1"]), [1])
except k.KineticsError as error:
    print(error)
"""
    environment = os.environ | {"JAX_PLATFORMS": "cuda"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert "JAX_PLATFORMS set to 'cuda'. Unset" in done.stdout


def test_working_memory_does_not_grow_with_the_nodes(monkeypatch):
    monkeypatch.setattr(simulation, "_CHUNK_BYTES", 2**18)
    times = np.linspace(0, 3, 100)

    def overhead(count):
        tracemalloc.start()
        found = sensitivities(MODEL, times, theta=np.resize(NODES, (count, 3)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - found.states.nbytes - found.values.nbytes - found.jacobian.nbytes

    sensitivities(MODEL, times)
    assert overhead(400) < 1.5 * overhead(40)


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(ModelError, match="limit is 4 GB"):
        sensitivities(MODEL, np.linspace(0, 1, 100_000), theta=np.ones((10_000, 3)))


def test_building_a_model_and_closed_forms_need_no_jax():
    code = """
import sys, kinetics as k
k.Model(reactions=["A -> B ; k = r"], parameters={"r": 1}).fingerprint()
k.sensitivities(k.Model(parameters={"r": 1}, measure={"y": k.Response("exp(-r*t)")}), [1])
assert not {"jax", "scipy", "aliquot", "design"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
