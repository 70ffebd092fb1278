"""The same plan, with its independent work sent to a Dask cluster on loopback."""

import pytest

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_same_plan(cli, decay_file):
    text = decay_file.read_text().replace("k = 0.25", 'k = { value = 0.25, prior = "uniform(0.1, 0.6)" }')
    decay_file.write_text(text + '[prior]\nnodes = 70\n[design]\nrobust = "efficiency"\n')
    here = cli("plan", decay_file, "--json", "--no-cache").json
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        there = cli("plan", decay_file, "--json", "--no-cache", "--dask", cluster.scheduler_address).json
        assert cluster.scheduler.n_tasks > 2  # two for the sensitivities, and the nodes' optima
    assert there["schedule"] == here["schedule"]
    assert there["value"] == pytest.approx(here["value"], rel=1e-9)


def test_an_address_that_is_none(cli, decay_file):
    done = cli("plan", decay_file, "--dask", "nonsense://")
    assert done.status == 2
    assert "dask scheduler" in done.err
