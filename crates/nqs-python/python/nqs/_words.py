"""A matrix on a few sites as a sum of the words of a spec."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Each factor of a product with its site.
Word = tuple[tuple[str, int], ...]

# What is left of an entry counts as zero below this share of the largest.
ROUNDING = 1e-14

PAULI = {"": [[1, 0], [0, 1]], "X": [[0, 1], [1, 0]], "Y": [[0, 1j], [-1j, 0]], "Z": [[-1, 0], [0, 1]]}


class Site:
    """The words of one site. Matrices count its levels upwards, from no boson or from m = −S."""

    words: list[tuple[str, ...]]

    def coefficients(self, matrices: NDArray[Any], negligible: float) -> NDArray[Any]:
        """From `[row, column, …]` to `[word, …]`."""
        raise NotImplementedError


class SpinHalf(Site):
    def __init__(self) -> None:
        self.words = [tuple(letter) for letter in PAULI]

    def coefficients(self, matrices: NDArray[Any], negligible: float) -> NDArray[Any]:
        found = np.einsum("wji,ij...->w...", np.array(list(PAULI.values())), matrices) / 2
        return np.where(abs(found) > negligible, found, 0)


class Ladder(Site):
    """A larger spin or bosons: powers of a step up or down, times powers of the `counted` value of the lower level."""

    def __init__(self, names: tuple[str, str, str], counted: NDArray[Any], steps: NDArray[Any]) -> None:
        """`steps[k]` is the element between the levels k and k + 1."""
        self.counted, self.steps, levels = counted, steps, len(counted)
        self.shifts = range(1 - levels, levels)
        up, down, count = names

        def raised(name: str, power: int) -> tuple[str, ...]:
            return () if power <= 0 else (name if power == 1 else f"{name}^{power}",)

        self.words = [
            raised(up, shift) + raised(count, power) + raised(down, -shift)
            for shift in self.shifts
            for power in range(levels - abs(shift))
        ]

    def coefficients(self, matrices: NDArray[Any], negligible: float) -> NDArray[Any]:
        return np.concatenate([self.polynomial(matrices, shift, negligible) for shift in self.shifts])

    def polynomial(self, matrices: NDArray[Any], shift: int, negligible: float) -> NDArray[Any]:
        """Newton's interpolation along one diagonal. It drops rounding before that can grow into high powers."""
        rest = np.diagonal(matrices, -shift).astype(complex)
        length = rest.shape[-1]
        values = np.array([self.steps[low : low + abs(shift)].prod() for low in range(length)])
        powers, found = np.eye(length)[0], np.zeros_like(rest)
        for level, counted in enumerate(self.counted[:length]):
            weight = np.where(abs(rest[..., level]) > negligible, rest[..., level] / values[level], 0)[..., None]
            rest -= weight * values
            found += weight * powers
            values = values * (self.counted[:length] - counted)
            powers = np.append(0, powers[:-1]) - counted * powers
        return np.moveaxis(found, -1, 0)


def words_of(matrix: NDArray[Any], sites: Sequence[int], site: Site) -> Iterator[tuple[Word, complex]]:
    """For a `matrix` with an axis for the row of each of the `sites`, and then one for each column."""
    negligible, tensor = ROUNDING * abs(matrix).max(), matrix
    for left in range(len(sites), 0, -1):
        tensor = np.moveaxis(site.coefficients(np.moveaxis(tensor, left, 1), negligible), 0, -1)
    for indices in zip(*np.nonzero(abs(tensor) > 0), strict=True):
        placed = zip(indices, sites, strict=True)
        yield tuple((name, int(at)) for index, at in placed for name in site.words[index]), complex(tensor[indices])
