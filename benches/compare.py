"""Times nqs and its peers NetKet, Quantax and tachys on the same workloads, and prints the ratios.

It fails only if nqs gives a different result from NetKet, or if a ratio has regressed against recorded_ratios.toml.
NetKet is required. Any other peer that cannot be installed is skipped with a note.
"""

import argparse
import statistics
import subprocess
import sys
from pathlib import Path

import jacobian
import scaling
from command import PHASES, Command, peak_megabytes
from ratios import RECORDED_RATIOS, TOLERANCE, Records
from serving import environment

HERE = Path(__file__).parent

# Flax 0.12 and Quantax 0.4 import names that JAX 0.12 has removed, but set no upper bound themselves.
JAX = "jax<0.12"
PACKAGES = {
    "netket": ["netket==3.23.*", JAX, "safetensors"],
    "quantax": ["quantax==0.4.*", JAX],
    "tachys": ["tachys==0.1.*", JAX],
}

# The oldest Python for which a peer's dependencies exist. With an older one, pip would search for a long time and fail.
OLDEST_PYTHON = {"tachys": (3, 12)}

# The peers that are timed on each workload.
PEERS = {
    "rbm-8": ["netket", "quantax"],
    "symm-32": ["netket"],
    "rbm-32": ["netket", "quantax"],
    "rbm-32-snr": ["netket"],
    "rbm-32-shift": ["netket"],
    "sum-36": ["netket"],
    "sr-100": ["netket", "quantax", "tachys"],
    "sr-100-real": ["netket"],
    "hubbard-36": ["netket", "quantax"],
    "pair-100": ["quantax"],
    "pair-100-projected": ["quantax"],
    "cnn-36": ["netket"],
    "transformer-36": ["netket"],
    "stock-32": ["netket", "tachys"],
}

# Deep networks are usually run in f32, so nqs and NetKet are also compared in that precision on these workloads.
DEEP_NETWORKS = ("cnn-36", "transformer-36", "stock-32")

DEFAULT_PARTS = ["agreement", *PEERS, "threads", "scaling"]

# These parts need further builds, so they run only on request.
OPTIONAL_PARTS = ["ranks", "jacobian"]


class InstallationError(Exception):
    """A peer cannot be installed. The message says why."""


def install(peer: str, folder: Path) -> Path:
    """Install the peer into its own virtual environment in `folder`, unless it is there. Return its Python."""
    python = folder / peer / "bin" / "python"
    marker = folder / peer / "installed"
    if marker.exists():
        return python
    if peer in OLDEST_PYTHON and sys.version_info < OLDEST_PYTHON[peer]:
        major, minor = OLDEST_PYTHON[peer]
        raise InstallationError(f"it needs Python {major}.{minor} or later as `python3`")
    # A failed attempt may have left an environment of another Python version, so the folder is cleared.
    if subprocess.run([sys.executable, "-m", "venv", "--clear", folder / peer], check=False).returncode != 0:
        raise InstallationError("its virtual environment could not be created")
    if subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES[peer]], check=False).returncode != 0:
        raise InstallationError(f"`pip install {' '.join(PACKAGES[peer])}` failed")
    marker.touch()
    return python


def available_peers(peers: list[str], folder: Path) -> dict[str, Path]:
    """The Python of each of the `peers` that is or can be installed in `folder`."""
    pythons = {}
    for peer in peers:
        try:
            pythons[peer] = install(peer, folder)
        except InstallationError as error:
            if peer == "netket":
                sys.exit(f"NetKet cannot be installed: {error}")
            print(f"Skipping {peer}, which cannot be installed: {error}", flush=True)
    return pythons


class Peer:
    """The process of a peer. It compiles one workload, and then times it on each request."""

    def __init__(self, python: Path, name: str, workload: str, *options: str) -> None:
        arguments = [str(python), str(HERE / f"{name}_side.py"), workload, *options]
        pipe = subprocess.PIPE
        # On two cores, JAX's batched determinants can deadlock with the default of one thread for each core.
        threads = {"PJRT_NPROC": "8"} if name == "quantax" and workload.startswith(("hubbard", "pair")) else {}
        self.process = subprocess.Popen(arguments, stdin=pipe, stdout=pipe, text=True, env=environment() | threads)
        assert self.process.stdin and self.process.stdout
        self.requests = self.process.stdin
        self.answers = self.process.stdout
        if "ready\n" not in iter(self.answers.readline, ""):
            sys.exit(f"{name} could not run {' '.join([workload, *options])}")

    def seconds(self) -> float:
        print(file=self.requests, flush=True)
        return float(self.answers.readline())

    def finish(self) -> float:
        """End the process, and return its peak memory in MB."""
        self.requests.close()
        return peak_megabytes(self.process)


