"""Conditions chosen from ranges, as whole commands, beside a grid of the same ranges."""

from .measuring import header, plan_command, row

RAMP = {
    "model": {
        "reactions": ["A + B -> P ; k = k_ref * exp(-E / 8.314 * (1 / (T0 + ramp * t) - 1 / 330))"],
        "initial": {"A": 1, "B": 1.2},
    },
    "constants": {"T0": 300, "ramp": 0.5},
    "parameters": {"k_ref": 0.05, "E": 60000},
    "measure": {"P": {"sd": 0.01}},
    "vary": {"T0": {"from": 280, "to": 340}, "ramp": {"from": 0, "to": 1.5}},
    "sampling": {"times": {"from": 5, "to": 60, "step": 5}, "samples": 4, "max_runs": 1},
}
INHIBITION = {
    "constants": {"S": 1, "I": 0},
    "parameters": {"V": 1.5, "Km": 5.2, "Kic": 3.4, "Kiu": 5.6},
    "measure": {"v": {"formula": "V * S / (Km * (1 + I / Kic) + S * (1 + I / Kiu))", "sd": 1}},
    "vary": {"S": {"from": 0, "to": 30}, "I": {"from": 0, "to": 60}},
    "sampling": {"samples": 4},
}
STAGES = [f"T{stage}" for stage in range(1, 9)]
PROGRAMME = {
    "model": {
        "reactions": [
            "A -> B ; k = A1 * exp(-1000 * E1 / (8.314 * T))",
            "B -> C ; k = A2 * exp(-1000 * E2 / (8.314 * T))",
        ],
        "initial": {"A": 5},
    },
    "constants": {"T": {"steps": [[i / 8, name] for i, name in enumerate(STAGES)]}}
    | dict.fromkeys(STAGES, 300),
    "parameters": {"A1": 84.79, "A2": 371.72, "E1": 7.78, "E2": 15.05},
    "measure": {name: {"sd": 0.01} for name in "ABC"},
    "instruments": {
        "probe": {"measures": list("ABC"), "inline": True, "times": {"from": 0, "to": 1, "step": 0.125}}
    },
    "vary": {"A": {"from": 1, "to": 5}} | {name: {"from": 300, "to": 700} for name in STAGES},
    "sampling": {"max_runs": 1},
}
STEPS = ["ArX + Amine -> Ortho", "ArX + Amine -> Para", "Ortho + Amine -> Bis", "Para + Amine -> Bis"]
SNAR = {
    "model": {
        "reactions": [f"{step} ; k = k{i} * exp(-E{i} * x)" for i, step in enumerate(STEPS, 1)],
        "initial": {"ArX": 0.2, "Amine": "0.2 * equiv"},
        "define": {"x": "1000 / 8.314 * (1 / (TC + 273.15) - 1 / 363.15)"},
    },
    "constants": {"TC": 90, "equiv": 2},
    "parameters": {"k1": 0.6, "k2": 0.06, "k3": 0.006, "k4": 0.015, "E1": 40, "E2": 45, "E3": 55, "E4": 55},
    "measure": {name: {"cv": 0.03, "sd": 0.0001} for name in ("ArX", "Ortho", "Para", "Bis")},
    "vary": {"TC": {"from": 30, "to": 120}, "equiv": {"from": 1, "to": 5}},
    "sampling": {
        "times": [1, 2, 3, 5, 7, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 360],
        "samples": 32,
        "max_runs": 4,
        "min_per_run": 8,
        "max_per_run": 8,
        "max_replicates": 1,
    },
}
CASES = [
    ("one run with a ramp", RAMP, {"T0": [280, 300, 320, 340], "ramp": [0, 0.5, 1, 1.5]}),
    ("initial rates with inhibition", INHIBITION, {"S": [0, 10, 20, 30], "I": [0, 20, 40, 60]}),
    ("a programme of eight steps", PROGRAMME, {"A": [5]} | {name: [300, 700] for name in STAGES[:4]}),
    ("SNAr, 8 parameters in 4 runs", SNAR, {"TC": [30, 60, 90, 120], "equiv": [1, 2, 3, 5]}),
]


def run():
    header("study", "settings tried", "seconds", "ratio to the grid's", "score", "ratio to the grid's")
    for name, tables, grid in CASES:
        varied = plan_command(tables)
        listed = plan_command({key: table for key, table in tables.items() if key != "vary"} | {"grid": grid})
        value = varied.plan["value"]
        tried = varied.plan["settings_tried"]["count"]
        row(
            name,
            tried,
            varied.seconds,
            varied.seconds / listed.seconds,
            f"{value:.7g}",
            value / listed.plan["value"],
        )
