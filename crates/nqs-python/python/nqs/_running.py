"""The calls that give a result."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from . import _native
from ._progress import Progress
from ._result import Result
from ._state import whole_number

Path = str | os.PathLike[str]
Spec = Path | Mapping[str, Any]
Settings = Mapping[str, object] | None


class RunWarning(UserWarning):
    """A sign that a run's results may be wrong. It is also in `Result.warnings`."""


def run(
    spec: Spec,
    out: Path | None = None,
    *,
    settings: Settings = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Run the stages of `spec` by variational Monte Carlo, as `nqs run` does.

    Args:
        spec: The path of a run file, or a dict of the same shape.
        out: The output folder. Without one nothing is written.
        settings: Values to replace, such as `{"parameters.h": 2, "stage.0.time": 1}`.
        force: Whether to replace a run that `out` holds.
        threads: By default one for each core. They do not change the results.
        quiet: Whether to hide the progress.

    Raises:
        ValueError: For bad input, with the key, the cause and the mend.
        RunError: If the run breaks down. Its `result` has the rows so far, as has that of a `KeyboardInterrupt`.
    """
    return _solve("run", spec, out, settings, force, threads, quiet)


def exact(
    spec: Spec,
    out: Path | None = None,
    *,
    settings: Settings = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Solve the same stages exactly, as `nqs exact` does. The arguments are those of `run`."""
    return _solve("exact", spec, out, settings, force, threads, quiet)


def resume(folder: Path, *, settings: Settings = None, threads: int | None = None, quiet: bool = False) -> Result:
    """Go on with the run in an output `folder`. With `settings` such as `{"stage.0.time": 2}` it is extended."""
    return _solve("resume", folder, os.fspath(folder), settings, False, threads, quiet)


def load(folder: Path) -> Result:
    """The result in an output `folder`, also while that is being written."""
    return Result(_native.load(folder))


def _solve(
    task: str, spec: Spec, out: Path | None, settings: Settings, force: bool, threads: int | None, quiet: bool
) -> Result:
    options = {
        "task": task,
        "out": None if out is None else os.fspath(out),
        "force": bool(force),
        "threads": 0 if threads is None else whole_number("threads", threads, 1),
    }
    progress = Progress(quiet)
    try:
        outcome, error = _native.solve(spec, list((settings or {}).items()), options, progress)
    finally:
        progress.clear()
    result = Result(outcome)
    try:
        for warning in result.warnings:
            warnings.warn(f"{warning['cause']}\n  help: {warning['mend']}", RunWarning, stacklevel=3)
    except RunWarning as raised:
        error = error or raised
    if error is None:
        return result
    error.result = result  # type: ignore[attr-defined]
    raise error
