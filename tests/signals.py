"""Small recordings whose seizures no detector can miss."""

import edfio
import numpy as np

from seizbed.eeg.recording import Montage, Recording, Span
from seizbed.reading.marks.events import events_text


def burst_recording(seed, *, seconds, seizures=(), channels=3, rate=256, seizing=None):
    """Noise, with a strong 5 Hz rhythm during the seizures on the channels `seizing` (default: all)."""
    time_s = np.arange(round(seconds * rate)) / rate
    samples = np.random.default_rng(seed).normal(0, 40, (channels, len(time_s)))
    for start_s, end_s in seizures:
        rhythm = 400 * np.sin(2 * np.pi * 5 * time_s) * ((time_s >= start_s) & (time_s < end_s))
        samples[seizing or slice(None)] += rhythm
    labels = tuple(f"C{index}-P{index}" for index in range(channels))
    montage = Montage(labels, rate, (1.0,) * channels, (0.0,) * channels)
    spans = tuple(Span(*seizure) for seizure in seizures)
    return Recording(f"burst-{seed}", f"patient-{seed}", montage, samples.astype(np.int16), spans)


TRAINING = [burst_recording(seed, seconds=60, seizures=[(25, 45)]) for seed in range(2)]


def write_edf(path, recording):
    path.parent.mkdir(parents=True, exist_ok=True)
    rate = recording.montage.sampling_rate
    signals = [
        edfio.EdfSignal(
            row.astype(float), rate, label=label, physical_dimension="uV", physical_range=(-32768, 32767)
        )
        for label, row in zip(recording.montage.channels, recording.digital, strict=True)
    ]
    edfio.Edf(signals, data_record_duration=0.5).write(path)
    if recording.seizures is not None:
        events = path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv")
        events.write_text(events_text(recording.seizures, duration_s=recording.duration_s))
    return path
