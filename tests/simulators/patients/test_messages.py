import asyncio

import pytest

from seizbed import InputError
from seizbed_simulators.patients.messages import from_messages, to_messages
from seizbed_simulators.patients.replay import Patient, RecordingPart
from signals import burst_recording

LONG, SHORT = burst_recording(0, seconds=800), burst_recording(1, seconds=1, channels=2)
PATIENTS = [
    Patient("ann", (RecordingPart(0, LONG), RecordingPart(300_000, SHORT))),
    Patient("bo", (RecordingPart(0, LONG),)),
]


def received(messages):
    async def stream():
        for message in messages:
            yield message

    return asyncio.run(from_messages(stream()))


def test_patients_arrive_whole_and_share_their_recordings_again():
    def contents(patients):
        return [
            (one.name, start, recording.montage, recording.digital.tobytes())
            for one in patients
            for start, recording in one.parts
        ]

    ann, bo = received(to_messages(PATIENTS))
    assert contents([ann, bo]) == contents(PATIENTS)
    assert ann.parts[0].recording is bo.parts[0].recording


def test_a_missing_message_is_refused():
    messages = list(to_messages(PATIENTS))
    assert len(messages) == 6
    for lost in range(len(messages)):
        with pytest.raises(InputError, match="cannot take these signals"):
            received(messages[:lost] + messages[lost + 1 :])
