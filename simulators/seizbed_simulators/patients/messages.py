"""Patients as control messages. A run hands the sensor its signals, so it sends the same on any machine."""

from collections.abc import AsyncIterable, Iterator, Sequence

import numpy as np

from seizbed.eeg.recording import Recording
from seizbed.errors import InputError
from seizbed_proto.montages import montage_message, montage_of
from seizbed_proto.v1 import control_pb2
from seizbed_simulators.patients.replay import Patient, RecordingPart, check_size

_SAMPLE = np.dtype("<i2")
_VALUES_PER_MESSAGE = 2**19
_PATIENTS_PER_MESSAGE = 1_000


def to_messages(patients: Sequence[Patient]) -> Iterator[control_pb2.Signals]:
    """Yield the recordings, each once however many replay it, then the patients. The marks are not sent."""
    recordings = dict.fromkeys(part.recording for patient in patients for part in patient.parts)
    numbers = {recording: number for number, recording in enumerate(recordings)}
    for recording in recordings:
        yield control_pb2.Signals(montage=montage_message(recording.montage), length=recording.length)
        step = max(_VALUES_PER_MESSAGE // len(recording.digital), 1)
        for start in range(0, recording.length, step):
            yield control_pb2.Signals(samples=recording.read(start, start + step).astype(_SAMPLE).tobytes())
    for first in range(0, len(patients), _PATIENTS_PER_MESSAGE):
        message = control_pb2.Signals()
        for patient in patients[first : first + _PATIENTS_PER_MESSAGE]:
            message.patients.add(
                name=patient.name,
                recordings=[numbers[part.recording] for part in patient.parts],
                start_samples=[part.start for part in patient.parts],
                gap_samples=sorted(patient.gaps_at),
            )
        yield message


async def from_messages(messages: AsyncIterable[control_pb2.Signals]) -> list[Patient]:
    """Return the patients that `to_messages` sent, or refuse messages that do not add up."""
    recordings: list[Recording] = []
    patients: list[Patient] = []
    filled = total_bytes = 0
    try:
        async for message in messages:
            if (message.length or message.patients) and recordings and filled != recordings[-1].length:
                raise ValueError("a recording is cut short")
            if message.HasField("montage"):
                total_bytes += len(message.montage.channels) * message.length * _SAMPLE.itemsize
                check_size(total_bytes)
                blank = np.zeros((len(message.montage.channels), message.length), np.int16)
                recordings.append(Recording("", "", montage_of(message.montage), blank, None))
                filled = 0
            if message.samples:
                samples = np.frombuffer(message.samples, _SAMPLE).reshape(len(recordings[-1].digital), -1)
                recordings[-1].digital[:, filled : filled + samples.shape[1]] = samples
                filled += samples.shape[1]
            for sent in message.patients:
                placed = zip(sent.start_samples, sent.recordings, strict=True)
                parts = tuple(RecordingPart(start, recordings[at]) for start, at in placed)
                gaps_at = frozenset(sent.gap_samples) - {part.stop for part in parts[-1:]}
                patients.append(Patient(sent.name, parts, gaps_at))
        if not patients or not all(patient.parts and patient.sampling_rate > 0 for patient in patients):
            raise ValueError("it needs patients, each with a recording")
    except (ValueError, IndexError) as error:
        raise InputError(f"the sensor cannot take these signals: {error}") from None
    return patients
