"""Technical alarms: who is not being monitored, and when they are again."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from seizbed.detector.rows import Rows
from seizbed_proto.v1.pipeline_pb2 import Lapse


class TechnicalChange(NamedTuple):
    state: str  # raised or cleared
    cause: str
    service: str
    patients: list[str]


class Unmonitored:
    """A patient's alarm clears at their first decision that lies beyond all that was lost.

    A lapse at sample 0 is over at any decision, as its sensor may count afresh.
    """

    def __init__(self) -> None:
        self._lapses: dict[str, tuple[int, str, str]] = {}

    def __len__(self) -> int:
        return len(self._lapses)

    def update(self, lapses: Iterable[Lapse], decisions: Iterable[Rows]) -> Iterator[TechnicalChange]:
        changes: dict[tuple[str, str, str], list[str]] = {}
        for lapse in lapses:
            origin = lapse.cause, lapse.service
            for patient, end in zip(lapse.patients, lapse.end_samples, strict=False):
                if known := self._lapses.get(patient):
                    self._lapses[patient] = end and max(known[0], end), known[1], known[2]
                else:
                    self._lapses[patient] = end, *origin
                    changes.setdefault(("raised", *origin), []).append(patient)
        for patients, end_samples, _ in decisions if self._lapses else ():
            for patient, end in zip(patients, end_samples, strict=True):
                if (known := self._lapses.get(patient)) and end > known[0]:
                    del self._lapses[patient]
                    changes.setdefault(("cleared", known[1], known[2]), []).append(patient)
        return (TechnicalChange(*key, patients) for key, patients in changes.items())

    def clear(self, patients: Iterable[str]) -> list[TechnicalChange]:
        """End the alarms of patients who have left."""
        cleared: dict[tuple[str, str], list[str]] = {}
        for patient in patients:
            if known := self._lapses.pop(patient, None):
                cleared.setdefault(known[1:], []).append(patient)
        return [TechnicalChange("cleared", *origin, names) for origin, names in cleared.items()]

    def cause(self, patient: str) -> str:
        return self._lapses[patient][1] if patient in self._lapses else ""


class Troubles:
    """Technical alarms that are about a service, and not about a patient."""

    def __init__(self) -> None:
        self._until_ns: dict[tuple[str, str], float] = {}

    def set(self, cause: str, service: str, *, until_ns: float) -> list[TechnicalChange]:
        is_new = (cause, service) not in self._until_ns
        if is_new and not until_ns:
            return []
        self._until_ns[cause, service] = until_ns
        return [TechnicalChange("raised", cause, service, [])] if is_new else []

    def expired(self, now_ns: int) -> list[TechnicalChange]:
        over = [key for key, until_ns in self._until_ns.items() if until_ns < now_ns]
        for key in over:
            del self._until_ns[key]
        return [TechnicalChange("cleared", *key, []) for key in over]
