"""Draws the figure of the README: three quenches that start on a node, with blurred and with standard sampling.

Usage: nodes.py PROGRAM
"""

import sys

import matplotlib.pyplot as plt
from accuracy import CASES, OUT, solve_all

# For each example: the column of its observable, the title of its panel, and the label of the vertical axis.
PANELS = {
    "parity_mixing": ("parity", "Even parity, 8 spins", "parity"),
    "neel_quench": ("staggered", "Néel state, 12 spins", "staggered ⟨Z⟩"),
    "free_fermions": ("imbalance", "Density wave, 32 sites of fermions", "imbalance"),
}


def main() -> None:
    cases = {case.line: case for case in CASES if case.line.startswith(tuple(PANELS))}
    solve_all(sys.argv[1], list(cases.values()))

    figure, panels = plt.subplots(1, len(PANELS), figsize=(11, 3), layout="constrained")
    for (name, (column, title, axis)), panel in zip(PANELS.items(), panels, strict=True):
        standard, _ = cases[f"{name} blur.q=0"].rows()
        blurred, exact = cases[name].rows()
        for rows, style in [
            (standard, {"label": "standard sampling", "color": "C1", "linewidth": 2}),
            (blurred, {"label": "blurred sampling", "color": "C0", "linewidth": 3.5, "alpha": 0.7}),
            (exact, {"label": "exact", "color": "black", "linewidth": 1, "linestyle": "--"}),
        ]:
            panel.plot([row["t"] for row in rows], [row[column] for row in rows], **style)
        panel.set(title=title, xlabel="t", ylabel=axis)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(OUT / "nodes.png", dpi=120)


if __name__ == "__main__":
    main()
