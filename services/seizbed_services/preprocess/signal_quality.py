"""Notices a sensor that has gone silent, and an electrode that gives no EEG."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.rows import Rows
from seizbed_proto.alarms import BREAK, DETACHED, FLAT_SIGNAL, LOST_SIGNAL
from seizbed_proto.blocks import lapse_of
from seizbed_proto.v1.pipeline_pb2 import Lapse

SILENT_S = 2.5  # a sensor is silent after this long, plus a chunk's length and a round trip to it
BAD_S = 2.0  # signal must stay bad for this long to be reported
BREAK_NS = 2 * 10**9  # the longest pause between two of a patient's recordings
FLAT_UV = 0.5  # from peak to peak
HUGE_UV = 10_000
HUM_SHARE, HUM_UV = 0.8, 50  # a channel is detached if over this share of its power is hum, at over this RMS
_MAINS_HZ = (50, 60)
_LOOK_S = 0.5  # one chunk in this much signal is examined
_LEAST_SAMPLES = 16
_LEASE_S = 2  # a lapse claims this much signal ahead, so that its technical alarm stays on until the next


class SignalWatch:
    """Watches the chunks of one lane, and makes lapses for silence and for bad signal."""

    def __init__(self, service: str, sampling_rate: float) -> None:
        self.round_trip_ns = 0  # to the sensor. A lost packet delays a chunk by this much
        self._service, self._rate = service, sampling_rate
        self._noted: deque[Rows | Lapse] = deque()
        self._deadlines_ns: dict[str, int] = {}
        self._bad_from: dict[str, int] = {}
        self._short: dict[str, NDArray[np.floating]] = {}  # chunks that are too short to judge alone

    def expect(self, patients: Iterable[str], by_ns: int) -> None:
        """Take these patients for silent if nothing comes from them by this moment, or soon after."""
        self._deadlines_ns |= dict.fromkeys(patients, by_ns + round(SILENT_S * 1e9))

    def is_hearing(self, patient: str) -> bool:
        """Return whether a patient's signal is expected, and has not been found silent."""
        return patient in self._deadlines_ns

    def note_signal(self, chunks: Rows) -> None:
        """Queue chunks in microvolts, to be examined. It is cheap, and for any thread."""
        self._noted.append(chunks)

    def note_end(self, lapse: Lapse) -> None:
        """Queue word that recordings have ended, so that their silence is no fault. It is for any thread."""
        self._noted.append(lapse)

    def lapses(self, now_ns: int) -> list[Lapse]:
        """Examine what was noted, and return what is wrong. Call it a few times a second."""
        found: dict[str, dict[str, int]] = {}
        while self._noted:
            noted = self._noted.popleft()
            if isinstance(noted, Lapse):
                for patient in noted.patients:
                    self._deadlines_ns.pop(patient, None)
                    self._bad_from.pop(patient, None)
                    self._short.pop(patient, None)
                if noted.cause == BREAK:
                    self.expect(noted.patients, now_ns + BREAK_NS)
                continue
            length = noted.values.shape[-1]
            self.expect(noted.patients, now_ns + round(length / self._rate * 1e9))
            for chunks in [noted] if length >= _LEAST_SAMPLES else self._joined(noted):
                self._examine(chunks, found)
        oldest_ns = now_ns - self.round_trip_ns
        for patient in [patient for patient, by_ns in self._deadlines_ns.items() if by_ns < oldest_ns]:
            del self._deadlines_ns[patient]
            self._bad_from.pop(patient, None)
            found.setdefault(LOST_SIGNAL, {})[patient] = 0  # a sensor that starts again counts from 0
        return [lapse_of(cause, self._service, ends) for cause, ends in found.items()]

    def _joined(self, chunks: Rows) -> Iterator[Rows]:
        for patient, end, samples_uv in zip(*chunks, strict=True):
            joined = np.hstack((self._short.pop(patient, samples_uv[:, :0]), samples_uv))
            if joined.shape[1] >= _LEAST_SAMPLES:
                yield Rows([patient], [end], joined[None])
            else:
                self._short[patient] = joined

    def _examine(self, chunks: Rows, found: dict[str, dict[str, int]]) -> None:
        """Add the patients with bad signal to `found`, which holds end samples by cause and patient."""
        length, period = chunks.values.shape[-1], max(round(_LOOK_S * self._rate), 1)
        rows = [row for row, end in enumerate(chunks.end_samples) if end % period < length]
        if not rows:
            return
        patients, ends, samples_uv = chunks.pick(rows)
        for patient, end, cause in zip(patients, ends, faults_of(samples_uv, self._rate), strict=True):
            if end < self._bad_from.get(patient, 0):  # the sensor has started again
                del self._bad_from[patient]
                found.setdefault(LOST_SIGNAL, {})[patient] = 0
            elif not cause:
                self._bad_from.pop(patient, None)
            elif end - self._bad_from.setdefault(patient, end - length) >= BAD_S * self._rate:
                found.setdefault(cause, {})[patient] = end + length + round(_LEASE_S * self._rate)


def faults_of(samples_uv: NDArray[np.floating], sampling_rate: float) -> list[str]:
    """Return for each row of (rows, channels, samples) what is wrong with any channel, or empty text."""
    length, swings_uv = samples_uv.shape[-1], np.ptp(samples_uv, axis=-1)
    centred = samples_uv - samples_uv.mean(axis=-1, keepdims=True)
    power = np.square(centred).mean(axis=-1)
    detached = swings_uv > HUGE_UV
    for hz in (hz for hz in _MAINS_HZ if hz < sampling_rate / 2):
        hum = 2 * np.abs(centred @ np.exp(2j * np.pi * hz / sampling_rate * np.arange(length)) / length) ** 2
        detached |= (hum > HUM_SHARE * power) & (power > HUM_UV**2)
    flat = (swings_uv < FLAT_UV).any(axis=-1)
    causes: list[str] = np.where(flat, FLAT_SIGNAL, np.where(detached.any(axis=-1), DETACHED, "")).tolist()
    return causes
