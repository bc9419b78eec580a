"""Blocks of rows with their timestamps, and their way through a stage as one batch."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, chain, count
from typing import NamedTuple

import numpy as np

from seizbed.detector.rows import Rows, Stage
from seizbed_proto.v1.pipeline_pb2 import Lapse

STAMPS_PER_HOP = 4  # compute, host lag, sent, received
RAW, FLOAT = np.dtype("<i2"), np.dtype("<f4")
_MOST_MERGED = 2**17  # joining more values than this would cost more than the stage calls that it saves


class TimedRows(NamedTuple):
    """One block: rows that have travelled together, with their times. It is a decoded Block."""

    rows: Rows
    due_ns: list[int]  # for each row: when its last sample was due at the sensor
    trail_ns: list[int]  # `STAMPS_PER_HOP` stamps for each hop that the rows have passed
    montage: str = ""  # of raw chunks: the id of their montage
    express: bool = False  # it is a copy of live rows that goes ahead of a backlog
    models: Sequence[str] = ()  # one for all rows, or one for each
    hops: tuple[str, ...] = ()  # the service that each hop's stamps in `trail_ns` belong to

    def pick(self, rows: list[int]) -> "TimedRows":
        """Return a block of only the rows at these positions."""
        models = [self.models[row] for row in rows] if len(self.models) > 1 else self.models
        return self._replace(
            rows=self.rows.pick(rows), due_ns=[self.due_ns[row] for row in rows], models=models
        )

    def shifted(self, by_ns: int) -> "TimedRows":
        """Return the block with its due times later by this much."""
        return self._replace(due_ns=[due_ns + by_ns for due_ns in self.due_ns]) if by_ns else self

    def with_models(self, models: Sequence[str]) -> "TimedRows":
        """Return the same rows with the ids of the models that decided them. `_replace` is slower."""
        return TimedRows(self.rows, self.due_ns, self.trail_ns, self.montage, self.express, models, self.hops)

    def model_of(self, row: int) -> str:
        """Return the id of the model that decided a row, or empty text if none is named."""
        return self.models[row] if len(self.models) > 1 else "".join(self.models)


class Payload(NamedTuple):
    """What one message carries. `any(payload)` is false if that is nothing."""

    blocks: list[TimedRows]
    lapses: list[Lapse]
    last: bool = False  # the sensor has nothing more to send


def lapse_of(cause: str, service: str, end_samples: Mapping[str, int]) -> Lapse:
    """Return a Lapse of these patients, given the end of the first row that each has lost."""
    return Lapse(cause=cause, service=service, patients=end_samples, end_samples=end_samples.values())


def count_rows(blocks: Sequence[TimedRows]) -> int:
    """Return how many rows these blocks hold in all."""
    rows = 0
    for block in blocks:  # for the usual one or two blocks, far quicker than sum()
        rows += len(block.due_ns)
    return rows


def through(stage: Stage, blocks: list[TimedRows], sample_ns: float) -> list[TimedRows]:
    """Call the stage as few times as possible, and give each result its own rows' timestamps."""
    results: list[TimedRows] = []
    groups = [blocks] if len(blocks) == 1 else _groups(blocks)
    for group in groups:
        rows = group[0].rows if len(group) == 1 else _merge(group)
        output = stage(rows)
        if output.patients is not rows.patients:  # it has cut windows, so its rows are not those it took
            results += _trace_windows(output, rows, group, sample_ns)
            continue
        start = 0
        for (patients, end_samples, _), due_ns, trail_ns, _, _, _, hops in group:
            values = output.values[start : start + len(patients)]
            results.append(TimedRows(Rows(patients, end_samples, values), due_ns, trail_ns, hops=hops))
            start += len(patients)
    return results


def split_at(blocks: list[TimedRows], stops: Mapping[str, int]) -> tuple[list[TimedRows], list[TimedRows]]:
    """Split off the rows, not express, that end by their patient's sample in `stops`. The rest are second."""
    earlier: list[TimedRows] = []
    others: list[TimedRows] = []
    for block in blocks:
        patients, end_samples, _ = block.rows
        if block.express or stops.keys().isdisjoint(patients):
            others.append(block)
            continue
        is_earlier = [
            end <= stops.get(patient, 0) for patient, end in zip(patients, end_samples, strict=True)
        ]
        for part, wanted in ((earlier, True), (others, False)):
            if rows := [row for row, flag in enumerate(is_earlier) if flag == wanted]:
                part.append(block.pick(rows))
    return earlier, others


def _groups(blocks: list[TimedRows]) -> Iterator[list[TimedRows]]:
    """Yield the runs of blocks of one shape in which no patient comes twice."""
    group: list[TimedRows] = []
    seen: set[str] = set()
    size = 0
    for block in blocks:
        patients, _, values = block.rows
        size += values.size
        if group:
            alike = size <= _MOST_MERGED and values.shape[1:] == group[-1].rows.values.shape[1:]
            if alike:
                seen.update(group[-1].rows.patients)
            if not (alike and seen.isdisjoint(patients)):
                yield group
                group, seen, size = [], set(), values.size
        group.append(block)
    if group:
        yield group


def _merge(group: list[TimedRows]) -> Rows:
    return Rows(
        list(chain.from_iterable(block.rows.patients for block in group)),
        list(chain.from_iterable(block.rows.end_samples for block in group)),
        np.concatenate([block.rows.values for block in group]),
    )


def _trace_windows(
    windows: Rows, chunks: Rows, group: list[TimedRows], sample_ns: float
) -> Iterator[TimedRows]:
    """Yield the windows as blocks, with the times of their chunks.

    A window that ends inside a chunk was due before the chunk was.
    """
    if not windows.patients:
        return
    if len(group) == 1 and windows[:2] == chunks[:2]:  # each chunk ends one window
        yield TimedRows(windows, group[0].due_ns, group[0].trail_ns, hops=group[0].hops)
        return
    chunk_of = dict(zip(chunks.patients, count()))
    sources = list(map(chunk_of.__getitem__, windows.patients))
    chunks_due_ns = list(chain.from_iterable(block.due_ns for block in group))
    due_ns = []
    for source, end in zip(sources, windows.end_samples, strict=True):
        samples_early = chunks.end_samples[source] - end
        due_ns.append(chunks_due_ns[source] - (round(samples_early * sample_ns) if samples_early else 0))
    if len(group) == 1:
        yield TimedRows(windows, due_ns, group[0].trail_ns, hops=group[0].hops)
        return
    stops = list(accumulate(len(block.due_ns) for block in group))
    picked: dict[int, list[int]] = {}
    for row, source in enumerate(sources):
        picked.setdefault(bisect_right(stops, source), []).append(row)
    for index, rows in picked.items():
        yield TimedRows(windows, due_ns, group[index].trail_ns, hops=group[index].hops).pick(rows)
