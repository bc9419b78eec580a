"""Technical alarms: who is not being monitored, and when they are again."""

from collections.abc import Iterable
from typing import NamedTuple

from seizbed.detector.rows import Rows
from seizbed_proto.v1.pipeline_pb2 import Lapse


class TechnicalChange(NamedTuple):
    """A technical alarm is raised or cleared. With no patients, it is about a service."""

    state: str  # raised or cleared
    cause: str
    service: str
    patients: list[str]


class _Loss(NamedTuple):
    """Why one patient is not monitored, and up to which sample their signal was lost."""

    end_sample: int
    cause: str
    service: str


class Unmonitored:
    """The patients who are under a technical alarm.

    A patient's alarm clears at their first decision that lies beyond all that was lost.
    After a lapse whose end sample is 0 any decision clears it, as the sensor may count from 0 again.
    """

    def __init__(self) -> None:
        self._losses: dict[str, _Loss] = {}

    def __len__(self) -> int:
        return len(self._losses)

    def update(self, lapses: Iterable[Lapse], decisions: Iterable[Rows]) -> list[TechnicalChange]:
        """Take lapses and decisions that came on time, and return the alarms that they raise or clear."""
        changes: dict[tuple[str, str, str], list[str]] = {}
        for lapse in lapses:
            origin = lapse.cause, lapse.service
            for patient, end in zip(lapse.patients, lapse.end_samples, strict=False):
                if known := self._losses.get(patient):
                    self._losses[patient] = known._replace(
                        end_sample=max(known.end_sample, end) if end else 0
                    )
                else:
                    self._losses[patient] = _Loss(end, *origin)
                    changes.setdefault(("raised", *origin), []).append(patient)
        for patients, end_samples, _ in decisions:
            if not self._losses:
                break
            for patient, end in zip(patients, end_samples, strict=True):
                known = self._losses.get(patient)
                if known and end > known.end_sample:
                    del self._losses[patient]
                    changes.setdefault(("cleared", known.cause, known.service), []).append(patient)
        return [TechnicalChange(*key, patients) for key, patients in changes.items()]

    def clear(self, patients: Iterable[str]) -> list[TechnicalChange]:
        """End the alarms of patients who have left."""
        cleared: dict[tuple[str, str], list[str]] = {}
        for patient in patients:
            if known := self._losses.pop(patient, None):
                cleared.setdefault((known.cause, known.service), []).append(patient)
        return [TechnicalChange("cleared", *origin, names) for origin, names in cleared.items()]

    def cause(self, patient: str) -> str:
        """Return the cause of a patient's technical alarm, or empty text if they have none."""
        return self._losses[patient].cause if patient in self._losses else ""


class Troubles:
    """Technical alarms that are about a service, and not about a patient."""

    def __init__(self) -> None:
        self._until_ns: dict[tuple[str, str], float] = {}

    def set(self, cause: str, service: str, *, until_ns: float) -> list[TechnicalChange]:
        """Keep a trouble on until this moment, and return its alarm if that is new. 0 ends it."""
        is_new = (cause, service) not in self._until_ns
        if is_new and not until_ns:
            return []
        self._until_ns[cause, service] = until_ns
        return [TechnicalChange("raised", cause, service, [])] if is_new else []

    def expired(self, now_ns: int) -> list[TechnicalChange]:
        """End the troubles whose time is over, and return their alarms as cleared."""
        over = [key for key, until_ns in self._until_ns.items() if until_ns < now_ns]
        for key in over:
            del self._until_ns[key]
        return [TechnicalChange("cleared", *key, []) for key in over]
