"""Converts NetKet's graphs to the `[lattice]` table of a run file."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray


def lattice_table(graph: Any, layers: int) -> dict[str, Any]:  # noqa: ANN401
    """The table of `graph` with this many `layers` of consecutive sites on each of its nodes.

    NetKet numbers the cells with the last direction fastest, and nqs with the first. So the directions are reversed,
    which keeps the numbers of the sites.
    """
    if not hasattr(graph, "basis_vectors"):
        pairs = {(min(i, j), max(i, j)) for i, j in graph.edges() if i != j}
        edges = [
            [int(i) * layers + layer, int(j) * layers + layer] for i, j in sorted(pairs) for layer in range(layers)
        ]
        return {"kind": "graph", "sites": graph.n_nodes * layers, "edges": edges}
    return {
        "kind": "custom",
        "vectors": np.asarray(graph.basis_vectors, float)[::-1].tolist(),
        "basis": np.repeat(np.asarray(graph.site_offsets, float), layers, axis=0).tolist(),
        "size": np.asarray(graph.extent)[::-1].tolist(),
        "periodic": np.asarray(graph.pbc)[::-1].tolist(),
    }


def distances(graph: Any) -> NDArray[Any]:  # noqa: ANN401
    """The distance of each pair of nodes as nqs measures it: to the nearest periodic image, or else in edges."""
    if not hasattr(graph, "basis_vectors"):
        edges = np.asarray(graph.distances(), float)
        return np.where(edges < 0, np.inf, edges)
    periods = np.asarray(graph.basis_vectors) * (np.asarray(graph.extent) * np.asarray(graph.pbc))[:, None]
    separations = graph.positions[:, None] - graph.positions[None]
    shifts = np.array(list(product((-1, 0, 1), repeat=len(periods)))) @ periods
    return np.asarray(np.min([np.linalg.norm(separations + shift, axis=-1) for shift in shifts], axis=0))
