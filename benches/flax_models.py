"""Our `cnn`, our `slater-jastrow` and the perceptron of examples/custom_ansatz.rs, in Flax."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import netket


class Cnn(nn.Module):  # type: ignore[misc]
    length: int
    channels: int = 8
    blocks: int = 2

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, spins: jax.Array) -> jax.Array:
        def convolve(name: str, x: jax.Array) -> jax.Array:
            # With nn.Conv, the gradients of single samples take memory and time quadratic in their number on the CPU.
            shifted = [jnp.roll(x, (-down, -across), (-3, -2)) for down in (-1, 0, 1) for across in (-1, 0, 1)]
            return nn.Dense(self.channels, param_dtype=float, name=name)(jnp.concatenate(shifted, axis=-1))

        features = convolve("first", spins.reshape(*spins.shape[:-1], self.length, self.length, 1).astype(float))
        for block in range(self.blocks):
            inner = convolve(f"blocks.{block}.0", nn.silu(features))
            features += convolve(f"blocks.{block}.1", nn.silu(inner))
        small = nn.initializers.normal(0.025)
        real, imaginary = (
            nn.Dense(self.channels, param_dtype=float, kernel_init=small, name=name)(features)
            for name in ("last", "last_im")
        )
        return netket.nn.activation.log_cosh(real + 1j * imaginary).sum(axis=(-3, -2, -1))


class Perceptron(nn.Module):  # type: ignore[misc]
    hidden: int = 64

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, spins: jax.Array) -> jax.Array:
        features = spins.astype(float)
        for name in ("first", "second"):
            features = jnp.tanh(nn.Dense(self.hidden, param_dtype=float, name=name)(features))
        output = nn.Dense(2, param_dtype=float, name="last")(features)
        return output[..., 0] + 1j * output[..., 1]


class SlaterJastrow(nn.Module):  # type: ignore[misc]
    """Both spins have so many `particles`."""

    particles: int

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, filled: jax.Array) -> jax.Array:
        by_spin = filled.reshape(*filled.shape[:-1], 2, -1)
        shape = (2, by_spin.shape[-1], self.particles)
        orbitals = self.param("orbitals", nn.initializers.normal(1 / 6), shape, float)
        find = jnp.vectorize(lambda row: row.nonzero(size=self.particles)[0], signature="(n)->(k)")
        # NetKet's Slater2nd takes one determinant for each spin, and on two cores those two calls block each other.
        signs, logs = jnp.linalg.slogdet(orbitals[jnp.arange(2)[:, None], find(by_spin)])
        pairs = netket.models.Jastrow(param_dtype=float, kernel_init=nn.initializers.normal(0.001))
        return logs.sum(-1) + 1j * jnp.pi * (signs.prod(-1) < 0) + pairs(filled.astype(float))
