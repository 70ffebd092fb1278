"""Figures 2 and 3 of Sagnol and Harman (2015): the sensitivities of A -> B -> C, and four schedules.

    python examples/paper_figures_2_3.py

It writes figure-2.png and figure-3.png into the current folder.
"""

from matplotlib.figure import Figure

import aliquot
import design
from aliquot import plots

study = aliquot.Study(
    time_unit="s",
    model={"reactions": ["A -> B ; rate = k1 * A^a", "B -> C ; rate = k2 * B^b"], "initial": {"A": 1}},
    parameters={"k1": 1, "k2": 0.5, "a": 1, "b": 2},
    measure={"A": {"sd": 1}, "C": {"sd": 1}},
    sampling={"times": {"from": 0.2, "to": 20, "step": 0.2}, "samples": 5},
)
plots.save(plots.sensitivities(study, scaled=False), "figure-2.png")

results = {
    "optimum": aliquot.plan(study),
    "the paper's exchange": aliquot.evaluate(study, [0.8, 2.6, 2.6, 3.4, 17.4]),
    "no replicates": aliquot.plan(study, max_replicates=1),
    "1 s apart": aliquot.plan(study, min_spacing=1),
}
best = results["optimum"].value
for name, result in results.items():
    times = ", ".join(f"{s.time:g}" + f" x{s.count}" * (s.count > 1) for s in result.schedule)
    print(f"{name:22}{100 * result.value / best:7.2f} %   {times}")
exchanged = design.exchange(aliquot.problem(study), starts=100)
print(f"{'our exchange':22}{100 * exchanged.value / best:7.2f} %")

above, below = Figure((8, 6), layout="constrained").subplots(2, sharex=True, height_ratios=[3, 2])
plots.curves(study, responses=["A", "B", "C"], ax=above, log_time=False)
plots.schedules({name: result.schedule for name, result in results.items()}, ax=below, log_time=False)
above.set_xlabel("")
below.set_xlabel("time (s)")
plots.save(below, "figure-3.png")