def compare(
    command: Command, peers: dict[str, Peer], records: Records, rounds: int, workload: str, precision: str
) -> None:
    """Time nqs and the peers alternately, so that a change in the machine's speed affects all of them."""
    peer_times = []
    costs = []
    for _ in range(rounds):
        peer_times.append({name: peer.seconds() for name, peer in peers.items()})
        costs.append(command.cost(workload, f"precision={precision}"))

    seconds = statistics.median(cost.seconds for cost in costs)
    megabytes = max(cost.megabytes for cost in costs)
    phases = [f"{phase} {1e3 * statistics.median(cost.phases[phase] for cost in costs):.1f}" for phase in PHASES]
    print(f"{workload} in {precision}\n  nqs        {1e3 * seconds:7.1f} ms {megabytes:6.0f} MB   {', '.join(phases)}")
    for name, peer in peers.items():
        peer_seconds = statistics.median(times[name] for times in peer_times)
        peer_megabytes = peer.finish()
        speeds = [times[name] / cost.seconds for times, cost in zip(peer_times, costs, strict=True)]
        report = "speed " + records.report(f"{workload}, speed over {name}", speeds, higher_is_better=True)
        if name.startswith("netket"):
            memory = [megabytes / peer_megabytes]
            report += "; memory " + records.report(f"{workload}, memory over {name}", memory, higher_is_better=False)
        print(f"  {name:10} {1e3 * peer_seconds:7.1f} ms {peer_megabytes:6.0f} MB   {report}", flush=True)


def check_agreement(command: Command, python: Path) -> None:
    print("Relative differences from NetKet", flush=True)
    if subprocess.run([python, HERE / "agreement.py", command.release], check=False, env=environment()).returncode != 0:
        sys.exit("The comparison of the results with NetKet failed.")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", type=Path, help="cargo's target folder. The peers are installed there too")
    parts = f"{', '.join(DEFAULT_PARTS)} (these run by default), {', '.join(OPTIONAL_PARTS)}"
    parser.add_argument("parts", nargs="*", default=DEFAULT_PARTS, help=f"any of {parts}")
    parser.add_argument("--rounds", type=int, default=5, help="how often to repeat each timing (default: 5)")
    parser.add_argument(
        "--record", action="store_true", help="store the measured ratios, and keep those of parts that did not run"
    )
    parser.add_argument(
        "--ratios", type=Path, default=RECORDED_RATIOS, metavar="FILE", help="use another file of recorded ratios"
    )
    options = parser.parse_intermixed_args()
    if unknown := set(options.parts) - {*DEFAULT_PARTS, *OPTIONAL_PARTS}:
        parser.error(f"there is no part {unknown.pop()}; choose among {parts}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not options.ratios.is_file() and not (options.record and options.ratios.parent.is_dir()):
        parser.error(f"{options.ratios} does not exist; add --record to create it in an existing folder")
    return options


def main() -> None:
    options = parse_options()
    command = Command(options.target / "release")
    records = Records(options.ratios)
    needed = {peer for part in options.parts for peer in (PEERS | {"agreement": ["netket"]}).get(part, [])}
    pythons = available_peers([peer for peer in PACKAGES if peer in needed], options.target / "peers")
    for part in options.parts:
        if part == "agreement":
            check_agreement(command, pythons["netket"])
        elif part == "ranks":
            scaling.ranks(command, records, options.rounds)
        elif part == "threads":
            scaling.threads(command, records, options.rounds)
        elif part == "scaling":
            scaling.measure(command, records, options.rounds)
        elif part == "jacobian":
            jacobian.measure(records)
        else:
            peers = {name: Peer(pythons[name], name, part) for name in PEERS[part] if name in pythons}
            compare(command, peers, records, options.rounds, part, "f64")
            if part in DEEP_NETWORKS:
                peers = {"netket f32": Peer(pythons["netket"], "netket", part, "float32")}
                compare(command, peers, records, options.rounds, part, "f32")

    if options.record:
        records.save()
        print(f"Recorded {len(records.measured)} ratios in {options.ratios}.")
    elif records.regressions:
        names = "".join(f"  {name}\n" for name in records.regressions)
        sys.exit(
            f"These ratios are worse than their records by more than a factor of {TOLERANCE}:\n{names}"
            "Repeat those parts on an idle machine. If the change is intended, add --record to store the new ratios."
        )


if __name__ == "__main__":
    main()
