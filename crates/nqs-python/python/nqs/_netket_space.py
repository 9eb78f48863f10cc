"""Converts NetKet's Hilbert spaces to the `[space]` table of a run file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._netket_lattice import distances
from ._operator_strings import LadderBasis, PauliBasis, SiteBasis

# A custom constraint is compared with the pairs that it seems to forbid on this many random configurations.
CONSTRAINT_PROBES = 2048


def error(cause: str, hint: str) -> ValueError:
    return ValueError(f"operator: {cause}\n  help: {hint}")


@dataclass
class Part:
    """A Hilbert space whose sites are alike, which may be one factor of a tensor product."""

    hilbert: Any
    sites: int
    # The keys that describe one site, and those that fix a number.
    site_keys: dict[str, Any]
    numbers: dict[str, Any]
    # The operators of one site, or `None` for fermions.
    basis: SiteBasis | None
    # For spins ½, the pairs of sites that cannot both be up.
    blockade: list[list[int]] = field(default_factory=list)


def parts_of(hilbert: Any, parity: int | None) -> list[Part]:  # noqa: ANN401
    """The factors of `hilbert`. Fermions whose number is free get this `parity`."""
    parts = [_part(factor, parity) for factor in getattr(hilbert, "subspaces", [hilbert])]
    if sum(part.basis is None for part in parts) > 1:
        raise error("NetKet's fermions of two subspaces commute", "put all fermions into one `SpinOrbitalFermions`")
    if parity is not None and not any("parity" in part.numbers for part in parts):
        raise error("`parity` is for fermions whose number is not fixed", "leave it out")
    return parts


def space_table(parts: list[Part], graph: Any, is_layered: bool) -> dict[str, Any]:  # noqa: ANN401
    """The table of the product of the `parts`. If it `is_layered`, each node of `graph` has one site of each part."""
    if len(parts) == 1:
        (part,) = parts
        blockade = {"blockade": _blockade_radius(part.blockade, graph)} if part.blockade else {}
        site_keys = {key: value for key, value in part.site_keys.items() if key != "spin" or "up" not in part.numbers}
        return site_keys | part.numbers | blockade
    space: dict[str, Any] = {"kind": "mixed", "sites": []}
    for part in parts:
        others = [other.site_keys for other in parts if other is not part]
        # A key of the whole space counts all sites that have such particles, or a spin.
        shares_spin = "total_sz" in part.numbers and any("spin" in other for other in others)
        is_boson_number = part.site_keys["kind"] == "bosons" and bool(part.numbers)
        shares_number = is_boson_number and any(other["kind"] != "spin" for other in others)
        if part.blockade or shares_spin or shares_number and not is_layered:
            cause = "a constraint on this subspace alone has no counterpart in nqs"
            raise error(cause, "remove it, and fix a total in the `space` of the result")
        space["sites"] += [part.site_keys | (part.numbers if shares_number else {})] * (1 if is_layered else part.sites)
        space |= {} if shares_number else part.numbers
    return space


def _part(hilbert: Any, parity: int | None) -> Part:  # noqa: ANN401
    from netket import hilbert as spaces

    if not isinstance(hilbert, spaces.Spin | spaces.Qubit | spaces.Fock | spaces.SpinOrbitalFermions):
        hint = "use `Spin`, `Qubit`, `Fock`, `SpinOrbitalFermions`, or a product of those"
        raise error(f"a {type(hilbert).__name__} has no counterpart in nqs", hint)
    if not hilbert.is_finite:
        raise error("its space has no limit on the number of bosons", "give `Fock` an `n_max` or `n_particles`")
    fixed, custom = hilbert.constraint, None
    if isinstance(fixed, spaces.constraint.ExtraConstraint):
        fixed, custom = fixed.base_constraint, fixed.extra_constraint
    elif type(fixed).__name__ not in ("SumConstraint", "SumOnPartitionConstraint"):
        fixed, custom = None, fixed
    excluded = [] if custom is None else _excluded_pairs(hilbert, custom)
    if isinstance(hilbert, spaces.SpinOrbitalFermions):
        return _fermions(hilbert, excluded, parity)
    total = getattr(fixed, "sum_value", None)
    if fixed is not None and (total is None or isinstance(hilbert, spaces.Qubit)):
        hint = "use `Spin` with `total_sz`, or `Fock` with `n_particles`"
        raise error("this constraint has no counterpart in nqs", hint)
    levels = np.arange(hilbert.local_size)
    if isinstance(hilbert, spaces.Fock):
        bosons = LadderBasis(("bdag", "b", "n"), levels, np.sqrt(levels[1:]))
        keys = {"kind": "bosons", "max_occupation": len(levels) - 1}
        return Part(hilbert, hilbert.size, keys, {} if total is None else {"particles": total}, bosons)
    spin = (len(levels) - 1) / 2
    raising_elements = np.sqrt(levels[1:] * (len(levels) - levels[1:]))
    basis = PauliBasis() if spin == 0.5 else LadderBasis(("Sp", "Sm", "Sz"), levels - spin, raising_elements)
    numbers = {} if total is None else {"total_sz": total / 2}
    return Part(hilbert, hilbert.size, {"kind": "spin", "spin": spin}, numbers, basis, excluded)


def _fermions(hilbert: Any, excluded: list[list[int]], parity: int | None) -> Part:  # noqa: ANN401
    sites = hilbert.n_orbitals
    if hilbert.n_spin_subsectors > 2:
        raise error("this space of fermions has no counterpart in nqs", "use spinless or spin-½ fermions")
    keys: dict[str, Any] = {"kind": "fermions"} | ({"spin": 0.5} if hilbert.n_spin_subsectors == 2 else {})
    if excluded and ("spin" not in keys or excluded != [[site, sites + site] for site in range(sites)]):
        raise _unknown_constraint()
    keys |= {"max_occupation": 1} if excluded else {}
    if "spin" in keys and None not in hilbert.n_fermions_per_spin:
        numbers = dict(zip(("down", "up"), map(int, hilbert.n_fermions_per_spin), strict=True))
    elif hilbert.n_fermions is not None:
        numbers = {"particles": int(hilbert.n_fermions)}
    elif parity in (1, -1):
        numbers = {"parity": parity}
    else:
        hint = "pass `parity=1` for an even number or `parity=-1` for an odd one, or fix the number"
        raise error("its number of fermions is free, and nqs works at a fixed parity", hint)
    return Part(hilbert, sites, keys, numbers, None)


def _unknown_constraint() -> ValueError:
    hint = "of custom constraints, only a blockade of spins ½ and a ban on double occupancy can be converted"
    return error("its space has a custom constraint", hint)


def _excluded_pairs(hilbert: Any, constraint: Any) -> list[list[int]]:  # noqa: ANN401
    """The pairs of modes that a custom `constraint` keeps from being occupied together, if that is all that it does."""
    from netket.hilbert import Fock, Qubit

    if hilbert.local_size != 2 or isinstance(hilbert, Fock):
        raise _unknown_constraint()
    empty, full = (1, 0) if isinstance(hilbert, Qubit) else sorted(hilbert.local_states)

    def allows(occupied: Any) -> Any:  # noqa: ANN401
        return np.asarray(constraint(np.where(occupied, full, empty)))

    pairs = np.transpose(np.triu_indices(hilbert.size, 1))
    excluded = pairs[~allows(np.eye(hilbert.size, dtype=bool)[pairs].any(axis=1))]
    random = np.random.default_rng(0)
    probes = random.random((CONSTRAINT_PROBES, hilbert.size)) < np.linspace(0, 1, CONSTRAINT_PROBES)[:, None]
    # Removing the conflicts from every other probe gives dense configurations that should be allowed.
    for i, j in excluded:
        probes[::2, j] &= ~probes[::2, i]
    if (allows(probes) == np.any(np.all(probes[:, excluded], axis=2), axis=1)).any():
        raise _unknown_constraint()
    return [[int(i), int(j)] for i, j in excluded]


def _blockade_radius(pairs: list[list[int]], graph: Any) -> float:  # noqa: ANN401
    """The radius within which exactly these `pairs` lie. Without a `graph`, they become the edges of the lattice."""
    if graph is None:
        return 1.0
    lengths = distances(graph)
    radius = float(max(lengths[i, j] for i, j in pairs))
    if np.argwhere(np.triu(lengths <= radius * (1 + 1e-6), 1)).tolist() != pairs:
        raise error("its blockade does not go by the distances of this graph", "leave out the graph")
    return radius
