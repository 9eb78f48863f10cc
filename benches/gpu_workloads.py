"""The workloads of the GPU benchmark, and the settings that shrink them."""

import tomllib
from typing import Any

from command import WORKLOADS

# The workloads in the order in which they run, each with its share of the time.
SHARES = {
    "sr-100-wide": 2,
    "sum-100": 2,
    "cnn-100": 2,
    "transformer-100": 2,
    "rbm-32-shift": 1,
    "symm-32": 1,
    "sr-100": 1,
}

SMALL_SAMPLING = {"samples": 64, "chains": 64, "measure_samples": 64, "steps_between": 4}
SMALL_ANSATZ = {
    "sum-100": {"alpha": 1, "copies": 2},
    "cnn-100": {"channels": 4, "blocks": 1},
    "transformer-100": {"channels": 8, "heads": 2, "blocks": 1},
}


def small_tables(workload: str) -> dict[str, dict[str, int]]:
    """The values that shrink a workload to 16 sites and a few samples, by table of its run file."""
    size = 16 if run_file(workload)["lattice"]["kind"] == "chain" else 4
    return {"lattice": {"size": size}, "sampling": SMALL_SAMPLING, "ansatz": SMALL_ANSATZ.get(workload, {})}


def small_settings(workload: str) -> list[str]:
    """The same values in the form that `--set` takes."""
    return [f"{table}.{key}={value}" for table, keys in small_tables(workload).items() for key, value in keys.items()]


def run_file(workload: str, is_small: bool = False) -> dict[str, Any]:
    tables = tomllib.loads((WORKLOADS / f"{workload}.toml").read_text(encoding="utf-8"))
    if is_small:
        for table, keys in small_tables(workload).items():
            tables[table] |= keys
    return tables
