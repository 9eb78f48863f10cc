"""Our `cnn` and the perceptron of examples/custom_ansatz.rs, in Flax."""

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
            return nn.Conv(self.channels, (3, 3), padding="CIRCULAR", param_dtype=float, name=name)(x)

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
