"""Fits with errors that samples share, at a large size and at a tenth of it. The data are simulated."""

import tracemalloc

import numpy as np

import aliquot

from .measuring import header, row, timed


def drifting(readings):
    random, times = np.random.default_rng(0), np.linspace(0.1, 100, readings)
    kept, drift = np.exp(-(times[1] - times[0]) / 10), [random.normal(0, 0.01)]
    for _ in times[1:]:
        drift.append(random.normal(kept * drift[-1], 0.01 * np.sqrt(1 - kept**2)))
    response = {"formula": "c * exp(-k*t)", "sd": 0.003, "drift": {"sd": 0.01, "time": 10}}
    study = aliquot.Study(parameters={"c": 0.8, "k": 0.03}, measure={"y": response})
    return study, {"time": times, "y": random.normal(np.exp(-0.05 * times) + drift, 0.003)}


def differing(runs):
    random, times, baths = np.random.default_rng(0), np.arange(5.0, 45, 5), np.linspace(-15, 15, runs)
    study = aliquot.Study(
        constants={"c": 1, "T": 0},
        parameters={"k": 0.03, "b": 0.05},
        measure={"y": {"formula": "c * exp(-k * exp(b*T) * t)", "sd": 0.003}},
        noise={"between_runs": {"c": {"cv": 0.02}, "T": {"sd": 0.5}}},
        runs={f"r{i}": {"constants": {"T": float(T)}} for i, T in enumerate(baths)},
    )
    rates = 0.05 * np.exp(0.07 * random.normal(baths, 0.5))
    curves = random.normal(1, 0.02, (runs, 1)) * np.exp(-np.outer(rates, times))
    names = [f"r{i}" for i in range(runs) for _ in times]
    return study, {"run": names, "time": np.tile(times, runs), "y": random.normal(curves.ravel(), 0.003)}


def measured(study, data):
    """Seconds, and the most megabytes held at once."""
    seconds, _ = timed(lambda: aliquot.fit(study, data), repeats=3)
    tracemalloc.start()
    aliquot.fit(study, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def run():
    header("fit", "sizes", "seconds", "ratio", "MB", "ratio")
    for name, sizes, make in [
        ("drifting readings", (200, 2_000), drifting),
        ("runs with two deviations each", (9, 90), differing),
    ]:
        (quick, small), (slow, large) = (measured(*make(size)) for size in sizes)
        seconds, megabytes = f"{quick:.2f} → {slow:.2f}", f"{small:.1f} → {large:.1f}"
        row(name, f"{sizes[0]:,} → {sizes[1]:,}", seconds, slow / quick, megabytes, large / small)
