"""Draws the critical Ising quench in two dimensions, with the default sum of RBMs and with one RBM of the same size.

Usage: reach.py PROGRAM

Finished runs in out/reach are not repeated.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
from quenches import read, solve

OUT = Path("out/reach")
SIZES = [6, 4]
ANSATZE = {"sum": ("six copies, the default", ""), "one": ("one RBM", "ansatz.kind=symmetric-rbm ansatz.alpha=12")}


def run(program: str, size: int, name: str) -> None:
    folder = OUT / f"{name}-{size}"
    if not (folder / "run.log").exists():
        # On 6 × 6 sites one RBM is inaccurate by t = 1.2, and its later steps are expensive.
        end = 1.2 if (name, size) == ("one", 6) else 2
        samples = 8192 if (name, size) == ("sum", 6) else 4096
        settings = f"lattice.size={size} stage.0.time={end} sampling.samples={samples} {ANSATZE[name][1]}"
        solve(program, f"examples/ising_quench_2d.toml {settings}", folder)


def main() -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda case: run(sys.argv[1], *case), [(size, name) for size in SIZES for name in ANSATZE]))

    figure, panels = plt.subplots(1, len(SIZES), figsize=(10, 3.8), layout="constrained")
    for size, panel in zip(sorted(SIZES), panels, strict=True):
        for index, (name, (label, _)) in enumerate(ANSATZE.items()):
            quench = read(OUT / f"{name}-{size}")
            colour = f"C{index}"
            times, values, errors = ([row[column] for row in quench.rows] for column in ["t", "mx", "mx_err"])
            panel.errorbar(times, values, errors, fmt="o-", markersize=4, linewidth=1, color=colour, label=label)
            if quench.trusted_until < quench.end:
                shade = f"{label}, not trusted"
                panel.axvspan(quench.trusted_until, quench.end, color=colour, alpha=0.08, label=shade)
            largest = max(abs(value - exact["mx"]) for value, exact in zip(values, quench.exact, strict=False))
            print(f"{size} × {size}, {label}: off by {largest:.4f}, trusted until {quench.trusted_until},", end=" ")
            print(f"{quench.seconds:.0f} s of one core")
        panel.plot(*([row[column] for row in quench.exact] for column in ["t", "mx"]), "k--", label="exact", zorder=3)
        panel.set(title=f"{size} × {size}", xlabel="t", ylabel="⟨X⟩")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(OUT / "reach.png", dpi=110)


if __name__ == "__main__":
    main()
