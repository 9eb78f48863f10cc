"""The state that a run has ended with."""

import itertools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native


class Estimate(NamedTuple):
    """A mean, and its standard error."""

    mean: float
    error: float


def whole_number(name: str, value: Any, least: int) -> int:  # noqa: ANN401
    """The `value` of an argument, which may also be written as 1e4."""
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        number = least - 1
    if not least <= number < 2**63:
        raise ValueError(f"{name}: it is {value!r}\n  help: give a whole number of {least} or more")
    return number


class State:
    """A wave function, with the sign that its search found.

    A configuration has ±1 for each spin ½, 2m for a larger spin, the particles on each site for bosons, and those in
    each mode for fermions, with all of spin up first. In the continuum it has the particles' coordinates.
    """

    def __init__(self, native: _native.State) -> None:
        self._native, self._seeds = native, itertools.count()
        self._space, self._width, self._is_continuous = native.space()

    def __repr__(self) -> str:
        return f"<a state of {self._space}>"

    def log_amplitudes(self, x: ArrayLike) -> NDArray[np.complex128]:
        """ln ψ for each configuration in the last axis of `x`. ψ is not normalised, and a zero gives −inf."""
        rows = np.asarray(x)
        if rows.dtype.kind not in "biuf" or rows.shape[-1:] != (self._width,):
            cause = f"x: it has the shape {rows.shape} and the type {rows.dtype}"
            raise ValueError(
                f"{cause}\n  help: give {self._width} real numbers for each configuration of {self._space}"
            )
        return self._native.log_amplitudes(rows.astype(np.float64).ravel()).reshape(rows.shape[:-1])

    def sample(self, count: int, *, seed: int | None = None) -> NDArray[Any]:
        """So many configurations from |ψ|², one in each row. They are not blurred, and come from Markov chains.

        Each call gives new ones, unless it has a `seed`.
        """
        return self._rows(self._native.sample(whole_number("count", count, 1), self._seed(seed)))

    def expect(
        self,
        terms: Sequence[Mapping[str, object]] | Mapping[str, object],
        *,
        samples: int | None = None,
        seed: int | None = None,
    ) -> Estimate:
        """The real part of the mean of one term or a list of them, as a spec writes those, on new blurred samples.

        They may use the run's parameters, with `t` at its end. By default there are as many `samples` as in a row.
        """
        count = None if samples is None else whole_number("samples", samples, 2)
        return Estimate(*self._native.expect([terms] if isinstance(terms, Mapping) else terms, count, self._seed(seed)))

    def to_vector(self) -> NDArray[np.complex128]:
        """All amplitudes of a small space, normalised, in the order of `basis()`."""
        return self._native.vector()

    def basis(self) -> NDArray[Any]:
        """All configurations of a small space, one in each row.

        For spins ½ they ascend as binary numbers in which site i is bit i, and 1 is up.
        """
        return self._rows(self._native.basis())

    def _rows(self, coordinates: NDArray[np.float64]) -> NDArray[Any]:
        return coordinates.reshape(-1, self._width).astype(np.float64 if self._is_continuous else np.int64)

    def _seed(self, seed: int | None) -> int:
        return 2**63 + next(self._seeds) if seed is None else whole_number("seed", seed, 0)
