"""Small studies in closed form, which need no integration, and the paper's, which does."""

import itertools
import time

import pytest

import aliquot

DECAY = """\
title = "Decay"
time_unit = "min"

[parameters]
a = 2.0
k = 0.25

[measure]
y = { formula = "a * exp(-k * t)", sd = 0.02, unit = "mM" }

[sampling]
times = { from = 0, to = 12, step = 1 }
samples = 4
"""


@pytest.fixture(scope="session")
def decay_text():
    return DECAY


@pytest.fixture
def ticking_clock(monkeypatch):
    """Each look at the clock takes a millisecond, and nothing else takes any time."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks) / 1000)


@pytest.fixture
def decay_file(tmp_path):
    (path := tmp_path / "decay.toml").write_text(DECAY)
    return path


@pytest.fixture(scope="session")
def decay():
    """Makes the study of y = a exp(-k t), with some tables replaced and more keys for [sampling]."""

    def make(sampling=None, **tables):
        usual = {
            "time_unit": "min",
            "parameters": {"a": 2.0, "k": 0.25},
            "measure": {"y": {"formula": "a * exp(-k * t)", "sd": 0.02, "unit": "mM"}},
        }
        rules = {"times": {"from": 0, "to": 12, "step": 1}, "samples": 4} | (sampling or {})
        return aliquot.Study(**usual | tables, sampling={k: v for k, v in rules.items() if v is not None})

    return make


@pytest.fixture(scope="session")
def uncertain(decay):
    """The same with a prior on k."""

    def make(sampling=None, k="loguniform(0.08, 0.8)", **tables):
        return decay(sampling, parameters={"a": 2.0, "k": {"value": 0.25, "prior": k}}, **tables)

    return make


@pytest.fixture(scope="session")
def heated(decay):
    """The same at three temperatures, with an activation energy."""

    def make(sampling=None, **tables):
        usual = {
            "constants": {"T": 300},
            "parameters": {"k": 0.25, "E": 4000},
            "measure": {"y": {"formula": "exp(-k * exp(-E * (1/T - 1/300)) * t)", "sd": 0.02}},
            "grid": {"T": [290, 300, 310]},
        }
        return decay({"times": [1, 2, 4, 8], "samples": 4} | (sampling or {}), **usual | tables)

    return make


@pytest.fixture(scope="session")
def paper_plan():
    return aliquot.plan(aliquot.example("paper"))
