"""Converts NetKet's operators to the tables of a run file. NetKet is imported only when a conversion needs it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._netket_lattice import lattice_table
from ._netket_space import Part, error, parts_of, space_table
from ._operator_strings import (
    LadderBasis,
    OperatorString,
    PauliBasis,
    PrecisionError,
    SiteBasis,
    degree,
    expand_matrix,
    multiply,
    transpose,
)

# A coefficient below this fraction of the largest one is taken to be the rounding error of a cancellation.
NEGLIGIBLE_FRACTION = 1e-13

# On hard-core bosons each Pauli matrix is a sum of two operators, so a Pauli string of length L gives 2^L terms.
LONGEST_PAULI_STRING_OF_BOSONS = 16

# NetKet defines the Pauli matrices on the index of a local state, whichever spin or occupation has that index.
NETKET_PAULI = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}

Terms = Iterator[tuple[OperatorString, complex]]

# For each of NetKet's Pauli matrices, its expansion into terms on site 0.
PauliExpansions = dict[str, list[tuple[OperatorString, complex]]]

# A product of fermion operators and its coefficient. Each factor is (mode, 1) for c† or (mode, 0) for c.
FermionTerm = tuple[list[tuple[int, int]], complex]


def from_netket(operator: object, graph: object = None, *, parity: int | None = None) -> dict[str, Any]:
    """Convert a NetKet operator of spins, bosons or fermions to the `lattice`, `space` and `hamiltonian` of a spec.

    The order of the sites is kept, and so is a constraint on the total Sz or on the number of particles, a blockade,
    or a ban on double occupancy. To use the operator as an observable, take `["hamiltonian"]["terms"]` of the result.

    Args:
        operator: The operator.
        graph: NetKet's lattice, whose geometry and translations are then kept. If each factor of a tensor product has
            a site on each of its nodes, the sites of one node get consecutive numbers. Without it, the lattice is a
            graph with edges between the sites that share a term.
        parity: 1 or -1 for an even or an odd number of fermions, if the Hilbert space does not fix that number.

    Raises:
        ValueError: If nqs cannot represent the operator or its Hilbert space.
    """
    hilbert = getattr(operator, "hilbert", None)
    if hilbert is None:
        raise error(f"a {type(operator).__name__} is not an operator of NetKet", "pass one, such as `Ising(…)`")
    parts = parts_of(hilbert, parity)
    sites = sum(part.sites for part in parts)
    nodes = sites if graph is None else getattr(graph, "n_nodes", None)
    is_layered = nodes != sites
    if is_layered and any(part.sites != nodes for part in parts):
        raise error(f"the graph does not have a node for each of its {sites} sites", "pass the operator's own graph")
    try:
        coefficients = _sum_equal_terms(_terms(operator, parts))
    except PrecisionError as cause:
        raise error(str(cause), "lower `n_max`, or write it with low powers of the ladder operators") from cause
    bases = [part.basis for part in parts for _ in range(part.sites)]
    numbers = np.arange(sites).reshape(-1, len(parts)).T.ravel() if is_layered else np.arange(sites)
    terms = _term_tables(coefficients, bases, numbers.tolist())
    if graph is None:
        pairs = {pair for term in terms for on in term["on"] for pair in pairwise(sorted(set(on)))}
        lattice = {"kind": "graph", "sites": sites, "edges": parts[0].blockade or [list(ij) for ij in sorted(pairs)]}
    else:
        lattice = lattice_table(graph, len(parts) if is_layered else 1)
    return {"lattice": lattice, "space": space_table(parts, graph, is_layered), "hamiltonian": {"terms": terms}}


def _term_tables(
    coefficients: dict[OperatorString, complex], bases: list[SiteBasis | None], numbers: list[int]
) -> list[dict[str, Any]]:
    """The terms of a spec. Each site has one of the `bases`, and gets one of the `numbers`."""
    are_pauli = all(isinstance(basis, PauliBasis) for basis in bases)
    largest = max(map(abs, coefficients.values()), default=0)
    site_lists: dict[tuple[str, float], list[list[int]]] = defaultdict(list)
    for string, coefficient in coefficients.items():
        # A high power such as n^16 has large elements, so it matters even with a tiny coefficient.
        ladders = [(basis, (name, site)) for name, site in string if isinstance(basis := bases[site], LadderBasis)]
        negligible = NEGLIGIBLE_FRACTION * largest * prod(len(b.eigenvalues) ** -degree((f,)) for b, f in ladders)
        names, on = zip(*(string or (("I", 0),)), strict=True)
        if are_pauli and abs(coefficient.imag) > negligible:
            raise error("this operator is not Hermitian", "add its Hermitian conjugate")
        op = ("" if are_pauli else " ").join(names)
        for prefix, part in (("", coefficient.real), ("1j ", coefficient.imag)):
            if abs(part) > negligible:
                site_lists[prefix + op, part].append([numbers[site] for site in on])
    if not site_lists:
        # A spec needs at least one term, even for an operator that is zero.
        site_lists["I", 0.0].append([0])
    return [{"op": op, "on": on, "coefficient": part} for (op, part), on in site_lists.items()]


def _sum_equal_terms(terms: Terms) -> dict[OperatorString, complex]:
    """The total coefficient of each operator string."""
    sums: dict[OperatorString, complex] = defaultdict(complex)
    for string, coefficient in terms:
        sums[string] += coefficient
    return sums


def _terms(operator: Any, parts: list[Part]) -> Terms:  # noqa: ANN401
    """The terms of any supported operator on the product of the `parts`, whose sites are numbered in turn."""
    from netket import operator as operators

    if isinstance(operator, operators.SumOperator):
        for scale, part in zip(operator.coefficients, operator.operators, strict=True):
            yield from ((string, complex(scale) * coefficient) for string, coefficient in _terms(part, parts))
    elif isinstance(operator, operators.ProductOperator):
        yield from _product([_terms(factor, parts) for factor in operator.operators], complex(operator.coefficient))
    elif isinstance(operator, operators.Transpose):
        yield from (transpose(string, coefficient) for string, coefficient in _terms(operator.parent, parts))
    elif isinstance(operator, operators.Adjoint):
        yield from _adjoint(_terms(operator.parent, parts))
    elif isinstance(operator, operators.Squared):
        yield from _product([_adjoint(_terms(operator.parent, parts)), _terms(operator.parent, parts)])
    elif isinstance(operator, operators.EmbedOperator):
        first_site = sum(part.sites for part in parts[: operator.subspace])
        for string, coefficient in _terms(operator.operator, [parts[operator.subspace]]):
            yield tuple((name, first_site + site) for name, site in string), coefficient
    elif len(parts) > 1:
        yield from _terms_on_several_parts(operator, parts)
    elif parts[0].basis is None:
        yield from _terms_on_fermions(operator)
    else:
        yield from _terms_on_spins_or_bosons(operator, parts[0].basis)


def _product(factors: Iterable[Terms], scale: complex = 1) -> Terms:
    total: dict[OperatorString, complex] = {(): scale}
    for factor in factors:
        pairs = product(total.items(), _sum_equal_terms(factor).items())
        total = _sum_equal_terms(multiply(left, right, a * b) for (left, a), (right, b) in pairs)
    yield from total.items()


def _adjoint(terms: Terms) -> Terms:
    for string, coefficient in terms:
        # The transpose changes the sign of each Y, and complex conjugation changes it back.
        yield transpose(string, coefficient)[0], coefficient.conjugate()


def _unreadable(operator: object) -> ValueError:
    hint = (
        "write it as a `LocalOperator` or `PauliStrings` on spins or bosons, or as a `FermionOperator2nd` on fermions"
    )
    return error(f"a {type(operator).__name__} on this space cannot be read", hint)


def _terms_on_spins_or_bosons(operator: Any, basis: SiteBasis) -> Terms:  # noqa: ANN401
    from netket import operator as operators

    if isinstance(operator, operators.IsingJax | operators.IsingNumba):
        return _ising_terms(operator, basis)
    if isinstance(operator, operators.BoseHubbardJax | operators.BoseHubbardNumba):
        return _bose_hubbard_terms(operator, basis)
    if isinstance(operator, operators.PauliStringsJax | operators.PauliStringsNumba):
        return _pauli_terms(operator, basis)
    if hasattr(operator, "acting_on"):
        return _local_terms(operator, [(operator.hilbert, basis)] * operator.hilbert.size)
    if hasattr(operator, "to_local_operator"):
        return _terms_on_spins_or_bosons(operator.to_local_operator(), basis)
    raise _unreadable(operator)


def _terms_on_fermions(operator: Any) -> Terms:  # noqa: ANN401
    if hasattr(operator, "terms"):
        return _fermion_terms(operator.operators.items(), operator.hilbert)
    if hasattr(operator, "to_fermionoperator2nd"):
        return _terms_on_fermions(operator.to_fermionoperator2nd())
    if hasattr(operator, "_operator_data"):
        return _fermion_terms(_tabulated_terms(operator), operator.hilbert)
    raise _unreadable(operator)


def _terms_on_several_parts(operator: Any, parts: list[Part]) -> Terms:  # noqa: ANN401
    spaces = [(part.hilbert, part.basis) for part in parts if part.basis is not None for _ in range(part.sites)]
    if not hasattr(operator, "acting_on") or len(spaces) != operator.hilbert.size:
        hint = "write it as a `LocalOperator`, or with fermions as products of `EmbedOperator`s"
        raise error(f"a {type(operator).__name__} on a tensor product cannot be read", hint)
    return _local_terms(operator, spaces)


def _matrix_terms(matrix: NDArray[Any], sites: Sequence[int], spaces: Sequence[tuple[Any, SiteBasis]]) -> Terms:
    """The terms of a `matrix` on these `sites`, each with its Hilbert space and its basis in `spaces`.

    The rows and columns are in NetKet's order of the local states.
    """
    from netket.hilbert import Qubit

    # In NetKet a qubit in the state 0 has σᶻ = +1, so it is the upper level.
    orders = 2 * [[1, 0] if isinstance(hilbert, Qubit) else np.argsort(hilbert.local_states) for hilbert, _ in spaces]
    tensor = matrix.reshape([len(order) for order in orders])[np.ix_(*orders)]
    return expand_matrix(tensor, sites, [basis for _, basis in spaces])


def _local_terms(operator: Any, spaces: Sequence[tuple[Any, SiteBasis]]) -> Terms:  # noqa: ANN401
    yield (), complex(operator.constant)
    for matrix, sites in zip(operator.operators, operator.acting_on, strict=True):
        dense = np.asarray(matrix.todense() if hasattr(matrix, "todense") else matrix)
        yield from _matrix_terms(dense, sites, [spaces[site] for site in sites])


def _pauli_expansions(hilbert: Any, basis: SiteBasis) -> PauliExpansions:  # noqa: ANN401
    space = [(hilbert, basis)]
    return {letter: list(_matrix_terms(np.array(matrix), [0], space)) for letter, matrix in NETKET_PAULI.items()}


def _pauli_string(letters: dict[int, str], weight: complex, expansions: PauliExpansions) -> Terms:
    """The terms of `weight` times a product of NetKet's Pauli matrices, given as the letter of each site."""
    for factors in product(*(expansions[letter] for letter in letters.values())):
        string = tuple((name, site) for site, (names, _) in zip(letters, factors, strict=True) for name, _ in names)
        yield string, weight * prod(coefficient for _, coefficient in factors)


