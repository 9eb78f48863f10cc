"""The argument `backend`. These tests pass with any set of backends that the package is built with."""

import subprocess
import sys
from pathlib import Path

import nqs
import numpy as np
import pytest

COMMAND = Path(sys.executable).with_name("nqs")
MEASUREMENT = """
lattice = { kind = "chain", size = 4 }
hamiltonian.terms = [{ op = "ZZ", on = "bonds" }, { op = "X", on = "sites" }]
ansatz = { kind = "rbm", noise = 0.2 }
sampling.kind = "full-sum"
stage = [{ kind = "measure" }]
"""


@pytest.fixture
def measurement():
    file = Path("measurement.toml")
    file.write_text(MEASUREMENT)
    return file


def test_the_default_backend_is_that_of_the_command(measurement):
    subprocess.run([COMMAND, "run", measurement, "--out", "command"], check=True)
    assert nqs.run(measurement).summary["backend"] == nqs.load("command").summary["backend"]


@pytest.mark.parametrize("backend", ["ndarray", "wgpu", "cuda"])
def test_a_backend_agrees_with_flex_or_is_refused_as_by_the_command(measurement, backend):
    check = subprocess.run([COMMAND, "check", measurement, "--backend", backend], capture_output=True, check=False)
    if check.returncode != 0:
        with pytest.raises(ValueError, match=f"no {backend} backend|{backend} finds no GPU"):
            nqs.run(measurement, "out", backend=backend)
        assert not Path("out").exists()
        return
    result = nqs.run(measurement, backend=backend)
    reference = nqs.run(measurement, backend="flex")
    assert (result.summary["backend"], reference.summary["backend"]) == (backend, "flex")
    np.testing.assert_allclose(result.series["energy"], reference.series["energy"], rtol=1e-4)
    np.testing.assert_allclose(result.state.to_vector(), reference.state.to_vector(), atol=1e-5)


@pytest.mark.parametrize("backend", ["gpu", "", 0])
def test_an_unknown_backend_is_refused_with_the_choices(measurement, backend):
    with pytest.raises(ValueError, match="(?s)there is no backend.*flex, ndarray, wgpu, cuda"):
        nqs.run(measurement, "out", backend=backend)
    assert not Path("out").exists()


def test_a_resumed_run_keeps_its_backend_unless_another_is_named(quench):
    nqs.run(quench, "out", backend="flex")
    assert nqs.resume("out", settings={"stage.0.time": 0.25}).summary["backend"] == "flex"
    try:
        result = nqs.resume("out", settings={"stage.0.time": 0.3}, backend="ndarray")
    except ValueError as error:
        assert "no ndarray backend" in str(error)
    else:
        assert result.summary["backend"] == "ndarray"
