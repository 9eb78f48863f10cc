"""Operator strings, which are products of one-site operators with the names that a run file uses.

This module expands a matrix on a few sites into a sum of such strings, and multiplies and transposes them.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The name and the site of each factor, from left to right. For example, b†₀ b₁ is (("bdag", 0), ("b", 1)).
OperatorString = tuple[tuple[str, int], ...]

# A remainder below this fraction of the largest matrix element counts as zero.
ROUNDING = 1e-14

# An expansion is refused if rounding can change its elements by more than this fraction of the largest.
LARGEST_ERROR = 1e-6

# These pairs of factors are each other's transpose. Y is antisymmetric, and all other factors are symmetric.
LADDER_PAIRS = [("bdag", "b"), ("Sp", "Sm"), ("cdag", "c"), ("cdag_up", "c_up"), ("cdag_down", "c_down")]
TRANSPOSES = dict(LADDER_PAIRS) | {lowering: raising for raising, lowering in LADDER_PAIRS}

# The identity and the Pauli matrices, with spin down first.
PAULI = {"": [[1, 0], [0, 1]], "X": [[0, 1], [1, 0]], "Y": [[0, 1j], [-1j, 0]], "Z": [[-1, 0], [0, 1]]}


class PrecisionError(ValueError):
    """The terms of an expansion cancel so nearly that their sum is inaccurate in double precision."""


class SiteBasis:
    """A basis of the operators on one site. Matrices list the levels in ascending order, from n = 0 or m = −S."""

    # For each basis operator, the names of its factors.
    operators: list[tuple[str, ...]]

    # For each basis operator, a power of two near its largest element. Scaling by a power of two adds no rounding.
    norms: NDArray[Any]

    def coefficients(self, matrices: NDArray[Any], negligible: float) -> NDArray[Any]:
        """Expand matrices with the axes `[row, column, …]` into coefficients with the axes `[basis operator, …]`."""
        raise NotImplementedError


class PauliBasis(SiteBasis):
    """The basis for spin ½. The coefficient of the Pauli matrix σ in a matrix M is tr(σM)/2."""

    def __init__(self) -> None:
        self.operators = [tuple(letter) for letter in PAULI]
        self.norms = np.ones(len(PAULI))

    def coefficients(self, matrices: NDArray[Any], negligible: float) -> NDArray[Any]:
        half_traces = np.einsum("wji,ij...->w...", np.array(list(PAULI.values())), matrices) / 2
        return np.where(abs(half_traces) > negligible, half_traces, 0)


class LadderBasis(SiteBasis):
    """The basis (b†)^s n^p and n^p b^s for bosons, and likewise with S⁺, Sᶻ and S⁻ for spins larger than ½."""

    def __init__(self, names: tuple[str, str, str], eigenvalues: NDArray[Any], raising_elements: NDArray[Any]) -> None:
        """`names` are those of the raising, the lowering and the diagonal operator.

        `eigenvalues[k]` is the value of the diagonal operator in level k, and `raising_elements[k]` is the matrix
        element of the raising operator from level k to level k + 1.
        """
        self.eigenvalues = eigenvalues
        self.raising_elements = raising_elements
        levels = len(eigenvalues)
        self.shifts = range(1 - levels, levels)
        raising, lowering, diagonal = names

        def factor(name: str, power: int) -> tuple[str, ...]:
            return () if power <= 0 else (name if power == 1 else f"{name}^{power}",)

        self.operators = [
            factor(raising, shift) + factor(diagonal, power) + factor(lowering, -shift)
            for shift in self.shifts
            for power in range(levels - abs(shift))
        ]
        exponents = np.concatenate([self.log2_norms(abs(shift)) for shift in self.shifts])
        self.norms = 2.0 ** np.floor(np.minimum(exponents, np.finfo(float).maxexp - 1))

    def log2_norms(self, distance: int) -> NDArray[Any]:
        """log₂ of a bound on the elements of each basis operator that changes the level by this `distance`."""
        length = len(self.eigenvalues) - distance
        log_products = np.append(0, np.cumsum(np.log2(self.raising_elements)))
        largest_log_product = (log_products[distance:] - log_products[:length]).max()
        largest_eigenvalue = max(abs(self.eigenvalues[:length]).max(), 1)
        return np.asarray(largest_log_product + np.arange(length) * np.log2(largest_eigenvalue))

    def coefficients(self, matrices: NDArray[Any], negligible: float) -> NDArray[Any]:
        return np.concatenate([self.polynomial(matrices, shift, negligible) for shift in self.shifts])

    def polynomial(self, matrices: NDArray[Any], shift: int, negligible: float) -> NDArray[Any]:
        """The coefficients of the powers of n that reproduce the elements which change the level by `shift`.

        It uses Newton's interpolation. Remainders that are only rounding errors are dropped at once, because they
        would otherwise give spurious high powers.
        """
        remainder = np.diagonal(matrices, -shift).astype(complex)
        length = remainder.shape[-1]
        coefficients = np.zeros_like(remainder)
        if not (abs(remainder) > negligible).any():
            return np.moveaxis(coefficients, -1, 0)
        # The current Newton polynomial, as its matrix elements (`values`) and as its coefficients of n^p (`powers`).
        values = np.array([self.raising_elements[low : low + abs(shift)].prod() for low in range(length)])
        powers = np.eye(1, length)[0]
        for level, eigenvalue in enumerate(self.eigenvalues[:length]):
            # The fit to the lowest levels is extrapolated, so its rounding grows with the length of the diagonal.
            is_unfinished = (abs(remainder[..., level:]) > negligible * length**2).any(axis=-1)
            # Stopping at the polynomial's degree matters, because the basis overflows after about 170 levels.
            if not is_unfinished.any():
                break
            is_needed = is_unfinished & (abs(remainder[..., level]) > negligible)
            weight = np.where(is_needed, remainder[..., level] / values[level], 0)[..., None]
            remainder -= weight * values
            coefficients += weight * powers
            values = values * (self.eigenvalues[:length] - eigenvalue)
            powers = np.append(0, powers[:-1]) - eigenvalue * powers
        return np.moveaxis(coefficients, -1, 0)


def expand_matrix(
    matrix: NDArray[Any], sites: Sequence[int], bases: Sequence[SiteBasis]
) -> Iterator[tuple[OperatorString, complex]]:
    """The terms whose sum is `matrix`, in one of the `bases` on each of the `sites`.

    The matrix has a row axis for each site, and then a column axis for each.
    """
    largest = float(abs(matrix).max())
    tensor = matrix
    # Each coefficient is multiplied by the norm of its operator, so that it can be compared with the matrix elements.
    for left, basis in zip(range(len(sites), 0, -1), bases, strict=True):
        tensor = np.moveaxis(basis.coefficients(np.moveaxis(tensor, left, 1), ROUNDING * largest), 0, -1) * basis.norms
    if not np.finfo(float).eps * abs(tensor).max() <= LARGEST_ERROR * largest:
        raise PrecisionError(f"its matrix on the sites {list(map(int, sites))} needs powers that are too high")
    for indices in zip(*np.nonzero(abs(tensor) > 0), strict=True):
        placed = list(zip(indices, sites, bases, strict=True))
        string = tuple((name, int(site)) for index, site, basis in placed for name in basis.operators[index])
        yield string, complex(tensor[indices] / np.prod([basis.norms[index] for index, _, basis in placed]))


def degree(string: OperatorString) -> int:
    """The number of factors in a `string`, where a power counts as often as its exponent says."""
    return sum(int(name.partition("^")[2] or 1) for name, _ in string)


def transpose(string: OperatorString, coefficient: complex) -> tuple[OperatorString, complex]:
    """The transpose of a term. It has the factors in reverse order, with raising and lowering exchanged."""
    coefficient *= (-1) ** sum(name == "Y" for name, _ in string)
    if _is_pauli_string(string):
        return string, coefficient
    factors = []
    for name, site in reversed(string):
        base, caret, exponent = name.partition("^")
        factors.append((TRANSPOSES.get(base, base) + caret + exponent, site))
    return tuple(factors), coefficient


def multiply(left: OperatorString, right: OperatorString, coefficient: complex) -> tuple[OperatorString, complex]:
    """The term `coefficient` × `left` × `right`. A product of Pauli strings is reduced to one letter for each site."""
    if not _is_pauli_string(left + right):
        return left + right, coefficient
    letters = {site: name for name, site in left}
    for name, site in right:
        first = letters.pop(site, None)
        if first is None:
            letters[site] = name
        elif first != name:
            (letters[site],) = set("XYZ") - {first, name}
            coefficient *= 1j if first + name in ("XY", "YZ", "ZX") else -1j
    return tuple((name, site) for site, name in sorted(letters.items())), coefficient


def _is_pauli_string(string: OperatorString) -> bool:
    return all(name in PAULI for name, _ in string)
