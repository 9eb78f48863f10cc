"""The workloads in NetKet, with persistent chains and the fastest settings that were found.

Usage: python netket_side.py WORKLOAD [float32]

With `float32` a deep network and its Hamiltonian are in single precision. NetKet still returns the elements of a
`LocalOperator` in f64, so the local energies of the J1-J2 model are doubles, as they are for its users.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass

import flax.linen as nn
import jax
import netket
import netket.experimental
from flax_models import Cnn, Perceptron, SlaterJastrow, SumOfRbms, Transformer
from log_cosh import check_against, log_cosh
from serving import serve


@dataclass
class Problem:
    graph: netket.graph.Graph
    hamiltonian: netket.operator.AbstractOperator
    model: nn.Module


def problem(workload: str, length: int, is_small: bool = False, dtype: str = "float64") -> Problem:
    """The workload's Hamiltonian and model on a ring or a square of this `length`. Small networks have fewer weights."""
    start = jax.nn.initializers.normal(0.05)
    initializers = {"kernel_init": start, "hidden_bias_init": start, "visible_bias_init": start}
    complex_rbm = {"param_dtype": complex, "activation": log_cosh, **initializers}
    if workload in ("sr-100", "sr-100-real", "cnn-36", "transformer-36"):
        shells = 1 if workload.startswith("sr-100") else 2
        square = netket.graph.Square(length, max_neighbor_order=shells)
        sector = netket.hilbert.Spin(1 / 2, square.n_nodes, total_sz=0)
        exchange = netket.operator.Heisenberg(
            sector, square, J=[1.0, 0.5][:shells], sign_rule=[True, False][:shells], dtype=dtype
        )
        model = {
            "sr-100": netket.models.RBM(alpha=1, **complex_rbm),
            "sr-100-real": netket.models.RBM(alpha=1, **initializers),
            "cnn-36": Cnn(length, blocks=1 if is_small else 2, dtype=dtype),
            "transformer-36": Transformer(length, 8, 2, 1, dtype) if is_small else Transformer(length, dtype=dtype),
        }[workload]
        return Problem(netket.graph.Square(length), exchange.to_jax_operator(), model)
    if workload == "hubbard-36":
        square = netket.graph.Square(length)
        fermions = netket.hilbert.SpinOrbitalFermions(square.n_nodes, s=1 / 2, n_fermions_per_spin=(13, 13))
        return Problem(square, netket.operator.FermiHubbardJax(fermions, square, t=1.0, U=4.0), SlaterJastrow(13))
    if workload == "sum-36":
        square = netket.graph.Square(length)
        critical = netket.operator.IsingJax(netket.hilbert.Spin(1 / 2, square.n_nodes), square, h=3.044, J=-1.0)
        return Problem(square, critical, SumOfRbms(square.translation_group(), copies=6, alpha=2, noise=0.02))
    ring = netket.graph.Chain(length)
    ising = netket.operator.IsingJax(netket.hilbert.Spin(1 / 2, length), ring, h=-1.0, J=1.0, dtype=dtype)
    if workload == "stock-32":
        return Problem(ring, ising, Perceptron(16 if is_small else 64, dtype))
    if workload == "symm-32":
        return Problem(ring, ising, netket.models.RBMSymm(ring.translation_group(), alpha=1, **complex_rbm))
    return Problem(ring, ising, netket.models.RBM(alpha=4 if workload == "rbm-8" else 1, **complex_rbm))


def check_single_precision(state: netket.vqs.MCState) -> None:
    """Exit if the network or its gradient holds an array of doubles.

    NetKet enables 64-bit types in JAX, so a single f64 array would silently promote all layers after it.
    """
    samples = state.hilbert.random_state(jax.random.key(0), 2)

    def forward_and_backward(variables: object, samples: jax.Array) -> object:
        logs, pull_back = jax.vjp(lambda variables: state.model.apply(variables, samples), variables)
        return logs, pull_back(logs)

    program = jax.jit(forward_and_backward).lower(state.variables, samples).as_text()
    # Python's literals appear in the program as f64 scalars. They have no dimensions, and promote nothing.
    if promoted := re.search(r"tensor<(\d+x)+(f64|complex<f64>)>", program):
        sys.exit(f"the network is not in single precision: it computes a {promoted[0]}")


