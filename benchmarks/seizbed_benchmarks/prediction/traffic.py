"""What the sensor sends, and which windows that completes, for any number of patients and without signals."""

import math
from collections import Counter
from typing import NamedTuple

from seizbed.detector.model import Frontend
from seizbed_simulators.patients.timing import sensor_timing


class Tick(NamedTuple):
    due_ns: int
    chunks: int
    windows: int
    windows_due: tuple[tuple[int, int], ...]  # a moment, and how many were due at it


class Traffic(NamedTuple):
    patients: int
    turns: int  # ticks until a patient comes again
    tick_ns: float
    ticks: list[Tick]


def traffic_of(frontend: Frontend, *, patients: int, signal_s: float, chunk_s: float) -> Traffic:
    """The same as `Schedule` gives for patients with `signal_s` of signal each."""
    chunk_samples, turns, starts, tick_ns = sensor_timing(patients, chunk_s, frontend.sampling_rate)
    length, sample_ns = round(signal_s * frontend.sampling_rate), 1e9 / frontend.sampling_rate
    chunk_count = math.ceil(length / chunk_samples)
    waits_ns: list[list[int]] = [[] for _ in range(chunk_count)]  # of each chunk's windows, for its end
    for end in frontend.windowing.ends(0, length):
        waits_ns[(end - 1) // chunk_samples].append(round(-end % chunk_samples * sample_ns))
    # For each turn: how many of its patients start 0, 1, 2... chunks late.
    cohorts = [
        [
            len(range((late - turn) % starts, len(range(turn, patients, turns)), starts))
            for late in range(starts)
        ]
        for turn in range(turns)
    ]
    ticks = []
    for tick in range((chunk_count + starts) * turns):
        lap, turn = divmod(tick, turns)
        due_ns, chunks, windows = round((tick + turns) * tick_ns), 0, Counter[int]()
        for late, count in enumerate(cohorts[turn]):
            if count and 0 <= lap - late < chunk_count:
                chunks += count
                for wait_ns in waits_ns[lap - late]:
                    windows[due_ns - wait_ns] += count
        if chunks:
            ticks.append(Tick(due_ns, chunks, windows.total(), tuple(windows.items())))
    return Traffic(patients, turns, tick_ns, ticks)
