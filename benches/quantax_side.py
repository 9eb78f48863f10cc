"""The workloads in Quantax: its Slater-Jastrow and pair-product states, and an RBM with fast updates, which it lacks.

Usage: python quantax_side.py WORKLOAD
"""

import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp
import quantax
from serving import serve

# What the fast update keeps for a configuration: its amplitude, and tanh θ for each hidden unit.
Cache = tuple[jax.Array, jax.Array]


class Rbm(quantax.nn.RefModel):  # type: ignore[misc]
    """ψ = Π cosh θ, over the hidden units. A flip that adds δ to θ multiplies cosh θ by cosh δ + tanh θ sinh δ."""

    kernel: jax.Array
    offsets: jax.Array
    holomorphic = True
    required_update_modes = ("nflips",)

    def init_internal(self, spins: jax.Array) -> tuple[jax.Array, Cache]:
        angles = self.offsets + spins @ self.kernel
        amplitude = jnp.cosh(angles).prod()
        return amplitude, (amplitude, jnp.tanh(angles))

    def __call__(self, spins: jax.Array) -> jax.Array:
        return jnp.cosh(self.offsets + spins @ self.kernel).prod()

    def ref_forward(
        self, spins: jax.Array, before: jax.Array, mode: dict[str, int], cache: Cache, return_update: bool = False
    ) -> jax.Array | tuple[jax.Array, Cache]:
        amplitude, tanh_theta = cache
        pending_flips = spins != before
        # These tables do not depend on the sample, so a batch computes them only once.
        cosh_table = jnp.cosh(2 * self.kernel)
        sinh_table = jnp.sinh(2 * self.kernel)
        for _ in range(mode["nflips"]):
            site = pending_flips.argmax()
            cosh_delta = jnp.where(pending_flips[site], cosh_table[site], 1)
            sinh_delta = jnp.where(pending_flips[site], sinh_table[site] * spins[site], 0)
            ratios = cosh_delta + sinh_delta * tanh_theta
            amplitude = amplitude * ratios.prod()
            tanh_theta = (sinh_delta + cosh_delta * tanh_theta) / ratios
            pending_flips = pending_flips.at[site].set(False)
        return (amplitude, (amplitude, tanh_theta)) if return_update else amplitude


def state(sites: int, hidden: int) -> quantax.state.Variational:
    keys = jax.random.split(jax.random.key(1))
    shapes = ((sites, hidden), (hidden,))
    rbm = Rbm(*(0.05 * jax.random.normal(k, shape, complex) for k, shape in zip(keys, shapes, strict=True)))
    up = jnp.ones(sites, jnp.int8)
    flipped = up.at[jnp.array([0, 5])].set(-1)
    if not jnp.isclose(rbm.ref_forward(flipped, up, {"nflips": 2}, rbm.init_internal(up)[1]), rbm(flipped)):
        sys.exit("the fast update disagrees with the forward pass")
    return quantax.state.Variational(rbm)


def evaluation(workload: str) -> Callable[[], object]:
    jax.config.update("jax_enable_x64", True)
    quantax.set_default_dtype(jnp.float64 if workload.startswith(("hubbard", "pair")) else jnp.complex128)
    solver = quantax.optimizer.auto_shift_eig(rshift=0.0, ashift=1e-3)
    if workload == "hubbard-36":
        quantax.sites.Square(6, particle_type="spinful_fermion", Nparticles=(13, 13))
        # Quantax has fast updates only for the determinant that spans both spins.
        product = quantax.model.GeneralJastrow(quantax.model.Jastrow(dtype=jnp.float64), quantax.model.GeneralDet())
        psi = quantax.state.Variational(product)
        chains = quantax.sampler.ParticleHop(psi, 1024, thermal_steps=72, sweep_steps=72)
        driver = quantax.optimizer.SR(psi, quantax.operator.Hubbard(U=4.0), solver=solver)
    elif workload.startswith("pair"):
        quantax.sites.Square(10, Nparticles=(50, 50))
        jastrow = quantax.model.Jastrow(sublattice=(1, 1), dtype=jnp.float64)
        product = quantax.model.GeneralJastrow(jastrow, quantax.model.SingletPair(sublattice=(2, 2)))
        symmetry = quantax.symmetry.C4v() if workload.endswith("projected") else None
        psi = quantax.state.Variational(product, symm=symmetry, max_parallel=256)
        chains = quantax.sampler.SpinExchange(psi, 1024, thermal_steps=100, sweep_steps=100)
        driver = quantax.optimizer.SR(psi, quantax.operator.Heisenberg(J=[1, 0.5], n_neighbor=[1, 2]), solver=solver)
    elif workload == "sr-100":
        quantax.sites.Square(10, Nparticles=(50, 50))
        psi = state(100, 100)
        chains = quantax.sampler.SpinExchange(psi, 1024, thermal_steps=100, sweep_steps=100)
        driver = quantax.optimizer.SR(psi, quantax.operator.Heisenberg(msr=True), solver=solver)
    else:
        sites = int(workload.removeprefix("rbm-"))
        quantax.sites.Chain(sites)
        psi = state(sites, 32)
        chains = quantax.sampler.LocalFlip(psi, 4096, thermal_steps=sites, sweep_steps=sites)
        driver = quantax.optimizer.TimeEvol(psi, quantax.operator.Ising(h=1.0))
    return lambda: jax.block_until_ready(driver.get_step(chains.sweep()))


if __name__ == "__main__":
    serve(evaluation(sys.argv[1]))
