"""The contents of `study.json`."""

from typing import Any

from pydantic import BaseModel

from seizbed_benchmarks.results.run import Interval, RunResult

FORMAT = 1
BOARDS = ("pi5", "pi4", "pi3", "pi-zero2")
LINKS = ("lan", "wifi", "lte", "3g", "geo")
# Olokodana et al. (2020): their board, their latency on it, and what they put the cloud at.
PAPER_BOARD, PAPER_EDGE_S, PAPER_CLOUD_S = "pi3", 0.85, (4, 6)
MEASURED_LINKS = ("lan", "lte", "3g")


class Case(BaseModel):
    """One patient's predicted times to the bedside caregiver. Each is null if it cannot be sustained."""

    detector: str
    board: str
    link: str
    algorithm_delay_s: float | None
    edge_ms: float | None
    split_ms: float | None
    cloud_ms: float | None
    best: str | None  # of all placements. The edge, unless another beats it by over 1 ms
    best_ms: float | None
    # From the slowest of edge, split and cloud to the best, over that slowest one's whole delay.
    changeable_share: float | None


class Measured(BaseModel):
    """The runs of one placement over one link, on the paper's board.

    The edge placement does not use the link to reach the bedside, so it is run on one link only.
    """

    placement: str
    link: str
    predicted_ms: float | None
    bedside_ms: Interval | None  # null if the host spoiled every run, or it fell behind
    runs: list[RunResult]


class DetectorStudy(BaseModel):
    """One detector's algorithm delay, and its measured runs."""

    name: str
    algorithm_delay_s: float | None  # the mean over the seizures found, pooled over the patients
    seizures: int  # found or missed
    seizures_cut_off: int = 0  # neither found nor missed
    detected: int
    measured: list[Measured]


class Study(BaseModel):
    """The results of `seizbed study`."""

    format: int = FORMAT
    created: str
    verdict: str
    data: str | None  # whose seizures gave the algorithm delays. Null: synthetic ones
    repeat: int
    seed: int
    cautions: list[str]
    versions: dict[str, str]
    host: dict[str, Any]
    detectors: list[DetectorStudy]
    cases: list[Case]
