"""Compares nqs with itself: the cost of the blur, the gain from threads and ranks, and longer and larger runs."""

import statistics
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from command import Command, Cost
from ratios import Records

Run = Callable[[], Cost]

# The setting that shortens each workload. The speed of a machine drifts, so small differences need many short runs.
# A run must still take about half a second, or else the page faults of its first step would dominate it.
SHORT = {
    "rbm-8": "stage.0.time=50e-6",
    "symm-32": "stage.0.time=25e-6",
    "rbm-32": "stage.0.time=5e-6",
    "rbm-32-snr": "stage.0.time=2e-6",
    "rbm-32-shift": "stage.0.time=6e-6",
    "sum-36": "stage.0.time=4e-6",
    "sr-100": "stage.0.steps=16",
    "sr-100-real": "stage.0.steps=24",
    "hubbard-36": "stage.0.steps=4",
    "pair-100": "stage.0.steps=3",
    "pair-100-projected": "stage.0.steps=1",
    "cnn-36": "stage.0.steps=2",
    "transformer-36": "stage.0.steps=2",
    "stock-32": "stage.0.steps=12",
}
SHORT_RUNS_PER_ROUND = 4


def alternate(rounds: int, first: Run, second: Run) -> list[tuple[Cost, Cost]]:
    return [(first(), second()) for _ in range(rounds)]


def print_cost_ratio(records: Records, name: str, ratios: list[float]) -> None:
    print(f"{name}: {records.report(name, ratios, higher_is_better=False)}", flush=True)


def seconds_without_residual(cost: Cost, is_blurred: bool) -> float:
    """The time of an evaluation without the TDVP residual, whose cost differs with and without the blur.

    A blurred evolution measures each residual on the samples of the next step, so it pays for one extra evaluation
    without a solve at its end. That time is not in `cost.residual`, and is subtracted separately.
    """
    without_solve = sum(seconds for phase, seconds in cost.phases.items() if phase != "solve")
    extra_evaluation = without_solve / (cost.evaluations + 1) if is_blurred and cost.residual else 0
    return cost.seconds - cost.residual - extra_evaluation


def blur(command: Command, records: Records, rounds: int, workload: str) -> None:
    run = partial(command.cost, workload, SHORT[workload], threads=1)
    pairs = alternate(rounds, run, partial(run, "blur.q=0"))
    ratios = [seconds_without_residual(a, True) / seconds_without_residual(b, False) for a, b in pairs]
    print_cost_ratio(records, f"{workload}, time with the blur over that without", ratios)


def speedup(records: Records, name: str, rounds: int, serial: Run, parallel: Run) -> list[tuple[Cost, Cost]]:
    """Print how much faster the `parallel` run on two cores is than the `serial` one.

    Two serial runs at the same time show the best speed-up that the machine allows at that moment. The result has one
    of those and the parallel run for each round.
    """
    with ThreadPoolExecutor(2) as pool:
        costs = [(serial(), parallel(), list(pool.map(lambda run: run(), (serial, serial)))) for _ in range(rounds)]
    report = records.report(name, [one.seconds / two.seconds for one, two, _ in costs], higher_is_better=True)
    best = statistics.median(sum(one.seconds / copy.seconds for copy in copies) for one, _, copies in costs)
    milliseconds = 1e3 * statistics.median(one.seconds for one, _, _ in costs)
    print(f"{name}: {report}; one takes {milliseconds:.0f} ms, and two separate runs gain {best:.2f}", flush=True)
    return [(copies[0], two) for _, two, copies in costs]


def print_repeated_shares(costs: list[tuple[Cost, Cost]]) -> None:
    """Print the share of a step that both ranks repeat, from pairs of runs on one rank and on two.

    Work that takes the time T on one rank, and of which R is repeated, takes (T + R)/2 on two, plus the messages.
    """
    repeated = statistics.median(2 * (two.seconds - two.messages) / one.seconds - 1 for one, two in costs)
    messages = statistics.median(two.messages / one.seconds for one, two in costs)
    print(f"  of the time on one rank, {repeated:.1%} is repeated, and messages and waiting add {messages:.1%}")


def threads(command: Command, records: Records, rounds: int) -> None:
    for workload, setting in SHORT.items():
        serial, parallel = (partial(command.cost, workload, setting, threads=count) for count in (1, 2))
        speedup(records, f"{workload}, speed of two threads over one", rounds, serial, parallel)


def ranks(command: Command, records: Records, rounds: int) -> None:
    """Compare two MPI ranks with one. It needs Open MPI, and a build with the feature `mpi`."""
    shared_memory = ("--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo")
    launched = Command(command.release, ("mpirun", "-n", "2", "--allow-run-as-root", *shared_memory))
    for workload in ("symm-32", "sum-36", "sr-100", "cnn-36", "transformer-36"):
        serial, parallel = (partial(program.cost, workload, threads=1) for program in (command, launched))
        print_repeated_shares(speedup(records, f"{workload}, speed of two ranks over one", rounds, serial, parallel))


def growth(command: Command, records: Records, description: str, settings: list[str]) -> None:
    """Print how the time and the memory of symm-32 grow with these `settings`."""
    pairs = alternate(3, lambda: command.cost("symm-32", *settings), lambda: command.cost("symm-32"))
    print_cost_ratio(records, f"symm-32, time at {description}", [a.seconds / b.seconds for a, b in pairs])
    print_cost_ratio(records, f"symm-32, memory at {description}", [a.megabytes / b.megabytes for a, b in pairs])


def measure(command: Command, records: Records, rounds: int) -> None:
    for workload in ("rbm-8", "symm-32", "sr-100"):
        blur(command, records, SHORT_RUNS_PER_ROUND * rounds, workload)

    cheap = ["stage.0.regularizer={ shift = 1e-4 }", "ansatz.alpha=1"]
    short, long = (command.cost("rbm-8", *cheap, f"stage.0.time={steps}e-6") for steps in (500, 10_000))
    print_cost_ratio(records, "rbm-8, memory of 10,000 steps over that of 500", [long.megabytes / short.megabytes])

    samples = [f"sampling.{key}=40960" for key in ("samples", "chains", "measure_samples")]
    growth(command, records, "ten times the samples", samples)
    # This needs 100 times the arithmetic: ten times the proposals and neighbours, with ten times the hidden units.
    sites = ["lattice.size=320", "sampling.steps_between=320", "ansatz.noise=0.016", "stage.0.time=5e-6"]
    growth(command, records, "ten times the sites", sites)

    huge = ["lattice.size=32", "sampling.steps_between=1024", "ansatz.dtype=real", "stage.0.steps=2"]
    cost = command.cost("sr-100", *huge)
    print(f"an RBM on 1024 spins, with 10⁶ parameters: {cost.seconds:.1f} s per step, {cost.megabytes:.0f} MB")
