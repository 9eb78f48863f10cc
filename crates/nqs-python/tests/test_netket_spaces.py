"""`from_netket` on lattices and on general spaces, against the lowest eigenvalue of NetKet's own matrix."""

import jax.numpy as jnp
import netket as nk
import nqs
import numpy as np
import pytest
from netket import operator as ops
from netket.hilbert import Fock, Spin, SpinOrbitalFermions
from netket.operator.fermion import create, destroy, number
from netket.utils import struct

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*fixed number of fermions")

RING = nk.graph.Chain(3)


class NotBoth(nk.hilbert.constraint.DiscreteHilbertConstraint):
    """No two modes of a pair both have the value 1."""

    pairs: tuple = struct.field(pytree_node=False)

    def __init__(self, pairs):
        self.pairs = tuple(map(tuple, pairs))

    def __call__(self, x):
        first, second = np.transpose(self.pairs)
        return ~jnp.any((x[..., first] == 1) & (x[..., second] == 1), axis=-1)

    def __hash__(self):
        return hash(self.pairs)

    def __eq__(self, other):
        return isinstance(other, NotBoth) and other.pairs == self.pairs


def exact_energy(tables, **space):
    spec = tables | {"space": tables["space"] | space, "stage": [{"kind": "ground-state"}]}
    return nqs.exact(spec).summary["energy"]["value"]


def lowest(operator, is_kept=None):
    """The lowest eigenvalue among the basis states that are kept."""
    matrix = np.asarray(operator.to_dense())
    kept = np.ones(len(matrix), bool) if is_kept is None else np.asarray(is_kept(operator.hilbert.all_states()))
    return np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0]


def hopping(hilbert, flips_spin):
    hops = [(i, j, s, -s if flips_spin else s) for i, j in [(0, 1), (1, 2), (2, 0)] for s in (1, -1)]
    forwards = sum(
        (a * 0.5 if flips_spin else -1) * create(hilbert, i, a) @ destroy(hilbert, j, b) for i, j, a, b in hops
    )
    return forwards + forwards.H


def test_a_lattice_keeps_its_translations_in_reversed_order():
    graph = nk.graph.Honeycomb([2, 3])
    operator = ops.Heisenberg(Spin(1 / 2, 12, total_sz=0), graph, sign_rule=False)
    states = np.asarray(operator.hilbert.all_states())
    shifted = graph.id_from_basis_coords((graph.basis_coords + [0, 1, 0]) % [2, 3, 2])
    translation = np.eye(len(states))[np.asarray(operator.hilbert.states_to_numbers(states[:, shifted]))]
    at_zero = (np.eye(len(states)) + translation + translation.T) / 3
    expected = np.linalg.eigvalsh(operator.to_dense() + 100 * at_zero)[0]
    tables = nqs.from_netket(operator, graph)
    assert min(exact_energy(tables, momentum=[1, m]) for m in (0, 1)) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("particles", [2, 3])
def test_spin_orbit_coupling(particles):
    hilbert = SpinOrbitalFermions(3, s=1 / 2, n_fermions=particles)
    repulsion = sum(4 * number(hilbert, i, 1) @ number(hilbert, i, -1) for i in range(3))
    operator = hopping(hilbert, False) + hopping(hilbert, True) + repulsion
    assert exact_energy(nqs.from_netket(operator, RING)) == pytest.approx(lowest(operator), abs=1e-10)


@pytest.mark.parametrize("parity", [1, -1])
def test_pairing(parity):
    hilbert = SpinOrbitalFermions(5)
    bonds = sum(create(hilbert, i) @ (0.7 * create(hilbert, i + 1) - destroy(hilbert, i + 1)) for i in range(4))
    operator = bonds + bonds.H + 0.9 * number(hilbert, 1) + number(hilbert, 2) @ number(hilbert, 3)
    expected = lowest(operator, lambda x: (-1) ** x.sum(axis=1) == parity)
    assert exact_energy(nqs.from_netket(operator, parity=parity)) == pytest.approx(expected, abs=1e-10)
    with pytest.raises(ValueError, match="parity=1"):
        nqs.from_netket(operator)


def test_a_ban_on_double_occupancy_is_recognised():
    constraint = NotBoth([(i, 3 + i) for i in range(3)])
    free, constrained = (
        SpinOrbitalFermions(3, s=1 / 2, n_fermions_per_spin=(1, 1), constraint=each) for each in (None, constraint)
    )
    expected = lowest(hopping(free, False), constraint)
    assert exact_energy(nqs.from_netket(hopping(constrained, False))) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("graph", [None, nk.graph.Square(3)])
def test_a_blockade_is_recognised(graph):
    constraint = NotBoth(nk.graph.Square(3).edges())
    free, constrained = (
        sum(ops.spin.sigmax(hilbert, i) + 0.1 * i * ops.spin.sigmaz(hilbert, i) for i in range(9))
        for hilbert in (Spin(1 / 2, 9), Spin(1 / 2, 9, constraint=constraint))
    )
    assert exact_energy(nqs.from_netket(constrained, graph)) == pytest.approx(lowest(free, constraint), abs=1e-10)


@pytest.mark.parametrize("graph", [None, RING])
def test_spins_coupled_to_bosons(graph):
    hilbert = Spin(1 / 2, 3) * Fock(2, 3)
    spin, boson = ops.spin, ops.boson
    operator = sum(
        spin.sigmay(hilbert, i) @ (boson.create(hilbert, 3 + i) + boson.destroy(hilbert, 3 + i))
        + (1 + i) * boson.number(hilbert, 3 + i)
        + spin.sigmaz(hilbert, i) @ spin.sigmax(hilbert, (i + 1) % 3)
        for i in range(3)
    )
    assert exact_energy(nqs.from_netket(operator, graph)) == pytest.approx(lowest(operator), abs=1e-10)


def test_fermions_coupled_to_local_spins():
    fermions = SpinOrbitalFermions(3, s=1 / 2, n_fermions=3)
    spins = Spin(1 / 2, 3)
    hilbert = fermions * spins
    operator = ops.EmbedOperator(hilbert, hopping(fermions, False), 0)
    for i in (0, 2):
        for s, lower in ((1, ops.spin.sigmam), (-1, ops.spin.sigmap)):
            flip = ops.EmbedOperator(hilbert, create(fermions, i, s) @ destroy(fermions, i, -s), 0)
            operator = operator + flip @ ops.EmbedOperator(hilbert, lower(spins, i), 1)
    assert exact_energy(nqs.from_netket(operator, RING)) == pytest.approx(lowest(operator), abs=1e-10)
