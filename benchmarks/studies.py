"""The studies that are timed, as the tables of a study file."""

import numpy as np

import aliquot
import design

PRIORS = {"k1": (0.5, 1.5), "k2": (0.25, 0.75), "a": (1, 1.5), "b": (1.5, 2.5)}


def paper(candidates=100, samples=5, **sampling):
    return {
        "model": {"reactions": ["A -> B ; rate = k1 * A^a", "B -> C ; rate = k2 * B^b"], "initial": {"A": 1}},
        "parameters": {"k1": 1.0, "k2": 0.5, "a": 1, "b": 2},
        "measure": {"A": {"sd": 1}, "C": {"sd": 1}},
        "sampling": {
            "times": {"from": 20 / candidates, "to": 20, "count": candidates},
            "samples": samples,
            **sampling,
        },
    }


def with_priors(tables, priors, nodes=None):
    parameters = {
        name: {"value": value, "prior": priors[name]} for name, value in tables["parameters"].items()
    }
    return tables | {"parameters": parameters} | ({"prior": {"nodes": nodes}} if nodes else {})


def paper_with_prior(nodes):
    return with_priors(paper(min_spacing=1), {name: f"uniform{ends}" for name, ends in PRIORS.items()}, nodes)


def chain(steps, every, *, ratio=0.72, estimated=None, samples=20):
    """First-order steps with rate constants 3 ratio^j. Every so many products are measured."""
    rates = {f"k{j}": 3 * ratio**j for j in range(steps)}
    chosen = [f"k{j}" for j in np.linspace(0, steps - 1, estimated or steps).round().astype(int)]
    return {
        "model": {"reactions": [f"X{j} -> X{j + 1} ; k = k{j}" for j in range(steps)], "initial": {"X0": 1}},
        "constants": {name: rate for name, rate in rates.items() if name not in chosen},
        "parameters": {name: rates[name] for name in chosen},
        "measure": {f"X{j}": {"sd": 1} for j in range(every, steps + 1, every)},
        "sampling": {"times": {"from": 0.2, "to": 60, "step": 0.2}, "samples": samples},
    }


def uncertain_chain():
    tables = chain(8, 4, samples=10)
    return with_priors(tables, {name: f"lognormal({k}, 0.3)" for name, k in tables["parameters"].items()})


def arrhenius(prior):
    guess = {"A1": 84.79, "A2": 371.72, "E1": 7.78, "E2": 15.05}
    tables = {
        "model": {
            "reactions": ["A -> B ; k = A1*exp(-1000*E1/(R*T))", "B -> C ; k = A2*exp(-1000*E2/(R*T))"],
            "initial": {"A": 5},
        },
        "constants": {"R": 8.314, "T": 300},
        "parameters": guess,
        "measure": {name: {"sd": 0.01} for name in "ABC"},
        "sampling": {
            "times": {"from": 0.02, "to": 1.2, "step": 0.02},
            "samples": 18,
            "min_spacing": 0.06,
            "max_runs": 3,
        },
        "runs": {f"T{T}": {"constants": {"T": T}} for T in range(310, 501, 10)},
        "design": {"gap": 1e-3 if prior else 1e-4},
    }
    priors = {name: f"lognormal({value}, {0.4 if name[0] == 'A' else 0.1})" for name, value in guess.items()}
    return with_priors(tables, priors, nodes=2) if prior else tables


def intermediate(**noise):
    """B of A -> B -> C, with both rate constants and the charge to be estimated."""
    return {
        "model": {"reactions": ["A -> B ; k = k1", "B -> C ; k = k2"], "initial": {"A": "A0"}},
        "parameters": {"k1": 0.7, "k2": 0.2, "A0": 1},
        "measure": {"B": noise},
        "sampling": {"times": {"from": 0.2, "to": 20, "step": 0.2}, "samples": 10},
    }


def three_temperatures():
    """A -> B -> C in closed form. Each run has 2 % of error in its charge and 0.5 K in its temperature."""
    noise = {"sd": 0.001, "cv": 0.01}
    return {
        "model": {
            "define": {
                "x": "1000/8.314 * (1/(TC + 273.15) - 1/333.15)",
                "k1": "k1ref * exp(-E1 * x)",
                "k2": "k2ref * exp(-E2 * x)",
            }
        },
        "constants": {"TC": 60, "A0": 0.5},
        "parameters": {"k1ref": 0.05, "k2ref": 0.01, "E1": 60, "E2": 75},
        "measure": {
            "A": {"formula": "A0 * exp(-k1*t)", **noise},
            "B": {"formula": "A0 * k1/(k1-k2) * (exp(-k2*t) - exp(-k1*t))", **noise},
        },
        "noise": {"between_runs": {"A0": {"cv": 0.02}, "TC": {"sd": 0.5}}},
        "grid": {"TC": [40, 60, 80]},
        "sampling": {
            "times": {"from": 4, "to": 240, "step": 4},
            "samples": 24,
            "min_per_run": 8,
            "min_spacing": 4,
        },
    }


def problem(tables):
    return aliquot.problem(aliquot.Study(**tables), cache=False)


def random_points(candidates, parameters, seed, samples, exact=True):
    points = np.random.default_rng(seed).normal(size=(candidates, parameters))
    return design.Problem(points, constraints=[design.Total(samples)], exact=exact)
