"""Measures the time of `import nqs`, and checks that 1200 small runs in one Python process do not leak memory.

Usage: python python_host.py      (on Linux, with a Python that has the package)
"""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nqs

MAX_IMPORT_SECONDS = 0.3
MAX_MEMORY_GROWTH = 1.1
SPEC = {
    "lattice": {"kind": "chain", "size": 4},
    "hamiltonian": {"terms": [{"op": "ZZ", "on": "bonds"}, {"op": "X", "on": "sites"}]},
    "ansatz": {"kind": "rbm", "init": "plus"},
    "sampling": {"samples": 256, "measure_samples": 1024, "burn_in": 10},
    "stage": [{"kind": "evolve", "time": 0.02, "every": 0.01}],
}


def import_seconds() -> float:
    program = "import time; began = time.perf_counter(); import nqs; print(time.perf_counter() - began)"
    return float(subprocess.run([sys.executable, "-c", program], check=True, capture_output=True).stdout)


def small_run(seed: int) -> None:
    nqs.run(SPEC | {"seed": seed}, quiet=True).state.sample(10)


def megabytes_after(seeds: range) -> float:
    """Make one run for each seed, and return the resident memory. Half of the runs come from two threads at once."""
    for seed in seeds[::2]:
        small_run(seed)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(small_run, seeds[1::2]))
    resident = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmRSS"))
    return int(resident.split()[1]) / 1e3


def main() -> None:
    seconds = sorted(import_seconds() for _ in range(5))[2]
    began = time.perf_counter()
    sizes = [megabytes_after(range(first, first + 200)) for first in range(0, 1200, 200)]
    print(f"import: {seconds:.2f} s; a run: {(time.perf_counter() - began) / 1.2:.0f} ms")
    print("MB after each 200 runs:", ", ".join(f"{size:.1f}" for size in sizes))
    if seconds > MAX_IMPORT_SECONDS:
        sys.exit(f"`import nqs` takes more than {MAX_IMPORT_SECONDS} s")
    if sizes[-1] > MAX_MEMORY_GROWTH * sizes[0]:
        sys.exit(f"the memory has grown by more than a factor of {MAX_MEMORY_GROWTH}, so the runs may leak")


if __name__ == "__main__":
    main()
