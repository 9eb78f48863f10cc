"""A run's last state against NumPy."""

from functools import reduce

import nqs
import numpy as np
import pytest

# Down comes first.
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, 1j], [-1j, 0]]), np.diag([-1, 1])


def matrix(factors, sites=4):
    """Site 0 counts fastest."""
    return reduce(np.kron, [factors.get(site, np.eye(2)) for site in reversed(range(sites))])


def mean(operator, vector):
    return np.vdot(vector, operator @ vector).real


def test_the_vector_has_the_energy_and_the_sign_of_the_search(quench):
    terms = [{"op": "XX + YY + ZZ", "on": "bonds"}, {"op": "Z", "on": [[0]], "coefficient": 0.5}]
    result = nqs.run(
        {"lattice": quench["lattice"], "hamiltonian": {"terms": terms}, "stage": [{"kind": "ground-state"}]}
    )
    hamiltonian = 0.5 * matrix({0: Z}) + sum(matrix({i: P, (i + 1) % 4: P}) for i in range(4) for P in (X, Y, Z))
    energy, found = result.summary["energy"], mean(hamiltonian, result.state.to_vector())
    assert abs(found - energy["value"]) < 4 * energy["error"]
    assert found == pytest.approx(np.linalg.eigvalsh(hamiltonian)[0], rel=1e-3)


@pytest.mark.parametrize("solve", [nqs.run, nqs.exact])
def test_amplitudes_samples_and_means_agree_with_the_vector(quench, solve):
    quench["hamiltonian"]["terms"].append({"op": "Y", "on": [[1]]})
    state = solve(quench).state
    vector, basis = state.to_vector(), state.basis()
    np.testing.assert_array_equal((basis > 0) @ 2 ** np.arange(4), np.arange(16))
    ratios = np.exp(state.log_amplitudes(basis.reshape(2, 8, 4))).ravel() / vector
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-10)

    samples, weights = state.sample(40_001), abs(vector) ** 2
    shares = np.bincount((samples > 0) @ 2 ** np.arange(4)) / 40_001
    assert (abs(shares - weights) < 8 * np.sqrt(weights / 40_001)).all()
    assert not np.array_equal(state.sample(50), state.sample(50))
    np.testing.assert_array_equal(state.sample(1, seed=3), state.sample(1, seed=3))

    value, error = state.expect({"op": "YZ", "on": [[0, 1]], "coefficient": "h * t"}, samples=1e5)
    expected = 0.3 * mean(matrix({0: Y, 1: Z}), vector)
    assert abs(value - expected) <= 4 * error + 1e-12 < abs(expected) / 2


def test_what_is_no_configuration_or_term_is_refused(quench):
    state = nqs.run(
        quench | {"space": {"total_sz": 0}} | {"hamiltonian": {"terms": [{"op": "XX + YY", "on": "bonds"}]}}
    ).state
    assert state.log_amplitudes(np.empty((0, 4))).shape == (0,)
    for x in ([[1, 0, 1, 0]], [[1, 1, 1, -1]], [[1, -1, 1, np.nan]], [[1, -1]], 1, [["a"] * 4]):
        with pytest.raises(ValueError, match="configuration"):
            state.log_amplitudes(x)
    with pytest.raises(ValueError, match="terms.0.on"):
        state.expect([{"op": "Z", "on": [[7]]}])
    for count in (0, 1.5, 10**12):
        with pytest.raises(ValueError, match="count"):
            state.sample(count)
