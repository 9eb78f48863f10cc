"""Checks the GPU backend wgpu against the CPU, times it beside NetKet, and writes the results as one JSON file.

It runs from the folder that `just bench-gpu` makes. The exit status is 1 if a check has not passed. A workload that
fails or runs out of time is only recorded.
"""

import argparse
import json
import lzma
import os
import platform
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import gpu_checks
from command import PHASES, Command
from gpu_process import Nqs, Output, seconds_until, stop
from gpu_timing import time_netket, time_nqs
from gpu_workloads import SHARES

HERE = Path(__file__).resolve().parent

DEFAULT_SECONDS = 460

# A software adapter is slow even for the checks.
SMALL_SECONDS = 1800

# The largest part of the time that the checks may take.
SHARE_OF_CHECKS = 0.4

# Most timings end early, so each may take this multiple of its share of the remaining time.
OVERBOOKING = 2

# Some containers mount NVIDIA's driver here, where neither Vulkan nor EGL looks for it.
MOUNTED_VULKAN_DRIVER = Path("/usr/local/nvidia/share/vulkan/icd.d/nvidia_icd.json")
MOUNTED_EGL_DRIVER = Path("/usr/local/nvidia/share/glvnd/egl_vendor.d/10_nvidia.json")


def is_installed(library: str) -> bool:
    """Whether the dynamic linker finds the `library`. Another process tries it, so that this one loads no driver."""
    arguments = [sys.executable, "-c", f"import ctypes; ctypes.CDLL({library!r})"]
    return subprocess.run(arguments, stderr=subprocess.DEVNULL, check=False).returncode == 0


