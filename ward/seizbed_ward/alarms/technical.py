"""Technical alarms as the page lists them: one for each cause, however many patients come under it."""

import secrets
from collections import deque
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import islice

from seizbed import clock
from seizbed_proto.alarms import RESTART, TechnicalMessage, on_run_clock
from seizbed_ward import responses

_NAMES_SHOWN = 3
_CLEARED_KEPT, _IDS_KEPT = 200, 2_000
_NOBODY = ""  # stands for the patients of an alarm that is about a service

_Key = tuple[str, str, str]  # side, cause and service


@dataclass
class _Open:
    view: responses.TechnicalAlarm
    patients: dict[str, None] = field(default_factory=dict)
    most: int = 0


class TechnicalAlarms:
    def __init__(self) -> None:
        self._open: dict[_Key, _Open] = {}
        self._cleared: deque[responses.TechnicalAlarm] = deque(maxlen=_CLEARED_KEPT)
        self._ids: dict[str, None] = {}
        # When each patient last came under a cause, and last left it. A replay brings them in any order.
        self._raised_ns: dict[tuple[_Key, str], int] = {}
        self._cleared_ns: dict[tuple[_Key, str], int] = {}

    def __iter__(self) -> Iterator[responses.TechnicalAlarm]:
        return iter([*(each.view for each in self._open.values()), *self._cleared])

    def is_on(self, cause: str) -> bool:
        return any(each.view.cause == cause for each in self._open.values())

    def hear(self, message: TechnicalMessage) -> bool:
        """Whether it is news."""
        if message["id"] in self._ids:
            return False
        self._ids[message["id"]] = None
        if len(self._ids) > _IDS_KEPT:
            del self._ids[next(iter(self._ids))]
        key, at_ns = (
            (message["side"], message["cause"], message["service"]),
            on_run_clock(message)["raised_ns"],
        )
        if (message["cause"], message["state"]) == (RESTART, "raised"):
            self._end_earlier(message["side"], at_ns)
        patients = [name for name in message["patients"] if isinstance(name, str)] or [_NOBODY]
        is_cleared = message["state"] == "cleared"
        latest_ns = self._cleared_ns if is_cleared else self._raised_ns
        latest_ns |= {(key, name): max(latest_ns.get((key, name), 0), at_ns) for name in patients}
        if is_cleared:
            self._clear(
                key, {name for name in patients if self._raised_ns.get((key, name), 0) <= at_ns}, at_ns
            )
        else:
            self._raise(key, patients, at_ns)
            over = {
                name: when_ns
                for name in patients
                if (when_ns := self._cleared_ns.get((key, name), 0)) > self._raised_ns[key, name]
            }
            self._clear(key, over, max(over.values(), default=at_ns))
        return True

    def set(self, key: _Key, *, on: bool, now_ns: int) -> bool:
        """One that a caregiver raises itself. Gives whether that changed anything."""
        if on == (key in self._open):
            return False
        (self._raise if on else self._clear)(key, [_NOBODY], now_ns)
        return True

    def end(self, now_ns: int, *, side: str | None = None, patients: Container[str] = ()) -> None:
        """For a side that has stopped, or patients who have left: nobody else would clear them."""
        for key, each in list(self._open.items()):
            self._clear(key, each.patients.copy() if key[0] == side else patients, now_ns)

    def _end_earlier(self, side: str, restart_ns: int) -> None:
        """A side that was started again will not clear what its last life raised."""
        for key, each in list(self._open.items()):
            if key[0] == side:
                earlier = {name for name in each.patients if self._raised_ns.get((key, name), 0) < restart_ns}
                self._clear(key, earlier, restart_ns)

    def _raise(self, key: _Key, patients: list[str], at_ns: int) -> None:
        if key not in self._open:
            side, cause, service = key
            view = responses.TechnicalAlarm(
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
            self._open[key] = _Open(view)
        self._open[key].patients |= dict.fromkeys(patients)
        self._open[key].view.acknowledged_by = ""  # whoever did has not seen these patients
        self._describe(self._open[key])

    def _clear(self, key: _Key, patients: Container[str], at_ns: int) -> None:
        if not (alarm := self._open.get(key)):
            return
        alarm.patients = {name: None for name in alarm.patients if name not in patients}
        if alarm.patients:
            self._describe(alarm)
        else:
            alarm.view.cleared_unix_ms, alarm.view.patients = (at_ns + clock.step_ns()) / 1e6, alarm.most
            self._cleared.append(self._open.pop(key).view)

    @staticmethod
    def _describe(alarm: _Open) -> None:
        alarm.view.patients = len(alarm.patients) - (_NOBODY in alarm.patients)
        alarm.view.names = list(islice(filter(None, alarm.patients), _NAMES_SHOWN))
        alarm.most = max(alarm.most, alarm.view.patients)
