"""The arithmetic of when chunks are due."""

from typing import NamedTuple

_TICKS_PER_S = 50  # at most, unless the chunks themselves come faster


class ChunkTiming(NamedTuple):
    chunk_samples: int
    turns: int  # ticks for each chunk
    chunks_per_s: int  # and so the number of moments at which patients start
    tick_ns: float


def sensor_timing(patients: int, chunk_s: float, sampling_rate: float) -> ChunkTiming:
    chunk_samples = max(round(chunk_s * sampling_rate), 1)
    chunk_s = chunk_samples / sampling_rate
    turns = max(min(patients, int(chunk_s * _TICKS_PER_S)), 1)
    return ChunkTiming(chunk_samples, turns, max(int(1 / chunk_s), 1), chunk_s * 1e9 / turns)
