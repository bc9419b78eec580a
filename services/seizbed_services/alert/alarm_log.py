"""The recent alarms: in memory, and in the store as long as the disk allows.

In memory their times are on the run's clock, but for the acknowledgement's. The store has the time of day.
"""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seizbed import clock
from seizbed.record.alarm_store import AlarmStore, StoredAlarm, StoreError

_log = logging.getLogger(__name__)
KEPT_S, MOST_KEPT = 86_400, 10_000  # these limit the alarms in memory, but an undelivered one always stays
_LONGEST_WRITE_S = 0.5  # an alarm waits no longer for the disk
_CLOSE_S = 2
_LONG_OVER_NS = 60 * 10**9  # no later seizure is taken for part of one that ended this long ago


class AlarmLog:
    """The alarms by their id, oldest first. `failing` is true while the store takes no writes."""

    def __init__(self, path: Path | None, *, lasting: bool) -> None:
        """Load the recent alarms. A store that is not `lasting` is not synced, and is deleted on closing."""
        self.alarms: dict[str, StoredAlarm] = {}
        self.failing = False
        self._path, self._lasting = path, lasting
        self._store: AlarmStore | None = None
        self._unsaved: dict[str, StoredAlarm] = {}
        self._steps_ns: dict[str, int] = {}  # for each alarm's id, what `step_ns` returns
        self._writing: asyncio.Future[None] | None = None
        self._thread = ThreadPoolExecutor(1)
        try:
            if path:
                stored = self._open().alarms(since_ns=clock.wall_ns() - KEPT_S * 10**9, undelivered_too=True)
                self._steps_ns = {alarm.id: _step_of_stored(alarm) for alarm in stored}
                self.alarms = {alarm.id: _shifted(alarm, -self._steps_ns[alarm.id]) for alarm in stored}
        except (StoreError, OSError) as error:
            _log.error("%s", error)
            self.failing = True

    def note(self, alarm: StoredAlarm, *, step_ns: int | None = None) -> None:
        """Note an alarm that is new or has changed, for the next `save`.

        `step_ns` is for an alarm from the other side of a failover, whose time of day may differ.
        """
        self.alarms[alarm.id] = self._unsaved[alarm.id] = alarm
        self._steps_ns.setdefault(alarm.id, clock.step_ns() if step_ns is None else step_ns)

    def step_ns(self, alarm: StoredAlarm) -> int:
        """Return how far the time of day was ahead of the run's clock when an alarm was raised."""
        return self._steps_ns.get(alarm.id, clock.step_ns())

    async def save(self) -> None:
        """Store the alarms that have changed. What cannot be written now is kept for the next time."""
        if not self._path:
            self._unsaved.clear()
            return
        try:
            async with asyncio.timeout(_LONGEST_WRITE_S):
                while self._writing:
                    await asyncio.shield(self._writing)
                if self._unsaved or self.failing:
                    self._writing = asyncio.ensure_future(self._write())
                    await asyncio.shield(self._writing)
        except TimeoutError:
            self.failing = True

    def forget_old(self, now_ns: int) -> None:
        """Drop from memory the delivered alarms that are too old, or too many."""
        while self.alarms:
            oldest = next(iter(self.alarms.values()))
            is_old = len(self.alarms) > MOST_KEPT or oldest.last_ns < now_ns - KEPT_S * 10**9
            if not (is_old and oldest.delivered):
                return
            del self.alarms[oldest.id], self._steps_ns[oldest.id]

    async def close(self) -> None:
        """Save what is left, and close the store."""
        await self.save()
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.wrap_future(self._thread.submit(self._close)), _CLOSE_S)
        self._thread.shutdown(wait=False)

    async def _write(self) -> None:
        alarms, self._unsaved = self._unsaved, {}
        copies = [_shifted(alarm, self.step_ns(alarm)) for alarm in alarms.values()]
        try:
            await asyncio.wrap_future(self._thread.submit(lambda: self._open().save(*copies)))
            self.failing = False
        except (StoreError, OSError) as error:
            if not self.failing:
                _log.error("%s Alarms still go out, and are stored once that is mended.", error)
            self.failing = True
            self._unsaved = alarms | self._unsaved
        self._writing = None

    def _open(self) -> AlarmStore:
        if not self._store:
            assert self._path
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._store = AlarmStore(self._path, create=True, sync=self._lasting)
        return self._store

    def _close(self) -> None:
        if self._store:
            self._store.close()
        if self._path and not self._lasting:
            with suppress(OSError):
                self._path.unlink()


def _step_of_stored(alarm: StoredAlarm) -> int:
    """Return the clock's step for an alarm from the store.

    An alarm that lies in the future is from before the clock was set back, and counts as long over.
    """
    is_in_the_future = alarm.last_ns > clock.wall_ns() + 10**9
    return alarm.last_ns - clock.now_ns() + _LONG_OVER_NS if is_in_the_future else clock.step_ns()


def _shifted(alarm: StoredAlarm, by_ns: int) -> StoredAlarm:
    return replace(
        alarm, due_ns=alarm.due_ns + by_ns, raised_ns=alarm.raised_ns + by_ns, last_ns=alarm.last_ns + by_ns
    )
