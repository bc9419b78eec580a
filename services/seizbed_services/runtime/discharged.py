"""The patients who have left a ward, and whose rows nobody should wait for."""

from collections.abc import Iterable

from seizbed_proto.blocks import TimedRows


class Discharged:
    """When each patient left.

    A patient may be admitted again, so only their rows that were due until they left are dropped.
    """

    def __init__(self) -> None:
        self._until_ns: dict[str, int] = {}
        self._latest_ns = 0

    def add(self, patients: Iterable[str], until_ns: int) -> None:
        """Note that these patients have left, and that their rows due until then are to go."""
        self._until_ns |= dict.fromkeys(patients, until_ns)
        self._latest_ns = max(self._latest_ns, until_ns)

    def remove_from(self, block: TimedRows) -> TimedRows | None:
        """Return the other patients' rows, or None if there are none. With none removed, it is `block`."""
        if not self._until_ns or min(block.due_ns) > self._latest_ns:
            return block
        rows = [
            row
            for row, (patient, due_ns) in enumerate(zip(block.rows.patients, block.due_ns, strict=True))
            if due_ns > self._until_ns.get(patient, -1)
        ]
        if len(rows) == len(block.due_ns):
            return block
        return block.pick(rows) if rows else None
