"""A peer's end of the conversation with compare.py: one line out for each line in."""

import os
import sys
import time
from collections.abc import Callable

# Where these are set they hold OpenBLAS to slow kernels.
SLOWING_VARIABLES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE", "OPENBLAS_NUM_THREADS")


def environment() -> dict[str, str]:
    """The variables for a peer's process."""
    kept = {name: value for name, value in os.environ.items() if name not in SLOWING_VARIABLES}
    return kept | {"PYTHONWARNINGS": "ignore", "PYTHONDONTWRITEBYTECODE": "1", "NETKET_NO_TIPS": "1"}


def serve(evaluate: Callable[[], object], at_least: float = 1.0) -> None:
    """Compile `evaluate`, and then answer each request with the seconds that one call takes."""
    for _ in range(2):
        evaluate()
    print("ready", flush=True)
    for _ in sys.stdin:
        began, calls = time.perf_counter(), 0
        while time.perf_counter() - began < at_least:
            evaluate()
            calls += 1
        print((time.perf_counter() - began) / calls, flush=True)
