"""Compares `trusted_until` with the true horizon, the time at which the error of a quench exceeds its `accuracy`.

Usage: calibration.py PROGRAM [HALF]...

The cases in trust/cases.txt have two halves: `fit`, on which the error estimate was tuned, and `test`, which was held
out. Both run by default. The report covers all cases in out/trust. The script fails if more than one in 20 cases of the
test half is wrong while trusted, or if more than a fifth of them are trusted for too short a time.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from quenches import ROOT, Quench, read, solve

OUT = Path("out/trust")
STYLES: dict[str, dict[str, Any]] = {
    "fit": {"label": "fitted half", "color": "0.6"},
    "test": {"label": "held-out half", "color": "C0"},
}

# A run is wrong if its error reaches this multiple of its `accuracy` before `trusted_until`.
LARGEST_ERROR = 1.5

# A run is too cautious if `trusted_until` is below this fraction of its true horizon.
SMALLEST_FRACTION = 0.6


def cases() -> list[tuple[str, str, Path]]:
    """For each case: its half, its run file with the settings, and its output folder."""
    lines = [line for line in (ROOT / "benches/trust/cases.txt").read_text().splitlines() if line[:1].isalpha()]
    return [(line.split()[0], line.split(maxsplit=1)[1], OUT / str(index)) for index, line in enumerate(lines)]


def trusted_fraction(quench: Quench) -> float:
    """`trusted_until` over the true horizon. With a horizon of 0 it is 1 if nothing is trusted, and 2 otherwise."""
    horizon = quench.horizon()
    return quench.trusted_until / horizon if horizon > 0 else 1.0 + (quench.trusted_until > 0)


def draw(halves: dict[str, list[Quench]]) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    label = "right, and not too cautious"
    axes.fill_between([SMALLEST_FRACTION, 10], -1, LARGEST_ERROR, color="C2", alpha=0.12, label=label)
    for half, quenches in halves.items():
        errors = [quench.trusted_error() / quench.accuracy for quench in quenches]
        axes.scatter([trusted_fraction(quench) for quench in quenches], errors, alpha=0.75, **STYLES[half])
    all_quenches = [quench for quenches in halves.values() for quench in quenches]
    axes.set_xlim(-0.05, max(1.5, *(1.05 * trusted_fraction(quench) for quench in all_quenches)))
    axes.set_ylim(-0.08, max(2.0, *(1.1 * quench.trusted_error() / quench.accuracy for quench in all_quenches)))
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
        long_enough = sum(trusted_fraction(quench) >= SMALLEST_FRACTION - 1e-9 for quench in quenches)
        print(f"{half}: of {len(quenches)} runs, {wrong} are wrong while trusted,", end=" ")
        print(f"and {long_enough} are trusted for at least {SMALLEST_FRACTION} of their horizon.")
        has_passed &= half == "fit" or (20 * wrong <= len(quenches) and 5 * long_enough >= 4 * len(quenches))
    return 0 if has_passed else 1


if __name__ == "__main__":
    sys.exit(main())
