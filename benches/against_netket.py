"""Time one velocity evaluation of rbm-8.toml in nqs and in NetKet, taking turns.

usage: python against_netket.py PATH_TO_NQS      (needs: pip install netket)
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROUNDS = 7


def netket_evaluation() -> Callable[[], object]:
    """The same workload in NetKet, compiled, with persistent chains and a holomorphic QGT."""
    # Where these are set they hold OpenBLAS to slow kernels, and it reads them on import.
    for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(variable, None)
    import jax
    import netket
    import netket.experimental

    ring = netket.graph.Chain(8)
    spins = netket.hilbert.Spin(1 / 2, ring.n_nodes)
    start = jax.nn.initializers.normal(0.05)
    machine = netket.models.RBM(alpha=4, param_dtype=complex, kernel_init=start, hidden_bias_init=start)
    chains = netket.sampler.MetropolisLocal(spins, n_chains=4096)
    state = netket.vqs.MCState(chains, machine, n_samples=4096, n_discard_per_chain=0, seed=1)
    tdvp = netket.experimental.driver.TDVPSchmitt(
        netket.operator.IsingJax(spins, ring, h=-1.0, J=1.0),
        state,
        netket.experimental.dynamics.Euler(1e-6),
        holomorphic=True,
        snr_atol=2,
        rcond=1e-14,
        rcond_smooth=1e-10,
    )

    def evaluate() -> object:
        return jax.block_until_ready(tdvp.ode(0.0, state.parameters))

    evaluate()
    evaluate()
    return evaluate


def netket_seconds(evaluate: Callable[[], object], repeats: int = 5) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        evaluate()
    return (time.perf_counter() - began) / repeats


def nqs_seconds(command: str) -> float:
    """The whole run's wall time for each evaluation, its start-up and output rows included."""
    run_file = Path(__file__).with_name("rbm-8.toml")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([command, "run", run_file, "--out", folder, "--quiet"], check=True, capture_output=True)
        summary = json.loads(Path(folder, "summary.json").read_text())
    return float(summary["seconds"]["total"] / summary["evaluations"])


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    evaluate = netket_evaluation()
    pairs = [(netket_seconds(evaluate), nqs_seconds(sys.argv[1])) for _ in range(ROUNDS)]
    theirs, ours = (statistics.median(times) for times in zip(*pairs, strict=True))
    ratios = [netket / nqs for netket, nqs in pairs]
    print(f"NetKet {1e3 * theirs:.0f} ms, nqs {1e3 * ours:.1f} ms")
    print(f"ratio {statistics.median(ratios):.1f} (from {min(ratios):.1f} to {max(ratios):.1f} in {ROUNDS} rounds)")


if __name__ == "__main__":
    main()
