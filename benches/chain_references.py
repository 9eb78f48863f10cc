"""Reference curves for quenches of chains that are too long for `nqs exact`: free fermions, and TeNPy's TEBD.

Each function takes the run's own run.toml and the times of its rows, and returns the columns of each row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models.hubbard import BoseHubbardChain, FermiHubbardChain
from tenpy.models.model import Model
from tenpy.models.xxz_chain import XXZChain
from tenpy.networks.mps import MPS

Row = dict[str, float]
RunFile = dict[str, Any]

TEBD_STEP = 0.05
TEBD_OPTIONS = {"order": 4, "trunc_params": {"chi_max": 100, "svd_min": 1e-5}}


def ising_ring(file: RunFile, times: list[float]) -> list[Row]:
    """H = −Σ ZZ − h(t) Σ X. Each pair of momenta ±k is a spin that precesses about 4 (h − cos k, sin k, 0)."""
    sites = file["lattice"]["size"]
    parameters = file["parameters"]
    k = np.pi * (2 * np.arange(sites) + 1) / sites

    def field(time: float) -> np.ndarray:
        h = parameters["first"] + parameters["rate"] * time if "rate" in parameters else parameters["h"]
        return np.stack([h - np.cos(k), np.sin(k), 0 * k], axis=1)

    def velocity(time: float, spins: np.ndarray) -> np.ndarray:
        return 4 * np.cross(field(time), spins.reshape(-1, 3)).ravel()

    is_sweep = "rate" in parameters
    start = field(0) / np.linalg.norm(field(0), axis=1, keepdims=True) if is_sweep else np.tile([1.0, 0, 0], (sites, 1))
    solution = solve_ivp(velocity, (0, times[-1]), start.ravel(), t_eval=times, rtol=1e-9, atol=1e-9)
    return [
        {"mx": spins[:, 0].mean(), "zz": (np.sin(k) * spins[:, 1] - np.cos(k) * spins[:, 0]).mean()}
        for spins in solution.y.T.reshape(len(times), -1, 3)
    ]


def tebd(
    model: Model, start: list[str] | list[int], times: list[float], operators: list[str]
) -> list[list[np.ndarray]]:
    """The `operators` on each site of TeNPy's `model`, whose unit cell starts in the product state `start`."""

    lattice = model.lat
    state = MPS.from_product_state(lattice.mps_sites(), start, bc=lattice.bc_MPS, unit_cell_width=len(start))
    steps = max(1, round(times[1] / TEBD_STEP))
    engine = TEBDEngine(state, model, {**TEBD_OPTIONS, "dt": times[1] / steps, "N_steps": steps})
    profiles = []
    for time in times:
        if time > 0:
            engine.run()
        profiles.append([state.expectation_value(operator) for operator in operators])
    return profiles


def extent(file: RunFile) -> dict[str, Any]:
    """TeNPy's options for the chain. A ring counts as infinite, which holds until the light cone has wrapped."""
    if file["lattice"].get("periodic", True):
        return {"L": 2, "bc_MPS": "infinite"}
    return {"L": file["lattice"]["size"], "bc_MPS": "finite"}


def xxz_chain(file: RunFile, times: list[float]) -> list[Row]:

    options = extent(file)
    sites = options["L"]
    model = XXZChain({**options, "Jxx": 1.0, "Jz": file["parameters"]["delta"], "hz": 0.0})
    is_up = [site % 2 == 0 if file["ansatz"]["init"] == "neel" else 2 * site < sites for site in range(sites)]
    profiles: list[np.ndarray] = [
        2 * sz for (sz,) in tebd(model, ["up" if up else "down" for up in is_up], times, ["Sz"])
    ]
    signs = (-1) ** np.arange(sites)
    return [{"staggered": (signs * z).mean(), **{f"z.{site}": z[site] for site in range(sites)}} for z in profiles]


def boson_chain(file: RunFile, times: list[float]) -> list[Row]:

    options = extent(file)
    filling = int(file["ansatz"]["init"]["pattern"])
    model = BoseHubbardChain({**options, "n_max": filling + 4, "t": 1.0, "U": file["parameters"]["u"]})
    profiles = tebd(model, [filling] * options["L"], times, ["NN"])
    return [{"pairs": (squares.mean() - filling) / 2} for (squares,) in profiles]


def hubbard_chain(file: RunFile, times: list[float]) -> list[Row]:

    options = extent(file)
    model = FermiHubbardChain({**options, "t": 1.0, "U": file["parameters"]["u"]})
    profiles = tebd(model, ["up", "down"] * (options["L"] // 2), times, ["Sz", "NuNd"])
    signs = (-1) ** np.arange(options["L"])
    spins = [((signs * sz).mean(), doubles.mean()) for sz, doubles in profiles]
    return [{"spin": spin, "staggered": 2 * spin, "doubles": doubles} for spin, doubles in spins]


# For each run file in large/, its reference and the longest chain that is left to `nqs exact`.
REFERENCES: dict[str, tuple[Callable[[RunFile, list[float]], list[Row]], int]] = {
    "ising_ring": (ising_ring, 0),
    "ising_sweep": (ising_ring, 0),
    "neel": (xxz_chain, 20),
    "wall": (xxz_chain, 20),
    "mott": (boson_chain, 10),
    "hubbard": (hubbard_chain, 10),
}


def reference(name: str, file: RunFile) -> list[Row] | None:
    """The rows of the last stage of a chain's run file with this `name`, unless `nqs exact` can solve it."""
    solver, longest = REFERENCES[name]
    if file["lattice"]["size"] <= longest:
        return None
    stage = file["stage"][-1]
    times = np.linspace(0, stage["time"], round(stage["time"] / stage["every"]) + 1).tolist()
    return [{"t": time, **row} for time, row in zip(times, solver(file, times), strict=True)]
