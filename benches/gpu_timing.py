"""Times one workload of the GPU benchmark in nqs or in NetKet, without the time of compilation."""

import contextlib
import itertools
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from gpu_process import Nqs, Output, RunError, finish, read_text, seconds_until, started
from gpu_workloads import run_file, small_settings
from serving import environment

Summary = dict[str, Any]

# A run rewrites summary.json with each checkpoint. The work between two checkpoints is one interval.
CHECKPOINT_SECONDS = 0.5
POLL_SECONDS = 0.05

# These first evaluations compile the kernels.
WARM_UP_EVALUATIONS = 2

# The run is stopped once it has this many intervals, or once they last this long together.
ENOUGH_INTERVALS = 5
ENOUGH_SECONDS = 8.0

NETKET_ROUNDS = 3


def after_evaluation(count: int, summaries: list[Summary]) -> list[Summary]:
    return [summary for summary in summaries if summary["evaluations"] >= count]


def is_enough(summaries: list[Summary]) -> bool:
    warm = after_evaluation(WARM_UP_EVALUATIONS, summaries)
    seconds = warm[-1]["seconds"]["total"] - warm[0]["seconds"]["total"] if warm else 0.0
    return len(warm) > ENOUGH_INTERVALS or seconds >= ENOUGH_SECONDS


def watch(process: "subprocess.Popen[bytes]", output: Output, deadline: float) -> list[Summary]:
    """The summaries of the checkpoints of a run, until there are enough or the run has ended."""
    summaries: list[Summary] = []
    while process.poll() is None and seconds_until(deadline) > 0 and not is_enough(summaries):
        time.sleep(POLL_SECONDS)
        summary = output.summary()
        evaluations = summaries[-1]["evaluations"] if summaries else 0
        if summary.get("status") == "running" and summary.get("evaluations", 0) > evaluations:
            summaries.append(summary)
    return summaries


def per_evaluation(key: str, earlier: Summary, later: Summary, unit: float = 1.0) -> dict[str, float]:
    """The growth of each counter under `key` between two summaries, for one evaluation."""
    evaluations = later["evaluations"] - earlier.get("evaluations", 0)
    return {
        name: (value - earlier.get(key, {}).get(name, 0)) / evaluations / unit for name, value in later[key].items()
    }


def time_nqs(nqs: Nqs, workload: str, is_small: bool, output: Output, deadline: float) -> dict[str, Any]:
    """Start a run that is far too long, follow its checkpoints, and stop it. The result is its median interval."""
    is_search = run_file(workload)["stage"][0]["kind"] == "ground-state"
    settings = ["stage.0.steps=100000" if is_search else "stage.0.time=0.1", f"checkpoint_seconds={CHECKPOINT_SECONDS}"]
    settings += small_settings(workload) if is_small else []
    with nqs.start(workload, "wgpu", settings, output) as process:
        summaries = watch(process, output, deadline)
        if process.poll() is not None:
            return RunError(f"failed with exit status {process.returncode}", output.log).record()
        # The run finishes its step, and then adds its transfers to the summary.
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(seconds_until(deadline))

    # A run that is too slow for the whole warm-up still gives the time of its second evaluation.
    warm = after_evaluation(WARM_UP_EVALUATIONS, summaries)
    timed = warm if len(warm) > 1 else summaries
    if len(timed) < 2:
        return RunError("timed out", output.log).record()
    intervals = [per_evaluation("seconds", earlier, later, unit=1e-3) for earlier, later in itertools.pairwise(timed)]
    last = output.summary()
    return {
        "status": "timed",
        "parameters": last["parameters"],
        "ms": sorted(intervals, key=lambda phases: phases["total"])[(len(intervals) - 1) // 2],
        "ms_by_interval": [phases["total"] for phases in intervals],
        "evaluations": timed[-1]["evaluations"] - timed[0]["evaluations"],
        "warm_up_evaluations": timed[0]["evaluations"],
        "warm_up_seconds": timed[0]["seconds"]["total"],
        "transfers": per_evaluation("transfers", {}, last) if last.get("transfers") else None,
    }


def netket_environment(packages: Path) -> dict[str, str]:
    """NetKet gets one GPU and most of its memory, which is fair because nqs never runs at the same time."""
    variables = {"CUDA_VISIBLE_DEVICES": "0", "XLA_PYTHON_CLIENT_MEM_FRACTION": "0.9"} | environment()
    # Cached bytecode shortens the import for each further workload.
    del variables["PYTHONDONTWRITEBYTECODE"]
    return variables | {"PYTHONPATH": os.pathsep.join(filter(None, [str(packages), variables.get("PYTHONPATH")]))}


def time_netket(packages: Path, workload: str, is_small: bool, log: Path, deadline: float) -> dict[str, Any]:
    """The result is the median of the rounds that have ended by the deadline."""
    script = Path(__file__).with_name("netket_gpu.py")
    arguments = [sys.executable, str(script), workload, *(["small"] if is_small else [])]
    failure = None
    with started(arguments, netket_environment(packages), log) as process:
        try:
            finish(process, log, deadline, requests=b"\n" * NETKET_ROUNDS)
        except RunError as error:
            failure = error

    # The log also has the messages of NetKet and of XLA, which are not JSON.
    record: dict[str, Any] = {}
    rounds = []
    for line in read_text(log).splitlines():
        with contextlib.suppress(json.JSONDecodeError):
            answer = json.loads(line)
            if isinstance(answer, dict):
                record |= answer
            elif isinstance(answer, float):
                rounds.append(1e3 * answer)
    if failure and not (rounds and failure.status == "timed out"):
        return failure.record() | record
    return {"status": "timed", "ms": statistics.median(rounds), "ms_by_round": rounds} | record
