"""A plate of 96 wells, chosen from 8 x 12 mixtures and read 8 times, beside one well of each mixture."""

import numpy as np

import aliquot

from .measuring import header, proof, row

WELLS = 96


def plate(repeats):
    return aliquot.Study(
        model={"reactions": ["S -> P ; rate = V * S / (Km * (1 + I / Ki) + S)"], "initial": {"S": 10}},
        constants={"I": 0},
        parameters={"V": 0.4, "Km": 5, "Ki": 2},
        measure={"P": {"sd": 0.05, "drift": {"sd": 0.1}}},
        instruments={"reader": {"measures": ["P"], "inline": True}},
        grid={"S": np.geomspace(0.5, 60, 8).round(2), "I": [0, *np.geomspace(0.1, 30, 11).round(2)]},
        sampling={"times": {"from": 0, "to": 14, "step": 2}, "max_runs": WELLS, "max_repeats": repeats},
    )


def run():
    each_once = aliquot.plan(plate(1), cache=False)
    header("max_repeats", "mixtures used", "search, s", "score over each mixture once", "outcome")
    for repeats in (3, 12, WELLS):
        plan = aliquot.plan(plate(repeats), cache=False)
        mixtures = sum(conditions.repeat_of is None for conditions in plan.conditions.values())
        outcome = proof(plan.value, plan.bound, plan.status)
        row(str(repeats), str(mixtures), plan.seconds["search"], plan.value / each_once.value, outcome)
