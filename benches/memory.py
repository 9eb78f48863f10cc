"""Compares the memory estimate of `nqs check` with the measured peak memory of a run.

Each run is limited to the estimated address space. The script fails if a run exceeds that limit or the estimate.

Usage: memory.py PROGRAM [NAME]...
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from command import peak_megabytes

UNITS = {"kB": 1e-3, "MB": 1.0, "GB": 1e3, "TB": 1e6}

ISING = "hamiltonian.terms = [{ op = 'ZZ', on = 'bonds' }, { op = 'X', on = 'sites' }]"
HEISENBERG = "space.total_sz = 0\nhamiltonian.terms = [{ op = 'XX + YY + ZZ', on = 'bonds' }]"
LONG_RANGE = "hamiltonian.terms = [{ op = 'XX + YY', on = 'pairs', coefficient = '1/r^3' }]"
HUBBARD = "hamiltonian.terms = [{ op = 'hop', on = 'bonds', coefficient = -1 }, { op = 'double', on = 'sites' }]"
FERMIONS = f"space = {{ kind = 'fermions', up = 15, down = 15 }}\n{HUBBARD}"
BOSONS = f"space = {{ kind = 'bosons', particles = 36, max_occupation = 4 }}\n{HUBBARD}"
TRAP = "hamiltonian.terms = [{ op = 'kinetic' }, { op = 'r^2/2', on = 'particles' }, { op = '1/r', on = 'pairs' }]"

SEARCH = "stage = [{ kind = 'ground-state', steps = 2 }]"
EVOLVE = "stage = [{ kind = 'evolve', time = 0.002, every = 0.002, integrator.dt = 0.002 }]"
MEASURE = "stage = [{ kind = 'measure' }]"
FEW_SAMPLES = "sampling = { samples = 512, measure_samples = 512, burn_in = 1, steps_between = 2 }"
SHORT_CHAINS = "sampling = { burn_in = 1, steps_between = 20 }"


def lattice(kind: str, size: int) -> str:
    return f"lattice = {{ kind = '{kind}', size = {size} }}"


def ansatz(kind: str, keys: str = "") -> str:
    return f"ansatz = {{ kind = '{kind}'{keys and ', '}{keys} }}"


RING = lattice("chain", 100)
SQUARE = lattice("square", 6)
NEEL = "ansatz.init = 'neel'"
PLUS = "ansatz.init = 'plus'"

CASES = {
    "rbm": [lattice("square", 10), HEISENBERG, SHORT_CHAINS, SEARCH],
    "rbm-wide": [lattice("chain", 800), ISING, FEW_SAMPLES, SEARCH],
    "rbm-projected": [
        SQUARE,
        HEISENBERG,
        ansatz("rbm", "projection = ['translation', 'point-group']"),
        FEW_SAMPLES,
        SEARCH,
    ],
    "rbm-modes": [lattice("chain", 24), ISING, ansatz("rbm"), "regularizer.kind = 'schmitt'", SHORT_CHAINS, EVOLVE],
    "symmetric-rbm": [RING, ISING, ansatz("symmetric-rbm"), SHORT_CHAINS, EVOLVE],
    "sum": [SQUARE, ISING, PLUS, SHORT_CHAINS, EVOLVE],
    "jastrow": [RING, ISING, ansatz("jastrow"), SHORT_CHAINS, SEARCH],
    "cnn": [lattice("square", 10), HEISENBERG, ansatz("cnn"), FEW_SAMPLES, SEARCH],
    "cnn-long-range": [lattice("chain", 48), LONG_RANGE, ansatz("cnn", "blocks = 0"), FEW_SAMPLES, SEARCH],
    "transformer": [SQUARE, HEISENBERG, ansatz("transformer"), FEW_SAMPLES, SEARCH],
    "transformer-long": [
        lattice("chain", 300),
        "hamiltonian.terms = [{ op = 'X', on = [[0]] }]",
        ansatz("transformer", "patch = 1"),
        "sampling = { samples = 64, measure_samples = 64, burn_in = 1, steps_between = 1 }",
        SEARCH,
    ],
    "autoregressive": [lattice("chain", 40), ISING, ansatz("autoregressive"), FEW_SAMPLES, SEARCH],
    "gaussian": [lattice("chain", 32), ISING, ansatz("gaussian", "init = 'plus'"), FEW_SAMPLES, EVOLVE],
    "dense": [lattice("chain", 11), ISING, ansatz("dense"), SHORT_CHAINS, SEARCH],
    "full-sum": [lattice("chain", 17), ISING, "sampling.kind = 'full-sum'", SEARCH],
    "neel": [RING, HEISENBERG, NEEL, SHORT_CHAINS, EVOLVE],
    "neel-long-range": [RING, LONG_RANGE, NEEL, FEW_SAMPLES, EVOLVE],
    "slater-jastrow": [SQUARE, FERMIONS, SHORT_CHAINS, SEARCH],
    "pfaffian": [SQUARE, FERMIONS, ansatz("pfaffian"), FEW_SAMPLES, SEARCH],
    "backflow": [SQUARE, FERMIONS, ansatz("backflow"), FEW_SAMPLES, SEARCH],
    "bosons": [SQUARE, BOSONS, FEW_SAMPLES, SEARCH],
    "particles": ["particles = { dimensions = 2, up = 6, down = 6 }", TRAP, FEW_SAMPLES, SEARCH],
    "renyi": [RING, ISING, "observables.s = { renyi2 = [0, 1, 2] }", SHORT_CHAINS, MEASURE],
    "overlap": [RING, ISING, "observables.echo = { overlap = 'start' }", SHORT_CHAINS, MEASURE],
    "fit": [SQUARE, ISING, SHORT_CHAINS, "stage = [{ kind = 'fit', ansatz.alpha = 3, max_steps = 2 }]"],
}


def estimate(program: str, file: Path) -> list[float]:
    """The address space and the memory in use that `nqs check` prints for the start of a run, in MB."""
    lines = subprocess.run([program, "check", file], capture_output=True, text=True, check=True).stdout.splitlines()
    return [float(number) * UNITS[unit] for number, unit in re.findall(r"([\d.]+) ([kMGT]B)", lines[-1])[:2]]


def peak(program: str, file: Path, address_space: float) -> float:
    """The peak resident memory of a run that is limited to this `address_space`. Both are in MB."""
    limited = f'ulimit -v {address_space * 1e6 / 1024:.0f} && exec "$0" "$@"'
    arguments = ["sh", "-c", limited, program, "run", str(file), "--out", str(file.with_suffix("")), "--quiet"]
    return peak_megabytes(subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, text=True))


def main() -> None:
    program, *names = sys.argv[1:]
    print(f"{'MB':18} {'limit':>9} {'estimate':>9} {'peak':>9} {'ratio':>9}")
    exceeded = []
    for name in names or CASES:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / f"{name}.toml"
            file.write_text("\n".join(CASES[name]))
            address_space, used = estimate(program, file)
            measured = peak(program, file, 1.01 * address_space)
        print(f"{name:18} {address_space:9.0f} {used:9.0f} {measured:9.0f} {used / measured:9.2f}", flush=True)
        if measured > used:
            exceeded.append(name)
    if exceeded:
        sys.exit(f"the estimate is too low for {', '.join(exceeded)}")


if __name__ == "__main__":
    main()
