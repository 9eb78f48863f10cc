"""Compares measured ratios with the recorded ones, and records new ones.

The benchmarks record ratios and not times, because the speed of a shared machine can vary by half.
"""

import itertools
import json
import statistics
import tomllib
from collections.abc import Sequence
from pathlib import Path

RECORDED_RATIOS = Path(__file__).with_name("recorded_ratios.toml")

# A ratio has regressed if it is worse than its record by more than this factor. On a shared machine ratios scatter by
# about 25%, and a speed that is 25% too low is worse by a factor of 1.33.
TOLERANCE = 1.4


class Records:
    """The ratios that are recorded in the file `path`, and those that this run of the benchmark has measured."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        self.header = list(itertools.takewhile(lambda line: line[:1] in ("#", ""), text.splitlines()))
        self.recorded: dict[str, float] = tomllib.loads(text)
        self.measured: dict[str, float] = {}
        self.regressions: list[str] = []

    def compare(self, name: str, ratio: float, *, higher_is_better: bool) -> str:
        """Compare a measured `ratio` with the record of this `name`, and describe the result."""
        self.measured[name] = ratio
        if name not in self.recorded:
            return "no record"
        record = self.recorded[name]
        is_acceptable = ratio >= record / TOLERANCE if higher_is_better else ratio <= record * TOLERANCE
        if is_acceptable:
            return f"recorded {record:g}"
        self.regressions.append(name)
        return f"recorded {record:g}: REGRESSION"

    def report(self, name: str, ratios: Sequence[float], *, higher_is_better: bool) -> str:
        """Describe the median and the range of the `ratios` of several rounds, and compare the median."""
        median = statistics.median(ratios)
        spread = f" ({min(ratios):.3g} to {max(ratios):.3g})" if len(ratios) > 1 else ""
        return f"{median:.3g}{spread}, {self.compare(name, median, higher_is_better=higher_is_better)}"

    def save(self) -> None:
        """Write the measured ratios to the file, with three digits. Other records and the opening comment stay."""
        ratios = self.recorded | {name: float(f"{ratio:.3g}") for name, ratio in self.measured.items()}
        entries = [f"{json.dumps(name, ensure_ascii=False)} = {ratio}" for name, ratio in sorted(ratios.items())]
        self.path.write_text("\n".join([*self.header, *entries, ""]), encoding="utf-8")
