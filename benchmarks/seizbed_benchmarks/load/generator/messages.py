"""The messages of one connection."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.rows import Rows
from seizbed_proto.blocks import TimedRows
from seizbed_proto.montages import montage_message
from seizbed_simulators.patients.gateway_schedule import GatewaySchedule
from seizbed_simulators.patients.looped import LoopedPatients


class _Group(NamedTuple):
    """Patients of one turn and montage, by how late they start."""

    names: list[str]
    late: NDArray[np.int64]
    starts: NDArray[np.int64]
    firsts: NDArray[np.int64]
    lengths: NDArray[np.int64]
    table: int


class ChunkSource:
    def __init__(self, looped: LoopedPatients, schedule: GatewaySchedule, members: list[int]) -> None:
        """`members` are places among the slot's patients."""
        self.schedule, self._crowd = schedule, looped
        first = schedule.slot.first_patient
        groups: dict[tuple[int, int], list[int]] = {}
        for member in sorted(members, key=schedule.chunks_late.__getitem__):
            groups.setdefault((schedule.turn_of[member], looped.excerpt(first + member).table), []).append(
                member
            )
        self._turns: list[list[_Group]] = [[] for _ in range(schedule.turns)]
        for (turn, table), own in groups.items():
            patients = [first + member for member in own]
            places = [
                (looped.start(each), looped.excerpt(each).first, looped.excerpt(each).chunks)
                for each in patients
            ]
            starts, firsts, lengths = np.array(places).T
            names = list(map(looped.name, patients))
            self._turns[turn].append(_Group(names, schedule.chunks_late[own], starts, firsts, lengths, table))
        self.montages = {table: montage_message(looped.tables[table].montage) for _, table in groups}

    def parcels(self, tick: int, due_ns: int) -> list[TimedRows]:
        parcels = []
        for group, rows, chunks in self._due(tick):
            places = group.firsts[rows] + (group.starts[rows] + chunks) % group.lengths[rows]
            signal = self._crowd.tables[group.table].chunks.take(places, axis=0)
            sent = Rows(group.names[rows], self._ends(chunks), signal)
            parcels.append(TimedRows(sent, [due_ns] * len(chunks), [], self.montages[group.table].id))
        return parcels

    def end_samples(self, tick: int) -> dict[str, int]:
        """Of the chunks that are due, by patient."""
        return {
            name: end
            for group, rows, chunks in self._due(tick)
            for name, end in zip(group.names[rows], self._ends(chunks), strict=True)
        }

    def _ends(self, chunks: NDArray[np.int64]) -> list[int]:
        ends: list[int] = ((chunks + 1) * self._crowd.chunk_samples).tolist()
        return ends

    def _due(self, tick: int) -> list[tuple[_Group, slice, NDArray[np.int64]]]:
        """The patients who have begun and not ended, and the number of each one's chunk."""
        slot, (lap, turn) = self.schedule.slot, divmod(tick, self.schedule.turns)
        due = []
        for group in self._turns[turn]:
            rows = slice(*group.late.searchsorted((lap - slot.chunks, lap), side="right"))
            if rows.start < rows.stop:
                due.append((group, rows, slot.first_chunk + lap - group.late[rows]))
        return due
