"""Technical alarms as the page lists them: one for each cause, however many patients come under it."""

import secrets
from collections import deque
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from seizbed import clock
from seizbed_proto.alarms import RESTART, TechnicalMessage, on_run_clock
from seizbed_ward import responses

_NAMES_SHOWN = 3
_CLEARED_KEPT, _IDS_KEPT = 200, 2_000
_NOBODY = ""  # an alarm about a service has no patients, and keeps this name in their place

_Key = tuple[str, str, str]  # side, cause and service


@dataclass
class _OpenAlarm:
    """A technical alarm that has not cleared, with the patients who are under it."""

    response: responses.TechnicalAlarm
    patients: dict[str, None] = field(default_factory=dict)  # an ordered set
    most_patients: int = 0

    def update_response(self) -> None:
        """Show the number of patients, and the first few names, as they are now."""
        names = [name for name in self.patients if name != _NOBODY]
        self.response.patients = len(names)
        self.response.names = names[:_NAMES_SHOWN]
        self.most_patients = max(self.most_patients, len(names))


class TechnicalAlarms:
    """The open technical alarms, and the latest that have cleared."""

    def __init__(self) -> None:
        self._open: dict[_Key, _OpenAlarm] = {}
        self._cleared: deque[responses.TechnicalAlarm] = deque(maxlen=_CLEARED_KEPT)
        self._ids: dict[str, None] = {}  # an ordered set of the latest messages' ids, to notice repeats
        # When each patient last came under a cause, and last left it. A replay brings them in any order.
        self._raised_ns: dict[tuple[_Key, str], int] = {}
        self._cleared_ns: dict[tuple[_Key, str], int] = {}

    def __iter__(self) -> Iterator[responses.TechnicalAlarm]:
        return iter([*(alarm.response for alarm in self._open.values()), *self._cleared])

    def is_on(self, cause: str) -> bool:
        """Say whether an alarm with this cause is open."""
        return any(alarm.response.cause == cause for alarm in self._open.values())

    def hear(self, message: TechnicalMessage) -> bool:
        """Raise or clear an alarm as a service's message says. Return whether the message is new."""
        if message["id"] in self._ids:
            return False
        self._ids[message["id"]] = None
        if len(self._ids) > _IDS_KEPT:
            del self._ids[next(iter(self._ids))]
        key = message["side"], message["cause"], message["service"]
        at_ns = on_run_clock(message)["raised_ns"]
        if (message["cause"], message["state"]) == (RESTART, "raised"):
            self._end_earlier(message["side"], at_ns)
        patients = [name for name in message["patients"] if isinstance(name, str)] or [_NOBODY]
        is_cleared = message["state"] == "cleared"
        latest_ns = self._cleared_ns if is_cleared else self._raised_ns
        latest_ns |= {(key, name): max(latest_ns.get((key, name), 0), at_ns) for name in patients}
        if is_cleared:
            not_raised_since = {name for name in patients if self._raised_ns.get((key, name), 0) <= at_ns}
            self._clear(key, not_raised_since, at_ns)
        else:
            self._raise(key, patients, at_ns)
            # A later message that clears some of them may have come first.
            cleared_ns = {name: self._cleared_ns.get((key, name), 0) for name in patients}
            over = {name: ns for name, ns in cleared_ns.items() if ns > self._raised_ns[key, name]}
            self._clear(key, over, max(over.values(), default=at_ns))
        return True

    def raise_or_clear(self, key: _Key, *, on: bool, now_ns: int) -> bool:
        """Raise or clear an alarm that a caregiver detects itself. Return whether that changed anything."""
        if on == (key in self._open):
            return False
        change = self._raise if on else self._clear
        change(key, [_NOBODY], now_ns)
        return True

    def end(self, now_ns: int, *, side: str | None = None, patients: Container[str] = ()) -> None:
        """Clear the alarms of a stopped side or of discharged patients, which no service will clear."""
        for key, alarm in list(self._open.items()):
            self._clear(key, alarm.patients.copy() if key[0] == side else patients, now_ns)

    def _end_earlier(self, side: str, restart_ns: int) -> None:
        """Clear what a side raised before its restart, as its new process will not."""
        for key, alarm in list(self._open.items()):
            if key[0] == side:
                earlier = {
                    name for name in alarm.patients if self._raised_ns.get((key, name), 0) < restart_ns
                }
                self._clear(key, earlier, restart_ns)

    def _raise(self, key: _Key, patients: list[str], at_ns: int) -> None:
        if key not in self._open:
            side, cause, service = key
            response = responses.TechnicalAlarm(
                id=secrets.token_hex(8),
                cause=cause,
                service=service,
                side=side,
                raised_unix_ms=(at_ns + clock.step_ns()) / 1e6,
                cleared_unix_ms=None,
                patients=0,
                names=[],
                acknowledged_by="",
            )
            self._open[key] = _OpenAlarm(response)
        self._open[key].patients |= dict.fromkeys(patients)
        self._open[key].response.acknowledged_by = ""  # whoever acknowledged it has not seen these patients
        self._open[key].update_response()

    def _clear(self, key: _Key, patients: Container[str], at_ns: int) -> None:
        if not (alarm := self._open.get(key)):
            return
        alarm.patients = {name: None for name in alarm.patients if name not in patients}
        if alarm.patients:
            alarm.update_response()
        else:
            alarm.response.cleared_unix_ms = (at_ns + clock.step_ns()) / 1e6
            alarm.response.patients = alarm.most_patients
            self._cleared.append(self._open.pop(key).response)
