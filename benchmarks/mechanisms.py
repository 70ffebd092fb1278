"""Four mechanisms on six candidate runs, as whole commands, beside the same study without rivals."""

from .measuring import header, plan_command, row

K = {"value": 1.5, "low": 0.01, "high": 100}
PLAIN = {
    "model": {"reactions": ["A -> P ; rate = k * cat * A / (1 + K * P)"], "initial": {"A": 1}},
    "constants": {"cat": 1},
    "parameters": {"k": 0.3, "K": K},
    "measure": {"A": {"sd": 0.02}},
    "grid": {"cat": [0.7, 1, 1.4], "A": [0.5, 1]},
    "sampling": {"times": {"from": 0.5, "to": 24, "step": 0.5}, "samples": 12, "min_spacing": 1},
}
RIVALS = {
    name: {
        "reactions": [f"A -> P ; rate = {rate}"],
        "parameters": {"k": {"value": 0.2, "low": 0.001, "high": 100}} | ({"K": K} if "K" in rate else {}),
    }
    for name, rate in {
        "no_inhibition": "k * cat * A",
        "second_order": "k * cat^2 * A",
        "second_order_inhibited": "k * cat^2 * A / (1 + K * P)",
    }.items()
}
AIMS = {
    "criterion T": {"criterion": "T"},
    "criterion T, each model true in turn": {"criterion": "T", "truth": "each"},
    "criterion D with `min_separation = 55`": {"min_separation": 55},
}


def run():
    header("aim", "status", "seconds", "ratio to the plan without rivals")
    plain = plan_command(PLAIN)
    for name, settings in AIMS.items():
        done = plan_command(PLAIN | {"rivals": RIVALS, "design": settings})
        row(name, done.plan["status"], done.seconds, done.seconds / plain.seconds)