def vulkan_variables(scratch: Path, libraries: list[Path]) -> dict[str, str]:
    """The environment variables that lead to these `libraries`, and to a mounted driver if the user has named none."""
    variables = {}
    if libraries:
        (scratch / "lib").mkdir()
        for library in libraries:
            (scratch / "lib" / library.name).symlink_to(library)
        folders = [os.environ.get("LD_LIBRARY_PATH"), str(scratch / "lib")]
        variables["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, folders))
    # Older loaders know only the second name.
    driver_variables = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"]
    if MOUNTED_VULKAN_DRIVER.exists() and not any(name in os.environ for name in driver_variables):
        variables |= dict.fromkeys(driver_variables, str(MOUNTED_VULKAN_DRIVER))
    if MOUNTED_EGL_DRIVER.exists() and "__EGL_VENDOR_LIBRARY_FILENAMES" not in os.environ:
        variables["__EGL_VENDOR_LIBRARY_FILENAMES"] = str(MOUNTED_EGL_DRIVER)
    return variables


def unpack_program(scratch: Path, libraries: list[Path]) -> Nqs:
    program = scratch / "nqs"
    program.write_bytes(lzma.decompress((HERE / "nqs.xz").read_bytes()))
    program.chmod(0o755)
    # Without XDG_RUNTIME_DIR, the driver's search for a display fills the messages with errors.
    environment = {"XDG_RUNTIME_DIR": str(scratch), **os.environ, **vulkan_variables(scratch, libraries)}
    return Nqs(Command(scratch), environment)


def unpack_wheels(packages: Path) -> None:
    for wheel in (HERE / "wheels").glob("*.whl"):
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(packages)


def nvidia_cards() -> list[str]:
    """The name, the memory and the driver's version of each NVIDIA card."""
    query = ["nvidia-smi", "--query-gpu=name,memory.total,driver_version", "--format=csv,noheader"]
    try:
        return subprocess.check_output(query, text=True, timeout=10).splitlines()
    except (OSError, subprocess.SubprocessError):
        return []


class Benchmark:
    """One run of the benchmark. It prints and stores each result as soon as it has it."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.began = time.monotonic()
        self.options = options
        self.scratch = scratch
        libraries = [library for library in sorted((HERE / "lib").iterdir()) if not is_installed(library.name)]
        self.nqs = unpack_program(scratch, libraries)
        self.results: dict[str, Any] = {
            "complete": False,
            "small": options.small,
            "adapter": None,
            "nvidia_cards": nvidia_cards(),
            "cores": len(os.sched_getaffinity(0)),
            "versions": json.loads((HERE / "versions.json").read_text()) | {"python": platform.python_version()},
            "bundled_libraries": [library.name for library in libraries],
            "checks_passed": None,
            "tolerances": gpu_checks.TOLERANCES,
            "checks": {},
            "workloads": {name: {"nqs": None, "netket": None, "ratio": None} for name in options.workloads},
        }
        self.save()

    def save(self) -> None:
        """Replace the file in one step, so that it is complete whenever the benchmark is cut off."""
        self.results["seconds"] = time.monotonic() - self.began
        draft = self.options.out.with_name(self.options.out.name + ".part")
        draft.write_text(json.dumps(self.results, indent=2) + "\n")
        draft.replace(self.options.out)

    def report(self, label: str, record: dict[str, Any], details: str) -> None:
        self.save()
        print(f"{label:24} {record['status']}{': ' if details else ''}{details}", flush=True)
        for line in record.get("error", "").splitlines():
            print(f"    {line}", flush=True)

    def note_adapter(self, output: Output) -> None:
        if self.results["adapter"] is None and (adapter := output.adapter()):
            self.results["adapter"] = adapter
            self.print_adapter()

    def print_adapter(self) -> None:
        adapter = self.results["adapter"]
        if adapter is None:
            print("No run has begun on wgpu.")
        elif adapter["software"]:
            print(f"WARNING: {adapter['name']} is a software adapter on the CPU. Its times say nothing about a GPU.")
        else:
            print(f"The adapter is {adapter['name']}.")

    def check(self) -> None:
        deadline = self.began + SHARE_OF_CHECKS * self.options.seconds
        # Most of a check's time is compilation on one core, so a large machine makes the checks side by side.
        with ThreadPoolExecutor(max(self.results["cores"] // 4, 1)) as pool:
            records = pool.map(
                lambda name: gpu_checks.check(self.nqs, name, self.scratch, deadline), gpu_checks.ANSATZE
            )
            for ansatz, record in zip(gpu_checks.ANSATZE, records, strict=True):
                self.results["checks"][ansatz] = record
                self.note_adapter(Output(self.scratch / f"{ansatz}-step-wgpu"))
                differences = record.get("differences", {}).items()
                details = ", ".join(f"{name} {value:.2g}" for name, value in differences if value is not None)
                self.report(f"check of {ansatz}", record, details)
        self.results["checks_passed"] = all(record["status"] == "passed" for record in self.results["checks"].values())

    def time_nqs(self, workload: str, deadline: float) -> None:
        output = Output(self.scratch / workload)
        record = time_nqs(self.nqs, workload, self.options.small, output, deadline)
        self.results["workloads"][workload]["nqs"] = record
        self.note_adapter(output)
        details = ""
        if "ms" in record:
            phases = ", ".join(f"{phase} {record['ms'][phase]:.1f}" for phase in PHASES)
            details = f"{record['ms']['total']:.1f} ms ({phases})"
        self.report(f"{workload}, nqs", record, details)

    def time_netket(self, workload: str, deadline: float) -> None:
        log = self.scratch / f"{workload}-netket.log"
        record = time_netket(self.scratch / "packages", workload, self.options.small, log, deadline)
        self.results["versions"] |= record.pop("versions", {})
        entry = self.results["workloads"][workload]
        entry["netket"] = record
        details = f"{record['ms']:.1f} ms on {record['device']}" if "ms" in record else ""
        if "ms" in record and "ms" in entry["nqs"]:
            if record["parameters"] == entry["nqs"]["parameters"]:
                entry["ratio"] = record["ms"] / entry["nqs"]["ms"]["total"]
                details += f", {entry['ratio']:.3g} times the time of nqs"
            else:
                details += ", but its model has another number of parameters than that of nqs"
        self.report(f"{workload}, NetKet", record, details)

    def time_workloads(self) -> None:
        """NetKet comes last, so that its compilation cannot use up the time of nqs."""
        timings = [(self.time_nqs, workload) for workload in self.options.workloads]
        if not self.options.no_netket:
            unpack_wheels(self.scratch / "packages")
            timings += [(self.time_netket, workload) for workload in self.options.workloads]
        for index, (timing, workload) in enumerate(timings):
            share = SHARES[workload] / sum(SHARES[later] for _, later in timings[index:])
            # A timing that hangs must leave some time to those after it.
            allowed = min(OVERBOOKING * share, (1 + share) / 2) * seconds_until(self.began + self.options.seconds)
            timing(workload, time.monotonic() + allowed)

    def run(self) -> None:
        if not self.options.no_checks:
            self.check()
        self.time_workloads()
        self.results["complete"] = True
        self.save()
        self.print_adapter()
        print(f"The results are in {self.options.out}, after {self.results['seconds']:.0f} s.")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    names = ", ".join(SHARES)
    parser.add_argument("workloads", nargs="*", default=list(SHARES), help=f"any of {names} (default: all)")
    parser.add_argument(
        "--out", type=Path, default=Path("gpu-benchmark.json"), metavar="FILE", help="(default: %(default)s)"
    )
    limits = f"{DEFAULT_SECONDS}, or {SMALL_SECONDS} with --small"
    parser.add_argument("--seconds", type=float, help=f"the time limit (default: {limits})")
    parser.add_argument("--small", action="store_true", help="shrink every workload, to try it on a software adapter")
    parser.add_argument("--no-checks", action="store_true", help="leave out the comparison with the CPU")
    parser.add_argument("--no-netket", action="store_true", help="time only nqs")
    options = parser.parse_intermixed_args()
    options.workloads = list(dict.fromkeys(options.workloads))
    if unknown := set(options.workloads) - set(SHARES):
        parser.error(f"there is no workload {unknown.pop()}; choose among {names}")
    if options.seconds is None:
        options.seconds = SMALL_SECONDS if options.small else DEFAULT_SECONDS
    if not 0 < options.seconds <= 86400:
        parser.error("--seconds must be positive, and at most 86400")
    if options.out.is_dir() or not options.out.parent.is_dir():
        parser.error("--out must name a file in an existing folder")
    if not (HERE / "nqs.xz").exists():
        parser.error("run the copy of this script in the folder that `just bench-gpu` makes")
    return options


def main() -> None:
    options = parse_options()
    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(options, Path(scratch))
        benchmark.run()
    if benchmark.results["checks_passed"] is False:
        sys.exit("wgpu has not passed its checks against the CPU.")


if __name__ == "__main__":
    main()