def _pauli_terms(operator: Any, basis: SiteBasis) -> Terms:  # noqa: ANN401
    expansions = _pauli_expansions(operator.hilbert, basis)
    for pauli_letters, weight in zip(operator.operators, np.asarray(operator.weights), strict=True):
        letters = {site: letter for site, letter in enumerate(str(pauli_letters)) if letter != "I"}
        if isinstance(basis, LadderBasis) and len(letters) > LONGEST_PAULI_STRING_OF_BOSONS:
            cause = f"a Pauli string of {len(letters)} letters would be 2^{len(letters)} terms of bosons"
            raise error(cause, "define it on `Qubit` or `Spin`")
        yield from _pauli_string(letters, complex(weight), expansions)


def _ising_terms(operator: Any, basis: SiteBasis) -> Terms:  # noqa: ANN401
    """H = J Σᵢⱼ ZᵢZⱼ − h Σᵢ Xᵢ, with the first sum over the edges.

    `IsingJax` stores h = 0 as a marker and not as a number, on which NetKet's `to_local_operator` fails.
    """
    from netket.utils.numbers import StaticZero

    field = 0j if isinstance(operator.h, StaticZero) else complex(operator.h)
    expansions = _pauli_expansions(operator.hilbert, basis)
    for i in range(operator.hilbert.size):
        yield from _pauli_string({i: "X"}, -field, expansions)
    for i, j in np.sort(operator.edges, axis=1).tolist():
        yield from _pauli_string({} if i == j else {i: "Z", j: "Z"}, complex(operator.J), expansions)


