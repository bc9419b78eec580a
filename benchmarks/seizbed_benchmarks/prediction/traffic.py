"""What the sensor sends, and which windows that completes, for any number of patients and without signals."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from seizbed.detector.model import Frontend
from seizbed_simulators.patients.timing import sensor_timing


class Tick(NamedTuple):
    """How many chunks the sensor sends at one moment, and how many windows they complete."""

    due_ns: int
    chunks: int
    windows: int
    windows_due: tuple[tuple[int, int], ...]  # a moment, and how many were due at it


class Traffic(NamedTuple):
    """The ticks of a run at which anything is sent, in order."""

    ticks: list[Tick]


def traffic_of(frontend: Frontend, *, patients: int, signal_s: float, chunk_s: float) -> Traffic:
    """Count what `Schedule` would send for patients with `signal_s` of signal each."""
    timing = sensor_timing(patients, chunk_s, frontend.sampling_rate)
    length = round(signal_s * frontend.sampling_rate)
    # For each chunk: how long before its end each of its windows ends.
    waits_ns: list[list[int]] = [[] for _ in range(0, length, timing.chunk_samples)]
    for end in frontend.windowing.ends(0, length):
        waits_ns[timing.chunk_with(end - 1)].append(timing.duration_ns(-end % timing.chunk_samples))
    chunks: dict[int, int] = defaultdict(int)
    windows: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))  # by tick and due time
    # Patients who start at the same tick keep in step, so they are counted together.
    starting = np.bincount(timing.tick_of(np.arange(patients), 0))
    for first_tick in np.flatnonzero(starting).tolist():
        count = int(starting[first_tick])
        for chunk, chunk_waits_ns in enumerate(waits_ns):
            tick = first_tick + chunk * timing.turns
            chunks[tick] += count
            for wait_ns in chunk_waits_ns:
                windows[tick][timing.due_ns(tick) - wait_ns] += count
    ticks = [
        Tick(timing.due_ns(tick), count, sum(windows[tick].values()), tuple(windows[tick].items()))
        for tick, count in sorted(chunks.items())
    ]
    return Traffic(ticks)
