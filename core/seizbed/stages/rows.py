"""What passes between stages, and how a stage follows each patient from call to call."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Rows(NamedTuple):
    """One chunk or one window a row. A call holds at most one chunk of each patient.

    The bookkeeping is in lists: for a few rows, a numpy call costs more than the work that it does.
    """

    patients: list[str]
    end_samples: list[int]  # one past the row's last sample, counted from the start of the stream
    values: NDArray[Any]  # chunks (rows, channels, samples), features (rows, features), scores (rows,)

    def pick(self, rows: Sequence[int] | NDArray[np.intp]) -> "Rows":
        patients, end_samples, values = self
        return Rows([patients[row] for row in rows], [end_samples[row] for row in rows], values.take(rows, 0))


Stage = Callable[[Rows], Rows]


def as_index(positions: list[int]) -> slice | list[int]:
    """Positions in a row, as those of patients who travel together are, become a slice: it copies nothing."""
    first, count = positions[0], len(positions)
    return slice(first, first + count) if positions == list(range(first, first + count)) else positions


def rows_by_phase(chunks: Rows, period: int) -> dict[int, list[int]]:
    """The rows whose chunks end equally far past a multiple of `period`, and so can be cut alike."""
    rows: dict[int, list[int]] = {}
    for row, end in enumerate(chunks.end_samples):
        rows.setdefault(end % period, []).append(row)
    return rows


def bounded(values: NDArray[Any], limit: float) -> NDArray[Any]:
    """With NaN as zero, and nothing beyond the limit."""
    return values if np.abs(values).max(initial=0) <= limit else np.nan_to_num(values).clip(-limit, limit)


class Streams:
    """Gives each patient a slot in a stage's state arrays, and notices gaps in their samples."""

    def __init__(self) -> None:
        self._slots: dict[str, int] = {}
        self._ends: list[int] = []
        self.starts: list[int] = []  # for each slot, the first sample since the last gap

    def advance(self, chunks: Rows) -> tuple[list[int], list[int]]:
        """Return each row's slot, and the rows that do not carry on from an earlier chunk."""
        length = chunks.values.shape[-1]
        slots, fresh_rows = [], []
        for row, (patient, end) in enumerate(zip(chunks.patients, chunks.end_samples, strict=True)):
            slot = self._slots.setdefault(patient, len(self._slots))
            if slot == len(self._ends):
                self._ends.append(-1)
                self.starts.append(0)
            if self._ends[slot] != end - length:
                self.starts[slot] = end - length
                fresh_rows.append(row)
            self._ends[slot] = end
            slots.append(slot)
        return slots, fresh_rows

    def with_room(self, state: NDArray[Any]) -> NDArray[Any]:
        """`state`, grown with zeros if it has fewer slots than there are patients."""
        if len(state) >= len(self._slots):
            return state
        grown = np.zeros((max(len(self._slots), 2 * len(state)), *state.shape[1:]), state.dtype)
        grown[: len(state)] = state
        return grown
