import pytest


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def quench():
    return {
        "lattice": {"kind": "chain", "size": 4},
        "parameters": {"h": 1.5},
        "hamiltonian": {
            "terms": [{"op": "ZZ", "on": "bonds", "coefficient": -1}, {"op": "X", "on": "sites", "coefficient": "-h"}]
        },
        "observables": {"mx": [{"op": "X", "on": "sites", "coefficient": "1/n"}]},
        "ansatz": {"kind": "rbm", "init": "plus"},
        "sampling": {"samples": 512, "measure_samples": 4096},
        "stage": [{"kind": "evolve", "time": 0.2, "every": 0.05}],
    }
