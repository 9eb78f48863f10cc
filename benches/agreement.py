"""Checks that nqs and NetKet compute the same energy, quantum geometric tensor S and force F from the same parameters.

Each workload's model is summed over all configurations of a small lattice. nqs does not print S and F, so ordinary runs
give the spectrum of S and the update −η (S + shift)⁻¹F. With η = shift and a huge shift, that update is −F.

Usage: python agreement.py RELEASE_FOLDER      (with a Python that has NetKet)
"""

import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import jax
import netket
import numpy as np
from command import WORKLOADS, Command, column
from netket_side import problem
from safetensors.numpy import load_file

TOLERANCE = 1e-8
HUGE_SHIFT = 1e13
SMALL_SHIFT = 1e-2

# For each workload, the linear size of its small lattice.
LENGTHS = {"rbm-8": 8, "symm-32": 10, "sr-100": 4, "sr-100-real": 4, "cnn-36": 4, "transformer-36": 4, "stock-32": 8}

# The settings that make each deep network small.
NETWORKS = {
    "cnn-36": ["ansatz.blocks=1"],
    "transformer-36": ["ansatz.blocks=1", "ansatz.channels=8"],
    "stock-32": ["ansatz.hidden=16"],
}

# Flax's names for the parameters that burn calls differently.
FLAX_NAMES = {"weight": "kernel", "gamma": "scale", "beta": "bias"}


def parameters(workload: str, folder: Path) -> dict[str, Any]:
    """The state that nqs saved in `folder`, as the parameters of the workload's Flax model."""
    saved = {name: values for name, values in load_file(folder / "state.safetensors").items() if name[0] != "@"}
    if workload in NETWORKS:
        layers: dict[str, Any] = {}
        for name, values in saved.items():
            layer, kind = name.removesuffix(".re").removesuffix(".im").rsplit(".", 1)
            layer += "_im" if name.endswith(".im") else ""
            if kind == "attention":
                layers[f"{layer}.{kind}"] = values
            else:
                layers.setdefault(layer, {})[FLAX_NAMES.get(kind, kind)] = values
        return layers
    hidden = "hidden.layer" if workload == "symm-32" else "hidden"
    weight, bias, visible = (
        saved[f"{name}.re"] + 1j * saved[f"{name}.im"] if f"{name}.im" in saved else saved[f"{name}.re"]
        for name in (f"{hidden}.weight", f"{hidden}.bias", "visible")
    )
    kernel = weight.T[:, None, :] if workload == "symm-32" else weight
    return {"Dense": {"kernel": kernel, "bias": bias}, "visible_bias": visible[:, 0]}


def flat(tree: object) -> np.ndarray:
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


def relative_difference(ours: object, theirs: object) -> float:
    return float(np.abs(np.asarray(ours) - np.asarray(theirs)).max() / np.abs(np.asarray(theirs)).max())


def differences(command: Command, workload: str, scratch: Path) -> dict[str, float]:
    """The largest difference between the two codes in each quantity, relative to the largest entry of that quantity."""
    small = [f"lattice.size={LENGTHS[workload]}", "sampling={ kind = 'full-sum' }", "precision=f64"]
    small += NETWORKS.get(workload, [])
    # By default an optimisation in nqs chooses a sign rule, which NetKet's state would not have.
    if "sign" not in tomllib.loads((WORKLOADS / f"{workload}.toml").read_text())["ansatz"]:
        small.append("ansatz.sign=none")
    command.run(workload, scratch / "start", [*small, "stage=[{ kind = 'measure', spectrum = true }]"])
    start = parameters(workload, scratch / "start")

    def nqs_update(shift: float) -> np.ndarray:
        keys = f"steps = 1, learning_rate = {shift}, max_step = inf, regularizer = {{ shift = {shift} }}"
        command.run(workload, scratch / str(shift), [*small, f"stage=[{{ kind = 'ground-state', {keys} }}]"])
        return np.asarray(flat(start) - flat(parameters(workload, scratch / str(shift))))

    task = problem(workload, LENGTHS[workload], is_small=True)
    state = netket.vqs.FullSumState(task.hamiltonian.hilbert, task.model)
    state.parameters = jax.tree.map(jax.numpy.asarray, start)
    is_holomorphic = np.iscomplexobj(flat(start))
    energy, forces = state.expect_and_forces(task.hamiltonian)
    force = flat(forces) if is_holomorphic else flat(forces).real
    is_real = not np.iscomplexobj(state.to_array())
    mode = "holomorphic" if is_holomorphic else "real" if is_real else "complex"
    tensor = np.asarray(netket.optimizer.qgt.QGTJacobianDense(state, mode=mode, diag_shift=0.0).to_dense())
    pairs = {
        "energy": (column(scratch / "start/series.csv", "energy"), np.real(energy.mean)),
        "F": (nqs_update(HUGE_SHIFT), force),
        "spectrum of S": (column(scratch / "start/spectrum.csv", "eigenvalue"), np.linalg.eigvalsh(tensor)[::-1]),
        "(S + shift)⁻¹F": (nqs_update(SMALL_SHIFT), np.linalg.solve(tensor / SMALL_SHIFT + np.eye(len(force)), force)),
    }
    return {name: relative_difference(ours, theirs) for name, (ours, theirs) in pairs.items()}


def main() -> None:
    command = Command(Path(sys.argv[1]))
    largest = 0.0
    for workload in LENGTHS:
        with tempfile.TemporaryDirectory() as scratch:
            errors = differences(command, workload, Path(scratch))
        print(f"{workload:14}", ", ".join(f"{name} {value:.0e}" for name, value in errors.items()), flush=True)
        largest = float(np.max([largest, *errors.values()]))
    if not largest < TOLERANCE:
        sys.exit(f"nqs and NetKet differ by {largest:.1e}")


if __name__ == "__main__":
    main()
