"""The functions that start, resume and load runs."""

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
    """A warning that the results of a run may be wrong. It is also listed in `Result.warnings`."""


def run(
    spec: Spec,
    out: Path | None = None,
    *,
    settings: Settings = None,
    force: bool = False,
    threads: int | None = None,
    backend: str | None = None,
    quiet: bool = False,
) -> Result:
    """Run the stages of `spec` by variational Monte Carlo, as `nqs run` does.

    Args:
        spec: The path of a run file, or a dict with the same keys.
        out: The output folder. By default no files are written, and a scan uses a temporary folder.
        settings: Values that override those of `spec`, such as `{"parameters.h": 2, "stage.0.time": 1}`.
        force: Whether to overwrite an earlier run in `out`.
        threads: The number of threads, by default one for each core. The results do not depend on it.
        backend: Where the ansatz is evaluated: "flex", "ndarray", "wgpu" or "cuda". The default is the last of these
            that the package was built with. Only "flex", the CPU, is always built in.
        quiet: Whether to hide the progress.

    Raises:
        ValueError: If the input is invalid, or the backend is not available. The message says what to change.
        RunError: If the run breaks down. The exception's attribute `result` holds the output so far. A
            `KeyboardInterrupt` gets the same attribute.
    """
    return _solve("run", spec, out, settings, force, threads, backend, quiet)


def exact(
    spec: Spec,
    out: Path | None = None,
    *,
    settings: Settings = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Solve the stages of `spec` exactly, as `nqs exact` does. It takes the arguments of `run`, except `backend`."""
    return _solve("exact", spec, out, settings, force, threads, None, quiet)


def resume(
    folder: Path,
    *,
    settings: Settings = None,
    threads: int | None = None,
    backend: str | None = None,
    quiet: bool = False,
) -> Result:
    """Continue the run in `folder` from its last checkpoint. `settings` such as `{"stage.0.time": 2}` extend it.

    The run stays on the backend that it used before, unless `backend` names another.
    """
    return _solve("resume", folder, os.fspath(folder), settings, False, threads, backend, quiet)


def load(folder: Path) -> Result:
    """Read the result in an output `folder`. The run may still be in progress."""
    return Result(_native.load(folder))


def _solve(
    task: str,
    spec: Spec,
    out: Path | None,
    settings: Settings,
    force: bool,
    threads: int | None,
    backend: str | None,
    quiet: bool,
) -> Result:
    options = {
        "task": task,
        "out": None if out is None else os.fspath(out),
        "force": bool(force),
        "threads": 0 if threads is None else whole_number("threads", threads, 1),
        "backend": None if backend is None else str(backend),
    }
    progress = Progress(quiet)
    try:
        outcome, error = _native.solve(spec, list((settings or {}).items()), options, progress)
    finally:
        progress.clear()
    result = Result(outcome)
    try:
        for warning in result.warnings:
            place = f"point {warning['point']}: " if "point" in warning else ""
            warnings.warn(f"{place}{warning['cause']}\n  help: {warning['mend']}", RunWarning, stacklevel=3)
        for failure in result.summary.get("failures", []):
            warnings.warn(f"point {failure['point']} has failed: {failure['cause']}", RunWarning, stacklevel=3)
    # A warnings filter can turn the warning into an exception, which then carries the result too.
    except RunWarning as raised:
        error = error or raised
    if error is None:
        return result
    error.result = result  # type: ignore[attr-defined]
    raise error
