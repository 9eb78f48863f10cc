"""Workloads in Quantax: the dense RBM with fast updates, which its own lacks, and the Slater-Jastrow state.

usage: python quantax_side.py WORKLOAD
"""

import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp
import quantax
from serving import serve

# The amplitude, and tanh of each hidden unit's angle.
Memory = tuple[jax.Array, jax.Array]


class Machine(quantax.nn.RefModel):  # type: ignore[misc]
    """A flip that adds δ to an angle θ multiplies its cosh by cosh δ + tanh θ sinh δ."""

    kernel: jax.Array
    offsets: jax.Array
    holomorphic = True
    required_update_modes = ("nflips",)

    def init_internal(self, spins: jax.Array) -> tuple[jax.Array, Memory]:
        angles = self.offsets + spins @ self.kernel
        amplitude = jnp.cosh(angles).prod()
        return amplitude, (amplitude, jnp.tanh(angles))

    def __call__(self, spins: jax.Array) -> jax.Array:
        return jnp.cosh(self.offsets + spins @ self.kernel).prod()

    def ref_forward(
        self, spins: jax.Array, before: jax.Array, mode: dict[str, int], memory: Memory, return_update: bool = False
    ) -> jax.Array | tuple[jax.Array, Memory]:
        (amplitude, slopes), left = memory, spins != before
        # These depend on no sample, so a batch computes them once.
        even, odd = jnp.cosh(2 * self.kernel), jnp.sinh(2 * self.kernel)
        for _ in range(mode["nflips"]):
            site = left.argmax()
            c, s = jnp.where(left[site], even[site], 1), jnp.where(left[site], odd[site] * spins[site], 0)
            growth = c + s * slopes
            amplitude, slopes, left = amplitude * growth.prod(), (s + c * slopes) / growth, left.at[site].set(False)
        return (amplitude, (amplitude, slopes)) if return_update else amplitude


def state(sites: int, hidden: int) -> quantax.state.Variational:
    keys = jax.random.split(jax.random.key(1))
    shapes = ((sites, hidden), (hidden,))
    machine = Machine(*(0.05 * jax.random.normal(k, shape, complex) for k, shape in zip(keys, shapes, strict=True)))
    up = jnp.ones(sites, jnp.int8)
    flipped = up.at[jnp.array([0, 5])].set(-1)
    if not jnp.isclose(machine.ref_forward(flipped, up, {"nflips": 2}, machine.init_internal(up)[1]), machine(flipped)):
        sys.exit("the fast update disagrees with the forward pass")
    return quantax.state.Variational(machine)


def evaluation(workload: str) -> Callable[[], object]:
    jax.config.update("jax_enable_x64", True)
    quantax.set_default_dtype(jnp.float64 if workload == "hubbard-36" else jnp.complex128)
    solver = quantax.optimizer.auto_shift_eig(rshift=0.0, ashift=1e-3)
    if workload == "hubbard-36":
        quantax.sites.Square(6, particle_type="spinful_fermion", Nparticles=(13, 13))
        # Of its determinants only the one over both spins has fast updates.
        product = quantax.model.GeneralJastrow(quantax.model.Jastrow(dtype=jnp.float64), quantax.model.GeneralDet())
        psi = quantax.state.Variational(product)
        chains = quantax.sampler.ParticleHop(psi, 1024, thermal_steps=72, sweep_steps=72)
        driver = quantax.optimizer.SR(psi, quantax.operator.Hubbard(U=4.0), solver=solver)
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
