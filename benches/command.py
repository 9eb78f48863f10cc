"""Runs a run file of benches/workloads with the `nqs` command, and reads what it cost."""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

WORKLOADS = Path(__file__).with_name("workloads")
PHASES = ("sampling", "local_energy", "jacobian", "solve")


@dataclass
class Cost:
    """The cost of a run. All times are in seconds per evaluation of θ̇.

    `seconds` is the total, which includes measuring the output rows but not building the model. `residual` is the time
    spent on the TDVP residual, `messages` that on messages between ranks, and `megabytes` is the peak memory.
    """

    seconds: float
    phases: dict[str, float]
    megabytes: float
    evaluations: int
    residual: float
    messages: float


def peak_megabytes(process: "subprocess.Popen[str]") -> float:
    """Wait for `process` to end, and return its peak resident memory."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_maxrss / (1e6 if os.uname().sysname == "Darwin" else 1e3)


def column(path: Path, name: str) -> list[float]:
    """The values in one column of a CSV file."""
    with path.open() as lines:
        return [float(row[name]) for row in csv.DictReader(lines)]


@dataclass
class Command:
    """`release` is the folder into which cargo built the programs. `launcher` is a prefix such as `mpirun -n 2`."""

    release: Path
    launcher: tuple[str, ...] = ()

    def arguments(self, workload: str, folder: Path, settings: Iterable[str]) -> list[str]:
        program = self.release / ("examples/custom_ansatz" if workload.startswith("stock") else "nqs")
        arguments = [*self.launcher, str(program), "run", str(WORKLOADS / f"{workload}.toml")]
        return [*arguments, "--out", str(folder), *(f"--set={setting}" for setting in settings)]

    def run(self, workload: str, folder: Path, settings: Iterable[str] = (), threads: int | None = None) -> Cost:
        arguments = [*self.arguments(workload, folder, settings), "--quiet"]
        arguments += [f"--threads={threads}"] if threads else []
        # A workload is too short to converge and always warns, so its messages are shown only if it fails.
        with tempfile.TemporaryFile("w+") as messages:
            try:
                process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=messages, text=True)
                megabytes = peak_megabytes(process)
            except subprocess.CalledProcessError:
                messages.seek(0)
                sys.exit(f"{workload} failed:\n{messages.read()}")
        summary = json.loads((folder / "summary.json").read_text())
        evaluations = summary["evaluations"]
        times = {phase: seconds / max(evaluations, 1) for phase, seconds in summary["seconds"].items()}
        phases = {phase: times[phase] for phase in PHASES}
        return Cost(
            times["total"], phases, megabytes, evaluations, times.get("residual", 0.0), times.get("messages", 0.0)
        )

    def cost(self, workload: str, *settings: str, threads: int | None = None) -> Cost:
        with tempfile.TemporaryDirectory() as folder:
            return self.run(workload, Path(folder), settings, threads)
