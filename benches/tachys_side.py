"""The ground-state workloads in tachys, with its own blurred sampling and persistent chains.

Usage: python tachys_side.py WORKLOAD
"""

import sys
from collections.abc import Callable

import flax.linen as nn
import jax
import jax.numpy as jnp
from log_cosh import check_against, log_cosh
from serving import serve
from tachys.experimental.blurred_sampling import BlurredEstimator
from tachys.lattice import lattice_database
from tachys.lattice.ansatz.rbm import log_cosh as stock_log_cosh
from tachys.lattice.bond_exchange import BondExchange
from tachys.lattice.spins.hamiltonians.heisenberg import heisenberg_hamiltonian
from tachys.lattice.spins.hamiltonians.ising_transverse_field import ising_transverse_field_hamiltonian
from tachys.lattice.spins.spin_action import SpinFlip
from tachys.lattice.spins.spin_state import SpinState, init_config_fixed_magn
from tachys.montecarlo import sample
from tachys.optimizer import SR
from tachys.wavefunction import WaveFunction

SAMPLES = 1024


class Network(nn.Module):  # type: ignore[misc]
    """The perceptron of `stock-32`, or the complex RBM of `sr-100` with real parameters, which tachys requires."""

    is_rbm: bool

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, state: SpinState) -> jax.Array:
        def dense(width: int, x: jax.Array, has_bias: bool = True) -> jax.Array:
            return nn.Dense(width, has_bias, param_dtype=float, kernel_init=nn.initializers.normal(0.035))(x)

        x = state.spins.astype(float)
        if not self.is_rbm:
            output = dense(2, jnp.tanh(dense(64, jnp.tanh(dense(64, x)))))
            return output[..., 0] + 1j * output[..., 1]
        hidden, visible = (
            dense(width, x, bias) + 1j * dense(width, x, bias) for width, bias in ((100, True), (1, False))
        )
        return log_cosh(hidden).sum(axis=-1) + visible[..., 0]


def evaluation(workload: str) -> Callable[[], object]:
    key = jax.random.key(1)
    is_rbm = workload == "sr-100"
    if is_rbm:
        check_against(stock_log_cosh)
        lattice = lattice_database.square((10, 10))
        hamiltonian = heisenberg_hamiltonian(lattice, [((1, 0), 4.0), ((0, 1), 4.0)])
        move = BondExchange.create(lattice)
    else:
        lattice = lattice_database.chain(32)
        hamiltonian = ising_transverse_field_hamiltonian(lattice, [((1, 0), -1.0)], h=-1.0)
        move = SpinFlip()
    state = SpinState(spins=init_config_fixed_magn(key, lattice.Ns, N_mc=SAMPLES), lattice=lattice)
    model = Network(is_rbm)
    optimizer = SR(diag_shift=1e-3, mode="complex")
    wave = WaveFunction(params=model.init(key, state), apply_fn=model.apply)
    # The documentation of tachys recommends this batch size.
    blur = BlurredEstimator(q=0.5, n_conn_batch_size=16)

    def step() -> object:
        nonlocal key, state, wave
        key, chain_key, blur_key = jax.random.split(key, 3)
        state, logs, _ = sample(1, state, move, jax.random.split(chain_key, SAMPLES), wave)
        blurred, energies, weights, *_ = blur(jax.random.split(blur_key, SAMPLES), hamiltonian, wave, state, logs)
        updates, _ = optimizer(energies, optimizer.init(wave.params), blurred, wave, weights=weights)
        wave = wave.apply_gradients(updates, 5e-4)
        return jax.block_until_ready(wave.params)

    return step


if __name__ == "__main__":
    serve(evaluation(sys.argv[1]))
