"""Ground-state searches in NetKet with its own models, for the comparison of `race.py`.

Usage: python netket_search.py PROBLEM MODEL SECONDS

It prints one line of JSON: for each step, the seconds since the first one ended, and the energy. So the time to import
and to compile is left out.
"""

import json
import sys
import time
from typing import Any

import jax
import netket
from log_cosh import log_cosh

SAMPLES = 1024
CHAINS = 512


def square_lattice_magnet(length: int, second: float, model: str) -> tuple[Any, Any, Any]:
    """The Hamiltonian, the sampler and the `model`, with the coupling `second` between next-nearest neighbours."""
    shells = 2 if second else 1
    bonds = netket.graph.Square(length, max_neighbor_order=shells)
    square = netket.graph.Square(length)
    space = netket.hilbert.Spin(1 / 2, square.n_nodes, total_sz=0)
    couplings = [1.0, second][:shells]
    hamiltonian = netket.operator.Heisenberg(space, bonds, J=couplings, sign_rule=[True, False][:shells])
    start = jax.nn.initializers.normal(0.02)
    models = {
        "RBMSymm": lambda: netket.models.RBMSymm(
            square.translation_group(), alpha=4, param_dtype=complex, activation=log_cosh, kernel_init=start
        ),
        "GCNN": lambda: netket.models.GCNN(
            square.translation_group(), shape=(length, length), layers=2, features=4, param_dtype=complex, mode="fft"
        ),
    }
    sampler = netket.sampler.MetropolisExchange(space, graph=square, n_chains=CHAINS)
    return hamiltonian.to_jax_operator(), sampler, models[model]()


def triangular_magnet(length: int, model: str) -> tuple[Any, Any, Any]:
    lattice = netket.graph.Triangular([length, length], pbc=True)
    space = netket.hilbert.Spin(1 / 2, lattice.n_nodes, total_sz=0)
    hamiltonian = netket.operator.Heisenberg(space, lattice, sign_rule=False)
    start = jax.nn.initializers.normal(0.1)
    models = {
        "RBM": lambda: netket.models.RBM(alpha=2, param_dtype=complex, activation=log_cosh, kernel_init=start),
        "GCNN": lambda: netket.models.GCNN(
            lattice.translation_group(), shape=(length, length), layers=2, features=6, param_dtype=complex, mode="fft"
        ),
    }
    sampler = netket.sampler.MetropolisExchange(space, graph=lattice, n_chains=CHAINS)
    return hamiltonian.to_jax_operator(), sampler, models[model]()


def search(problem: str, model: str, seconds: float) -> list[tuple[float, float]]:
    hamiltonian, sampler, module = {
        "heisenberg-6x6": lambda: square_lattice_magnet(6, 0.0, model),
        "j1-j2-6x6": lambda: square_lattice_magnet(6, 0.5, model),
        "triangular-4x4": lambda: triangular_magnet(4, model),
    }[problem]()
    state = netket.vqs.MCState(sampler, module, n_samples=SAMPLES, n_discard_per_chain=0, seed=1, chunk_size=2048)
    optimizer = netket.optimizer.Sgd(0.01)
    driver = netket.driver.VMC_SR(hamiltonian, optimizer, variational_state=state, diag_shift=1e-3, on_the_fly=False)
    log = netket.logging.RuntimeLog()
    driver.run(1, show_progress=False)
    start = time.monotonic()
    steps: list[tuple[float, float]] = []
    while time.monotonic() - start < seconds:
        driver.run(1, out=log, show_progress=False)
        steps.append((time.monotonic() - start, float(log.data["Energy"]["Mean"][-1].real)))
    return steps


if __name__ == "__main__":
    print(json.dumps(search(sys.argv[1], sys.argv[2], float(sys.argv[3]))))
