"""Blocks of rows with their timestamps: on and off the wire, and through a stage as one batch."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from seizbed import clock
from seizbed.stages.rows import Rows, Stage
from seizbed_proto.v1.pipeline_pb2 import Batch, Block, Lapse

STAMPS_PER_HOP = 4  # compute, host lag, sent, received
RAW, FLOAT = np.dtype("<i2"), np.dtype("<f4")


class Parcel(NamedTuple):
    rows: Rows
    due_ns: list[int]
    trail_ns: list[int]
    montage: str = ""

    def pick(self, rows: list[int]) -> "Parcel":
        return self._replace(rows=self.rows.pick(rows), due_ns=[self.due_ns[row] for row in rows])


class Load(NamedTuple):
    """What one message carries."""

    parcels: list[Parcel]
    lapses: list[Lapse]
    last: bool = False


def unpack(block: Block, dtype: np.dtype[Any], hop_ns: list[int]) -> Parcel:
    """Raises ValueError if the block contradicts itself."""
    patients, end_samples, due_ns = block.patients[:], block.end_samples[:], block.due_ns[:]
    values = np.frombuffer(block.values, dtype).reshape(block.shape[:])
    if (
        not values.ndim
        or not values.size
        or not len(values) == len(patients) == len(end_samples) == len(due_ns)
    ):
        raise ValueError("it needs one patient, end sample and due time for each row of values")
    return Parcel(Rows(patients, end_samples, values), due_ns, block.trail_ns[:] + hop_ns, block.montage)


def pack(parcels: list[Parcel], *, last: bool) -> Batch:
    batch = Batch(last=last)
    for (patients, end_samples, values), due_ns, trail_ns, montage in parcels:
        batch.blocks.add(
            patients=patients,
            end_samples=end_samples,
            due_ns=due_ns,
            shape=values.shape,
            values=values.tobytes(),
            montage=montage,
            trail_ns=trail_ns,
        )
    return batch


def serialised(load: Load) -> bytes:
    batch = pack(load.parcels, last=load.last)
    if load.lapses:
        batch.lapses.extend(load.lapses)
    return batch.SerializeToString()


def stamped(message: bytes, *, compute_ns: int, host_lag_ns: int) -> bytes:
    """Protobuf messages merge when joined, so the times go on without serialising the rows again."""
    times = Batch(compute_ns=compute_ns, host_lag_ns=host_lag_ns, sent_ns=clock.now_ns())
    return message + times.SerializeToString()


def through(stage: Stage, parcels: list[Parcel], *, sample_ns: float) -> list[Parcel]:
    """Call the stage as few times as possible, and give each result its own rows' timestamps."""
    results: list[Parcel] = []
    for group in _groups(parcels):
        rows = group[0].rows if len(group) == 1 else _merge(group)
        output = stage(rows)
        if output.patients is not rows.patients:
            results += _trace_windows(output, group, sample_ns)
            continue
        start = 0
        for (patients, end_samples, _), due_ns, trail_ns, _ in group:
            values = output.values[start : start + len(patients)]
            results.append(Parcel(Rows(patients, end_samples, values), due_ns, trail_ns))
            start += len(patients)
    return results


def _groups(parcels: list[Parcel]) -> Iterator[list[Parcel]]:
    """Runs of parcels of one shape in which no patient comes twice."""
    group: list[Parcel] = []
    seen: set[str] = set()
    for parcel in parcels:
        if group and (
            parcel.rows.values.shape[1:] != group[0].rows.values.shape[1:]
            or not seen.isdisjoint(parcel.rows.patients)
        ):
            yield group
            group, seen = [], set()
        group.append(parcel)
        seen.update(parcel.rows.patients)
    if group:
        yield group


def _merge(group: list[Parcel]) -> Rows:
    return Rows(
        list(chain.from_iterable(parcel.rows.patients for parcel in group)),
        list(chain.from_iterable(parcel.rows.end_samples for parcel in group)),
        np.concatenate([parcel.rows.values for parcel in group]),
    )


def _trace_windows(windows: Rows, group: list[Parcel], sample_ns: float) -> Iterator[Parcel]:
    """A window that ends inside a chunk was due before the chunk was."""
    if not windows.patients:
        return
    sources = {
        patient: (index, end, due_ns)
        for index, parcel in enumerate(group)
        for patient, end, due_ns in zip(
            parcel.rows.patients, parcel.rows.end_samples, parcel.due_ns, strict=True
        )
    }
    picked: dict[int, list[tuple[int, str, int, int]]] = {}
    for row, (patient, end) in enumerate(zip(windows.patients, windows.end_samples, strict=True)):
        index, chunk_end, due_ns = sources[patient]
        picked.setdefault(index, []).append(
            (row, patient, end, due_ns - round((chunk_end - end) * sample_ns))
        )
    for index, entries in picked.items():
        rows, patients, ends, dues = map(list, zip(*entries, strict=True))
        values = windows.values if len(picked) == 1 else windows.values.take(rows, axis=0)
        yield Parcel(Rows(patients, ends, values), dues, group[index].trail_ns)