def _bose_hubbard_terms(operator: Any, basis: SiteBasis) -> Terms:  # noqa: ANN401
    """H = Σᵢ [U nᵢ(nᵢ − 1)/2 − μ nᵢ] + Σᵢⱼ [V nᵢnⱼ − J (bᵢ†bⱼ + bⱼ†bᵢ)], with the second sum over the edges.

    The couplings are read directly, because NetKet's `to_local_operator` leaves out V if J is zero.
    """
    u, v, hopping, mu = (complex(coupling) for coupling in (operator.U, operator.V, operator.J, operator.mu))
    for i in range(operator.hilbert.size):
        yield (("n", i),), -u / 2 - mu
        yield (("n^2", i),), u / 2
    for i, j in np.sort(operator.edges, axis=1).tolist():
        if i == j:
            # On an edge from a site to itself, NetKet's two hops are diagonal with the element √(n (n + 1)).
            n = np.arange(operator.hilbert.local_size)
            hops = 2 * np.sqrt(n * (n + 1)) * (n < n[-1])
            yield from expand_matrix(np.diag(v * n**2 - hopping * hops), [i], [basis])
        else:
            yield (("b", i), ("bdag", j)), -hopping
            yield (("n", i), ("n", j)), v
            yield (("bdag", i), ("b", j)), -hopping


