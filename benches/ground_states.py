"""The scoreboard: default ground-state searches against exact and published energies.

Usage: ground_states.py PROGRAM [--tight] [NAME]...

PROGRAM is the `nqs` binary. A NAME selects the models that begin with it. With --tight, the searches have an accuracy of
1e-4 and are followed by a Lanczos step. Each runs on one thread, and as many run at a time as there are cores.
It fails if the error of an energy is more than three times the default accuracy, and there is no warning.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from quenches import last_stage
from verdicts import HEISENBERG, ising, j1_j2, term

OUT = Path("out/scoreboard")

SITES_OF_A_CELL = {"kagome": 3}
SPINS = "total_sz = 0"

DEFAULT_STAGES = "{ kind = 'ground-state' }"
TIGHT_STAGES = "{ kind = 'ground-state', accuracy = 1e-4 }, { kind = 'lanczos' }"
TIGHT_MODELS = ("heisenberg-10x10", "j1-j2-6x6", "j1-j2-10x10", "triangular-6x6", "kagome-48", "hubbard-8x8")

# The default accuracy of a search, relative to the energy scale.
ACCURACY = 0.005

# An estimate is good if it is within this factor of the error.
FACTOR = 3


@dataclass
class Model:
    name: str
    kind: str
    size: list[int]
    space: str
    terms: list[str]
    energy: float
    periodic: bool = True

    def run_file(self, stages: str) -> str:
        return (
            f"lattice = {{ kind = '{self.kind}', size = {self.size}, periodic = {json.dumps(self.periodic)} }}\n"
            f"space = {{ {self.space} }}\n"
            f"hamiltonian.terms = [{', '.join(self.terms)}]\n"
            f"stage = [{stages}]\n"
        )


@dataclass
class Result:
    """The errors are relative to the reference energy."""

    error: float
    noise: float
    estimate: float
    energy_scale: float
    warnings: list[str]

    def is_estimated_well(self) -> bool:
        """Whether the estimate is within `FACTOR` of an error that lies within two standard errors of the measured one."""
        return (self.error - 2 * self.noise) / FACTOR <= self.estimate <= (self.error + 2 * self.noise) * FACTOR


def fermions(count: int) -> str:
    return f"kind = 'fermions', up = {count}, down = {count}"


def spinless(count: int) -> str:
    return f"kind = 'fermions', particles = {count}"


def hubbard(repulsion: float) -> list[str]:
    return [term("hop", "bonds", -1), term("double", "sites", repulsion)]


def models() -> list[Model]:
    """The energies are those of VarBench and of exact diagonalisation, unless a comment names another source."""
    exchange = [term(HEISENBERG, "bonds")]
    twisted = [term("XX + YY", "bonds", 0.25), term("XY - YX", "bonds", 0.0625)]
    quartets = [[(i + k) % 12 for k in range(4)] for i in range(12)]
    dipoles = [term("cdag c c cdag + h.c.", quartets), term("n n", "bonds", 0.3)]
    t_v = [term("hop", "bonds", -1), term("n n", "bonds")]
    spin_one = [term("Sx Sx + Sy Sy + Sz Sz", "bonds")]
    return [
        # White and Huse, Physical Review B 48, 3844.
        Model("spin-one-40", "chain", [40], "spin = 1, total_sz = 0", spin_one, -1.401484 * 40),
        Model("dipoles-12", "chain", [12], spinless(6), dipoles, -3.356554),
        # Sandvik's quantum Monte Carlo.
        Model("heisenberg-10x10", "square", [10, 10], SPINS, exchange, -268.62106),
        # The best variational energy, of Chen and Heyl.
        Model("j1-j2-10x10", "square", [10, 10], SPINS, j1_j2(0.5), -199.0768),
        # These two are from auxiliary-field quantum Monte Carlo.
        Model("hubbard-8x8", "square", [8, 8], fermions(32), hubbard(8), -33.642),
        Model("hubbard-6x6", "square", [6, 6], fermions(12), hubbard(4), -42.669),
        Model("triangular-6x6", "triangular", [6, 6], SPINS, exchange, -80.693769),
        Model("j1-j2-6x6", "square", [6, 6], SPINS, j1_j2(0.5), -72.548590),
        Model("hubbard-ladder", "square", [6, 2], fermions(5), hubbard(8), -7.802216, periodic=False),
        Model("kagome-48", "kagome", [4, 4], SPINS, exchange, -84.231148),
        Model("t-v-6x6", "square", [6, 6], spinless(13), t_v, -22.077372),
        Model("hubbard-4x4", "square", [4, 4], fermions(5), hubbard(8), -17.510367),
        Model("hubbard-ring-12", "chain", [12], fermions(4), hubbard(2), -10.934853),
        Model("heisenberg-6x6", "square", [6, 6], SPINS, exchange, -97.757590),
        Model("triangular-4x4", "triangular", [4, 4], SPINS, exchange, -34.222060),
        Model("j1-j2-4x4", "square", [4, 4], SPINS, j1_j2(0.5), -33.831693),
        Model("j1-j2-ring-12", "chain", [12], SPINS, j1_j2(0.55), -4 * 4.521668),
        Model("ising-6x6", "square", [6, 6], "", ising(-1, -3), -115.232707),
        # The last three are free fermions.
        Model("ising-32", "chain", [32], "", ising(-1, -1), -2 / math.sin(math.pi / 64)),
        Model("xx-ring-64", "chain", [64], SPINS, [term("XX + YY", "bonds")], -4 / math.sin(math.pi / 64)),
        Model("twisted-ring-22", "chain", [22], SPINS, twisted, -7.236955),
    ]


def run_and_time(program: str, file: Path, folder: Path) -> None:
    """Run a `file` on one thread, and write to times.json the second at which each row of its series appeared."""
    series = folder / "series.csv"
    series.unlink(missing_ok=True)
    times: list[float] = []
    start = time.monotonic()
    command = [program, "run", str(file), f"--out={folder}", "--threads=1", "--force", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        has_ended = False
        while not has_ended:
            time.sleep(0.1)
            has_ended = process.poll() is not None
            rows = series.read_bytes().count(b"\n") - 1 if series.exists() else 0
            times += [time.monotonic() - start] * (rows - len(times))
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    (folder / "times.json").write_text(json.dumps(times))


def solve(program: str, model: Model, stages: str = DEFAULT_STAGES) -> Result:
    """Run the `stages` on a `model`, and print its line of the table."""
    folder = OUT / (model.name if stages == DEFAULT_STAGES else f"{model.name}-tight")
    file = folder.with_suffix(".toml")
    OUT.mkdir(parents=True, exist_ok=True)
    file.write_text(model.run_file(stages))
    run_and_time(program, file, folder)
    summary = json.loads((folder / "summary.json").read_text())
    sites = math.prod(model.size) * SITES_OF_A_CELL.get(model.kind, 1)
    scale = math.sqrt(sites * summary["variance"] / summary["v_score"]) if summary["v_score"] else abs(model.energy)
    result = Result(
        error=1 - summary["energy"]["value"] / model.energy,
        noise=summary["energy"]["error"] / abs(model.energy),
        estimate=last_stage(folder)[-1]["systematic"] * scale / abs(model.energy),
        energy_scale=scale / abs(model.energy),
        warnings=[warning["kind"] for warning in summary["warnings"]],
    )
    figures = f"{result.error:10.1e}{result.noise:8.0e}{result.estimate:10.1e}{summary['seconds']['total']:9.0f}"
    remarks = f"{summary['ansatz']} {result.warnings}"
    if extrapolated := summary.get("extrapolated"):
        error = 1 - extrapolated["value"] / model.energy
        remarks += f", extrapolated {error:.1e} ± {extrapolated['error'] / abs(model.energy):.0e}"
    # The newline is part of the same write, so that another thread cannot print in the middle of the line.
    print(f"{model.name:18}{figures}  {remarks}\n", end="", flush=True)
    return result


def report_estimates(results: list[Result]) -> None:
    """Print how well the error is estimated. Its constant is fitted to every second model, and tested on the others."""
    for name, half in [("Fitted", results[::2]), ("Held out", results[1::2])]:
        ratios = [result.error / result.estimate for result in half if result.error > 3 * result.noise > 0]
        typical = statistics.geometric_mean(ratios) if ratios else math.nan
        good = sum(result.is_estimated_well() for result in half)
        print(f"{name}: {good} of {len(half)} estimates are within a factor of {FACTOR}.", end=" ")
        print(f"The geometric mean of error / estimate is {typical:.2f}.")


def main() -> int:
    program, *names = sys.argv[1:]
    is_tight = "--tight" in names
    prefixes = tuple(name for name in names if name != "--tight") or (TIGHT_MODELS if is_tight else "")
    chosen = [model for model in models() if model.name.startswith(prefixes)]
    stages = TIGHT_STAGES if is_tight else DEFAULT_STAGES
    print(f"{'model':18}{'error':>10}{'noise':>8}{'estimate':>10}{'seconds':>9}  ansatz and warnings", flush=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda model: solve(program, model, stages), chosen))
    if not names:
        report_estimates(results)
    limit = FACTOR * ACCURACY
    return int(any(abs(result.error) > limit * result.energy_scale and not result.warnings for result in results))


if __name__ == "__main__":
    sys.exit(main())
