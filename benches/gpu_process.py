"""Runs the programs of the GPU benchmark, and ends each of them by a deadline."""

import contextlib
import json
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from command import Command

# The number of lines from the end of a program's messages that an error quotes.
QUOTED_LINES = 12

# The processes that any thread has started and not yet ended.
RUNNING: set["subprocess.Popen[bytes]"] = set()


class RunError(Exception):
    """A program has failed or missed its deadline."""

    def __init__(self, status: str, log: Path) -> None:
        super().__init__(status)
        self.status = status
        self.messages = "\n".join(read_text(log).strip().splitlines()[-QUOTED_LINES:])

    def record(self) -> dict[str, Any]:
        return {"status": self.status, "error": self.messages}


def read_text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def seconds_until(deadline: float) -> float:
    """A deadline is a value of `time.monotonic`."""
    return max(deadline - time.monotonic(), 0.0)


@contextlib.contextmanager
def started(arguments: Sequence[str], environment: dict[str, str], log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """A process that writes all its output to `log`. It is killed if it outlives the block."""
    with log.open("wb") as output:
        process = subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment)
    RUNNING.add(process)
    with process:
        try:
            yield process
        finally:
            process.kill()
            RUNNING.remove(process)


def stop(signal_number: int, _frame: object) -> None:
    """A signal handler that kills the running programs, and exits in a way that removes the temporary files."""
    for process in RUNNING.copy():
        process.kill()
    sys.exit(128 + signal_number)


def finish(process: "subprocess.Popen[bytes]", log: Path, deadline: float, requests: bytes = b"") -> None:
    """Send the `requests` to the process, and wait until it has ended successfully."""
    try:
        process.communicate(requests, timeout=seconds_until(deadline))
    except subprocess.TimeoutExpired:
        raise RunError("timed out", log) from None
    if process.returncode != 0:
        raise RunError(f"failed with exit status {process.returncode}", log)


@dataclass
class Output:
    """The output folder of a run of nqs. Its messages are in a file beside it."""

    folder: Path

    @property
    def log(self) -> Path:
        return self.folder.with_suffix(".log")

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, which are empty until the run has begun."""
        try:
            return dict(json.loads(read_text(self.folder / "summary.json")))
        except FileNotFoundError:
            return {}

    def adapter(self) -> dict[str, Any] | None:
        """The device of the run, and whether the run has reported it as a software adapter."""
        name = self.summary().get("device")
        return {"name": name, "software": "software adapter" in read_text(self.log)} if name else None


@dataclass
class Nqs:
    """The command, and the environment variables with which it finds the GPU."""

    command: Command
    environment: dict[str, str]

    def start(
        self, workload: str, backend: str, settings: Iterable[str], output: Output
    ) -> contextlib.AbstractContextManager["subprocess.Popen[bytes]"]:
        arguments = [*self.command.arguments(workload, output.folder, settings), f"--backend={backend}"]
        return started(arguments, self.environment, output.log)
