"""A complex log cosh for the libraries that use JAX. On a CPU it is faster than their own.

XLA evaluates the complex `exp` and `log1p` of their function one element at a time, but it vectorises real functions.
"""

import math
import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp


def scaled_cosh_and_sinh(z: jax.Array) -> tuple[jax.Array, jax.Array]:
    """cosh z and sinh z, both times 2 exp(−|x|) so that they cannot overflow, for z = x + iy.

    cosh z = cosh x cos y + i sinh x sin y, and sinh z = sinh x cos y + i cosh x sin y.
    """
    damping = jnp.exp(-2 * jnp.abs(z.real))
    cosh_x = 1 + damping
    sinh_x = jnp.copysign(1 - damping, z.real)
    cos_y = jnp.cos(z.imag)
    sin_y = jnp.sin(z.imag)
    return jax.lax.complex(cosh_x * cos_y, sinh_x * sin_y), jax.lax.complex(sinh_x * cos_y, cosh_x * sin_y)


def squared_modulus(z: jax.Array) -> jax.Array:
    return jnp.square(z.real) + jnp.square(z.imag)


@jax.custom_jvp  # type: ignore[untyped-decorator]
def log_cosh(z: jax.Array) -> jax.Array:
    """ln cosh z of a complex array, with the imaginary part between −π and π."""
    cosh, _ = scaled_cosh_and_sinh(z)
    log_modulus = 0.5 * jnp.log(squared_modulus(cosh)) + jnp.abs(z.real) - math.log(2)
    return jax.lax.complex(log_modulus, jnp.arctan2(cosh.imag, cosh.real))


@log_cosh.defjvp  # type: ignore[untyped-decorator]
def log_cosh_jvp(arguments: tuple[jax.Array], variations: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    """The derivative is tanh z. Stating it keeps the function holomorphic for JAX, and right at Re z = 0."""
    (z,) = arguments
    (dz,) = variations
    cosh, sinh = scaled_cosh_and_sinh(z)
    tanh = sinh * cosh.conj() * (1 / squared_modulus(cosh))
    return log_cosh(z), tanh * dz


def check_against(stock: Callable[[jax.Array], jax.Array], dtype: str = "complex128") -> None:
    """Exit unless `log_cosh` has the values and derivatives of a peer's `stock` function, at this precision."""
    real_parts = jnp.array([-400, -20, -2, -0.3, -1e-3, 0, 1e-3, 0.3, 2, 20, 400])
    z = (real_parts[:, None] + 1j * jnp.linspace(-7, 7, 15)).astype(dtype)

    @jax.jit  # type: ignore[untyped-decorator]
    def largest_error(z: jax.Array) -> jax.Array:
        direction = jnp.full_like(z, 0.6 + 0.8j)
        value, slope = jax.jvp(log_cosh, (z,), (direction,))
        stock_value, stock_slope = jax.jvp(stock, (z,), (direction,))
        # The two logarithms may differ by a multiple of 2πi, which leaves the amplitude unchanged.
        errors = jnp.abs(jnp.exp(value - stock_value) - 1) + jnp.abs(slope - stock_slope)
        return (errors / (1 + jnp.abs(z))).max()

    error = float(largest_error(z))
    if not error < 100 * jnp.finfo(dtype).eps:
        sys.exit(f"the fast log cosh differs from the stock one by {error:.1e}")
