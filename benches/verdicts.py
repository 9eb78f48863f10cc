"""Tests the convergence check of the ground-state optimisation, with default settings on systems of known energy.

It fails if an energy is over 1% off without a warning, or if more than a tenth of those within 0.1% have a warning.

Usage: verdicts.py PROGRAM [NAME]...
"""

import json
import math
import random
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HEISENBERG = "XX + YY + ZZ"


@dataclass
class Case:
    name: str
    text: str
    # The exact energy. It is `None` for spins, where `nqs exact` computes it.
    energy: float | None = None


def term(op: str, on: str | list[list[int]], coefficient: float = 1.0) -> str:
    return f"{{ op = '{op}', on = {json.dumps(on)}, coefficient = {coefficient} }}"


def spins(name: str, kind: str, size: int | list[int], terms: list[str], more: str = "") -> Case:
    return Case(
        name, f"lattice.kind = '{kind}'\nlattice.size = {size}\n{more}\nhamiltonian.terms = [{', '.join(terms)}]"
    )


def particles(name: str, section: str, terms: list[str], energy: float) -> Case:
    return Case(
        name, f"particles = {{ {section} }}\nhamiltonian.terms = [{{ op = 'kinetic' }}, {', '.join(terms)}]", energy
    )


def ising(coupling: float, field: float) -> list[str]:
    return [term("ZZ", "bonds", coupling), term("X", "sites", field)]


def j1_j2(second: float) -> list[str]:
    return [term(HEISENBERG, "bonds"), term(HEISENBERG, "bonds:2", second)]


def spin_glass(sites: int, field: float, seed: int) -> list[str]:
    stream = random.Random(seed)
    pairs = [[i, j] for j in range(sites) for i in range(j)]
    couplings = [term("ZZ", [pair], round(stream.gauss(0, 1) / math.sqrt(sites), 3)) for pair in pairs]
    return [*couplings, term("X", "sites", field)]


def spin_cases() -> list[Case]:
    sector = "space.total_sz = 0"
    odd_sector = "space.total_sz = 0.5"
    open_ends = "lattice.periodic = false"
    mz = f"observables.mz = [{term('Z', 'sites', 0.1)}]"
    exchange = term(HEISENBERG, "bonds")
    ferromagnet = term(HEISENBERG, "bonds", -1)
    stream = random.Random(1)
    random_fields = [term("Z", [[site]], round(stream.uniform(-2, 2), 2)) for site in range(10)]
    return [
        spins("ising-critical", "chain", 10, ising(-1, -1)),
        spins("ising-positive-field", "square", [3, 3], ising(-1, 2)),
        spins("ising-ordered", "chain", 12, ising(-1, 0.3)),
        spins("ising-classical", "chain", 12, ising(-1, 0.02)),
        spins("ising-tilted", "chain", 10, [*ising(1, 0.9), term("Z", "sites", 0.8)], mz),
        spins("ising-biased", "chain", 10, [*ising(-1, -0.5), term("Z", "sites", 0.05)], mz),
        spins("ising-odd-ring", "chain", 9, ising(1, 0.5)),
        spins("ising-triangular", "triangular", [3, 3], ising(1, 0.6)),
        spins("ising-y-field", "chain", 8, [term("ZZ", "bonds", -1), term("Y", "sites", 1.2)]),
        spins("glass-1", "chain", 10, spin_glass(10, 0.3, 1)),
        spins("glass-2", "chain", 10, spin_glass(10, 0.1, 2)),
        spins("ferromagnet", "chain", 10, [ferromagnet, term("Z", "sites", -0.1)], mz),
        spins("ferromagnet-weak", "chain", 10, [ferromagnet, term("Z", "sites", 0.02)], mz),
        spins("ferromagnet-x", "square", [3, 3], [ferromagnet, term("X", "sites", 0.3)]),
        spins("heisenberg", "chain", 10, [exchange], sector),
        spins("heisenberg-no-sector", "chain", 8, [exchange]),
        spins("heisenberg-open", "chain", 12, [exchange], f"{sector}\n{open_ends}"),
        spins("heisenberg-field", "chain", 8, [exchange, term("Z", "sites", 2)], mz),
        spins("heisenberg-transverse", "chain", 8, [exchange, term("X", "sites", 2)]),
        spins("heisenberg-disordered", "chain", 10, [exchange, *random_fields], sector),
        spins("heisenberg-odd-ring", "chain", 9, [exchange], odd_sector),
        spins("heisenberg-honeycomb", "honeycomb", [2, 3], [exchange], sector),
        spins("xy", "chain", 10, [term("XX + YY", "bonds")]),
        spins("xxz-neel", "chain", 10, [term("XX + YY", "bonds"), term("ZZ", "bonds", 4)], sector),
        spins("xyz", "chain", 8, [term("XX", "bonds", 0.5), term("YY", "bonds", -1.3), term("ZZ", "bonds", 0.4)]),
        spins("dzyaloshinskii", "chain", 8, [exchange, term("XY - YX", "bonds", 0.7)], sector),
        spins(
            "cluster",
            "chain",
            8,
            [term("ZXZ", [[i, (i + 1) % 8, (i + 2) % 8] for i in range(8)]), term("X", "sites", 0.4)],
        ),
        spins("j1-j2-0.3", "chain", 10, j1_j2(0.3), sector),
        spins("j1-j2-0.6", "chain", 8, j1_j2(0.6), sector),
        spins("j1-j2-0.6-long", "chain", 12, j1_j2(0.6), sector),
        spins("j1-j2-1", "chain", 10, j1_j2(1), sector),
        spins("j1-j2-square", "square", [4, 3], j1_j2(0.5), sector),
        spins("triangular-9", "triangular", [3, 3], [exchange], odd_sector),
        spins("triangular-12", "triangular", [4, 3], [exchange], sector),
        spins("kagome-12", "kagome", [2, 2], [exchange], sector),
    ]


