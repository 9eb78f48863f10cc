"""What a run gives back."""

import json
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._state import State

COUNTS = ("stage", "step")


class Plot:
    """A picture, which a notebook shows. `svg` is its text."""

    def __init__(self, svg: str) -> None:
        self.svg = svg

    def _repr_svg_(self) -> str:
        return self.svg


class Result:
    """The rows, the verdict and the last state of a run, as its output folder would hold them.

    `series` has an array for each column of series.csv, with NaN in the empty cells. `summary` is summary.json, and
    `warnings` its list of warnings.
    """

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome
        self.series: dict[str, NDArray[Any]] = {
            name: values.astype(np.int64) if name in COUNTS else values for name, values in outcome.columns()
        }
        self.summary: dict[str, Any] = json.loads(outcome.summary)
        self.warnings: list[dict[str, Any]] = self.summary.get("warnings", [])

    @cached_property
    def state(self) -> State:
        """The state at the end. An exact run keeps it only in memory."""
        return State(self._outcome.state())

    def plot(self, path: str | os.PathLike[str] | None = None, *, beside: Mapping[str, "Result"] | None = None) -> Plot:
        """The picture of the run, also written as SVG or PNG if there is a `path`.

        The runs `beside` it are drawn into the same panels, under their keys.
        """
        others = beside or {}
        outcomes = [self._outcome, *(other._outcome for other in others.values())]
        return Plot(_native.draw(outcomes, ["run" if others else "", *others], path))

    def _repr_svg_(self) -> str | None:
        return self.plot().svg if len(self.series["stage"]) else None

    def __repr__(self) -> str:
        counts = f"{len(self.series['stage'])} rows, {len(self.warnings)} warnings"
        return (self._outcome.report or f"<a run that is {self.summary.get('status')}: {counts}>").rstrip()
