"""What a sweep adds to `results.json`."""

from typing import Literal

from pydantic import BaseModel

from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.prediction.predictor import Prediction
from seizbed_benchmarks.results.estimates import Estimate
from seizbed_benchmarks.results.repeats import FIGURES
from seizbed_benchmarks.results.run import Results, RunResult, Summary

ENOUGH_FOR_P99 = 500  # windows
Outcome = Literal["agrees", "too close to tell", "too short to tell", "disagrees", "spoiled"]


class Ranked(BaseModel):
    """One placement in a ranking, with its prediction and any measurements."""

    name: str
    placement: dict[str, str]
    predicted_p50_ms: float | None
    basis: Literal["predicted", "measured"] = "predicted"  # measured: it has a valid run
    sustainable: bool
    obstacles: list[str]
    unmet: list[str] = []  # the limits that it breaks
    tied_with_first: bool = False
    pareto: bool = False
    most_patients: int | None = None  # predicted
    predicted: Prediction
    measured: Summary | None = None
    estimate: Estimate  # from the measured busy time and bytes if there are any, else the predicted

    @property
    def eligible(self) -> bool:
        """Return whether it can be sustained within the sweep's limits."""
        return self.sustainable and not self.unmet

    def figure(self, name: str) -> float | None:
        """Return a figure as measured, or else as predicted.

        A p99 of few windows may have missed the tail, so the predicted one counts if it is longer.
        """
        if name == "p99_ms" and self.measured and self.measured.pooled_p99_ms is not None:
            if self.measured.windows < ENOUGH_FOR_P99:
                return max(self.measured.pooled_p99_ms, self.predicted.p99_ms or 0)
            return self.measured.pooled_p99_ms
        if name not in FIGURES:
            return self.estimate.figure(name)
        measured = getattr(self.measured, name, None)
        return float(measured.mean) if measured else self.predicted.figure(name)


class Cell(BaseModel):
    """One point of the map, with the placement that is predicted to win there."""

    at: list[int]  # its place on each axis
    winner: str | None  # null: nothing can be sustained within the limits
    value: float | None = None  # of the objective
    runner_up: str | None = None  # if it is too close to tell apart
    most_patients: int | None = None


class Check(BaseModel):
    """A measurement of a cell's winner against the winner across the border."""

    at: list[int]
    winner: str
    rival: str
    outcome: Outcome
    ranking: list[Ranked]
    runs: list[RunResult]


class Axis(BaseModel):
    """One setting that the map varies, with a label for each of its values."""

    name: str
    labels: list[str]


class WinnerMap(BaseModel):
    """The winning placement at each point of a grid of settings."""

    axes: list[Axis]
    cells: list[Cell]
    checks: list[Check] = []

    def place(self, at: list[int]) -> str:
        """Return a cell's settings as text, such as "rtt_ms=20, edge=pi4"."""
        indices = zip(self.axes, at, strict=True)
        return ", ".join(f"{axis.name}={axis.labels[index]}" for axis, index in indices)


class SweepResults(Results):
    """The results of a sweep: its runs, the ranking, the map, and the profile behind the predictions."""

    ranking: list[Ranked]
    map: WinnerMap
    profile: Profile
