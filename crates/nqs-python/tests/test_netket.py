"""Operators from NetKet against its own matrices."""

import netket as nk
import nqs
import numpy as np
import pytest

RING, RANDOM = nk.graph.Chain(4), np.random.default_rng(1)
SPINFUL = nk.hilbert.SpinOrbitalFermions(4, s=1 / 2, n_fermions_per_spin=(1, 2))


def random_local(hilbert, *lists, conserves=False):
    total = nk.operator.LocalOperator(hilbert, constant=0.7, dtype=complex)
    for sites in lists:
        sums = sum(np.ix_(*[np.arange(hilbert.local_size)] * len(sites))).ravel()
        matrix = RANDOM.normal(size=(len(sums), len(sums), 2)) @ [1, 1j]
        matrix *= np.equal.outer(sums, sums) if conserves else 1
        total += nk.operator.LocalOperator(hilbert, matrix + matrix.conj().T, sites)
    return total


def random_fermions(hilbert):
    terms = ["0^ 1", "1^ 3", "2^ 0", "2^ 2", "0^ 1^ 2 3"] + (["4^ 7", "5^ 6", "1^ 4^ 6 2"] if hilbert.size > 4 else [])
    half = nk.operator.FermionOperator2nd(hilbert, terms, list(RANDOM.normal(size=(len(terms), 2)) @ [1, 1j]), 0.3)
    return half + half.conjugate().transpose(concrete=True)


def j1_j2():
    square = nk.graph.Square(4, max_neighbor_order=2)
    return nk.operator.Heisenberg(nk.hilbert.Spin(1 / 2, 16, total_sz=0), square, J=[1, 0.5], sign_rule=[False] * 2)


OPERATORS = {
    "ising": lambda: nk.operator.Ising(nk.hilbert.Spin(1 / 2, 4), RING, h=0.7),
    "j1-j2": j1_j2,
    "sign rule": lambda: nk.operator.Heisenberg(nk.hilbert.Spin(1 / 2, 4, total_sz=1), RING),
    "pauli strings": lambda: nk.operator.PauliStrings(["XYZ", "IZI", "YII", "III", "ZZX"], [1, 2, 3, 4, 5]),
    "sum": lambda: nk.operator.SumOperator(OPERATORS["ising"](), random_local(nk.hilbert.Spin(1 / 2, 4), [0, 2])),
    "random spins": lambda: random_local(nk.hilbert.Spin(1 / 2, 4), [0], [3, 1], [0, 1, 2]),
    "random qubits": lambda: random_local(nk.hilbert.Qubit(3), [1], [2, 0], [0, 1]),
    "random spin 1": lambda: random_local(nk.hilbert.Spin(1, 3), [0], [2, 0], [1, 2]),
    "random spin 3/2": lambda: random_local(nk.hilbert.Spin(3 / 2, 3, total_sz=1 / 2), [0, 1], [2, 1], conserves=True),
    "random bosons": lambda: random_local(nk.hilbert.Fock(2, 3), [1], [0, 1], [2, 1]),
    "bose-hubbard": lambda: nk.operator.BoseHubbard(nk.hilbert.Fock(N=4, n_particles=9), RING, U=3.3, V=0.4, mu=0.1),
    "cut-off bosons": lambda: nk.operator.BoseHubbard(nk.hilbert.Fock(2, 4, n_particles=5), RING, U=1.0, J=0.6),
    "hubbard": lambda: nk.operator.FermiHubbardJax(SPINFUL, RING, t=[1.0, 0.5, 2.0, 1.5], U=[4.0, 1.0, 2.0, 3.0]),
    "random fermions": lambda: random_fermions(SPINFUL),
    "random spinless": lambda: random_fermions(nk.hilbert.SpinOrbitalFermions(4, n_fermions=2)),
}


@pytest.mark.filterwarnings("ignore:(?s).*fixed number of fermions")
@pytest.mark.parametrize("name", OPERATORS)
def test_the_ground_state_is_that_of_netket_site_by_site(name):
    operator = OPERATORS[name]()
    hilbert, matrix = operator.hilbert, operator.to_sparse()
    result = nqs.exact(nqs.from_netket(operator) | {"stage": [{"kind": "ground-state"}]})
    lowest = (nk.exact.lanczos_ed if hilbert.n_states > 1000 else nk.exact.full_ed)(operator)[0]
    assert result.summary["energy"]["value"] == pytest.approx(lowest, abs=1e-9)

    states = np.asarray(hilbert.all_states())
    if isinstance(hilbert, nk.hilbert.Qubit):
        states = 1 - 2 * states
    vector = np.exp(result.state.log_amplitudes(np.roll(states, 4, axis=1) if hilbert == SPINFUL else states))
    assert np.linalg.norm(matrix @ vector - lowest * vector) < 1e-4


@pytest.mark.parametrize(
    ("operator", "words"),
    [
        (lambda: "ZZ", "not an operator"),
        (lambda: nk.operator.spin.sigmap(nk.hilbert.Spin(1 / 2, 2), 0), "not Hermitian"),
        (lambda: nk.operator.fermion.number(nk.hilbert.SpinOrbitalFermions(2), 0), "fix the number"),
        (lambda: nk.operator.LocalOperator(nk.hilbert.DoubledHilbert(nk.hilbert.Spin(1, 1))), "no counterpart"),
    ],
)
def test_what_has_no_counterpart_is_refused(operator, words):
    with pytest.raises(ValueError, match=words):
        nqs.from_netket(operator())
