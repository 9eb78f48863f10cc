"""NetKet's operators as the entries of a spec. NetKet is imported only when one is converted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ._words import Ladder, Site, SpinHalf, Word, words_of

# A part of a coefficient below this share of the largest is what rounding left of a cancellation.
CANCELLED = 1e-13

Terms = Iterator[tuple[Word, complex]]

# A product of fermion operators, each as its mode and 1 if it creates, and its coefficient.
Ladders = tuple[list[tuple[int, int]], complex]


def from_netket(operator: object) -> dict[str, Any]:
    """The `lattice`, `space` and `hamiltonian` of a spec, for a NetKet operator of spins, bosons or fermions.

    The sites keep their order and the space its sector. The lattice is the graph of the sites that a term joins. For an
    observable, take `["hamiltonian"]["terms"]`.

    Raises:
        ValueError: For an operator or a space that has no counterpart.
    """
    hilbert = getattr(operator, "hilbert", None)
    if hilbert is None:
        raise _refusal(f"a {type(operator).__name__} is not an operator of NetKet", "give one, such as `Ising(…)`")
    sites, space, site = _space(hilbert)
    sums: dict[Word, complex] = defaultdict(complex)
    for word, coefficient in _terms(operator, site):
        sums[word] += coefficient
    negligible = CANCELLED * max(map(abs, sums.values()), default=0)
    places: dict[tuple[str, float], list[list[int]]] = defaultdict(list)
    edges: set[tuple[int, int]] = set()
    for word, coefficient in sums.items():
        names, on = zip(*(word or (("I", 0),)), strict=True)
        if isinstance(site, SpinHalf) and abs(coefficient.imag) > negligible:
            raise _refusal("this operator is not Hermitian", "add its conjugate")
        op = ("" if isinstance(site, SpinHalf) else " ").join(names)
        for prefix, part in (("", coefficient.real), ("1j ", coefficient.imag)):
            if abs(part) > negligible:
                places[prefix + op, part].append(list(on))
                edges.update(pairwise(sorted(set(on))))
    return {
        "lattice": {"kind": "graph", "sites": sites, "edges": [list(edge) for edge in sorted(edges)]},
        "space": space,
        "hamiltonian": {"terms": [{"op": op, "on": on, "coefficient": part} for (op, part), on in places.items()]},
    }


def _refusal(cause: str, mend: str) -> ValueError:
    return ValueError(f"operator: {cause}\n  help: {mend}")


def _space(hilbert: Any) -> tuple[int, dict[str, Any], Site | None]:  # noqa: ANN401
    """The number of sites, the `[space]`, and the words of a site unless it holds fermions."""
    from netket import hilbert as spaces

    if not isinstance(hilbert, spaces.Spin | spaces.Qubit | spaces.Fock | spaces.SpinOrbitalFermions):
        mend = "use `Spin`, `Qubit`, `Fock` or `SpinOrbitalFermions`"
        raise _refusal(f"a {type(hilbert).__name__} has no counterpart", mend)
    constraint = hilbert.constraint
    if constraint is not None and type(constraint).__name__ not in ("SumConstraint", "SumOnPartitionConstraint"):
        raise _refusal("its space has a constraint of its own", "fix only the total Sz or the numbers of particles")
    total, levels = getattr(constraint, "sum_value", None), np.arange(hilbert.local_size)
    if isinstance(hilbert, spaces.SpinOrbitalFermions):
        numbers = hilbert.n_fermions_per_spin
        if None in numbers or len(numbers) > 2:
            raise _refusal("these fermions have no counterpart", "give spin ½ or none, and fix the number of each spin")
        keys = ("particles",) if len(numbers) == 1 else ("down", "up")
        return hilbert.n_orbitals, {"kind": "fermions"} | dict(zip(keys, map(int, numbers), strict=True)), None
    if constraint is not None and (total is None or isinstance(hilbert, spaces.Qubit)):
        raise _refusal("this constraint has no counterpart", "use `Spin` with `total_sz`, or `Fock` with `n_particles`")
    if isinstance(hilbert, spaces.Fock):
        space = {"kind": "bosons", "max_occupation": len(levels) - 1} | ({} if total is None else {"particles": total})
        return hilbert.size, space, Ladder(("bdag", "b", "n"), levels, np.sqrt(levels[1:]))
    spin = (len(levels) - 1) / 2
    space = {"kind": "spin", "spin": spin} | ({} if total is None else {"total_sz": total / 2})
    steps = np.sqrt(levels[1:] * (len(levels) - levels[1:]))
    return hilbert.size, space, SpinHalf() if spin == 0.5 else Ladder(("Sp", "Sm", "Sz"), levels - spin, steps)


def _terms(operator: Any, site: Site | None) -> Terms:  # noqa: ANN401
    from netket import operator as operators

    if isinstance(operator, operators.SumOperator):
        for scale, part in zip(operator.coefficients, operator.operators, strict=True):
            yield from ((word, complex(scale) * coefficient) for word, coefficient in _terms(part, site))
    elif hasattr(operator, "acting_on") and site is not None:
        yield from _local_terms(operator, site)
    elif hasattr(operator, "to_local_operator"):
        yield from _terms(operator.to_local_operator(), site)
    elif hasattr(operator, "terms") and site is None:
        yield from _fermion_terms(operator.operators.items(), operator.hilbert)
    elif hasattr(operator, "to_fermionoperator2nd"):
        yield from _terms(operator.to_fermionoperator2nd(), site)
    elif hasattr(operator, "_operator_data"):
        yield from _fermion_terms(_tabulated_terms(operator), operator.hilbert)
    elif hasattr(operator, "weights") and isinstance(site, SpinHalf):
        for letters, weight in zip(operator.operators, operator.weights, strict=True):
            yield tuple((letter, at) for at, letter in enumerate(str(letters)) if letter != "I"), complex(weight)
    else:
        mend = "write it as a `LocalOperator`, `PauliStrings` or `FermionOperator2nd`"
        raise _refusal(f"a {type(operator).__name__} on this space cannot be read", mend)


def _local_terms(operator: Any, site: Site) -> Terms:  # noqa: ANN401
    from netket.hilbert import Qubit

    # A qubit's 0 has σᶻ = 1.
    order = [1, 0] if isinstance(operator.hilbert, Qubit) else np.argsort(operator.hilbert.local_states)
    yield (), complex(operator.constant)
    for matrix, sites in zip(operator.operators, operator.acting_on, strict=True):
        dense, axes = np.asarray(matrix.todense() if hasattr(matrix, "todense") else matrix), 2 * len(sites)
        yield from words_of(dense.reshape([len(order)] * axes)[np.ix_(*[order] * axes)], sites, site)


def _fermion_terms(terms: Iterable[Ladders], hilbert: Any) -> Terms:  # noqa: ANN401
    spins = [""] if hilbert.n_spin_subsectors == 1 else ["_down", "_up"]
    for term, weight in terms:
        word: list[tuple[str, int]] = []
        for mode, is_creation in term:
            species, at = divmod(int(mode), hilbert.n_orbitals)
            if not is_creation and word[-1:] == [("cdag" + spins[species], at)]:
                word[-1] = ("n" + spins[species], at)
            else:
                word.append((("cdag" if is_creation else "c") + spins[species], at))
        yield tuple(word), complex(weight)


def _tabulated_terms(operator: Any) -> list[Ladders]:  # noqa: ANN401
    """`FermiHubbardJax` and its kin show their terms only in private tables, so what is read there is checked."""
    hilbert, random = operator.hilbert, np.random.default_rng(0)
    unreadable = _refusal(f"this {type(operator).__name__} cannot be read", "write it as a `FermionOperator2nd`")
    try:
        terms = list(_hops_and_densities(operator._operator_data, hilbert.n_orbitals))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise unreadable from error
    filled = [np.tile(np.arange(hilbert.n_orbitals) < count, (64, 1)) for count in hilbert.n_fermions_per_spin]
    samples = np.hstack([random.permuted(own, axis=1) for own in filled]).astype(int)
    # Both act on a plane wave of the occupations.
    wave = 1j * random.normal(size=hilbert.size)
    neighbours, elements = map(np.asarray, operator.get_conn_padded(samples))
    difference = (elements * np.exp(neighbours @ wave)).sum(axis=-1)
    for ladders, weight in terms:
        x, element = samples.copy(), np.full(len(samples), weight)
        for mode, creates in ladders:
            element *= (x[:, mode] == creates) * (-1) ** x[:, :mode].sum(axis=1)
            x[:, mode] = 1 - creates
        difference -= element * np.exp(x @ wave)
    if abs(difference).max() > 1e-6 * sum(abs(weight) for _, weight in terms):
        raise unreadable
    return terms


def _hops_and_densities(tables: Any, orbitals: int) -> Iterator[Ladders]:  # noqa: ANN401
    def dense(table: Any) -> Any:  # noqa: ANN401
        return np.asarray(table.todense() if hasattr(table, "todense") else table)

    if tables["mixed_offdiag"] or any(length > 2 for length, _ in [*tables["diag"], *tables["offdiag"]]):
        raise ValueError("it has other terms than hops and densities of two spins")
    for (length, sectors), (*_, weights) in [*tables["diag"].items(), *tables["mixed_diag"].items()]:
        if length == 0:
            yield [], dense(weights).item()
        for sector in sectors:
            for sites in np.argwhere(dense(weights)):
                modes = np.atleast_1d(sector) * orbitals + sites
                yield [(int(mode), step) for mode in modes for step in (1, 0)], dense(weights)[tuple(sites)].item()
    for (_, sectors), own in tables["offdiag"].items():
        rows, partners, weights = map(dense, own)
        for first in (sector * orbitals for sector in sectors):
            for at, entry in np.argwhere(weights[rows]):
                hop = [(int(first + at), 1), (int(first + partners[rows[at], entry, 0]), 0)]
                yield hop, weights[rows[at], entry].item()
