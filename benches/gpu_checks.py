"""Compares wgpu with flex, which is the CPU in f64, through ordinary runs of the command.

Both backends load the same parameters, and sum over all configurations of a small lattice. nqs does not print ψ, F or
S, so they are compared as follows:

- ψ by the observable `overlap`, since a run on any backend evaluates the saved state on flex;
- S by its spectrum;
- F by the update −η (S + shift)⁻¹F of one step, which is −(η/shift) F for a huge shift.

A short quench and two means from Markov chains are compared too.
"""

import array
import json
import math
from pathlib import Path
from typing import Any

from command import column
from gpu_process import Nqs, Output, RunError, finish

WORKLOAD = "check-9"

# The RBM and the transformer have more parameters than the Jacobian has rows, so that both kinds of solve are checked.
ANSATZE = {
    "rbm": {"kind": "rbm", "alpha": 7, "noise": 0.05},
    "sum": {"kind": "rbm", "alpha": 1, "copies": 3, "noise": 0.1},
    "cnn": {"kind": "cnn", "channels": 4, "blocks": 1, "noise": 0.2},
    "transformer": {"kind": "transformer", "channels": 12, "blocks": 1, "patch": 1, "noise": 0.2},
}

# `psi` and `quench` are distances between normalised states, and the sampled means are in standard errors. The others are
# relative to the largest entry. The force has a wider tolerance, because it is a difference of rounded parameters.
TOLERANCES = {
    "psi": 1e-4,
    "energy": 1e-4,
    "spectrum": 1e-4,
    "force": 1e-3,
    "sampled_energy": 5.0,
    "sampled_mz": 5.0,
    "quench": 1e-4,
}

# A small space would be tabulated before it is sampled, so the Markov chains are compared on a larger lattice.
SAMPLED = [
    "lattice.size=5",
    "sampling={ samples = 1024, chains = 1024, measure_samples = 1024, burn_in = 3 }",
    "observables.mz=[{ op = 'Z', on = 'sites' }]",
    "stage.0.spectrum=false",
]

# With this noise |ψ|² is far from uniform, so chains that do not follow it give wrong means.
SAMPLED_ANSATZE = {
    "rbm": ["ansatz.noise=0.1"],
    "sum": ["ansatz.noise=0.2"],
    "cnn": ["ansatz.noise=0.5"],
    "transformer": ["ansatz.noise=1.0", "ansatz.channels=4"],
}
FORCE_STEP = "{ kind = 'ground-state', steps = 1, learning_rate = 1e6, max_step = inf, regularizer = { shift = 1e8 } }"
QUENCH = (
    "{ kind = 'evolve', time = 0.05, every = 0.05, integrator = { kind = 'heun', dt = 0.0125 },"
    " regularizer = { shift = 1e-3 } }"
)


def saved_parameters(folder: Path) -> list[float]:
    """All parameters of the state in an output folder, in the order of their names."""
    # A safetensors file is the length of its header, the header as JSON, and the data. nqs saves every tensor in f64.
    content = (folder / "state.safetensors").read_bytes()
    data_start = 8 + int.from_bytes(content[:8], "little")
    parameters = array.array("d")
    for name, tensor in sorted(json.loads(content[8:data_start]).items()):
        if not name.startswith(("@", "__")):
            begin, end = tensor["data_offsets"]
            parameters.frombytes(content[data_start + begin : data_start + end])
    return parameters.tolist()


def relative_difference(values: list[float], reference: list[float]) -> float:
    """The largest difference relative to the largest entry of the `reference`. It is infinite if any entry is NaN."""
    differences = [abs(value - expected) for value, expected in zip(values, reference, strict=True)]
    return math.inf if any(map(math.isnan, differences)) else max(differences) / max(map(abs, reference))


def distance(squared_overlap: float) -> float:
    """The sine of the angle between two states."""
    return math.sqrt(abs(1 - squared_overlap))


def differences(nqs: Nqs, ansatz: str, scratch: Path, deadline: float) -> dict[str, float]:
    """How far wgpu is from flex in each quantity of `TOLERANCES`."""

    def run(name: str, backend: str, *settings: str) -> Path:
        output = Output(scratch / f"{ansatz}-{name}-{backend}")
        keys = [f"ansatz.{key}={value}" for key, value in ANSATZE[ansatz].items()]
        with nqs.start(WORKLOAD, backend, [*keys, "precision=f64", *settings], output) as process:
            finish(process, output.log, deadline)
        return output.folder

    def overlap_with(folder: Path) -> str:
        return f"observables.overlap={{ overlap = {json.dumps(str(folder), ensure_ascii=False)} }}"

    start = run("start", "flex")
    load = f"ansatz.load={json.dumps(str(start), ensure_ascii=False)}"
    cpu_step = run("step", "flex", load, f"stage.0={FORCE_STEP}")
    # One run makes both stages, so that the kernels are compiled only once.
    gpu_step = run("step", "wgpu", load, overlap_with(start), f"stage.1={FORCE_STEP}")
    cpu_quench = run("quench", "flex", load, f"stage.0={QUENCH}")
    gpu_quench = run("quench", "wgpu", load, overlap_with(cpu_quench), f"stage.0={QUENCH}")
    # The seed gives both runs the same parameters. A loaded state would bring chains that are already in equilibrium.
    sampled = [*SAMPLED, *SAMPLED_ANSATZE[ansatz]]
    cpu_sampled = run("sampled", "flex", *sampled)
    gpu_sampled = run("sampled", "wgpu", *sampled)

    def force(step: Path) -> list[float]:
        return [before - after for before, after in zip(saved_parameters(start), saved_parameters(step), strict=True)]

    def spectrum(folder: Path) -> list[float]:
        return column(folder / "spectrum.csv", "eigenvalue")

    def first(folder: Path, name: str) -> float:
        return column(folder / "series.csv", name)[0]

    def standard_errors(name: str) -> float:
        error = math.hypot(first(gpu_sampled, f"{name}_err"), first(cpu_sampled, f"{name}_err"))
        return abs(first(gpu_sampled, name) - first(cpu_sampled, name)) / error

    return {
        "psi": distance(first(gpu_step, "overlap")),
        "energy": relative_difference([first(gpu_step, "energy")], [first(start, "energy")]),
        "spectrum": relative_difference(spectrum(gpu_step), spectrum(start)),
        "force": relative_difference(force(gpu_step), force(cpu_step)),
        "sampled_energy": standard_errors("energy"),
        "sampled_mz": standard_errors("mz"),
        "quench": distance(column(gpu_quench / "series.csv", "overlap")[-1]),
    }


def check(nqs: Nqs, ansatz: str, scratch: Path, deadline: float) -> dict[str, Any]:
    """The record of the comparison for one ansatz. Its `status` is "passed" only if every difference is tolerated."""
    try:
        measured = differences(nqs, ansatz, scratch, deadline)
    except RunError as error:
        return error.record()
    except (ArithmeticError, ValueError) as error:
        return {"status": "failed", "error": f"the outputs of the two backends cannot be compared: {error}"}
    wrong = [name for name, value in measured.items() if not value <= TOLERANCES[name]]
    return {
        "status": f"failed in {', '.join(wrong)}" if wrong else "passed",
        "differences": {name: value if math.isfinite(value) else None for name, value in measured.items()},
    }
