"""How well `trusted_until` foretells the time at which a quench leaves the exact one.

Usage: calibration.py PROGRAM [HALF]...

It runs each HALF of trust/cases.txt, `fit` or `test`, and by default both. It then reports all cases in out/trust,
and fails if the test half misses its targets.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
from quenches import ROOT, Quench, read, solve

OUT = Path("out/trust")
STYLES = {"fit": {"label": "fitted half", "color": "0.6"}, "test": {"label": "held-out half", "color": "C0"}}

# A trusted row may be off by this many accuracies, and a run should be trusted for this share of its horizon.
LARGEST_ERROR = 1.5
LEAST_SHARE = 0.6


def cases() -> list[tuple[str, str, Path]]:
    """The half, the settings and the folder of each case."""
    lines = [line for line in (ROOT / "benches/trust/cases.txt").read_text().splitlines() if line[:1].isalpha()]
    return [(line.split()[0], line.split(maxsplit=1)[1], OUT / str(index)) for index, line in enumerate(lines)]


def share(quench: Quench) -> float:
    """`trusted_until` over the true horizon. For a run that is wrong from its first row on, 0 is the right time."""
    horizon = quench.horizon()
    return quench.trusted_until / horizon if horizon > 0 else 1.0 + (quench.trusted_until > 0)


def draw(halves: dict[str, list[Quench]]) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    axes.fill_between([LEAST_SHARE, 10], -1, LARGEST_ERROR, color="C2", alpha=0.12, label="right, and not timid")
    for half, quenches in halves.items():
        errors = [quench.trusted_error() / quench.accuracy for quench in quenches]
        axes.scatter([share(quench) for quench in quenches], errors, alpha=0.75, **STYLES[half])
    every = [quench for quenches in halves.values() for quench in quenches]
    axes.set_xlim(-0.05, max(1.5, *(1.05 * share(quench) for quench in every)))
    axes.set_ylim(-0.08, max(2.0, *(1.1 * quench.trusted_error() / quench.accuracy for quench in every)))
    axes.set_xlabel("trusted_until / true horizon")
    axes.set_ylabel("largest trusted error / accuracy")
    axes.legend(loc="upper left")
    figure.savefig(OUT / "trust.png", dpi=130)


def main() -> int:
    program, *named = sys.argv[1:]
    chosen = [(line, folder) for half, line, folder in cases() if half in (named or STYLES)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda case: solve(program, *case), chosen))

    halves: dict[str, list[Quench]] = {}
    print(f"{'case':>4} {'half':>5}{'end':>6}{'horizon':>9}{'trusted':>9}{'error':>8}{'seconds':>9}  warnings")
    for half, _, folder in cases():
        if folder.exists():
            quench = read(folder)
            halves.setdefault(half, []).append(quench)
            print(
                f"{folder.name:>4} {half:>5}{quench.end:6g}{quench.horizon():9.3f}{quench.trusted_until:9.3f}", end=""
            )
            print(f"{quench.trusted_error():8.3f}{quench.seconds:9.0f}  {', '.join(quench.warnings)}")
    draw(halves)

    has_passed = True
    for half, quenches in halves.items():
        wrong = sum(quench.trusted_error() >= LARGEST_ERROR * quench.accuracy for quench in quenches)
        bold = sum(share(quench) >= LEAST_SHARE - 1e-9 for quench in quenches)
        print(f"{half}: of {len(quenches)} runs, {wrong} are wrong while trusted,", end=" ")
        print(f"and {bold} are trusted for at least {LEAST_SHARE} of their horizon.")
        has_passed &= half == "fit" or (wrong <= 1 and 5 * bold >= 4 * len(quenches))
    return 0 if has_passed else 1


if __name__ == "__main__":
    sys.exit(main())
