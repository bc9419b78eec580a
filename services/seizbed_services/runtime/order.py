"""Keeps rows that repeat or go back in time away from a stage, where they would wipe a patient's state."""

from collections.abc import Iterable
from itertools import repeat
from operator import gt

from seizbed_proto.alarms import MAX_NAME_BYTES, is_name
from seizbed_proto.blocks import TimedRows

_LARGEST = 2**62
_MEMORY_NS = 3_600 * 10**9  # so that one row from the far future does not shut its patient out


class OrderCheck:
    """How far each patient's rows have come in one lane.

    A sensor that starts again counts from sample 0, but its rows are due later, and so are in order.
    """

    def __init__(self) -> None:
        self._ends: dict[str, int] = {}
        self._dues_ns: dict[str, int] = {}

    def kept(self, block: TimedRows) -> list[int] | None:
        """Return the positions of the rows that are in order, or None for all.

        Raises ValueError for a name or a time that cannot be.
        """
        (patients, ends, _), dues_ns = block.rows, block.due_ns
        if min(ends) < 1 or min(dues_ns) < 0 or max(ends) > _LARGEST or max(dues_ns) > _LARGEST:
            raise ValueError("an end sample or a due time is out of range")
        # Go row by row only if a patient is new, or a row does not end after its patient's last.
        if not all(map(gt, ends, map(self._ends.get, patients, repeat(_LARGEST)))):
            if not all(map(is_name, patients)):
                raise ValueError(f"a patient's name is empty, or longer than {MAX_NAME_BYTES} bytes")
            rows = [row for row, is_new in enumerate(map(self._advance, patients, ends, dues_ns)) if is_new]
            return rows if len(rows) < len(patients) else None
        self._ends.update(zip(patients, ends, strict=True))
        self._dues_ns.update(zip(patients, dues_ns, strict=True))
        return None

    def forget(self, patients: Iterable[str]) -> None:
        """Take these patients' next rows for their first."""
        for patient in patients:
            self._ends.pop(patient, None)
            self._dues_ns.pop(patient, None)

    def _advance(self, patient: str, end: int, due_ns: int) -> bool:
        """Move a patient on to this row if it is in order, and return whether it is."""
        if end <= self._ends.get(patient, 0) and 0 <= self._dues_ns[patient] - due_ns < _MEMORY_NS:
            return False
        self._ends[patient], self._dues_ns[patient] = end, due_ns
        return True