def search_step(task: Problem, state: netket.vqs.MCState, **options: object) -> Callable[[], object]:
    """One step of MinSR with a stored Jacobian. The `options` are further arguments of `VMC_SR`."""
    search = netket.driver.VMC_SR(
        task.hamiltonian,
        netket.optimizer.Sgd(1e-3),
        variational_state=state,
        diag_shift=1e-3,
        use_ntk=True,
        on_the_fly=False,
        **options,
    )
    return lambda: jax.block_until_ready((search.run(1, show_progress=False), state.parameters))


def velocity_with_shift(task: Problem, state: netket.vqs.MCState, shift: float) -> Callable[[], object]:
    """One evaluation of θ̇ in real time, with a diagonal shift."""
    euler = netket.experimental.dynamics.Euler(1e-6)
    tensor = netket.optimizer.qgt.QGTJacobianDense(holomorphic=True, diag_shift=shift)
    solver = netket.optimizer.solver.cholesky
    tdvp = netket.experimental.driver.TDVP(task.hamiltonian, state, euler, qgt=tensor, linear_solver=solver)
    return lambda: jax.block_until_ready(tdvp.ode(0.0, state.parameters))


def velocity_with_cutoffs(task: Problem, state: netket.vqs.MCState, snr_atol: float) -> Callable[[], object]:
    """One evaluation of θ̇ in real time, with the regulariser of Schmitt and Heyl."""
    euler = netket.experimental.dynamics.Euler(1e-6)
    cutoffs = {"snr_atol": snr_atol, "rcond": 1e-14, "rcond_smooth": 1e-10}
    tdvp = netket.experimental.driver.TDVPSchmitt(task.hamiltonian, state, euler, holomorphic=True, **cutoffs)
    return lambda: jax.block_until_ready(tdvp.ode(0.0, state.parameters))


def evaluation(workload: str, dtype: str = "float64") -> Callable[[], object]:
    check_against(netket.nn.activation.log_cosh, "complex64" if dtype == "float32" else "complex128")
    task = problem(workload, {"8": 8, "32": 32, "36": 6, "100": 10}[workload.split("-")[1]], dtype=dtype)
    space = task.hamiltonian.hilbert
    is_search = not workload.startswith(("rbm", "symm", "sum"))
    samples = 1024 if is_search else 4096
    if workload == "hubbard-36":
        chains = netket.sampler.MetropolisFermionHop(space, graph=task.graph, n_chains=samples)
    elif space.constrained:
        chains = netket.sampler.MetropolisExchange(space, graph=task.graph, n_chains=samples)
    else:
        chains = netket.sampler.MetropolisLocal(space, n_chains=samples)
    # The networks are fastest on a few hundred samples at once, and the determinants on a few thousand.
    chunk = {"cnn-36": 256, "transformer-36": 256, "sum-36": 512, "hubbard-36": 2048}.get(workload)
    state = netket.vqs.MCState(chains, task.model, n_samples=samples, n_discard_per_chain=0, seed=1, chunk_size=chunk)
    if dtype == "float32":
        check_single_precision(state)
    if is_search:
        return search_step(task, state, mode="real" if workload == "hubbard-36" else None)
    if workload in ("rbm-32-shift", "sum-36"):
        return velocity_with_shift(task, state, 1e-4)
    # NetKet's signal-to-noise ratio is larger than the true one by a factor of the number of samples.
    return velocity_with_cutoffs(task, state, 2 * samples if workload == "rbm-32-snr" else 2)


if __name__ == "__main__":
    serve(evaluation(*sys.argv[1:]))
