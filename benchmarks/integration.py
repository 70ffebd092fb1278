"""The integrator after compiling: a long oscillation, and a fit to many rows of simulated data.

The oscillation is an SBML file that is not ours to distribute, named by the variable OSCILLATOR_SBML.
"""

import importlib.util
import os
import time

import numpy as np

import aliquot
import kinetics

from .measuring import header, row
from .studies import paper


def processor_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def oscillation(path):
    import roadrunner

    peer = roadrunner.RoadRunner(path)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-14
    peer.integrator.maximum_num_steps = 10**6
    name = peer.model.getFloatingSpeciesIds()[0]
    model, times = kinetics.Model.from_sbml(path, measure={name: kinetics.Response(sd=1)}), np.arange(101.0)
    kinetics.simulate(model, times)
    ours = processor_seconds(lambda: kinetics.simulate(model, times))
    theirs = processor_seconds(lambda: peer.simulate(0, 100, 101))
    row("an oscillation to t = 100", ours, "libRoadRunner", theirs, ours / theirs)


def fit_seconds(rows):
    tables, random, times = paper(), np.random.default_rng(0), np.linspace(20 / rows, 20, rows)
    truth = kinetics.Model(
        **tables["model"],
        parameters={"k1": 1.2, "k2": 0.4, "a": 1.1, "b": 1.8},
        measure={name: kinetics.Response(sd=0.01) for name in "AC"},
    )
    curves = kinetics.sensitivities(truth, times)  # this compiles what the fit needs
    data = {"time": times} | {name: random.normal(curves[name], 0.01) for name in "AC"}
    measure = {name: {"sd": 0.01} for name in "AC"}
    study = aliquot.Study(model=tables["model"], parameters=tables["parameters"], measure=measure)
    return processor_seconds(lambda: aliquot.fit(study, data))


def run():
    header("work", "seconds", "beside", "seconds", "ratio")
    if (path := os.environ.get("OSCILLATOR_SBML")) and importlib.util.find_spec("roadrunner"):
        oscillation(path)
    fit_seconds(100)  # for the imports
    few, many = fit_seconds(100), fit_seconds(10_000)
    row("a fit to 10,000 rows", many, "100 rows", few, many / few)