def particle_cases() -> list[Case]:
    def trap(formula: str) -> str:
        return term(formula, "particles")

    repulsion = term("1/r", "pairs")
    return [
        particles("trap-1d", "dimensions = 1, up = 3, down = 1", [trap("25 * x^2 / 2")], 25.0),
        particles("trap-2d-wide", "dimensions = 2, up = 3", [trap("1e-4 * r^2 / 2")], 0.05),
        particles("trap-cigar", "dimensions = 2, up = 3", [trap("(9 * x^2 + y^2) / 2")], 9.0),
        particles("trap-shifted", "dimensions = 1, up = 2", [trap("(x - 4)^2 / 2")], 2.0),
        # Hioe and Montroll, Journal of Mathematical Physics 16, 1945.
        particles("trap-quartic", "dimensions = 1, up = 1", [trap("x^4")], 0.667986),
        # Pöschl and Teller's well with λ = 3.
        particles("well", "dimensions = 1, up = 2", [trap("-6 / cosh(x)^2")], -6.5),
        # Taut, Physical Review A 48, 3561, and Journal of Physics A 27, 1045.
        particles("hooke", "dimensions = 3, up = 1, down = 1", [trap("r^2 / 8"), repulsion], 2.0),
        particles("quantum-dot", "dimensions = 2, up = 1, down = 1", [trap("r^2 / 2"), repulsion], 3.0),
        # Calogero's model with λ = 2.
        particles("calogero", "dimensions = 1, up = 2", [trap("x^2 / 2"), term("2/r^2", "pairs")], 3.0),
    ]


def solve(program: str, command: str, case: Case) -> dict[str, Any]:
    """Run `nqs run` or `nqs exact` on the `case`, and return its summary.json."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "in.toml")
        folder = Path(scratch, "out")
        file.write_text(f"{case.text}\nstage = [{{ kind = 'ground-state' }}]\n")
        subprocess.run([program, command, file, "--out", folder, "--threads", "1"], check=True, capture_output=True)
        summary: dict[str, Any] = json.loads((folder / "summary.json").read_text())
        return summary


def main() -> int:
    program, *names = sys.argv[1:]
    cases = [case for case in spin_cases() + particle_cases() if not names or case.name in names]
    inaccurate = missed_warnings = accurate = false_warnings = 0
    print(f"{'case':24}{'error':>10}{'V-score':>10}{'steps':>7}{'seconds':>9}  warnings")
    for case in cases:
        exact = case.energy or solve(program, "exact", case)["energy"]["value"]
        summary = solve(program, "run", case)
        error = abs(summary["energy"]["value"] / exact - 1)
        warnings = [warning["kind"] for warning in summary["warnings"]]
        cost = f"{summary['evaluations']:7}{summary['seconds']['total']:9.0f}"
        print(f"{case.name:24}{error:10.1e}{summary['v_score']:10.1e}{cost}  {warnings}", flush=True)
        inaccurate += error > 1e-2
        missed_warnings += error > 1e-2 and not warnings
        accurate += error < 1e-3
        false_warnings += error < 1e-3 and bool(warnings)
    print(f"{len(cases)} searches. {inaccurate} are over 1% off, {missed_warnings} of them without a warning.", end=" ")
    print(f"{accurate} are within 0.1%, {false_warnings} of them with a warning.")
    return 0 if missed_warnings == 0 and 10 * false_warnings <= accurate else 1


if __name__ == "__main__":
    sys.exit(main())
