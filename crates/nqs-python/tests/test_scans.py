"""Specs with a scan."""

import nqs
import numpy as np
import pytest

SPIN = {
    "lattice": {"kind": "chain", "size": 2},
    "parameters": {"h": 1.0},
    "hamiltonian": {"terms": [{"op": "X", "on": "sites", "coefficient": "h"}]},
    "observables": {"sq": {"structure_factor": "Z"}},
    "stage": [{"kind": "ground-state"}],
}


def test_a_scan_gives_arrays_and_the_result_of_each_point():
    fields = np.linspace(1, 2, 3)
    result = nqs.run(SPIN | {"scan": {"parameters.h": fields, "seed": [1, 2], "average": "seed"}})
    assert np.allclose(result.scan["energy"], -2 * result.scan["parameters.h"], atol=1e-3)
    assert result.scan["converged"].all() and list(result.scan["seed"]) == [1, 2] * 3
    assert np.allclose(result.averaged["energy"], -2 * fields, atol=1e-3)
    assert result.summary["axes"]["sq"] == [[0], [np.pi]] and "<svg" in result.plot().svg

    # A point keeps the temporary folder of its scan.
    last = result.point(-1)
    del result
    assert last.scan is None and last.state.expect({"op": "X", "on": "sites"}).mean == pytest.approx(-2, abs=1e-2)


def test_a_point_that_fails_gives_a_warning_and_a_stored_scan_loads(tmp_path):
    with pytest.warns(nqs.RunWarning, match="point 0 has failed"):
        result = nqs.exact(SPIN | {"scan": {"lattice.size": [0, 3]}}, tmp_path)
    loaded = nqs.load(tmp_path)
    assert list(loaded.scan["status"]) == ["failed", "finished"]
    assert np.allclose(loaded.scan["energy"], [np.nan, -3], equal_nan=True)
    with pytest.raises(ValueError, match="a state for each point"):
        _ = result.state
