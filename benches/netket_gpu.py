"""The workloads of the GPU benchmark in NetKet. They are in single precision, as they are on wgpu.

Usage: python netket_gpu.py WORKLOAD [small]

It prints one line of JSON that describes the run, and then serves timings. Only a small workload may run on the CPU.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import netket
from flax_models import Cnn, SumOfRbms, Transformer
from gpu_workloads import run_file
from log_cosh import log_cosh
from netket_side import (
    Problem,
    check_single_precision,
    problem,
    search_step,
    velocity_with_cutoffs,
    velocity_with_shift,
)
from serving import serve

# The configurations in one forward pass, and the samples in one backward pass. They are as large as keeps the tensors
# of one pass to a few GB, which leaves most of a card of 80 GB to the Jacobian. Other workloads need no chunks.
CHUNKS = {
    "sr-100-wide": (2**20, 4096),
    "sum-100": (2**17, None),
    "cnn-100": (2**16, 1024),
    "transformer-100": (2**16, 1024),
}


def model_of(ansatz: dict[str, Any], graph: netket.graph.Lattice, length: int) -> nn.Module:
    """The Flax model of the table `[ansatz]` of a workload."""
    if ansatz["kind"] == "cnn":
        return Cnn(length, ansatz["channels"], ansatz["blocks"], "float32", is_for_gpu=True)
    if ansatz["kind"] == "transformer":
        return Transformer(length, ansatz["channels"], ansatz["heads"], ansatz["blocks"], "float32")
    if "copies" in ansatz:
        return SumOfRbms(graph.translation_group(), ansatz["copies"], ansatz["alpha"], ansatz["noise"], "complex64")
    start = jax.nn.initializers.normal(ansatz["noise"])
    initializers = {"kernel_init": start, "hidden_bias_init": start, "visible_bias_init": start}
    options = {"alpha": ansatz["alpha"], "param_dtype": "complex64", "activation": log_cosh, **initializers}
    if ansatz["kind"] == "symmetric-rbm":
        return netket.models.RBMSymm(graph.translation_group(), **options)
    return netket.models.RBM(**options)


def problem_of(workload: str, tables: dict[str, Any]) -> Problem:
    length = tables["lattice"]["size"]
    if workload == "sum-100":
        graph = netket.graph.Square(length)
        coupling, field = (term["coefficient"] for term in tables["hamiltonian"]["terms"])
        spins = netket.hilbert.Spin(1 / 2, graph.n_nodes)
        hamiltonian = netket.operator.IsingJax(spins, graph, h=-field, J=coupling, dtype="float32")
    else:
        # These have the Hamiltonian of a workload of the CPU.
        relative = {"sr-100-wide": "sr-100", "cnn-100": "cnn-36", "transformer-100": "transformer-36"}
        task = problem(relative.get(workload, workload), length, dtype="float32")
        graph = task.graph
        hamiltonian = task.hamiltonian
    return Problem(graph, hamiltonian, model_of(tables["ansatz"], graph, length))


def cholesky(matrix: jax.Array, vector: jax.Array) -> object:
    """Solve in the precision of the matrix. Local energies in f64 would otherwise promote it, and the Jacobian too.

    NetKet's default solver would also fall back to a slow pseudo-inverse whenever rounding defeats the factorisation.
    """
    return netket.optimizer.solver.cholesky(matrix, vector.astype(matrix.dtype))


def evaluation(workload: str, is_small: bool) -> tuple[netket.vqs.MCState, Callable[[], object]]:
    """The state of a workload, and a function that takes one step of SR or evaluates θ̇ once."""
    tables = run_file(workload, is_small)
    task = problem_of(workload, tables)
    space = task.hamiltonian.hilbert
    sampling = tables["sampling"]
    options = {"n_chains": sampling["chains"], "sweep_size": sampling["steps_between"]}
    if space.constrained:
        chains = netket.sampler.MetropolisExchange(space, graph=task.graph, **options)
    else:
        chains = netket.sampler.MetropolisLocal(space, **options)
    forward_chunk, backward_chunk = CHUNKS.get(workload, (None, None))
    state = netket.vqs.MCState(
        chains, task.model, n_samples=sampling["samples"], n_discard_per_chain=0, seed=1, chunk_size=forward_chunk
    )
    check_single_precision(state)
    (stage,) = tables["stage"]
    if stage["kind"] == "ground-state":
        return state, search_step(task, state, linear_solver=cholesky, chunk_size_bwd=backward_chunk)
    if "shift" in stage["regularizer"]:
        return state, velocity_with_shift(task, state, stage["regularizer"]["shift"])
    return state, velocity_with_cutoffs(task, state, snr_atol=2)


def parameter_count(state: netket.vqs.MCState) -> int:
    """The parameters as nqs counts them: the complex last layer of a deep network has two real layers here."""
    layers = {name: layer for name, layer in state.parameters.items() if name != "last_im"}
    return sum(leaf.size for leaf in jax.tree.leaves(layers))


def main() -> None:
    workload = sys.argv[1]
    is_small = sys.argv[2:] == ["small"]
    device = jax.devices()[0]
    if device.platform != "gpu" and not is_small:
        sys.exit("JAX finds no GPU")
    state, evaluate = evaluation(workload, is_small)
    versions = {"netket": netket.__version__, "jax": jax.__version__}
    description = {"device": device.device_kind, "versions": versions, "parameters": parameter_count(state)}
    print(json.dumps(description), flush=True)
    serve(evaluate)
    print(json.dumps({"finite": all(jax.numpy.isfinite(leaf).all() for leaf in jax.tree.leaves(evaluate()))}))


if __name__ == "__main__":
    main()
