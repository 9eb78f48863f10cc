"""Lets compare.py time another library in a separate process, which answers each input line with one timing."""

import os
import sys
import time
from collections.abc import Callable

# These variables can restrict OpenBLAS to slow kernels or few threads, which would be unfair to the other libraries.
SLOWING_VARIABLES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE", "OPENBLAS_NUM_THREADS")


def environment() -> dict[str, str]:
    """The environment variables for the process of another library."""
    variables = {name: value for name, value in os.environ.items() if name not in SLOWING_VARIABLES}
    return variables | {"PYTHONWARNINGS": "ignore", "PYTHONDONTWRITEBYTECODE": "1", "NETKET_NO_TIPS": "1"}


def serve(evaluate: Callable[[], object], min_seconds: float = 1.0) -> None:
    """Compile `evaluate`. Then, for each input line, repeat it for `min_seconds` and print the mean time of a call."""
    for _ in range(2):
        evaluate()
    print("ready", flush=True)
    for _ in sys.stdin:
        began = time.perf_counter()
        calls = 0
        while time.perf_counter() - began < min_seconds:
            evaluate()
            calls += 1
        print((time.perf_counter() - began) / calls, flush=True)
