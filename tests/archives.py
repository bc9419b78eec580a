"""Signal for an archive, and independent readers of its files."""

import mne
import numpy as np
import pyedflib

from archive_writer import SECOND


def microvolts(digital, montage):
    return digital * np.array(montage.gains_uv)[:, None] + np.array(montage.offsets_uv)[:, None]


def mne_raw(path):
    return mne.io.read_raw_edf(path, verbose="warning")


def digital_in(file):
    with pyedflib.EdfReader(str(file.path)) as peer:
        return np.array([peer.readSignal(at, digital=True) for at in range(peer.signals_in_file)])


def notes_in(file):
    """(seconds into the file, text), on which both readers agree."""
    with pyedflib.EdfReader(str(file.path)) as peer:
        onsets_s, _, texts = peer.readAnnotations()
    notes = sorted(zip(onsets_s.round(6).tolist(), texts.tolist(), strict=True))
    others = mne_raw(file.path).annotations
    assert sorted(zip(others.onset.round(6).tolist(), others.description.tolist(), strict=True)) == notes
    return notes


def spans_s(files, start_ns):
    return [((file.start_ns - start_ns) / SECOND, (file.end_ns - start_ns) / SECOND) for file in files]
