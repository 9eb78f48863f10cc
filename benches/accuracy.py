"""Runs the examples, and compares each with an exact or a published value.

Usage: accuracy.py PROGRAM [NAME]...

PROGRAM is the `nqs` binary. A NAME selects the cases that begin with it. Each case runs on one thread, and as many run
at a time as there are cores. Finished runs in out/examples are not repeated.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from quenches import ROOT, Row, last_stage

OUT = Path("out/examples")


@dataclass
class Case:
    """`line` is a run file in examples/, followed by its `--set` values.

    The reference is the known `energy`, or the known `curve` of the only observable, or else the result of `nqs exact`.
    """

    line: str
    energy: float | None = None
    curve: Callable[[float], float] | None = None

    @property
    def folder(self) -> Path:
        return OUT / self.line.replace(" ", ",")

    def solve(self, program: str) -> None:
        file, *settings = self.line.split()
        options = [f"{ROOT}/examples/{file}.toml", "--threads=1", "--force"]
        options += [f"--set={setting}" for setting in settings]
        for command in ["run"] if self.energy or self.curve else ["run", "exact"]:
            log = self.folder / f"{command}.log"
            if not log.exists():
                arguments = [program, command, *options, f"--out={self.folder / command}"]
                log.write_bytes(subprocess.check_output(arguments, stderr=subprocess.STDOUT))

    def rows(self) -> tuple[list[Row], list[Row]]:
        """The output rows of the run's last stage, and the reference rows."""
        rows = last_stage(self.folder / "run")
        if self.curve:
            (name,) = self.summary()["observables"]
            return rows, [{"t": row["t"], name: self.curve(row["t"])} for row in rows]
        return rows, [{"energy": self.energy}] if self.energy else last_stage(self.folder / "exact")

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = json.loads((self.folder / "run" / "summary.json").read_text())
        return summary

    def report(self) -> str:
        summary = self.summary()
        rows, exact = self.rows()
        if summary["trusted_until"][-1] is None:
            energy = rows[-1]["energy"]
            error = rows[-1]["energy_err"]
            reference = exact[-1]["energy"]
            result = f"{energy:.7f} ± {error:.1e} for {reference:.7f}, off by {abs(energy / reference - 1):.1e}"
            result += f", V-score {summary['v_score']:.1e}"
        else:
            errors: dict[str, list[tuple[float, float]]] = {}
            for column in summary["observables"]:
                errors.setdefault(column.split(".")[0], []).extend(
                    (abs(row[column] - other[column]), row[f"{column}_err"])
                    for row, other in zip(rows, exact, strict=True)
                )
            result = ", ".join("{} off by {:.4f} ± {:.4f}".format(name, *max(pairs)) for name, pairs in errors.items())
            result += f", trusted until {summary['trusted_until'][-1]:.3g} of {rows[-1]['t']:g}"
        warnings = ", ".join(warning["kind"] for warning in summary["warnings"]) or "no warning"
        return f"{self.line}: {result}; {summary['parameters']} parameters, {summary['seconds']['total']:.0f} s, {warnings}"


def imbalance(time: float) -> float:
    """The exact imbalance in free_fermions.toml: the mean of cos(4t cos k) over 32 momenta, which tends to J₀(4t)."""
    return sum(math.cos(4 * time * math.cos(math.pi * k / 16)) for k in range(32)) / 32


def breathing(time: float) -> float:
    """The exact ⟨r²⟩ in breathing.toml."""
    return 5 / 3 * (math.cos(0.6 * time) ** 2 + (math.sin(0.6 * time) / 0.6) ** 2)


# The longest runs come first. The second and third cases of `lithium` change it to He and H₂.
CASES = [
    Case("ground_states/j1j2_6x6", -72.548590),
    Case("ground_states/j1j2_6x6_transformer", -72.548590),
    Case("ground_states/tv_6x6", -22.077372),
    Case("ground_states/j1j2_6x6_cnn", -72.548590),
    Case("ground_states/heisenberg_6x6_cnn", -97.757590),
    Case("ground_states/hubbard_8x8", -33.642),
    Case("ground_states/heisenberg_10x10", -268.560),
    Case("ground_states/hubbard_4x4", -19.580938),
    Case("ground_states/hubbard_4x4 parameters.U=8", -17.510367),
    Case("ground_states/hubbard_4x4 parameters.U=8 ansatz.kind=slater-jastrow", -17.510367),
    Case("rydberg_sweep"),
    Case("ground_states/pyrochlore_32", -66.1514),
    Case("ground_states/tj_4x4"),
    Case("ground_states/heisenberg_tilted_50", -135.020408),
    Case("ground_states/hofstadter_4x4"),
    Case("ground_states/rashba_10"),
    Case("pxp_revival"),
    Case("ground_states/shastry_sutherland_6x6", -13.5),
    Case("ground_states/kitaev_chain_40", -49.658981),
    Case("ground_states/kondo_6"),
    Case("ground_states/holstein_6"),
    Case("ground_states/heisenberg_6x6", -97.757590),
    Case("ground_states/ising_6x6", -115.232707),
    Case("ground_states/ising_32", -40.760032),
    Case("ground_states/heisenberg_20", -35.617546),
    Case("ground_states/spin_one_12"),
    Case("ground_states/bose_hubbard_8"),
    Case("lithium", -7.47806),
    Case("lithium particles.up=1 particles.nuclei=[{charge=2}]", -2.90372),
    Case("lithium particles.up=1 particles.nuclei=[{charge=1},{charge=1,at=[1.4,0,0]}]", -1.17447),
    Case("hooke_triplet", 1.25),
    Case("trapped_fermions", 35.5),
    Case("breathing", curve=breathing),
    Case("dispersion"),
    Case("kitaev"),
    Case("free_fermions", curve=imbalance),
    Case("free_fermions blur.q=0", curve=imbalance),
    Case("hubbard_quench"),
    Case("neel_quench"),
    Case("neel_quench blur.q=0"),
    Case("domain_wall"),
    Case("long_range_ising"),
    Case("entropy_and_echo"),
    Case("parity_mixing"),
    Case("parity_mixing blur.q=0"),
    Case("gaussian_general"),
    Case("ising_quench"),
    Case("heisenberg_quench"),
    Case("chiral_quench"),
    Case("driven_ising"),
]


def solve_all(program: str, cases: list[Case]) -> None:
    def solve(case: Case) -> None:
        case.solve(program)
        # The newline is part of the same write, so that another thread cannot print in the middle of the line.
        print(f"{case.report()}\n", end="", flush=True)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(solve, cases))


if __name__ == "__main__":
    solve_all(sys.argv[1], [case for case in CASES if case.line.startswith(tuple(sys.argv[2:]) or "")])