def _fermion_terms(terms: Iterable[FermionTerm], hilbert: Any) -> Terms:  # noqa: ANN401
    spins = [""] if hilbert.n_spin_subsectors == 1 else ["_down", "_up"]
    for term, weight in terms:
        string: list[tuple[str, int]] = []
        for mode, is_creation in term:
            species, site = divmod(int(mode), hilbert.n_orbitals)
            if not is_creation and string[-1:] == [("cdag" + spins[species], site)]:
                string[-1] = ("n" + spins[species], site)
            else:
                string.append((("cdag" if is_creation else "c") + spins[species], site))
        yield tuple(string), complex(weight)


def _tabulated_terms(operator: Any) -> list[FermionTerm]:  # noqa: ANN401
    """The terms of `FermiHubbardJax` and similar operators, which keep them only in private tables.

    NetKet may change those tables, so the terms are checked against the operator's action on random configurations.
    """
    hilbert = operator.hilbert
    unreadable = error(f"this {type(operator).__name__} cannot be read", "write it as a `FermionOperator2nd`")
    try:
        terms = list(_hops_and_densities(operator._operator_data, hilbert.n_orbitals))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as cause:
        raise unreadable from cause
    random = np.random.default_rng(0)
    filled = [np.tile(np.arange(hilbert.n_orbitals) < count, (64, 1)) for count in hilbert.n_fermions_per_spin]
    samples = np.hstack([random.permuted(occupations, axis=1) for occupations in filled]).astype(int)
    # Both forms of the operator are applied to ψ(x) = exp(i k·x), with random k and the occupations x.
    wave = 1j * random.normal(size=hilbert.size)
    neighbours, elements = map(np.asarray, operator.get_conn_padded(samples))
    difference = (elements * np.exp(neighbours @ wave)).sum(axis=-1)
    for factors, weight in terms:
        x = samples.copy()
        element = np.full(len(samples), weight)
        for mode, creates in factors:
            element *= (x[:, mode] == creates) * (-1) ** x[:, :mode].sum(axis=1)
            x[:, mode] = 1 - creates
        difference -= element * np.exp(x @ wave)
    if abs(difference).max() > 1e-6 * sum(abs(weight) for _, weight in terms):
        raise unreadable
    return terms


def _hops_and_densities(tables: Any, orbitals: int) -> Iterator[FermionTerm]:  # noqa: ANN401
    """Read the hopping terms c†ᵢcⱼ and the products of densities nᵢ from NetKet's private `tables`."""

    def dense(table: Any) -> Any:  # noqa: ANN401
        return np.asarray(table.todense() if hasattr(table, "todense") else table)

    if tables["mixed_offdiag"] or any(length > 2 for length, _ in [*tables["diag"], *tables["offdiag"]]):
        raise ValueError("it has terms other than hopping, densities, and products of an up and a down density")
    for (length, sectors), (*_, weights) in [*tables["diag"].items(), *tables["mixed_diag"].items()]:
        if length == 0:
            yield [], dense(weights).item()
        for sector in sectors:
            for sites in np.argwhere(dense(weights)):
                modes = np.atleast_1d(sector) * orbitals + sites
                yield [(int(mode), step) for mode in modes for step in (1, 0)], dense(weights)[tuple(sites)].item()
    for (_, sectors), hopping_tables in tables["offdiag"].items():
        rows, partners, weights = map(dense, hopping_tables)
        for first in (sector * orbitals for sector in sectors):
            for site, entry in np.argwhere(weights[rows]):
                hop = [(int(first + site), 1), (int(first + partners[rows[site], entry, 0]), 0)]
                yield hop, weights[rows[site], entry].item()
