"""The result of a run, and its plot."""

import json
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._state import State

INTEGER_COLUMNS = ("stage", "step")


def _array(cells: list[object]) -> NDArray[Any]:
    """One column of a table of a scan. An empty cell is NaN among numbers, and "" among text."""
    kinds = {type(cell) for cell in cells}
    if str in kinds:
        return np.array(["" if cell is None else str(cell) for cell in cells])
    if kinds in ({bool}, {int}):
        return np.array(cells)
    return np.array([np.nan if cell is None else cell for cell in cells], dtype=np.float64)


def _table(columns: list[tuple[str, list[object]]] | None) -> dict[str, NDArray[Any]] | None:
    return None if columns is None else {name: _array(cells) for name, cells in columns}


class Plot:
    """A plot that a notebook displays. `svg` is the text of its SVG file."""

    def __init__(self, svg: str) -> None:
        self.svg = svg

    def _repr_svg_(self) -> str:
        return self.svg


class Result:
    """The result of a run. It has the same contents as an output folder.

    Attributes:
        series: An array for each column of series.csv. Empty cells are NaN. For a scan it is empty.
        scan: For a scan, an array for each column of scan.csv, and otherwise None.
        averaged: For a scan with an `average`, an array for each column of averaged.csv, and otherwise None.
        summary: The contents of summary.json.
        warnings: The list of warnings in the summary.
    """

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome
        self.series: dict[str, NDArray[Any]] = {
            name: values.astype(np.int64) if name in INTEGER_COLUMNS else values for name, values in outcome.columns()
        }
        self.scan = _table(outcome.table(False))
        self.averaged = _table(outcome.table(True))
        self.summary: dict[str, Any] = json.loads(outcome.summary)
        self.warnings: list[dict[str, Any]] = self.summary.get("warnings", [])

    @cached_property
    def state(self) -> State:
        """The final state. An exact run does not save its state, so `load` cannot restore it."""
        return State(self._outcome.state())

    def point(self, index: int) -> "Result":
        """The result of one point of a scan, which is the row with this `index` in `scan`."""
        return Result(self._outcome.point(range(self.summary.get("points", 1))[index]))

    def plot(self, path: str | os.PathLike[str] | None = None, *, beside: Mapping[str, "Result"] | None = None) -> Plot:
        """Plot the observables and the diagnostics of the run.

        Args:
            path: An SVG or PNG file to which the plot is also written.
            beside: Other results to draw in the same panels. The keys are their labels.
        """
        others = beside or {}
        outcomes = [self._outcome, *(other._outcome for other in others.values())]
        return Plot(_native.draw(outcomes, ["run" if others else "", *others], path))

    def _repr_svg_(self) -> str | None:
        return self.plot().svg if self._rows() else None

    def _rows(self) -> int:
        return len(self.series["stage"]) if self.scan is None else int(self.summary["finished"])

    def __repr__(self) -> str:
        counts = f"{self._rows()} rows, {len(self.warnings)} warnings"
        return (self._outcome.report or f"<a run that is {self.summary.get('status')}: {counts}>").rstrip()
