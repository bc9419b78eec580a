"""What passes between stages, and how a stage follows each patient from call to call."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

_Item = TypeVar("_Item")


class Rows(NamedTuple):
    """A batch that passes between stages, with one chunk or one window in each row.

    A batch holds at most one chunk of each patient. The bookkeeping is in lists: for a few rows, a numpy call
    costs more than the work that it does.
    """

    patients: list[str]
    end_samples: list[int]  # one past the row's last sample, counted from the start of the stream
    values: NDArray[Any]  # chunks (rows, channels, samples), features (rows, features), scores (rows,)

    def pick(self, rows: Sequence[int] | NDArray[np.intp]) -> "Rows":
        """Return a copy of the rows at these indices."""
        patients, end_samples, values = self
        return Rows([patients[row] for row in rows], [end_samples[row] for row in rows], values.take(rows, 0))


Stage = Callable[[Rows], Rows]
Learnt = dict[str, NDArray[np.float64]]  # by patient: what a stage knows of them beyond their latest signal


class StatefulStage(ABC):
    """A stage that keeps state for each patient.

    Signal that it holds is dropped at a gap. What it has learnt of a patient stays until `forget`.
    """

    @abstractmethod
    def __call__(self, rows: Rows, /) -> Rows: ...

    @abstractmethod
    def forget(self, patients: Sequence[str]) -> None:
        """Free these patients' state. One who comes again is a new patient."""

    def learnt(self, patients: Sequence[str]) -> Learnt:
        """Return a copy of what it has learnt of those of these patients whom it knows."""
        return {}

    def recall(self, learnt: Learnt) -> None:  # noqa: B027
        """Take over what another stage of the same model has learnt."""


class CompositeStage(StatefulStage):
    """A stage made of a function that calls other stages. Its state is theirs."""

    def __init__(self, function: Stage, parts: Iterable[Stage]) -> None:
        self._function = function
        self._parts = [part for part in parts if isinstance(part, StatefulStage)]

    def __call__(self, rows: Rows, /) -> Rows:
        return self._function(rows)

    def forget(self, patients: Sequence[str]) -> None:
        for part in self._parts:
            part.forget(patients)

    def learnt(self, patients: Sequence[str]) -> Learnt:
        return {patient: state for part in self._parts for patient, state in part.learnt(patients).items()}

    def recall(self, learnt: Learnt) -> None:
        for part in self._parts:
            part.recall(learnt)


def as_index(positions: Sequence[int]) -> slice | list[int]:
    """Return the positions as a numpy index.

    Consecutive ones, as those of patients who travel together are, become a slice, which copies nothing.
    """
    run = range(positions[0], positions[0] + len(positions))
    return slice(run.start, run.stop) if positions == run or positions == list(run) else list(positions)


def rows_by_phase(chunks: Rows, period: int) -> dict[int, list[int]]:
    """Group the rows by how far past a multiple of `period` their chunks end. Each group can be cut alike."""
    rows: dict[int, list[int]] = {}
    start = 0
    for end, run in groupby(chunks.end_samples):
        stop = start + len(list(run))
        rows.setdefault(end % period, []).extend(range(start, stop))
        start = stop
    return rows


def bounded(values: NDArray[Any], limit: float) -> NDArray[Any]:
    """Return the values with NaN as zero, and clipped to plus or minus `limit`."""
    # The sum of the squares settles it in one pass, unless there is something to mend.
    if values.dtype.kind == "f" and float(np.vdot(values, values)) <= limit * limit:
        return values
    mended: NDArray[Any] = np.nan_to_num(values).clip(-limit, limit)
    return mended


class Roster:
    """Numbers patients in the order in which they first come. A number that was released is used again."""

    def __init__(self) -> None:
        self._names: list[str | None] = []
        self._numbers: dict[str, int] = {}
        self._free: list[int] = []

    def __len__(self) -> int:
        return len(self._names)

    def numbers(self, patients: list[str]) -> Sequence[int]:
        """Return each patient's number, and give one to each newcomer.

        Patients who come in their first order get a range, which takes only one comparison.
        """
        first = self._numbers.get(patients[0], 0) if patients else 0
        if self._names[first : first + len(patients)] == patients:
            return range(first, first + len(patients))
        try:
            return list(map(self._numbers.__getitem__, patients))
        except KeyError:
            for patient in patients:
                if patient not in self._numbers:
                    self._admit(patient)
            return self.numbers(patients)

    def known(self, patients: Iterable[str]) -> dict[str, int]:
        """Return the numbers of those patients who have one."""
        return {patient: self._numbers[patient] for patient in patients if patient in self._numbers}

    def release(self, patients: Iterable[str]) -> list[int]:
        """Free these patients' numbers, and return those."""
        released = self.known(patients)
        for patient, number in released.items():
            del self._numbers[patient]
            self._names[number] = None
            heappush(self._free, number)
        return list(released.values())

    def _admit(self, patient: str) -> None:
        if not self._free:
            self._free.append(len(self._names))
            self._names.append(None)
        number = self._numbers[patient] = heappop(self._free)
        self._names[number] = patient


class Streams:
    """Gives each patient a slot in a stage's state arrays, and notices gaps in their samples."""

    def __init__(self) -> None:
        self._roster = Roster()
        self._ends: list[int] = []
        self.starts: list[int] = []  # for each slot, the first sample since the last gap

    def slots(self, patients: list[str]) -> Sequence[int]:
        """Return each patient's slot. A newcomer is given one."""
        slots = self._roster.numbers(patients)
        if newcomers := len(self._roster) - len(self._ends):
            self._ends += [-1] * newcomers
            self.starts += [0] * newcomers
        return slots

    def known(self, patients: Iterable[str]) -> dict[str, int]:
        """Return the slots of those patients who have one."""
        return self._roster.known(patients)

    def forget(self, patients: Iterable[str]) -> list[int]:
        """Free these patients' slots, and return those."""
        slots = self._roster.release(patients)
        for slot in slots:
            self._ends[slot] = -1
        return slots

    def advance(self, chunks: Rows) -> tuple[Sequence[int], list[int]]:
        """Return each row's slot, and the rows that do not carry on from an earlier chunk."""
        length, slots = chunks.values.shape[-1], self.slots(chunks.patients)
        if isinstance(slots, range):
            span = slice(slots.start, slots.stop)
            if [end + length for end in self._ends[span]] == chunks.end_samples:
                self._ends[span] = chunks.end_samples
                return slots, []
        fresh_rows = []
        for row, (slot, end) in enumerate(zip(slots, chunks.end_samples, strict=True)):
            if self._ends[slot] != end - length:
                self.starts[slot] = end - length
                fresh_rows.append(row)
            self._ends[slot] = end
        return slots, fresh_rows

    def with_room(self, state: NDArray[Any]) -> NDArray[Any]:
        """Return `state`, grown with zeros if it has fewer slots than there are patients."""
        if len(state) >= len(self._roster):
            return state
        grown = np.zeros((max(len(self._roster), 2 * len(state)), *state.shape[1:]), state.dtype)
        grown[: len(state)] = state
        return grown


def at(items: Sequence[_Item], index: slice | list[int]) -> Sequence[_Item]:
    """Return `items[index]` for a plain sequence, with an index from `as_index`."""
    return items[index] if isinstance(index, slice) else [items[position] for position in index]
