"""Draws the error of the energy against time, for default searches and for the models that NetKet comes with.

Usage: race.py PROGRAM

NetKet is installed in the target folder of PROGRAM.

Every search has one core. Finished runs in out/scoreboard and out/race are not repeated.
"""

import itertools
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import ground_states
import matplotlib.pyplot as plt
from compare import available_peers
from quenches import last_stage

OUT = Path("out/race")

# For each problem, its title and the models of NetKet that are tried.
PROBLEMS = {
    "heisenberg-6x6": ("Heisenberg, 6 × 6", ["RBMSymm", "GCNN"]),
    "j1-j2-6x6": ("J1-J2, 6 × 6", ["RBMSymm", "GCNN"]),
    "triangular-4x4": ("Triangular Heisenberg, 4 × 4", ["RBM", "GCNN"]),
}
SECONDS_OF_NETKET = 60

# An energy is the mean over this many steps.
WINDOW = 10

# The seconds and the relative error of each point.
Curve = list[tuple[float, float]]


def lowest_so_far(trials: list[list[tuple[float, float]]], exact: float) -> Curve:
    """The lowest error of any window so far, from the seconds and the energies of the steps of each of the `trials`."""
    curve: Curve = []
    for steps in trials:
        for end in range(WINDOW, len(steps) + 1, WINDOW):
            error = 1 - statistics.mean(energy for _, energy in steps[end - WINDOW : end]) / exact
            # A window that is within its noise of the exact energy tells nothing about the state.
            noise = statistics.stdev(energy for _, energy in steps[end - WINDOW : end]) / WINDOW**0.5 / abs(exact)
            curve.append((steps[end - 1][0], min(error + noise if error > 0 else noise, curve[-1][1] if curve else 9)))
    return curve


def curve_of_nqs(program: str, model: ground_states.Model) -> Curve:
    folder = ground_states.OUT / model.name
    if not (folder / "times.json").exists():
        ground_states.solve(program, model)
    rows = zip(json.loads((folder / "times.json").read_text()), last_stage(folder), strict=True)
    trials = itertools.groupby(rows, lambda pair: pair[1]["candidate"])
    return lowest_so_far([[(seconds, row["energy"]) for seconds, row in trial] for _, trial in trials], model.energy)


def curve_of_netket(program: str, model: ground_states.Model, name: str) -> Curve:
    file = OUT / f"{model.name}-{name}.json"
    if not file.exists():
        script = Path(__file__).with_name("netket_search.py")
        python = available_peers(["netket"], Path(program).parents[1] / "peers")["netket"]
        command = [str(python), "-B", str(script), model.name, name, str(SECONDS_OF_NETKET)]
        core = max(os.sched_getaffinity(0))
        process = subprocess.run(["taskset", "-c", str(core), *command], check=True, stdout=subprocess.PIPE, text=True)
        file.write_text(process.stdout.splitlines()[-1])
    return lowest_so_far([json.loads(file.read_text())], model.energy)


def time_to(error: float, curve: Curve) -> float:
    return next((seconds for seconds, reached in curve if reached <= error), float("inf"))


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    models = {model.name: model for model in ground_states.models()}
    figure, panels = plt.subplots(1, len(PROBLEMS), figsize=(10, 3.6), layout="constrained")
    for panel, (name, (title, peers)) in zip(panels, PROBLEMS.items(), strict=True):
        own = curve_of_nqs(sys.argv[1], models[name])
        panel.loglog(*zip(*own, strict=True), color="C0", linewidth=2, label="nqs, default")
        curves = {peer: curve_of_netket(sys.argv[1], models[name], peer) for peer in peers}
        for (peer, curve), style in zip(curves.items(), ["o-", "s--"], strict=True):
            panel.loglog(*zip(*curve, strict=True), style, color="C1", markersize=3, label=f"NetKet, {peer}")
        best = min(curves, key=lambda peer: curves[peer][-1][1])
        error = max(curves[best][-1][1], own[-1][1])
        times = f"{time_to(error, curves[best]):.0f} s with NetKet's {best}, and {time_to(error, own):.1f} s with nqs"
        print(f"{name}: an error of {error:.1e} takes {times}.")
        panel.set(title=title, xlabel="seconds of one core")
        panel.legend(loc="lower left", fontsize="x-small")
    panels[0].set_ylabel("(E − E₀) / |E₀|")
    figure.savefig(OUT / "race.png", dpi=110)


if __name__ == "__main__":
    main()
