"""A patient's archive as marks and as windows. Files may grow, or go, while they are read."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seizbed.detector.model import Frontend
from seizbed.detector.rows import Rows
from seizbed.errors import InputError
from seizbed.reading.marks.events import read_seizures
from seizbed.reading.marks.find import events_path
from seizbed.reading.open import open_recording
from seizbed.record.archive.files import ArchiveFile
from seizbed.retraining.labels import Labels, Marks
from seizbed.retraining.periods import SECOND_NS, Period, merged, overlaps, widened

_TILE_NS = 180 * SECOND_NS  # files are divided into tiles of this length, and each is read or passed over
_MOST_TILES = 120  # an attempt reads about six hours at most
_BEFORE_NS, _AFTER_NS = 120 * SECOND_NS, 60 * SECOND_NS  # read around each seizure and false alarm
_CHUNK_SAMPLES = 65_536


class Windows(NamedTuple):
    """The windows that were read from a patient's archive, in time order."""

    ends_ns: NDArray[np.int64]  # Unix time
    # Counted as if in one stream, with a gap wherever signal is missing or was not read.
    end_samples: NDArray[np.int64]
    features: NDArray[np.float32]  # (windows, features)


def read_marks(files: Sequence[ArchiveFile]) -> Marks:
    """Return the marks in the events files beside these files.

    An events file speaks for its recording, but not for signal that came after it was saved.
    """
    marks = Marks([], [])
    for file in files:
        events = events_path(file.path)
        try:
            saved_ns = events.stat().st_mtime_ns
        except FileNotFoundError:
            continue
        for start_s, end_s in read_seizures(events, duration_s=(file.end_ns - file.start_ns) / 1e9):
            marks.seizures.append((file.start_ns + round(start_s * 1e9), file.start_ns + round(end_s * 1e9)))
        marks.reviewed.append((file.start_ns, min(file.end_ns, saved_ns)))
    return marks


def read_windows(
    frontend: Frontend, files: Sequence[ArchiveFile], archived: Period, labels: Labels, unread: list[str]
) -> Windows:
    """Return the windows of the archive's `excerpts`, and add to `unread` why a file was left out."""
    preprocess, describe = frontend.preprocess_stage(), frontend.feature_stage()
    hop, sample_ns = frontend.windowing.hop_samples, 1e9 / frontend.sampling_rate
    none = np.empty(0, np.int64)
    pieces = [Windows(none, none, np.empty((0, frontend.feature_count), np.float32))]
    end = end_ns = 0
    for file, (start_ns, stop_ns) in excerpts(files, archived, labels):
        try:
            # Two writers may have archived the same moment.
            for first_ns, samples_uv in _chunks(frontend, file, (max(start_ns, end_ns), stop_ns)):
                if abs(first_ns - end_ns) > sample_ns / 2:  # else it carries on from the last file
                    end = (end // hop + 2) * hop  # skip to a later hop, so that the stages see a gap
                end += samples_uv.shape[-1]
                end_ns = first_ns + round(samples_uv.shape[-1] * sample_ns)
                _, ends, features = describe(preprocess(Rows([""], [end], samples_uv[None])))
                end_samples = np.array(ends, np.int64)
                before_ns = ((end - end_samples) * sample_ns).round().astype(np.int64)
                pieces.append(Windows(end_ns - before_ns, end_samples, features))
        except InputError as error:
            if file.path.exists() and str(error) not in unread:  # else retention took it
                unread.append(str(error))
    return Windows(*map(np.concatenate, zip(*pieces, strict=True)))


def excerpts(
    files: Sequence[ArchiveFile], archived: Period, labels: Labels
) -> Iterator[tuple[ArchiveFile, Period]]:
    """Yield the periods to read, each with its file.

    That is everything, if it fits. Else it is the newest seizures and false alarms, and even samples of the
    rest.
    """
    tiles = [
        (number, (start, min(start + _TILE_NS, file.end_ns, archived[1])))
        for number, file in enumerate(files)
        for start in range(max(file.start_ns, archived[0]), min(file.end_ns, archived[1]), _TILE_NS)
    ]
    room_ns, chosen = _MOST_TILES * _TILE_NS, set()
    for events in (labels.seizures, labels.rejected):
        around, left_ns = widened(events, _BEFORE_NS, _AFTER_NS), room_ns // 2
        for tile in reversed(tiles):
            if left_ns > 0 and tile not in chosen and overlaps(tile[1], around):
                chosen.add(tile)
                left_ns -= _length_ns(tile[1])
                room_ns -= _length_ns(tile[1])
    usable = merged(labels.assumed + labels.marks.reviewed + labels.seizures + labels.rejected)
    rest = [tile for tile in tiles if tile not in chosen and overlaps(tile[1], usable)]
    count = min(len(rest) * max(room_ns, 0) // max(sum(_length_ns(tile[1]) for tile in rest), 1), len(rest))
    chosen.update(rest[at] for at in np.linspace(len(rest) - 1, 0, count).round().astype(int))
    by_file: dict[int, list[Period]] = {}
    for number, period in sorted(chosen):
        by_file.setdefault(number, []).append(period)
    return ((files[number], period) for number, periods in by_file.items() for period in merged(periods))


def _length_ns(period: Period) -> int:
    return period[1] - period[0]


def _chunks(
    frontend: Frontend, file: ArchiveFile, period: Period
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Yield each chunk's start in Unix time, and the model's channels in microvolts."""
    recording = open_recording(file.path)
    pick, rate = frontend.picker(recording.montage, source=recording.name), recording.montage.sampling_rate
    first, stop = (min(round((at - file.start_ns) / 1e9 * rate), recording.length) for at in period)
    for start in range(first, stop, _CHUNK_SAMPLES):
        digital = recording.read(start, min(start + _CHUNK_SAMPLES, stop))
        yield file.start_ns + round(start / rate * 1e9), pick(digital)
