"""The signal that one of the load generator's connections sends at each tick."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.rows import Rows
from seizbed_proto.blocks import TimedRows
from seizbed_proto.montages import montage_message
from seizbed_simulators.patients.gateway_schedule import GatewaySchedule
from seizbed_simulators.patients.looped import LoopedPatients


class _Group(NamedTuple):
    """The patients of one turn and montage, sorted by how late they start."""

    names: list[str]
    late: NDArray[np.int64]  # how many cycles after the slot's start each one begins
    starts: NDArray[np.int64]  # the chunk of their excerpt with which each begins
    firsts: NDArray[np.int64]  # where each excerpt begins in the table
    lengths: NDArray[np.int64]  # of the excerpts, in chunks
    table: int  # the index in `LoopedPatients.tables` of their montage's chunks


class ChunkSource:
    """Gathers the chunks of those of a slot's patients who share a connection."""

    def __init__(self, looped: LoopedPatients, schedule: GatewaySchedule, members: list[int]) -> None:
        """Prepare the chunks of the `members`, which are indices among the slot's patients."""
        self.schedule, self._looped = schedule, looped
        first = schedule.slot.first_patient
        groups: dict[tuple[int, int], list[int]] = {}
        for member in sorted(members, key=schedule.chunks_late.__getitem__):
            table = looped.excerpt(first + member).table
            groups.setdefault((schedule.turn_of[member], table), []).append(member)
        self._turns: list[list[_Group]] = [[] for _ in range(schedule.turns)]
        for (turn, table), grouped in groups.items():
            patients = [first + member for member in grouped]
            starts = np.array([looped.start(patient) for patient in patients])
            excerpts = map(looped.excerpt, patients)
            firsts, lengths = np.array([(excerpt.first, excerpt.chunks) for excerpt in excerpts]).T
            names = list(map(looped.name, patients))
            self._turns[turn].append(
                _Group(names, schedule.chunks_late[grouped], starts, firsts, lengths, table)
            )
        self.montages = {table: montage_message(looped.tables[table].montage) for _, table in groups}

    def blocks(self, tick: int, due_ns: int) -> list[TimedRows]:
        """Return the chunks that are due at this tick, in a block for each montage."""
        blocks = []
        for group, rows, chunks in self._due(tick):
            places = group.firsts[rows] + (group.starts[rows] + chunks) % group.lengths[rows]
            signal = self._looped.tables[group.table].chunks.take(places, axis=0)
            sent = Rows(group.names[rows], self._ends(chunks), signal)
            blocks.append(TimedRows(sent, [due_ns] * len(chunks), [], self.montages[group.table].id))
        return blocks

    def end_samples(self, tick: int) -> dict[str, int]:
        """Return, by patient, the end of the chunk that is due at this tick."""
        return {
            name: end
            for group, rows, chunks in self._due(tick)
            for name, end in zip(group.names[rows], self._ends(chunks), strict=True)
        }

    def _ends(self, chunks: NDArray[np.int64]) -> list[int]:
        ends: list[int] = ((chunks + 1) * self._looped.chunk_samples).tolist()
        return ends

    def _due(self, tick: int) -> list[tuple[_Group, slice, NDArray[np.int64]]]:
        """Return each group's patients who have begun and not ended, and the number of each one's chunk."""
        slot = self.schedule.slot
        cycle, turn = divmod(tick, self.schedule.turns)
        due = []
        for group in self._turns[turn]:
            rows = slice(*group.late.searchsorted((cycle - slot.chunks, cycle), side="right"))
            if rows.start < rows.stop:
                due.append((group, rows, slot.first_chunk + cycle - group.late[rows]))
        return due
