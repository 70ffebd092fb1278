"""Figure 1 of Sagnol and Harman (2015): block designs with blocks of two, under constraints.

    python examples/paper_figure_1.py [--seconds 60] [--output figure-1.png]

A design is a graph with 10 treatments as vertices and 15 blocks as edges. det M counts its spanning trees.
"""

import argparse
import itertools

import numpy as np
from matplotlib.figure import Figure

import design

TREATMENTS, BLOCKS = 10, 15
PAIRS = list(itertools.combinations(range(TREATMENTS), 2))
INCIDENCE = np.array([np.eye(TREATMENTS)[i] - np.eye(TREATMENTS)[j] for i, j in PAIRS])
REPLICATIONS = np.abs(INCIDENCE.T)

# Each case: its name, the least and most replications of each treatment, and the paper's bound in per cent.
CASES = [
    ("(a) equireplicate", [3] * 10, [3] * 10, 100),
    ("(b) five 4 times, five twice", [4] * 5 + [2] * 5, [4] * 5 + [2] * 5, 96.56),
    ("(c) one at least 6 times", [6] + [0] * 9, [15] * 10, 98.04),
    ("(d) two at least 6 times", [6, 6] + [0] * 8, [15] * 10, 100),
]


def solved(low: list[int], high: list[int], seconds: float) -> design.Result:
    constraints = [design.Total(BLOCKS), design.Linear(REPLICATIONS, low, high)]
    return design.solve(design.Problem(INCIDENCE[:, :-1], constraints=constraints), time_limit=seconds)


def draw(ax, counts: np.ndarray, title: str) -> None:
    angles = np.pi / 2 - 2 * np.pi * np.arange(TREATMENTS) / TREATMENTS
    x, y = np.cos(angles), np.sin(angles)
    for pair, count in zip(PAIRS, counts, strict=True):
        if count:
            ax.plot(x[list(pair)], y[list(pair)], color="#0072b2", linewidth=1.5 * count**2, zorder=1)
    ax.scatter(x, y, s=300, color="white", edgecolors="black", zorder=2)
    for i in range(TREATMENTS):
        ax.text(x[i], y[i], str(i + 1), ha="center", va="center")
    ax.set(title=title, aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    ax.axis("off")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60, help="the time limit for each case")
    parser.add_argument("--output", default="figure-1.png")
    options = parser.parse_args()
    figure = Figure((13, 4.2), layout="constrained")
    print(f"{'case':30}{'trees':>6}{'efficiency at least':>21}{'paper, 10 min':>15}")
    for ax, (name, low, high, paper) in zip(figure.subplots(1, 4), CASES, strict=True):
        result = solved(low, high, options.seconds)
        trees = round(result.value ** (TREATMENTS - 1))
        print(f"{name:30}{trees:6}{100 * result.efficiency_bound:19.2f} %{paper:13.2f} %", flush=True)
        draw(ax, result.counts, f"{name}\n{trees} spanning trees")
    figure.savefig(options.output, dpi=130)


if __name__ == "__main__":
    main()
