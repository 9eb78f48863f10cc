"""Runs a quench, and compares it with the exact one."""

import csv
import json
import math
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent

# ⟨X⟩ of the periodic 6 × 6 Ising model after a quench from the plus state to the field h, at t = 0, 0.1, …, 2.
# The exact values are A. Sinibaldi's: github.com/cqsl/tnqg, doi 10.5281/zenodo.18233288.
ISING_6X6 = {
    2.0: "1 .92658 .77073 .64637 .59735 .58873 .58351 .58234 .59213 .60143 .59877"
    " .58916 .58348 .58456 .58837 .59115 .59108 .58734 .58255 .58370 .59535",
    3.044: "1 .93155 .82585 .79972 .81445 .81068 .80929 .81384 .79645 .77568 .78150"
    " .79429 .78934 .77606 .77159 .78067 .79636 .80879 .81667 .82408 .83347",
}

Row = dict[str, float]


@dataclass
class Quench:
    """The output rows of a run's last stage and of the exact solution, with the run's own error estimate."""

    rows: list[Row]
    exact: list[Row]
    observables: list[str]
    trusted_until: float
    accuracy: float
    end: float
    seconds: float
    parameters: int
    warnings: list[str]

    def errors(self) -> list[tuple[float, float]]:
        """For each time, the largest error of any observable, minus three of its standard errors."""
        return [
            (row["t"], max(max(abs(row[name] - exact[name]) - 3 * row[f"{name}_err"], 0) for name in self.observables))
            for row, exact in zip(self.rows, self.exact, strict=False)
        ]

    def largest_error(self) -> float:
        """The largest error of any observable in any row, with its statistical part."""
        pairs = zip(self.rows, self.exact, strict=False)
        return max(abs(row[name] - exact[name]) for row, exact in pairs for name in self.observables)

    def trusted_error(self) -> float:
        return max(error for time, error in self.errors() if time <= self.trusted_until)

    def horizon(self) -> float:
        """The time at which the error exceeds the accuracy, interpolated between two output rows."""
        last_time = 0.0
        last_error = 0.0
        for time, error in self.errors():
            if error > self.accuracy:
                return last_time + (time - last_time) * (self.accuracy - last_error) / (error - last_error)
            last_time = time
            last_error = error
        return last_time


def solve(program: str, line: str, folder: Path, threads: int = 1) -> None:
    """Run `line`, a run file followed by its `--set` values, and solve it exactly. The run may break down."""
    file, *settings = line.split()
    options = [str(ROOT / file), f"--threads={threads}", "--force", "--quiet"]
    options += [f"--set={setting}" for setting in settings]

    def call(command: str) -> None:
        arguments = [program, command, *options, f"--out={folder / command}"]
        result = subprocess.run(arguments, capture_output=True, check=False)
        if result.returncode != 0 and (command, result.returncode) != ("run", 1):
            raise RuntimeError(f"{line}\n{result.stderr.decode()}")
        (folder / f"{command}.log").write_bytes(result.stderr + result.stdout)

    call("run")
    exact = reference(Path(file), tomllib.loads((folder / "run" / "run.toml").read_text()))
    if exact is None:
        call("exact")
    (folder / "exact.json").write_text(json.dumps(exact or last_stage(folder / "exact")))


def reference(path: Path, file: dict[str, Any]) -> list[Row] | None:
    """The exact rows of the run `file` from this `path`, if it is too large for `nqs exact`."""
    if path.parent.name == "large" and file["lattice"]["kind"] == "chain":
        # It needs SciPy and TeNPy, which the other users of this module do without.
        import chain_references

        return chain_references.reference(path.stem, file)
    if file["lattice"]["kind"] != "square" or file["lattice"]["size"] not in (6, [6, 6]):
        return None
    assert math.isclose(file["stage"][-1]["every"], 0.1)
    return [{"t": row / 10, "mx": float(mx)} for row, mx in enumerate(ISING_6X6[file["parameters"]["h"]].split())]


def last_stage(folder: Path) -> list[Row]:
    with (folder / "series.csv").open() as series:
        rows = [{name: float(cell) for name, cell in row.items() if cell} for row in csv.DictReader(series)]
    return [row for row in rows if row["stage"] == rows[-1]["stage"]]


def read(folder: Path) -> Quench:
    """Read the results that `solve` wrote into `folder`."""
    summary = json.loads((folder / "run" / "summary.json").read_text())
    stage = tomllib.loads((folder / "run" / "run.toml").read_text())["stage"][-1]
    return Quench(
        rows=last_stage(folder / "run"),
        exact=json.loads((folder / "exact.json").read_text()),
        observables=list(summary["observables"]),
        trusted_until=summary["trusted_until"][-1],
        accuracy=stage["accuracy"],
        end=stage["time"],
        seconds=summary["seconds"]["total"],
        parameters=summary["parameters"],
        warnings=[warning["kind"] for warning in summary["warnings"]],
    )
