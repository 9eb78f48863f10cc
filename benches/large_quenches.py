"""Runs the quenches of the sizes that people publish, with default settings and on all cores, one after another.

Usage: large_quenches.py PROGRAM [NAME]...

It prints the largest error of each, and fails if a run is off by more than 1.5 times its `accuracy` while trusted.
"""

import os
import sys
from pathlib import Path

from quenches import read, solve

OUT = Path("out/large-quenches")

# Each case is a run file in large/, followed by its `--set` values.
CASES = {
    "ising-ring": "ising_ring.toml",
    "sweep": "ising_sweep.toml",
    "xx-ring": "neel.toml",
    "domain-wall": "wall.toml",
    "mott-8": "mott.toml",
    "bosons-4": "mott.toml lattice.size=4 ansatz.init.pattern='2' parameters.u=0.2",
    "mott-32": "mott.toml lattice.size=32 lattice.periodic=false space.particles=32",
    "hubbard": "hubbard.toml",
    "heisenberg-4x4": "neel.toml lattice.kind=square lattice.size=4 parameters.delta=1 stage.0.time=1.5"
    " observables.staggered.0.coefficient=(-1)^(x+y)/n",
    "ising-6x6": "ising_square.toml",
    "ising-6x6-h2": "ising_square.toml parameters.h=2 stage.0.time=1.2",
}


def main() -> int:
    program, *names = sys.argv[1:]
    has_passed = True
    print(f"{'case':<16}{'end':>5}{'error':>8}{'horizon':>9}{'trusted':>9}{'parameters':>12}{'seconds':>9}  warnings")
    for name in names or CASES:
        solve(program, f"benches/large/{CASES[name]}", OUT / name, threads=os.cpu_count() or 1)
        quench = read(OUT / name)
        print(f"{name:<16}{quench.end:5g}{quench.largest_error():8.4f}{quench.horizon():9.2f}", end="")
        print(f"{quench.trusted_until:9.2f}{quench.parameters:12}{quench.seconds:9.0f}", end="  ")
        print(", ".join(quench.warnings), flush=True)
        has_passed &= quench.trusted_error() < 1.5 * quench.accuracy
    return 0 if has_passed else 1


if __name__ == "__main__":
    sys.exit(main())
