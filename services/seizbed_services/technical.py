"""Technical alarms: who is not being monitored, and when they are again."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from seizbed.stages.rows import Rows
from seizbed_proto.v1.pipeline_pb2 import Lapse


class Change(NamedTuple):
    state: str  # raised or cleared
    cause: str
    service: str
    patients: list[str]


class Unmonitored:
    """A patient's alarm clears at their first decision that lies beyond all that was lost."""

    def __init__(self) -> None:
        self._lapses: dict[str, tuple[int, str, str]] = {}

    def __len__(self) -> int:
        return len(self._lapses)

    def update(self, lapses: Iterable[Lapse], decisions: Iterable[Rows]) -> Iterator[Change]:
        changes: dict[tuple[str, str, str], list[str]] = {}
        for lapse in lapses:
            origin = lapse.cause, lapse.service
            for patient, end in zip(lapse.patients, lapse.end_samples, strict=False):
                if known := self._lapses.get(patient):
                    self._lapses[patient] = max(known[0], end), known[1], known[2]
                else:
                    self._lapses[patient] = end, *origin
                    changes.setdefault(("raised", *origin), []).append(patient)
        for patients, end_samples, _ in decisions if self._lapses else ():
            for patient, end in zip(patients, end_samples, strict=True):
                if (known := self._lapses.get(patient)) and end > known[0]:
                    del self._lapses[patient]
                    changes.setdefault(("cleared", known[1], known[2]), []).append(patient)
        return (Change(*key, patients) for key, patients in changes.items())
