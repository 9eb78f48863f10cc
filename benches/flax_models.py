"""Flax versions of nqs's ansätze, and of the network in examples/custom_ansatz.rs.

The `dtype` of a network is that of its parameters and of its real activations.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
import netket
import numpy as np
from log_cosh import log_cosh


def complex_head(features: jax.Array) -> jax.Array:
    small = nn.initializers.normal(0.025)
    real, imaginary = (
        nn.Dense(features.shape[-1], param_dtype=features.dtype, kernel_init=small, name=name)(features)
        for name in ("last", "last_im")
    )
    return log_cosh(jax.lax.complex(real, imaginary))


class Cnn(nn.Module):  # type: ignore[misc]
    length: int
    channels: int = 8
    blocks: int = 2
    dtype: str = "float64"
    is_for_gpu: bool = False

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, spins: jax.Array) -> jax.Array:
        def convolve(name: str, x: jax.Array) -> jax.Array:
            if self.is_for_gpu:
                return nn.Conv(self.channels, (3, 3), padding="CIRCULAR", param_dtype=self.dtype, name=name)(x)
            # nn.Conv is avoided on the CPU, where its per-sample gradients have a cost quadratic in the samples.
            shifted = [jnp.roll(x, (-down, -across), (-3, -2)) for down in (-1, 0, 1) for across in (-1, 0, 1)]
            return nn.Dense(self.channels, param_dtype=self.dtype, name=name)(jnp.concatenate(shifted, axis=-1))

        features = convolve("first", spins.reshape(*spins.shape[:-1], self.length, self.length, 1).astype(self.dtype))
        for block in range(self.blocks):
            inner = convolve(f"blocks.{block}.0", nn.silu(features))
            features += convolve(f"blocks.{block}.1", nn.silu(inner))
        return complex_head(features).sum(axis=(-3, -2, -1))


class Transformer(nn.Module):  # type: ignore[misc]
    """A vision transformer with patches of 2 × 2 sites, on a square lattice of this `length`."""

    length: int
    channels: int = 24
    heads: int = 6
    blocks: int = 2
    dtype: str = "float64"

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, spins: jax.Array) -> jax.Array:
        def dense(name: str, x: jax.Array, widening: int = 1) -> jax.Array:
            return nn.Dense(widening * self.channels, param_dtype=self.dtype, name=name)(x)

        def norm(name: str, x: jax.Array) -> jax.Array:
            return nn.LayerNorm(epsilon=1e-5, param_dtype=self.dtype, name=name)(x)

        batch = spins.shape[:-1]
        side = self.length // 2
        patches = spins.reshape(*batch, side, 2, side, 2).swapaxes(-3, -2).reshape(*batch, side**2, 4)
        down, across = ((axis[None, :] - axis[:, None]) % side for axis in np.divmod(np.arange(side**2), side))
        tokens = dense("embedding", patches.astype(self.dtype))
        for block in (f"blocks.{index}" for index in range(self.blocks)):
            initializer = nn.initializers.normal(1 / side)
            weights = self.param(f"{block}.attention", initializer, (self.heads * side**2,), self.dtype)
            weights = weights.reshape(self.heads, -1)[:, side * down + across]
            values = dense(f"{block}.values", norm(f"{block}.norms.0", tokens))
            mixed = jnp.einsum("hij,...jhc->...ihc", weights, values.reshape(*batch, side**2, self.heads, -1))
            tokens += dense(f"{block}.output", mixed.reshape(tokens.shape))
            tokens += dense(f"{block}.outer", nn.silu(dense(f"{block}.inner", norm(f"{block}.norms.1", tokens), 2)))
        return complex_head(norm("norm", tokens.sum(axis=-2))).sum(axis=-1)


class Perceptron(nn.Module):  # type: ignore[misc]
    hidden: int = 64
    dtype: str = "float64"

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, spins: jax.Array) -> jax.Array:
        features = spins.astype(self.dtype)
        for name in ("first", "second"):
            features = jnp.tanh(nn.Dense(self.hidden, param_dtype=self.dtype, name=name)(features))
        output = nn.Dense(2, param_dtype=self.dtype, name="last")(features)
        return output[..., 0] + 1j * output[..., 1]


class SumOfRbms(nn.Module):  # type: ignore[misc]
    """A sum of symmetric RBMs with `alpha` filters each. One layer holds the filters of all `copies`."""

    translations: netket.utils.group.PermutationGroup
    copies: int
    alpha: int
    noise: float
    dtype: str = "complex128"

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, spins: jax.Array) -> jax.Array:
        start = nn.initializers.normal(self.noise)
        hidden = netket.nn.DenseSymm(
            self.translations,
            mode="matrix",
            features=self.copies * self.alpha,
            param_dtype=self.dtype,
            kernel_init=start,
            bias_init=start,
            name="hidden",
        )(spins[..., None, :])
        logs = log_cosh(hidden).reshape(*spins.shape[:-1], self.copies, -1).sum(axis=-1)
        visible = self.param("visible", start, (self.copies,), self.dtype)
        logs += visible * spins.astype(self.dtype).sum(axis=-1, keepdims=True)
        coefficients = self.param("coefficients", nn.initializers.ones, (self.copies,), self.dtype)
        largest = jax.lax.stop_gradient(logs.real.max(axis=-1))
        return largest + jnp.log((coefficients * jnp.exp(logs - largest[..., None])).sum(axis=-1))


class SlaterJastrow(nn.Module):  # type: ignore[misc]
    """`particles` is the number of fermions of each spin."""

    particles: int

    @nn.compact  # type: ignore[untyped-decorator]
    def __call__(self, filled: jax.Array) -> jax.Array:
        by_spin = filled.reshape(*filled.shape[:-1], 2, -1)
        shape = (2, by_spin.shape[-1], self.particles)
        orbitals = self.param("orbitals", nn.initializers.normal(1 / 6), shape, float)
        occupied = jnp.vectorize(lambda row: row.nonzero(size=self.particles)[0], signature="(n)->(k)")
        # Both determinants are in one call. NetKet's Slater2nd makes one call for each spin, and deadlocks on two cores.
        signs, logs = jnp.linalg.slogdet(orbitals[jnp.arange(2)[:, None], occupied(by_spin)])
        pairs = netket.models.Jastrow(param_dtype=float, kernel_init=nn.initializers.normal(0.001))
        return logs.sum(-1) + 1j * jnp.pi * (signs.prod(-1) < 0) + pairs(filled.astype(float))
