"""Simulated experiments against the predicted errors, in process and on a Dask cluster."""

import os
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import aliquot
import kinetics
from aliquot import InputError, Study, Validation

LINE = """
parameters = { a = 1, b = 2 }
measure.y = { formula = "a + b*t", sd = 0.1 }
sampling = { times = { from = 1, to = 4, step = 1 }, samples = 4 }
"""
DECAY = """
model = { reactions = ["A -> B ; k = k"], initial = { A = 1 } }
parameters = { k = 0.5 }
measure.A = { sd = 0.01 }
"""


def test_the_scatter_of_a_straight_line_is_as_predicted():
    result = aliquot.validate(Study.from_toml(LINE + 'design.targets = ["b", "a + b"]'), repeats=300)
    assert [sample[1:] for sample in result.planned.schedule] == [(1, 2), (4, 2)]
    for scatter, wanted in (
        (result.planned.parameters["b"], 0.1 / 3),
        (result.even.parameters["b"], 0.1 / 5**0.5),
        (result.planned.targets["a + b"], 0.1 / 2**0.5),
    ):
        assert scatter.predicted_sd == pytest.approx(wanted)
        assert scatter.actual_sd == pytest.approx(wanted, rel=0.12)
        assert abs(scatter.bias) < 0.2 * wanted and scatter.coverage == pytest.approx(0.95, abs=0.04)
    assert not result.warnings and Validation.from_json(result.to_json()) == result


def test_the_coverage_is_exactly_that_of_the_noise_that_was_drawn():
    """So a coverage that strays from 95 % is the luck of the seed, not an error of the fits."""
    times = [1, 2, 3, 4]
    scatter = aliquot.validate(Study.from_toml(LINE), times, repeats=60, seed=3).planned.parameters["b"]
    misses = np.polyfit(times, 0.1 * np.random.default_rng(3).standard_normal((60, 4)).T, 1)[0]
    assert scatter.coverage == np.mean(np.abs(misses) <= 1.96 * 0.1 / 5**0.5)
    assert scatter.actual_sd == pytest.approx(misses.std(ddof=1), rel=1e-4)


def test_the_coverage_comes_with_its_sampling_error():
    result = aliquot.validate(Study.from_toml(LINE), [1, 2, 3, 4], repeats=96)
    scatter = result.planned.parameters["b"]
    share = (96 * scatter.coverage + 2) / 100
    assert scatter.coverage_sd == pytest.approx((share * (1 - share) / 100) ** 0.5)
    assert f"% ± {100 * scatter.coverage_sd:.1f}" in str(result)


def test_what_the_reader_of_a_schedule_did_is_named(tmp_path):
    (tmp_path / "times.csv").write_text("time (min)\n60\n240\n")
    result = aliquot.validate(Study.from_toml('time_unit = "h"' + LINE), tmp_path / "times.csv", repeats=3)
    assert "converted from min to h" in result.warnings[0]


def test_samples_already_taken_are_simulated_too():
    study = Study.from_toml(LINE + "runs.main.taken = [0, 0, 0, 0]")
    scatter = aliquot.validate(study, [4], repeats=100).planned.parameters["a"]
    assert (scatter.predicted_sd, scatter.actual_sd) == (pytest.approx(0.05), pytest.approx(0.05, rel=0.2))


def test_a_prediction_that_does_not_hold_is_warned_of():
    study = Study.from_toml(LINE.replace("b = 2", "b = { value = 2, low = 1.99, high = 2.01 }"))
    assert "differs from the predicted error for" in aliquot.validate(study, repeats=40).warnings[0]


def test_what_cannot_be_estimated_shows_no_scatter():
    assert (
        aliquot.validate(Study.from_toml(LINE), [2, 2], repeats=3).planned.parameters["a"].actual_sd is None
    )


def test_the_command_is_seeded(cli):
    Path("s.toml").write_text(LINE)
    first, again, other = (
        cli("validate", "s.toml", "--repeats", 5, "--seed", s, "--json").json for s in (1, 1, 2)
    )
    assert first == again and first["planned"] != other["planned"]
    assert "actual scatter" in cli("validate", "s.toml", "--repeats", 5, "--times", "1,3").out
    assert cli("validate", "s.toml", "--repeats", 1).status == 2


def test_weights_and_bare_information_cannot_be_simulated():
    with pytest.raises(InputError, match="whole samples"):
        aliquot.validate(Study.from_toml(LINE), [("main", 1, 0.5), ("main", 4, 1)])
    with pytest.raises(InputError, match="cannot be simulated"):
        aliquot.validate(Study(**tomllib.loads(LINE), information=np.eye(2)))


def test_a_dask_cluster_gives_the_same_nodes_refits_and_errors():
    distributed = pytest.importorskip("distributed", reason="needs the extra `dask`")
    study = Study.from_toml(DECAY + "sampling = { times = [1, 2, 4], samples = 2 }")
    nodes = np.linspace(0.1, 2, 70)[:, None]
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        executor = client.get_executor(pure=False)
        assert client.submit(os.getpid).result() != os.getpid()
        there = kinetics.sensitivities(study.model, [1, 3], theta=nodes, executor=executor)
        validation = aliquot.validate(study, repeats=40, executor=executor)
        undefined = kinetics.Model(parameters={"k": 1}, measure={"y": kinetics.Response("log(1.99 - k)")})
        with pytest.raises(kinetics.IntegrationError) as caught:
            kinetics.simulate(undefined, [1], theta=nodes, executor=executor)
        assert client.run(lambda: "diffrax" in sys.modules).popitem()[1]
    np.testing.assert_array_equal(
        there.jacobian, kinetics.sensitivities(study.model, [1, 3], theta=nodes).jacobian
    )
    assert validation == aliquot.validate(study, repeats=40)
    assert (caught.value.node, caught.value.parameters) == (69, {"k": 2})
