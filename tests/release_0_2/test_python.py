"""Every call, keyword and attribute of the Python package in release 0.2."""

import math
import subprocess
import sys
from pathlib import Path

import netket
import nqs
import numpy as np
import pytest

# Under H = Y, a spin that starts along x has ⟨Z⟩ = −sin 2t.
SPIN = {
    "lattice": {"kind": "chain", "size": 1},
    "hamiltonian": {"terms": [{"op": "Y", "on": "sites"}]},
    "observables": {"z": [{"op": "Z", "on": "sites"}]},
    "ansatz": {"kind": "dense", "init": "plus"},
    "stage": [{"kind": "evolve", "time": 0.2, "every": 0.1}],
}


def test_a_run_is_solved_resumed_loaded_and_drawn(tmp_path):
    options = {"settings": {"seed": 2}, "force": True, "threads": 1, "quiet": True}
    nqs.run(spec=SPIN, out=tmp_path / "run", **options)
    nqs.resume(folder=tmp_path / "run", settings={"stage.0.time": 0.4}, threads=1, quiet=True)
    result = nqs.load(folder=str(tmp_path / "run"))
    exact = nqs.exact(spec=tmp_path / "run/run.toml", out=tmp_path / "exact", **options)

    assert isinstance(result, nqs.Result) and result.warnings == [] and result.summary["trusted_until"] == [0.4]
    np.testing.assert_allclose(exact.series["z"], -np.sin(2 * exact.series["t"]), atol=1e-9)
    assert (abs(result.series["z"] - exact.series["z"]) < 5 * result.series["z_err"]).all()
    plot = result.plot(path=tmp_path / "both.svg", beside={"exact": exact})
    assert isinstance(plot, nqs.Plot) and "<svg" in plot.svg and (tmp_path / "both.svg").exists()


def test_a_state_gives_amplitudes_samples_and_means():
    state, z = nqs.run(SPIN).state, -math.sin(0.4)
    assert isinstance(state, nqs.State) and state.basis().tolist() == [[-1], [1]]
    np.testing.assert_allclose(abs(state.to_vector()) ** 2, [(1 - z) / 2, (1 + z) / 2], atol=2e-3)
    down, up = state.log_amplitudes(x=[[-1], [1]])
    assert math.tanh((up - down).real) == pytest.approx(z, abs=4e-3)
    assert state.sample(count=4000, seed=1).mean() == pytest.approx(z, abs=0.1)

    estimate = state.expect(terms=[{"op": "Z", "on": "sites"}], samples=4000, seed=1)
    assert isinstance(estimate, nqs.Estimate) and tuple(estimate) == (estimate.mean, estimate.error)
    assert abs(estimate.mean - z) < 5 * estimate.error


def test_an_operator_of_netket_becomes_a_spec():
    ising = netket.operator.Ising(netket.hilbert.Spin(1 / 2, 4), netket.graph.Chain(4), h=1)
    spec: nqs.Spec = nqs.from_netket(operator=ising) | {"stage": [{"kind": "ground-state"}]}
    assert nqs.exact(spec).summary["energy"]["value"] == pytest.approx(-2 / math.sin(math.pi / 8))


def test_each_kind_of_trouble_has_its_type():
    with pytest.raises(ValueError, match="blur.q"):
        nqs.run(SPIN, settings={"blur.q": 2})
    with pytest.warns(nqs.RunWarning):
        result = nqs.run(SPIN, settings={"blur.q": 0, "ansatz.init": "all-down"})
    assert result.warnings[0]["kind"] == "drift"
    with pytest.raises(nqs.RunError) as caught:
        nqs.run(SPIN, settings={"integrator": {"kind": "rk23", "tolerance": 1e-14, "min_dt": 0.05}})
    assert caught.value.result.summary["status"] == "failed"


def test_the_package_installs_the_command():
    for command in [[Path(sys.executable).with_name("nqs")], [sys.executable, "-m", "nqs"]]:
        assert nqs.__version__ in subprocess.check_output([*command, "--version"], text=True)
