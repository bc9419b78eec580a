"""Signal that is known from its position. As a program, it archives that until it is killed."""

import itertools
import sys
import time
from pathlib import Path

import numpy as np

from seizbed.eeg.recording import Montage
from seizbed.record.archive.archive import Archive

SECOND = 10**9
START_NS = 1_800_000_000 * SECOND + 123_456_789  # 2027-01-15 08:00:00.123 UTC
RATE = 256
MONTAGE = Montage(("FP1-F7", "C3-P3"), RATE, (1600 / 4095, -0.25), (800 / 4095, 12.5))


def signal(first, end, channels=2):
    positions = np.arange(first, end) + 1_000_003 * np.arange(channels)[:, None]
    return (positions**2 % 65_537 * 7_919 % 65_536 - 32_768).astype(np.int16)


def due_ns(end_sample, rate=RATE):
    return START_NS + round(end_sample * SECOND / rate)


def send(archive, patient, first, end):
    archive.write([patient], [end], [due_ns(end)], signal(first, end)[None], MONTAGE)


if __name__ == "__main__":
    archive = Archive(Path(sys.argv[1]), keep_s=None, max_bytes=None, on_trouble=print)
    archive.annotate("quiet", "a1", due_ns(3 * RATE), "Seizure alarm")
    send(archive, "quiet", 0, round(10.5 * RATE))
    for first in itertools.count(0, 200):
        send(archive, "busy", first, first + 200)
        time.sleep(0.0005)
